//! MATLAB, HDF5 and NumPy files: the containers, and the layouts that programs put in them.
//!
//! This crate's interface is internal to myogrid.

mod array;
mod demuse;
mod described;
mod hdf5;
mod labchart;
mod leaves;
mod muedit;
mod npy;
mod otbiolab;
mod own;
mod plain;
mod units;
mod v4;
mod v5;
mod vectors;
pub mod write;

use std::path::Path;

use array::{Array, Variables};
use myogrid_core::{Result, ensure, store};
use myogrid_import::{ReadOptions, RecordingBuilder};

use myogrid_files::archive::Members;
pub use npy::MAGIC as NUMPY_MAGIC;
pub use v4::is_version_4;
pub use v5::is_version_5;

/// Whether an HDF5 file that starts so is MATLAB's.
pub fn is_version_7_3(start: &[u8]) -> bool {
    start.get(124..128) == Some(b"\x00\x02IM")
}

/// Reads a MAT file of version 4, which LabChart exports.
pub fn read_version_4(bytes: &[u8], options: &ReadOptions) -> Result<RecordingBuilder> {
    read_layout(&v4::variables(bytes)?, "MAT matrix", options)
}

/// Reads a MAT file that was saved with `-v6` or `-v7`.
pub fn read_version_5(bytes: Vec<u8>, options: &ReadOptions) -> Result<RecordingBuilder> {
    read_layout(&v5::MatFile::new(bytes)?.variables()?, "MAT matrix", options)
}

/// Reads a `.npy` file.
pub fn read_npy(bytes: &[u8], options: &ReadOptions) -> Result<RecordingBuilder> {
    let array = npy::array(bytes)?;
    ensure!(
        array.matrix().is_some(),
        "it holds no real matrix; save samples × channels as floats or integers"
    );
    plain::read(&Variables(vec![("channel".into(), array)]), "NumPy array", options)
}

/// Reads the members of a `.npz` file.
pub fn read_npz(members: &Members, options: &ReadOptions) -> Result<RecordingBuilder> {
    let named =
        members.ending(".npy").map(|(name, bytes)| Ok((name[..name.len() - 4].into(), npy::array(bytes)?)));
    read_layout(&Variables(named.collect::<Result<_>>()?), "NumPy arrays", options)
}

/// Reads an HDF5 file that is not myogrid's own.
pub fn read_hdf5(path: &Path, is_matlab: bool, options: &ReadOptions) -> Result<RecordingBuilder> {
    // Cells point into the first of these.
    let root = store::read_foreign(path, &["#refs#", "#subsystem#"])?;
    let format = if is_matlab { "MAT v7.3 matrix" } else { "HDF5 matrix" };
    read_layout(&hdf5::variables(&root, is_matlab), format, options)
}

fn read_layout(
    variables: &Variables,
    plain_format: &'static str,
    options: &ReadOptions,
) -> Result<RecordingBuilder> {
    // A study may name one variable for all its files, so a known layout yields only to one that is there.
    let is_named = |own: &str| {
        options.variable.as_ref().is_some_and(|name| name != own && leaves::holds(variables, name))
    };
    if !is_named("emg")
        && let Some(recording) = own::read(variables)?
    {
        return Ok(RecordingBuilder::from_stored(recording, plain_format));
    }
    match variables.get("signal") {
        _ if variables.has("Data") && variables.has("Description") && !is_named("Data") => {
            otbiolab::read(variables, options)
        }
        Array::Struct(signal) if signal.has("data") && signal.has("fsamp") && !is_named("signal") => {
            muedit::read(signal, variables.get("edition"), options)
        }
        _ if matches!(variables.get("SIG"), Array::Cell { .. }) && !is_named("SIG") => {
            demuse::read(variables, options)
        }
        _ if ["data", "datastart", "dataend", "samplerate"].iter().all(|name| variables.has(name))
            && !is_named("data") =>
        {
            labchart::read(variables, options)
        }
        _ => plain::read(variables, plain_format, options),
    }
}
