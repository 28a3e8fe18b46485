//! Telling that a file has changed without reading it.

use std::path::Path;
use std::time::{Duration, SystemTime};

use myogrid_core::{Error, Result};
use serde::{Deserialize, Serialize};

/// File systems keep times this coarsely, so a file younger than this can change and keep its stamp.
const SETTLING: Duration = Duration::from_secs(3);

/// What the file system says of a file, which any write changes.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Stamp {
    size: u64,
    modified: SystemTime,
    /// The inode and its time of change, which no program can set back.
    identity: Option<(u64, SystemTime)>,
}

impl Stamp {
    pub fn of(path: &Path) -> Result<Self> {
        let read = || {
            let facts = std::fs::metadata(path)?;
            Ok(Self { size: facts.len(), modified: facts.modified()?, identity: identity(&facts) })
        };
        read().map_err(|error: Error| error.in_file(path))
    }

    /// Whether an equal stamp later on will mean equal content.
    pub fn is_reliable(&self) -> bool {
        self.identity.is_some_and(|(_, changed)| changed.elapsed().is_ok_and(|age| age > SETTLING))
    }
}

#[cfg(unix)]
fn identity(facts: &std::fs::Metadata) -> Option<(u64, SystemTime)> {
    use std::os::unix::fs::MetadataExt;
    let changed = Duration::new(facts.ctime().try_into().ok()?, facts.ctime_nsec().try_into().ok()?);
    Some((facts.ino(), SystemTime::UNIX_EPOCH.checked_add(changed)?))
}

#[cfg(not(unix))]
fn identity(_: &std::fs::Metadata) -> Option<(u64, SystemTime)> {
    None
}
