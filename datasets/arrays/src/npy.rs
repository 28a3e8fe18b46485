//! NumPy's `.npy` container.

use myogrid_core::{Result, ensure};
use myogrid_files::limits::{DAMAGED, MAX_EVENTS, TRUNCATED};
use myogrid_files::numbers::{Matrix, Numbers};
use myogrid_files::text;

use crate::array::Array;

/// How a `.npy` file starts.
pub const MAGIC: &[u8] = b"\x93NUMPY";

/// An array of strings of one width, such as `<U2` or `|S8`.
fn strings(dtype: &str, data: &[u8]) -> Option<Vec<String>> {
    let (kind, width) = dtype.get(1..)?.split_at_checked(1)?;
    let width = width.parse::<usize>().ok().filter(|width| (1..=data.len()).contains(width))?;
    let decode = if dtype.starts_with('>') { u32::from_be_bytes } else { u32::from_le_bytes };
    let unicode = |cell: &[u8]| {
        let characters = cell.as_chunks().0.iter().filter_map(|&code| char::from_u32(decode(code)));
        characters.take_while(|&c| c != '\0').collect()
    };
    match kind {
        "U" => Some(data.chunks(4 * width).take(MAX_EVENTS).map(unicode).collect()),
        "S" => Some(data.chunks(width).take(MAX_EVENTS).map(text::field).collect()),
        _ => None,
    }
}

/// Pickled objects are never loaded.
pub fn array(bytes: &[u8]) -> Result<Array<'_>> {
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
        return Ok(dtype.and_then(|dtype| strings(dtype, data)).map_or(Array::Other, Array::Text));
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
