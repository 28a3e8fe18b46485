//! Replaces a set of files together, without locks.

use std::io::ErrorKind;
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use myogrid_core::{Error, Result, bail};
use serde::{Deserialize, Serialize};

const PREFIX: &str = ".myogrid-";
const SUFFIX: &str = ".part";
const ATTEMPTS: u32 = 5;
/// No run takes this long to write its files, so older temporary ones are a killed run's.
const ABANDONED_AFTER: Duration = Duration::from_secs(24 * 3600);

/// What tells one writing of a file from another, and survives a rename.
type FileStamp = Option<(u64, u64, SystemTime)>;

/// The files that one call of [`write_file_set`] wrote.
#[derive(Serialize, Deserialize)]
pub struct Manifest(Vec<(String, FileStamp)>);

impl Manifest {
    fn count_in(&self, folder: &Path) -> usize {
        self.0.iter().filter(|(file, own)| own.is_some() && stamp(&folder.join(file)) == *own).count()
    }

    /// Whether they are all still there, untouched.
    pub fn holds_in(&self, folder: &Path) -> bool {
        self.count_in(folder) == self.0.len()
    }
}

fn stamp(path: &Path) -> FileStamp {
    let facts = path.metadata().ok()?;
    #[cfg(unix)]
    let number = std::os::unix::fs::MetadataExt::ino(&facts);
    #[cfg(not(unix))]
    let number = 0;
    Some((number, facts.len(), facts.modified().ok()?))
}

fn sweep(folder: &Path) {
    for entry in folder.read_dir().into_iter().flatten().flatten() {
        let is_ours =
            entry.file_name().to_str().is_some_and(|n| n.starts_with(PREFIX) && n.ends_with(SUFFIX));
        let age = || entry.metadata().ok()?.modified().ok()?.elapsed().ok();
        if is_ours && age() > Some(ABANDONED_AFTER) {
            let _ = std::fs::remove_file(entry.path()).or_else(|_| std::fs::remove_dir_all(entry.path()));
        }
    }
}

/// Has `write` make the `files` in a temporary folder, and only then removes the `stale` ones and moves the new in.
///
/// So a full disk leaves the earlier set as it was. If another run's files have landed among ours, it starts over.
pub fn write_file_set(
    folder: &Path,
    files: &[String],
    stale: &dyn Fn() -> Vec<PathBuf>,
    write: &dyn Fn(&Path) -> Result<()>,
) -> Result<Manifest> {
    let failed =
        |path: &Path, error| Error::from(error).about(format_args!("cannot write {}", path.display()));
    sweep(folder);
    for attempt in 1..=ATTEMPTS {
        let staging = tempfile::Builder::new().prefix(PREFIX).suffix(SUFFIX).tempdir_in(folder);
        let staging = staging.map_err(|error| failed(folder, std::io::Error::from(error.kind())))?;
        let name = staging.path().file_name().unwrap_or_default();
        let staged = folder.join(name);
        // Messages name the folder that the user knows.
        write(&staged)
            .map_err(|error| error.bare().about(format_args!("cannot write into {}", folder.display())))?;
        let manifest = Manifest(files.iter().map(|file| (file.clone(), stamp(&staged.join(file)))).collect());
        for path in stale() {
            match std::fs::remove_file(&path) {
                Err(error) if error.kind() != ErrorKind::NotFound => return Err(failed(&path, error)),
                _ => {}
            }
        }
        for file in files {
            std::fs::rename(staged.join(file), folder.join(file))
                .map_err(|e| failed(&folder.join(file), e))?;
        }
        if [0, files.len()].contains(&manifest.count_in(folder)) {
            return Ok(manifest);
        }
        // Two runs wait for different times, so that they do not meet again.
        std::thread::sleep(Duration::from_millis(u64::from(attempt * (20 + std::process::id() % 97))));
    }
    bail!("another run keeps writing into {}; let it end, and run again", folder.display())
}
