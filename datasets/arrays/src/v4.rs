//! The MAT v4 container: matrices one after another, each under five numbers and its name.

use myogrid_core::{Result, ensure};
use myogrid_files::limits::{DAMAGED, TRUNCATED};
use myogrid_files::numbers::{Matrix, NumberType, Numbers};
use myogrid_files::text;

use crate::array::{Array, Variables};

const HEADER: usize = 20;
const MAX_VARIABLES: usize = 100_000;

struct Header {
    stored: NumberType,
    big_endian: bool,
    /// 0 for numbers, 1 for text, 2 for a sparse matrix.
    class: u32,
    rows: usize,
    columns: usize,
    is_complex: bool,
    name: String,
    /// In bytes, with the name.
    size: usize,
}

fn header(bytes: &[u8]) -> Option<Header> {
    use NumberType::*;
    // The first number's digits are the byte order, a zero, the number type and the class.
    let big_endian = u32::from_le_bytes(*bytes.first_chunk()?) >= 1000;
    let decode = if big_endian { u32::from_be_bytes } else { u32::from_le_bytes };
    let words: [[u8; 4]; 5] = bytes.get(..HEADER)?.as_chunks().0.try_into().ok()?;
    let [kind, rows, columns, imaginary, name_length] = words.map(decode);
    let kind = kind.checked_sub(1000 * u32::from(big_endian))?;
    let stored = *[F64, F32, I32, I16, U16, U8].get(kind as usize / 10)?;
    let name = bytes.get(HEADER..HEADER + name_length.min(256) as usize)?;
    let is_named = name.first()?.is_ascii_alphabetic() && name.last() == Some(&0) && name_length < 256;
    (is_named && kind % 10 <= 2 && imaginary <= 1).then(|| Header {
        stored,
        big_endian,
        class: kind % 10,
        rows: rows as usize,
        columns: columns as usize,
        is_complex: imaginary == 1,
        name: text::field(name),
        size: HEADER + name.len(),
    })
}

/// Whether a file that starts so is of version 4, which has no mark but a plausible first header.
pub fn is_version_4(start: &[u8]) -> bool {
    header(start).is_some()
}

pub fn variables(mut bytes: &[u8]) -> Result<Variables<'_>> {
    let mut all = Vec::new();
    while bytes.iter().any(|&byte| byte != 0) {
        ensure!(all.len() < MAX_VARIABLES, "the file holds over the limit of {MAX_VARIABLES} variables");
        let Header { stored, big_endian, class, rows, columns, is_complex, name, size } =
            header(bytes).ok_or(DAMAGED)?;
        let length = rows.saturating_mul(columns).saturating_mul(stored.size() << usize::from(is_complex));
        let (values, rest) = bytes[size..].split_at_checked(length).ok_or(TRUNCATED)?;
        let numbers = Numbers { stored, big_endian, bytes: values };
        let array = match class {
            0 if !is_complex => Matrix::shaped(&[rows, columns], numbers).map_or(Array::Other, Array::Matrix),
            1 => Array::text(&Vec::from_iter(numbers.to_vec().into_iter().map(|unit| unit as u16)), rows),
            _ => Array::Other,
        };
        all.push((name, array));
        bytes = rest;
    }
    Ok(Variables(all))
}
