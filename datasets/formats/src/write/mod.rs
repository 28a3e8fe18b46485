//! Writes recordings as our HDF5, EDF+, BDF+, CSV, MAT, NPZ or openhdemg's JSON.

mod csv;
mod edf;
mod openhdemg;
mod records;

use std::path::Path;

use myogrid_core::{Recording, Result, bail, store};
use myogrid_import::is_firing_channel;

pub(crate) use edf::labels as edf_labels;

/// A format that recordings are written in.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Format {
    /// myogrid's own, which loses nothing.
    Hdf5,
    /// EDF+, with 16 bits to a sample.
    Edf,
    /// BDF+, with 24 bits to a sample.
    Bdf,
    /// Comma-separated text.
    Csv,
    /// MATLAB's, of version 5.
    Mat,
    /// NumPy's bundle of arrays.
    Npz,
    /// openhdemg's, with one grid and its motor units.
    Openhdemg,
}

impl Format {
    /// The format that a file's extension asks for.
    pub fn of(path: &Path) -> Result<Self> {
        Ok(match myogrid_files::limits::extension(path).as_str() {
            "h5" | "hdf5" => Self::Hdf5,
            "edf" => Self::Edf,
            "bdf" => Self::Bdf,
            "csv" => Self::Csv,
            "mat" => Self::Mat,
            "npz" => Self::Npz,
            "json" => Self::Openhdemg,
            _ => bail!(
                "{}: the extension chooses the format; use .h5, .mat, .npz, .edf, .bdf, .csv, or .json for openhdemg",
                path.display()
            ),
        })
    }

    /// Whether it holds motor units' firings.
    pub fn keeps_firings(self) -> bool {
        matches!(self, Self::Hdf5 | Self::Openhdemg)
    }
}

/// Writes a recording atomically, and returns warnings of what the format could not keep.
pub fn file(path: &Path, recording: &Recording, format: Format) -> Result<Vec<String>> {
    let mut warnings = Vec::new();
    if format == Format::Hdf5 {
        return store::write_recording(path, recording).map(|()| warnings);
    }
    let mut channels = recording.tracks().iter().flat_map(|track| &track.signal().header().channels);
    let has_firings = recording.tracks().iter().any(|track| !track.firings().is_empty());
    if has_firings && !format.keeps_firings() && !channels.any(|channel| is_firing_channel(&channel.name)) {
        warnings.push("this format does not keep the motor units' firings; .h5 and .json do".into());
    }
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    store::write_atomically(path, |out| match format {
        Format::Openhdemg => openhdemg::write(out, recording, &name, &mut warnings),
        Format::Mat => myogrid_arrays::write::mat(out, recording),
        Format::Npz => myogrid_arrays::write::npz(out, recording),
        _ if recording.tracks().iter().any(|track| track.signal().header().start != 0.0) => {
            bail!("its tracks start at different times, which this format cannot hold; use .h5")
        }
        Format::Csv => csv::write(out, recording),
        _ => edf::write(out, recording, format == Format::Bdf, &mut warnings),
    })?;
    Ok(warnings)
}
