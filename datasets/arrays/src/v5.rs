//! The MAT v5 container, which MATLAB writes with `-v6` and `-v7`.

use std::io::Read;
use std::ops::Range;

use flate2::bufread::ZlibDecoder;
use myogrid_core::{Result, bail, ensure};
use myogrid_files::limits::{DAMAGED, MAX_BYTES, MAX_DEPTH};
use myogrid_files::numbers::{Matrix, NumberType, Numbers};

use crate::array::{Array, Variables};

const HEADER: usize = 128;
const TAG: usize = 8;
const MATRIX: u32 = 14;
const COMPRESSED: u32 = 15;
const UTF8: u32 = 16;
const MAX_CELLS: usize = 1 << 20;

/// Whether a file that starts so was saved with `-v6` or `-v7`.
pub fn is_version_5(start: &[u8]) -> bool {
    matches!(start.get(124..HEADER), Some(b"\x00\x01IM" | b"\x01\x00MI"))
}

/// Reads elements from a stretch of bytes.
#[derive(Clone, Copy)]
struct Cursor<'a> {
    rest: &'a [u8],
    big_endian: bool,
}

impl<'a> Cursor<'a> {
    fn take(&mut self, count: usize) -> Result<&'a [u8]> {
        let (taken, rest) = self
            .rest
            .split_at_checked(count)
            .ok_or("the file is truncated or damaged; copy or export it again")?;
        self.rest = rest;
        Ok(taken)
    }

    fn word(&mut self) -> Result<u32> {
        let bytes = self.take(4)?.as_chunks().0[0];
        Ok(if self.big_endian { u32::from_be_bytes(bytes) } else { u32::from_le_bytes(bytes) })
    }

    /// The next element's type and content.
    fn element(&mut self) -> Result<(u32, &'a [u8])> {
        let word = self.word()?;
        if word >> 16 != 0 {
            return Ok((word & 0xffff, self.take(4)?.get(..(word >> 16) as usize).ok_or(DAMAGED)?));
        }
        let count = self.word()? as usize;
        let content = self.take(count)?;
        if word != COMPRESSED {
            self.take((count.next_multiple_of(8) - count).min(self.rest.len()))?;
        }
        Ok((word, content))
    }

    fn numbers_of(&self, kind: u32, bytes: &'a [u8]) -> Result<Numbers<'a>> {
        use NumberType::*;
        let stored = match kind {
            1 => I8,
            2 => U8,
            3 => I16,
            4 | 17 => U16,
            5 => I32,
            6 | 18 => U32,
            7 => F32,
            9 => F64,
            12 => I64,
            13 => U64,
            _ => bail!("{DAMAGED} (unknown element type {kind})"),
        };
        Ok(Numbers { stored, big_endian: self.big_endian, bytes })
    }

    fn numbers(&mut self) -> Result<Numbers<'a>> {
        let (kind, bytes) = self.element()?;
        self.numbers_of(kind, bytes)
    }

    /// The content of a matrix element: its name and value.
    fn array(mut self, depth: usize) -> Result<(String, Array<'a>)> {
        ensure!(
            depth <= MAX_DEPTH,
            "the file nests cells more than {MAX_DEPTH} deep, which is over the limit"
        );
        if self.rest.is_empty() {
            return Ok((String::new(), Array::Other));
        }
        let flags = Cursor { rest: self.element()?.1, ..self }.word()?;
        let (class, is_complex) = (flags & 0xff, flags & 0x800 != 0);
        if class > 15 {
            return Ok((String::new(), Array::Other));
        }
        let dimensions = self.numbers()?;
        ensure!((2..=64).contains(&dimensions.len()), "{DAMAGED}");
        let dimensions = dimensions.to_vec();
        let name = myogrid_files::text::field(self.element()?.1);
        let (rows, count) = (dimensions[0] as usize, dimensions.iter().product::<f64>() as usize);
        let array = match class {
            1 => {
                ensure!(count <= self.rest.len() / 8, "{DAMAGED}");
                ensure!(
                    count <= MAX_CELLS,
                    "`{name}` has more than {MAX_CELLS} cells, which is over the limit"
                );
                let cell = |_| Ok(Cursor { rest: self.element()?.1, ..self }.array(depth + 1)?.1);
                Array::Cell { rows, cells: (0..count).map(cell).collect::<Result<_>>()? }
            }
            2 => self.structs(rows, count, depth)?,
            4 => self.text(rows, count)?,
            6..=15 if !is_complex => {
                let numbers = self.numbers()?;
                ensure!(
                    numbers.len() == count,
                    "{DAMAGED} (`{name}` has {} values for {count} places)",
                    numbers.len()
                );
                let shape: Vec<_> = dimensions.iter().map(|&size| size as usize).collect();
                Matrix::shaped(&shape, numbers).map_or(Array::Other, Array::Matrix)
            }
            _ => Array::Other,
        };
        Ok((name, array))
    }

    /// One struct, or a cell of them for a struct array.
    fn structs(&mut self, rows: usize, count: usize, depth: usize) -> Result<Array<'a>> {
        let width = Cursor { rest: self.element()?.1, ..*self }.word()? as usize;
        let names = self.element()?.1;
        if width == 0 || names.is_empty() {
            return Ok(Array::Other);
        }
        let values = count.saturating_mul(names.len().div_ceil(width));
        ensure!(width <= 256 && values <= self.rest.len() / 8, "{DAMAGED}");
        ensure!(values <= MAX_CELLS, "a struct has more than {MAX_CELLS} values, which is over the limit");
        let mut cells = Vec::new();
        for _ in 0..count {
            let field = |name: &[u8]| {
                let value = Cursor { rest: self.element()?.1, ..*self }.array(depth + 1)?.1;
                Ok((myogrid_files::text::field(name), value))
            };
            cells.push(Array::Struct(Variables(names.chunks(width).map(field).collect::<Result<_>>()?)));
        }
        Ok(if count == 1 { cells.remove(0) } else { Array::Cell { rows, cells } })
    }

    fn text(&mut self, rows: usize, count: usize) -> Result<Array<'a>> {
        if count == 0 || count > MAX_CELLS {
            return Ok(Array::Text(Vec::new()));
        }
        let units: Vec<u16> = match self.element()? {
            (_, bytes) if bytes.len() > 8 * count => bail!("{DAMAGED}"),
            (UTF8, bytes) => String::from_utf8_lossy(bytes).encode_utf16().collect(),
            (kind, bytes) => {
                self.numbers_of(kind, bytes)?.to_vec().into_iter().map(|unit| unit as u16).collect()
            }
        };
        Ok(Array::text(&units, rows))
    }
}

