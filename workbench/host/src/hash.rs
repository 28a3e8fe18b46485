//! The hashes by which files are known in provenance, trust and the cache.

use std::fs::File;
use std::path::Path;

use myogrid_core::{Error, Result};

/// The BLAKE3 hash of a file's content.
pub fn hash_file(path: &Path) -> Result<String> {
    let mut hasher = blake3::Hasher::new();
    File::open(path)
        .and_then(|file| hasher.update_reader(file))
        .map_err(|error| Error::from(error).in_file(path))?;
    Ok(format!("blake3:{}", hasher.finalize()))
}

/// The hash of a recording's file; if it has sidecars or is a folder, the hash of all their hashes.
pub fn hash_recording(path: &Path, hash_file: &dyn Fn(&Path) -> Result<String>) -> Result<String> {
    let mut files = myogrid_formats::sidecars(path);
    if !path.is_dir() {
        files.insert(0, path.into());
    }
    let mut hashes = files.iter().map(|file| hash_file(file)).collect::<Result<Vec<_>>>()?;
    Ok(match hashes.len() {
        1 => hashes.remove(0),
        _ => format!("blake3:{}", blake3::hash(hashes.concat().as_bytes())),
    })
}
