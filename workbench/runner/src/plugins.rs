//! What needs a plugin's code outside a run, and so a worker of its own.

use std::path::{Path, PathBuf};

use myogrid_core::Result;
use myogrid_formats::{Opened, ReadOptions};
use myogrid_host::{Catalog, open_with_readers};

use crate::worker::Worker;

/// Finds every plugin, with those at `paths` and those of the `study` in a folder; see [`Catalog::search`].
pub fn find_plugins(paths: &[PathBuf], study: Option<&Path>) -> Result<Catalog> {
    let mut worker = Worker::new(1);
    Catalog::search(paths, study, &mut |origin| worker.describe(origin))
}

/// Reads a recording into this process. A plugin's reader runs in a worker.
pub fn open_recording(catalog: &Catalog, path: &Path, options: &ReadOptions) -> Result<Opened> {
    open_with_readers(&catalog.readers(), path, options, |reader| {
        match Worker::new(1).read(reader, path)? {
            Ok(made) => made.into_outputs().map(Ok),
            Err(failure) => Ok(Err(failure)),
        }
    })
}
