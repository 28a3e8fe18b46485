//! MATLAB's values, whichever container they came from.

use std::ops::Range;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum NumberType {
    I8,
    U8,
    I16,
    U16,
    I32,
    U32,
    I64,
    U64,
    F32,
    F64,
}

impl NumberType {
    pub fn size(self) -> usize {
        match self {
            Self::I8 | Self::U8 => 1,
            Self::I16 | Self::U16 => 2,
            Self::I32 | Self::U32 | Self::F32 => 4,
            Self::I64 | Self::U64 | Self::F64 => 8,
        }
    }
}

/// Numbers as the file stores them.
#[derive(Debug, Clone, Copy)]
pub struct Numbers<'a> {
    pub stored: NumberType,
    pub big_endian: bool,
    pub bytes: &'a [u8],
}

impl Numbers<'_> {
    pub fn len(&self) -> usize {
        self.bytes.len() / self.stored.size()
    }

    /// Appends some of the numbers to `out`. Panics if they lie past the end.
    pub fn read(&self, range: Range<usize>, out: &mut Vec<f64>) {
        let bytes = &self.bytes[range.start * self.stored.size()..range.end * self.stored.size()];
        macro_rules! convert {
            ($type:ty) => {{
                let values = bytes.as_chunks().0.iter();
                match self.big_endian {
                    true => out.extend(values.map(|&value| <$type>::from_be_bytes(value) as f64)),
                    false => out.extend(values.map(|&value| <$type>::from_le_bytes(value) as f64)),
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
            NumberType::F32 => convert!(f32),
            NumberType::F64 => convert!(f64),
        }
    }

    pub fn to_vec(self) -> Vec<f64> {
        let mut values = Vec::new();
        self.read(0..self.len(), &mut values);
        values
    }
}

/// A real matrix, stored column after column.
#[derive(Debug, Clone, Copy)]
pub struct Matrix<'a> {
    pub rows: usize,
    pub columns: usize,
    pub numbers: Numbers<'a>,
}

impl Matrix<'_> {
    /// Writes some channels into the frames of `out`, which are `width` wide, from column `first` on.
    ///
    /// A channel is a column of the matrix, or with `by_rows` a row.
    pub fn copy_channels(
        &self,
        channels: Range<usize>,
        by_rows: bool,
        out: &mut [f32],
        width: usize,
        first: usize,
    ) {
        const TILE: usize = 64;
        let mut values = Vec::new();
        if by_rows {
            for (time, frame) in out.chunks_exact_mut(width).enumerate() {
                values.clear();
                self.numbers
                    .read(time * self.rows + channels.start..time * self.rows + channels.end, &mut values);
                frame[first..].iter_mut().zip(&values).for_each(|(to, &value)| *to = value as f32);
            }
            return;
        }
        for (tile, frames) in out.chunks_mut(TILE * width).enumerate() {
            for (place, channel) in (first..).zip(channels.clone()) {
                let start = channel * self.rows + tile * TILE;
                values.clear();
                self.numbers.read(start..start + frames.len() / width, &mut values);
                frames
                    .chunks_exact_mut(width)
                    .zip(&values)
                    .for_each(|(frame, &value)| frame[place] = value as f32);
            }
        }
    }
}

#[derive(Debug, Clone)]
pub enum Array<'a> {
    Matrix(Matrix<'a>),
    /// One string for each row.
    Text(Vec<String>),
    /// The cells, column after column.
    Cell(Vec<Array<'a>>),
    /// Anything that holds no signal: structs, sparse and complex arrays, objects.
    Other,
}

impl<'a> Array<'a> {
    /// The array itself, or each of its cells.
    pub fn parts(&self) -> &[Array<'a>] {
        match self {
            Self::Cell(cells) => cells,
            other => std::slice::from_ref(other),
        }
    }

    pub fn matrix(&self) -> Option<Matrix<'a>> {
        match self {
            Self::Matrix(matrix) => Some(*matrix),
            _ => None,
        }
    }

    pub fn scalar(&self) -> Option<f64> {
        let matrix = self.parts().first()?.matrix().filter(|matrix| matrix.numbers.len() == 1)?;
        matrix.numbers.to_vec().pop()
    }

    /// The rows of a char matrix, or one string for each cell.
    pub fn strings(&self) -> Vec<String> {
        match self {
            Self::Text(rows) => rows.clone(),
            Self::Cell(cells) => cells.iter().map(|cell| cell.strings().concat()).collect(),
            _ => Vec::new(),
        }
    }
}

/// Named arrays, in file order.
#[derive(Debug, Default)]
pub struct Variables<'a>(pub Vec<(String, Array<'a>)>);

impl<'a> Variables<'a> {
    pub fn get(&self, name: &str) -> Option<&Array<'a>> {
        self.0.iter().find(|(known, _)| known == name).map(|(_, array)| array)
    }
}
