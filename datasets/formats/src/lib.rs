//! Reads and writes recordings in other people's formats, and reads the text files that people keep by hand.
//!
//! A reader turns a file into a draft that says only what the file states. One shared pass then
//! applies the user's options, converts units and places grids, so every format behaves alike.

mod archive;
pub mod bids;
mod detect;
mod draft;
mod edf;
pub mod grids;
mod limits;
mod mat;
mod note;
mod npy;
mod numbers;
mod openhdemg;
mod options;
mod otb;
mod poly5;
pub mod sheet;
pub mod suggest;
mod tabular;
pub mod text;
mod timeline;
mod units;
mod wfdb;
mod workbook;
pub mod write;
mod xml;

use std::path::Path;

pub use detect::{is_recording, sidecars};
use draft::Draft;
use myogrid_core::{Recording, Result};
pub use options::{GridChoice, Montage, ReadOptions};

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
        options.check()?;
        detect::read(path, options)?.finish(options)
    };
    let named = format!("{}: ", path.display());
    read().map_err(|error| if error.to_string().starts_with(&named) { error } else { error.in_file(path) })
}

/// Applies the user's options to a recording that another reader made, as [`open`] does to its own.
pub fn adjust(recording: Recording, format: &'static str, options: &ReadOptions) -> Result<Opened> {
    options.check()?;
    Draft::from_stored(recording, format).finish(options)
}
