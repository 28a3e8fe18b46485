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
pub mod sensor;
pub mod sheet;
mod sieve;
mod stretch;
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

pub use detect::{is_own, is_recording, sidecars};
use draft::Draft;
use myogrid_core::{Recording, Result, store};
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
    naming(path, || {
        options.check()?;
        detect::read(path, options)?.finish(options)
    })
}

/// Reads a file with only its grid at `index`, from 0, and says how many grids it has.
///
/// `None` where the file has to be read whole: for its format, or because an option bears on all grids together.
pub fn open_one_grid(path: &Path, options: &ReadOptions, index: usize) -> Result<Option<(Opened, usize)>> {
    let is_separable = matches!(options.grid, None | Some(GridChoice::Number(_)))
        && options.force.is_none()
        && options.rate.is_none();
    naming(path, || {
        options.check()?;
        if !detect::is_own(path) {
            return sieve::open(path, options, index);
        }
        let Some((recording, count)) = is_separable.then(|| store::read_one_grid(path, index)).transpose()?
        else {
            return Ok(None);
        };
        Ok(Some((adjust(recording, detect::OWN_FORMAT, options)?, count)))
    })
}

fn naming<T>(path: &Path, read: impl FnOnce() -> Result<T>) -> Result<T> {
    let named = format!("{}: ", path.display());
    read().map_err(|error| if error.to_string().starts_with(&named) { error } else { error.in_file(path) })
}

/// Applies the user's options to a recording that another reader made, as [`open`] does to its own.
pub fn adjust(recording: Recording, format: &'static str, options: &ReadOptions) -> Result<Opened> {
    options.check()?;
    Draft::from_stored(recording, format).finish(options)
}
