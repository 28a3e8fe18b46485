//! MATLAB and HDF5 files: the containers, and the layouts that programs put in them.

pub mod array;
mod demuse;
mod hdf5;
mod muedit;
mod otbiolab;
pub mod plain;
mod v5;

use std::path::Path;

use array::{Array, Variables};
use myogrid_core::{Result, store};
use myogrid_import::{ReadOptions, RecordingBuilder};

pub(crate) use v5::is_version_5;

pub(crate) fn is_version_7_3(start: &[u8]) -> bool {
    start.get(124..128) == Some(b"\x00\x02IM")
}

pub(crate) fn read_version_5(bytes: Vec<u8>, options: &ReadOptions) -> Result<RecordingBuilder> {
    read_layout(&v5::MatFile::new(bytes)?.variables()?, "MAT matrix", options)
}

pub(crate) fn read_hdf5(path: &Path, is_matlab: bool, options: &ReadOptions) -> Result<RecordingBuilder> {
    // Cells point into the first of these, and MUedit's edits can be larger than its signal.
    let root = store::read_foreign(path, &["#refs#", "#subsystem#", "edition"])?;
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
        options.variable.as_ref().is_some_and(|name| name != own && plain::holds(variables, name))
    };
    match variables.get("signal") {
        _ if variables.has("Data") && variables.has("Description") && !is_named("Data") => {
            otbiolab::read(variables, options)
        }
        Array::Struct(signal) if signal.has("data") && signal.has("fsamp") && !is_named("signal") => {
            muedit::read(signal, options)
        }
        _ if matches!(variables.get("SIG"), Array::Cell { .. }) && !is_named("SIG") => {
            demuse::read(variables, options)
        }
        _ => plain::read(variables, plain_format, options),
    }
}
