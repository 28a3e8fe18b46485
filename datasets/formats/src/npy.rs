//! NumPy's `.npy`, and the `.npz` bundle of them.

use myogrid_core::{Result, ensure};
use myogrid_files::archive::Members;
use myogrid_files::limits::{DAMAGED, TRUNCATED};
use myogrid_files::numbers::{Matrix, Numbers};
use myogrid_files::text;
use myogrid_import::{ReadOptions, RecordingBuilder};

use crate::mat::array::{Array, Variables};
use crate::mat::plain;

pub const MAGIC: &[u8] = b"\x93NUMPY";

pub fn read(bytes: &[u8], options: &ReadOptions) -> Result<RecordingBuilder> {
    let array = array(bytes)?;
    ensure!(
        array.matrix().is_some(),
        "it holds no real matrix; save samples × channels as floats or integers"
    );
    plain::read(&Variables(vec![("channel".into(), array)]), "NumPy array", options)
}

pub fn read_bundle(members: &Members, options: &ReadOptions) -> Result<RecordingBuilder> {
    let named =
        members.ending(".npy").map(|(name, bytes)| Ok((name[..name.len() - 4].into(), array(bytes)?)));
    plain::read(&Variables(named.collect::<Result<_>>()?), "NumPy arrays", options)
}

/// Pickled objects are never loaded.
fn array(bytes: &[u8]) -> Result<Array<'_>> {
    let (length, rest) = match bytes.strip_prefix(MAGIC).ok_or(DAMAGED)? {
        [1, _, a, b, rest @ ..] => (u32::from_le_bytes([*a, *b, 0, 0]), rest),
        [2 | 3, _, a, b, c, d, rest @ ..] => (u32::from_le_bytes([*a, *b, *c, *d]), rest),
        _ => return Err(TRUNCATED.into()),
    };
    let (header, data) = rest.split_at_checked(length as usize).ok_or(TRUNCATED)?;
    // The header is a Python dictionary with three known keys.
    let header = text::field(header).replace(' ', "").replace('"', "'");
    let after = |key: &str| header.split_once(&format!("'{key}':")).map(|(_, rest)| rest).ok_or(DAMAGED);
    let dtype = after("descr")?.strip_prefix('\'').and_then(|rest| rest.split('\'').next());
    let Some(numbers) = dtype.and_then(|dtype| Numbers::of_dtype(dtype, data)) else {
        return Ok(Array::Other);
    };
    let sizes = after("shape")?.strip_prefix('(').and_then(|rest| rest.split_once(')')).ok_or(DAMAGED)?.0;
    let sizes =
        sizes.split_terminator(',').map(|size| size.trim_end_matches('L').parse().map_err(|_| DAMAGED));
    let mut shape: Vec<usize> = sizes.collect::<Result<_, _>>()?;
    ensure!(
        shape.iter().try_fold(1usize, |n, &size| n.checked_mul(size)) == Some(numbers.len()),
        "{TRUNCATED}"
    );
    let is_row_major = !after("fortran_order")?.starts_with("True");
    if is_row_major {
        shape.reverse();
    }
    Ok(Matrix::shaped(&shape, numbers)
        .map_or(Array::Other, |matrix| Array::Matrix(Matrix { is_row_major, ..matrix })))
}
