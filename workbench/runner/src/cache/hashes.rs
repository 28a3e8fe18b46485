//! The hashes of input files, remembered so that a second run need not read terabytes to find nothing to do.

use std::path::{Path, PathBuf};

use myogrid_core::Result;
use myogrid_host::hash_file;
use serde::{Deserialize, Serialize};

use crate::checksummed;
use crate::stamp::Stamp;

#[derive(PartialEq, Serialize, Deserialize)]
struct HashRecord {
    /// None if the stamp could not be relied on.
    stamp: Option<Stamp>,
    hash: String,
}

/// A folder with one note for each input file that has been read.
pub struct Hashes {
    folder: PathBuf,
}

impl Hashes {
    pub fn new(folder: &Path) -> Self {
        Self { folder: plain(folder) }
    }

    /// Notes are filed by the path from here, so they move with a study.
    fn note_of(&self, file: &Path) -> PathBuf {
        let file = plain(file);
        let shared = file.components().zip(self.folder.components()).take_while(|(a, b)| a == b).count();
        let rest: PathBuf = file.components().skip(shared).collect();
        super::filed(&self.folder, &blake3::hash(rest.as_os_str().as_encoded_bytes()))
    }

    /// Whether any run into this folder has read the file.
    pub fn has_seen(&self, file: &Path) -> bool {
        self.note_of(file).exists()
    }

    /// The hash of the file's content.
    pub fn of(&self, file: &Path) -> Result<String> {
        let (path, stamp) = (self.note_of(file), Some(Stamp::of(file)?).filter(Stamp::is_reliable));
        let old = match checksummed::read::<HashRecord>(&path).whole() {
            Some(note) if stamp.is_some() && note.stamp == stamp => return Ok(note.hash),
            other => other,
        };
        let note = HashRecord { stamp, hash: hash_file(file)? };
        if old.as_ref() != Some(&note) {
            // A note only saves time. A full disk is reported when the result is stored.
            let _ = checksummed::write(&path, &note);
        }
        Ok(note.hash)
    }
}

/// One spelling of a path whose end need not exist yet.
fn plain(path: &Path) -> PathBuf {
    let path = std::path::absolute(path).unwrap_or_else(|_| path.into());
    let resolved = |folder: &Path| Some(folder.canonicalize().ok()?.join(path.strip_prefix(folder).ok()?));
    path.ancestors().skip(1).find_map(resolved).unwrap_or_else(|| path.clone())
}