enum Content {
    InFile(Range<usize>),
    /// Still led by its tag.
    Inflated(Vec<u8>),
}

/// A file's top-level matrices, inflated.
pub struct MatFile {
    /// Let go of if every matrix was compressed.
    bytes: Vec<u8>,
    matrices: Vec<Content>,
    big_endian: bool,
}

impl MatFile {
    pub fn new(bytes: Vec<u8>) -> Result<Self> {
        ensure!(is_version_5(&bytes), "{DAMAGED}");
        let big_endian = bytes[126] == b'M';
        let mut cursor = Cursor { rest: &bytes[HEADER..], big_endian };
        let (mut matrices, mut budget) = (Vec::new(), MAX_BYTES);
        while cursor.rest.iter().any(|&byte| byte != 0) {
            matrices.push(match cursor.element()? {
                (MATRIX, content) => {
                    let start = content.as_ptr().addr() - bytes.as_ptr().addr();
                    Content::InFile(start..start + content.len())
                }
                (COMPRESSED, content) => Content::Inflated(inflate(content, big_endian, &mut budget)?),
                _ => bail!("{DAMAGED}"),
            });
        }
        let is_needed = matrices.iter().any(|matrix| matches!(matrix, Content::InFile(_)));
        Ok(Self { bytes: if is_needed { bytes } else { Vec::new() }, matrices, big_endian })
    }

    pub fn variables(&self) -> Result<Variables<'_>> {
        let contents = self.matrices.iter().map(|matrix| match matrix {
            Content::InFile(range) => &self.bytes[range.clone()],
            Content::Inflated(bytes) => &bytes[TAG..],
        });
        let arrays = contents.map(|rest| Cursor { rest, big_endian: self.big_endian }.array(0));
        arrays.collect::<Result<_>>().map(Variables)
    }
}

fn inflate(compressed: &[u8], big_endian: bool, budget: &mut u64) -> Result<Vec<u8>> {
    let mut tag = [0; TAG];
    ZlibDecoder::new(compressed).read_exact(&mut tag).map_err(|_| DAMAGED)?;
    let mut tag = Cursor { rest: &tag, big_endian };
    let (kind, count) = (tag.word()?, tag.word()? as usize);
    // Deflate cannot shrink data by more than 1032 to 1.
    ensure!(kind == MATRIX && count / 1100 <= compressed.len(), "{DAMAGED}");
    *budget = budget
        .checked_sub(count as u64)
        .ok_or("the file inflates to over the limit of 16 GB; split the recording")?;
    // Inflating in one piece is much faster than as a stream. Up to seven bytes of padding may follow.
    let mut content = vec![0; TAG + count + 7];
    let inflated = libdeflater::Decompressor::new().zlib_decompress(compressed, &mut content);
    ensure!(
        inflated.is_ok_and(|size| size >= TAG + count),
        "{DAMAGED} (its compressed data fail their check)"
    );
    content.truncate(TAG + count);
    Ok(content)
}
