//! Reads recordings in other people's formats, and the text files that people keep by hand.
//!
//! A reader turns a file into a draft that says only what the file states. One shared pass then
//! applies the user's options, converts units and places grids, so every format behaves alike.

mod draft;
pub mod grids;
mod mat;
mod options;
pub mod sheet;
pub mod suggest;
pub mod text;
mod units;

use std::fs::File;
use std::io::Read;
use std::path::Path;

use draft::Draft;
use myogrid_core::{Recording, Result, bail, ensure, store};
pub use options::{GridChoice, ReadOptions};

/// A recording and what there is to say about reading it.
#[derive(Debug)]
pub struct Opened {
    /// The recording.
    pub recording: Recording,
    /// The name of the file's format.
    pub format: &'static str,
    /// What was assumed, and what looks wrong.
    pub warnings: Vec<String>,
}

/// Reads a recording, telling its format from its content.
pub fn open(path: &Path, options: &ReadOptions) -> Result<Opened> {
    let read = || {
        let mut start = Vec::new();
        File::open(path)?.take(1024).read_to_end(&mut start)?;
        ensure!(!start.is_empty(), "the file is empty; copy or export it again");
        read_draft(path, &start)?.finish(options)
    };
    let named = format!("{}: ", path.display());
    read().map_err(|error| if error.to_string().starts_with(&named) { error } else { error.in_file(path) })
}

/// Applies the user's options to a recording that another reader made, as [`open`] does to its own.
pub fn adjust(recording: Recording, format: &'static str, options: &ReadOptions) -> Result<Opened> {
    Draft { format, ..Draft::from_stored(recording) }.finish(options)
}

/// Whether a file in a folder looks like a recording, judged cheaply and without trusting its content.
pub fn is_recording(path: &Path) -> bool {
    let extension = path.extension().unwrap_or_default().to_string_lossy().to_lowercase();
    ["mat", "h5", "hdf5"].contains(&extension.as_str()) && !path.ends_with("results.h5")
}

fn read_draft(path: &Path, start: &[u8]) -> Result<Draft> {
    if mat::is_version_5(start) {
        return mat::read(&std::fs::read(path)?);
    }
    if start.starts_with(b"\x89HDF\r\n\x1a\n") && store::format_of(path)?.is_some() {
        return Ok(Draft::from_stored(store::read_recording(path)?));
    }
    ensure!(!start.starts_with(b"MATLAB 7.3"), "this is a MAT v7.3 file; save it again in MATLAB with `-v7`");
    bail!(
        "the format is unknown or the file is damaged; myogrid reads OTBioLab's .mat export and its own HDF5"
    )
}
