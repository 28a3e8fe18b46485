//! What a file may ask for, and where it may point.

use std::fs::File;
use std::io::Read;
use std::path::{Component, Path, PathBuf};

use myogrid_core::{Error, MAX_CHANNELS, MAX_SAMPLES, Result, ensure};

/// The most bytes that a file may have, or inflate to.
pub const MAX_BYTES: u64 = 16 << 30;
/// The same for signals written as text.
pub const MAX_TEXT_BYTES: u64 = 4 << 30;
/// How deep cells, structs and XML elements may nest.
pub const MAX_DEPTH: usize = 32;
/// The most events that are read from a file.
pub const MAX_EVENTS: usize = 1_000_000;
/// What to say of a file that no reader knows.
pub const UNKNOWN: &str = "the format is unknown or the file is damaged; myogrid reads OTB+, OTB4, MAT, EDF, BDF, \
    C3D, XDF, WFDB, Poly5, openhdemg, NumPy, HDF5, and numbers in CSV or text";
/// What to say of one that contradicts itself.
pub const DAMAGED: &str = "the file is damaged; copy or export it again";
/// What to say of one that ends early.
pub const TRUNCATED: &str = "the file is truncated or damaged; copy or export it again";

/// Fails if a signal of this size is more than a recording may hold.
pub fn check_size(channels: usize, frames: usize) -> Result<()> {
    ensure!(
        channels <= MAX_CHANNELS,
        "{channels} channels are over the limit of {MAX_CHANNELS}; check the file, or export fewer"
    );
    ensure!(
        (channels as u64).saturating_mul(frames as u64) <= MAX_SAMPLES,
        "the signal is over the limit of {MAX_SAMPLES} samples; split the recording"
    );
    Ok(())
}

/// Gaps take memory but no room in the file, so a wrong time stamp must not be believed.
pub fn check_gaps(stored_samples: usize, with_gaps: f64) -> Result<()> {
    let stored = stored_samples as f64;
    let most = (16.0 * stored).max(f64::from(1 << 28)).min(1000.0 * stored).min(MAX_SAMPLES as f64);
    ensure!(with_gaps <= most, "its gaps in time are over the limit; save each stretch as its own file");
    Ok(())
}

/// The ending of a file's name, in lower case.
pub fn extension(path: &Path) -> String {
    path.extension().unwrap_or_default().to_string_lossy().to_lowercase()
}

/// A file of at most `limit` bytes.
pub fn open(path: &Path, limit: u64) -> Result<File> {
    let file = open_regular(path)?;
    ensure!(
        file.metadata()?.len() <= limit,
        "the file is over the limit of {} MB; split the recording",
        limit >> 20
    );
    Ok(file)
}

/// All of such a file.
pub fn read_file(path: &Path, limit: u64) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    open(path, limit)?.read_to_end(&mut bytes)?;
    Ok(bytes)
}

/// The first bytes of a file.
pub fn read_start(path: &Path, count: u64) -> Result<Vec<u8>> {
    let mut start = Vec::new();
    open_regular(path)?.take(count).read_to_end(&mut start)?;
    Ok(start)
}

/// Opening a pipe could wait for ever.
fn open_regular(path: &Path) -> Result<File> {
    ensure!(path.metadata()?.is_file(), "this is not an ordinary file; name one");
    Ok(File::open(path)?)
}

/// All that a compressed stream holds, which may be at most `limit` bytes.
pub fn inflate(stream: impl Read, limit: u64) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    stream.take(limit.saturating_add(1)).read_to_end(&mut bytes).map_err(|_| TRUNCATED)?;
    ensure!(bytes.len() as u64 <= limit, "it inflates to over its limit of {limit} bytes, so {DAMAGED}");
    Ok(bytes)
}

/// The folder that a file is in.
pub fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// The file that a header names, which must lie within `folder` even after following links.
pub fn inside(folder: &Path, name: &str) -> Result<PathBuf> {
    let relative = PathBuf::from(name.replace('\\', "/"));
    let stays = relative.components().all(|part| matches!(part, Component::Normal(_) | Component::CurDir));
    let outside = || format!("`{name}` leads outside the recording's folder; keep its files together");
    ensure!(stays && !name.contains(':'), "{}", outside());
    let path = folder.join(relative);
    let real = path.canonicalize().map_err(|error| Error::from(error).in_file(&path))?;
    ensure!(real.starts_with(folder.canonicalize()?), "{}", outside());
    Ok(path)
}
