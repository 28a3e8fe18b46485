//! Binary numbers, and matrices of them.

use std::ops::Range;

use half::f16;
use myogrid_core::Result;

use crate::limits;

/// How one number is stored.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum NumberType {
    /// A signed integer of 8 bits.
    I8,
    /// An unsigned integer of 8 bits.
    U8,
    /// A signed integer of 16 bits.
    I16,
    /// An unsigned integer of 16 bits.
    U16,
    /// A signed integer of 32 bits.
    I32,
    /// An unsigned integer of 32 bits.
    U32,
    /// A signed integer of 64 bits.
    I64,
    /// An unsigned integer of 64 bits.
    U64,
    /// A floating-point number of 16 bits.
    F16,
    /// A floating-point number of 32 bits.
    F32,
    /// A floating-point number of 64 bits.
    F64,
}

impl NumberType {
    /// In bytes.
    pub fn size(self) -> usize {
        match self {
            Self::I8 | Self::U8 => 1,
            Self::I16 | Self::U16 | Self::F16 => 2,
            Self::I32 | Self::U32 | Self::F32 => 4,
            Self::I64 | Self::U64 | Self::F64 => 8,
        }
    }
}

/// Numbers as the file stores them.
#[derive(Debug, Clone, Copy)]
pub struct Numbers<'a> {
    /// How each is stored.
    pub stored: NumberType,
    /// Whether the highest byte comes first.
    pub big_endian: bool,
    /// All their bytes.
    pub bytes: &'a [u8],
}

impl<'a> Numbers<'a> {
    /// With the lowest byte first.
    pub fn little_endian(stored: NumberType, bytes: &'a [u8]) -> Self {
        Self { stored, big_endian: false, bytes }
    }

    /// Numbers of a type as NumPy writes it, such as `<f8`.
    pub fn of_dtype(dtype: &str, bytes: &'a [u8]) -> Option<Self> {
        use NumberType::*;
        let names = ["i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8", "f2", "f4", "f8"];
        let index = names.iter().position(|&name| name == dtype.trim_start_matches(['<', '>', '|', '=']))?;
        let stored = [I8, U8, I16, U16, I32, U32, I64, U64, F16, F32, F64][index];
        Some(Self { stored, big_endian: dtype.starts_with('>'), bytes })
    }

    /// How many there are.
    pub fn len(&self) -> usize {
        self.bytes.len() / self.stored.size()
    }

    /// Whether there is none.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// Appends some of the numbers to `out`. Panics if they lie past the end.
    pub fn read(&self, range: Range<usize>, out: &mut Vec<f64>) {
        self.read_as(range, out, |value| value);
    }

    fn read_as<T>(&self, range: Range<usize>, out: &mut Vec<T>, cast: impl Fn(f64) -> T) {
        let bytes = &self.bytes[range.start * self.stored.size()..range.end * self.stored.size()];
        macro_rules! convert {
            ($type:ty) => {{
                let values = bytes.as_chunks().0.iter();
                match self.big_endian {
                    true => out.extend(values.map(|&value| cast(<$type>::from_be_bytes(value) as f64))),
                    false => out.extend(values.map(|&value| cast(<$type>::from_le_bytes(value) as f64))),
                }
            }};
        }
        match self.stored {
            NumberType::I8 => convert!(i8),
            NumberType::U8 => convert!(u8),
            NumberType::I16 => convert!(i16),
            NumberType::U16 => convert!(u16),
            NumberType::I32 => convert!(i32),
            NumberType::U32 => convert!(u32),
            NumberType::I64 => convert!(i64),
            NumberType::U64 => convert!(u64),
            NumberType::F16 => {
                let decode = if self.big_endian { f16::from_be_bytes } else { f16::from_le_bytes };
                out.extend(bytes.as_chunks().0.iter().map(|&value| cast(decode(value).to_f64())));
            }
            NumberType::F32 => convert!(f32),
            NumberType::F64 => convert!(f64),
        }
    }

    /// All of them.
    pub fn to_vec(self) -> Vec<f64> {
        let mut values = Vec::new();
        self.read(0..self.len(), &mut values);
        values
    }
}

/// A real matrix, stored column after column.
#[derive(Debug, Clone, Copy)]
pub struct Matrix<'a> {
    /// Its rows.
    pub rows: usize,
    /// Its columns.
    pub columns: usize,
    /// Its numbers.
    pub numbers: Numbers<'a>,
    /// Whether its writer stores row after row, and so sees it transposed.
    pub is_row_major: bool,
}

impl<'a> Matrix<'a> {
    /// `None` unless the numbers fill a shape with at most two axes longer than 1. The fastest axis is first.
    pub fn shaped(shape: &[usize], numbers: Numbers<'a>) -> Option<Self> {
        let long: Vec<_> = shape.iter().copied().filter(|&size| size != 1).collect();
        let (rows, columns) = match (shape, &long[..]) {
            (&[rows, columns], _) | (_, &[rows, columns]) => (rows, columns),
            (_, &[rows]) => (rows, 1),
            (_, []) => (1, 1),
            _ => return None,
        };
        (rows.checked_mul(columns) == Some(numbers.len())).then_some(Self {
            rows,
            columns,
            numbers,
            is_row_major: false,
        })
    }

    /// The whole frames in an interleaved stream, one in each column. `width` is over 0.
    pub fn of_frames(width: usize, numbers: Numbers<'a>) -> Self {
        Self { rows: width, columns: numbers.len() / width, numbers, is_row_major: true }
    }

    /// The samples of each channel, which is a column of the matrix, or with `by_rows` a row.
    pub fn channels(&self, by_rows: bool) -> Result<Vec<Vec<f32>>> {
        let (count, frames) = if by_rows { (self.rows, self.columns) } else { (self.columns, self.rows) };
        limits::check_size(count, frames)?;
        let mut channels: Vec<Vec<f32>> = (0..count).map(|_| Vec::with_capacity(frames)).collect();
        if by_rows && count > 0 {
            self.append_rows(&mut Vec::from_iter(channels.iter_mut().enumerate()));
        } else {
            for (column, channel) in channels.iter_mut().enumerate() {
                self.numbers
                    .read_as(column * self.rows..(column + 1) * self.rows, channel, |value| value as f32);
            }
        }
        Ok(channels)
    }

    /// Appends to each of some channels the row at its index.
    pub fn append_rows(&self, channels: &mut [(usize, &mut Vec<f32>)]) {
        // Many frames at a time, so that each channel is written in runs.
        const FRAMES: usize = 64;
        let mut values = Vec::new();
        for column in (0..self.columns).step_by(FRAMES) {
            values.clear();
            let frames = column * self.rows..(column + FRAMES).min(self.columns) * self.rows;
            self.numbers.read_as(frames, &mut values, |value| value as f32);
            for (row, channel) in channels.iter_mut() {
                channel.extend(values.chunks_exact(self.rows).map(|frame| frame[*row]));
            }
        }
    }

    /// The samples of each channel, with time along the longer axis, or else down the columns that its writer sees.
    pub fn lengthwise(&self) -> Result<Vec<Vec<f32>>> {
        self.channels(self.rows < self.columns || (self.rows == self.columns && self.is_row_major))
    }

    /// The size of the longer axis; 0 if the matrix is empty.
    pub fn length(&self) -> usize {
        self.rows.max(self.columns).min(self.numbers.len())
    }

    /// Whether it has a single row or column.
    pub fn is_vector(&self) -> bool {
        self.rows.min(self.columns) == 1
    }
}
