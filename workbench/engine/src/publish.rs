//! Replaces a set of files together, without locks.

use std::io::ErrorKind;
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use myogrid_core::{Error, Result, bail};

const PREFIX: &str = ".myogrid-";
const SUFFIX: &str = ".part";
const ATTEMPTS: u32 = 5;
/// No run takes this long to write its files, so older temporary ones are a killed run's.
const ABANDONED_AFTER: Duration = Duration::from_secs(24 * 3600);

/// What tells one writing of a file from another, and survives a rename.
fn mark(path: &Path) -> Option<(u64, SystemTime)> {
    let facts = path.metadata().ok()?;
    #[cfg(unix)]
    let number = std::os::unix::fs::MetadataExt::ino(&facts);
    #[cfg(not(unix))]
    let number = facts.len();
    Some((number, facts.modified().ok()?))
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
pub fn together(
    folder: &Path,
    files: &[String],
    stale: &dyn Fn() -> Vec<PathBuf>,
    write: &dyn Fn(&Path) -> Result<()>,
) -> Result<()> {
    let failed =
        |path: &Path, error| Error::from(error).about(format_args!("cannot write {}", path.display()));
    sweep(folder);
    for attempt in 1..=ATTEMPTS {
        let staging = tempfile::Builder::new().prefix(PREFIX).suffix(SUFFIX).tempdir_in(folder);
        let staging = staging.map_err(|error| failed(folder, std::io::Error::from(error.kind())))?;
        let name = staging.path().file_name().unwrap_or_default();
        let staged = folder.join(name);
        // Messages name the file that the user knows.
        let hidden = format!("{}{}", name.display(), std::path::MAIN_SEPARATOR);
        write(&staged).map_err(|error| error.to_string().replace(&hidden, ""))?;
        let marks: Vec<_> = files.iter().map(|file| mark(&staged.join(file))).collect();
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
        let ours = files.iter().zip(marks).filter(|(file, own)| mark(&folder.join(file)) == *own).count();
        if ours == 0 || ours == files.len() {
            return Ok(());
        }
        // Two runs wait for different times, so that they do not meet again.
        std::thread::sleep(Duration::from_millis(u64::from(attempt * (20 + std::process::id() % 97))));
    }
    bail!("another run keeps writing into {}; let it end, and run again", folder.display())
}
