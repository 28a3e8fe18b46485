//! Files that are taken whole or not at all: a tag, a checksum, and a value.

use std::io::ErrorKind;
use std::path::Path;

use myogrid_core::store::write_with_path;
use myogrid_core::{Error, Result};
use serde::Serialize;
use serde::de::DeserializeOwned;

/// The format and its version. A file with any other tag counts as damaged, and is made again.
const TAG: &[u8] = b"myogrid-sealed 1\n";

/// What is at a path.
pub enum Found<T> {
    /// The value that was written.
    Whole(T),
    /// No file.
    Absent,
    /// A file that cannot be read, or is not what was written.
    Damaged,
}

impl<T> Found<T> {
    /// The value, if there is one.
    pub fn whole(self) -> Option<T> {
        if let Self::Whole(value) = self { Some(value) } else { None }
    }
}

/// It covers the file's name too, so that one entry cannot pass for another.
fn checksum(path: &Path, content: &[u8]) -> blake3::Hash {
    let name = path.file_name().unwrap_or_default();
    blake3::Hasher::new().update(name.as_encoded_bytes()).update(content).finalize()
}

/// Creates a folder and those above it.
pub fn create_folder(folder: &Path) -> Result<()> {
    std::fs::create_dir_all(folder)
        .map_err(|error| Error::from(error).about(format_args!("cannot create {}", folder.display())))
}

/// Writes a value under a temporary name and renames it. It needs no flush: the checksum shows what a power cut lost.
pub fn write(path: &Path, value: &impl Serialize) -> Result<()> {
    let content = postcard::to_stdvec(value).map_err(|error| {
        Error::new(format!("cannot write {} ({error}); are all paths valid Unicode?", path.display()))
    })?;
    path.parent().map(create_folder).transpose()?;
    let bytes = [TAG, checksum(path, &content).as_bytes(), &content].concat();
    write_with_path(path, |temporary| Ok(std::fs::write(temporary, bytes)?))
}

/// Reads what [`write()`] wrote.
pub fn read<T: DeserializeOwned>(path: &Path) -> Found<T> {
    let bytes = match std::fs::read(path) {
        Ok(bytes) => bytes,
        Err(error) if matches!(error.kind(), ErrorKind::NotFound | ErrorKind::NotADirectory) => {
            return Found::Absent;
        }
        Err(_) => return Found::Damaged,
    };
    let parts = bytes.strip_prefix(TAG).and_then(<[u8]>::split_first_chunk::<{ blake3::OUT_LEN }>);
    let content = parts.filter(|(stated, content)| checksum(path, content) == **stated);
    content.and_then(|(_, content)| postcard::from_bytes(content).ok()).map_or(Found::Damaged, Found::Whole)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_changed_byte_every_truncation_and_another_name_are_noticed() {
        let folder = tempfile::tempdir().unwrap();
        let (path, other) = (folder.path().join("a"), folder.path().join("b"));
        write(&path, &vec![1.5, 2.5]).unwrap();
        assert_eq!(read::<Vec<f64>>(&path).whole(), Some(vec![1.5, 2.5]));
        let bytes = std::fs::read(&path).unwrap();
        let is_refused = |path: &Path, bytes: &[u8]| {
            std::fs::write(path, bytes).unwrap();
            matches!(read::<Vec<f64>>(path), Found::Damaged)
        };
        assert!(is_refused(&other, &bytes));
        for place in 0..bytes.len() {
            let mut changed = bytes.clone();
            changed[place] ^= 1;
            assert!(is_refused(&path, &changed) && is_refused(&path, &bytes[..place]), "byte {place}");
        }
    }
}
