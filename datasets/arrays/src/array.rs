//! MATLAB's values, whichever container they came from.

use myogrid_files::numbers::Matrix;

#[derive(Debug, Clone)]
pub enum Array<'a> {
    Matrix(Matrix<'a>),
    /// One string for each row.
    Text(Vec<String>),
    /// The cells run column after column.
    Cell {
        rows: usize,
        cells: Vec<Array<'a>>,
    },
    Struct(Variables<'a>),
    /// Another name for what has this path in the file.
    Link(String),
    /// A dataset of this length, compressed by a filter that is not read.
    Unread {
        filter: String,
        length: usize,
    },
    /// Anything that holds no signal: sparse and complex arrays, objects.
    Other,
}

impl<'a> Array<'a> {
    /// A char matrix of so many rows, from its UTF-16 code units.
    pub fn text(units: &[u16], rows: usize) -> Self {
        let row = |row: usize| {
            let units: Vec<_> = units.iter().copied().skip(row).step_by(rows).collect();
            String::from_utf16_lossy(&units).trim_end_matches([' ', '\0']).into()
        };
        Self::Text((0..rows.min(units.len())).map(row).collect())
    }

    /// The array itself, or each of its cells.
    pub fn parts(&self) -> &[Array<'a>] {
        match self {
            Self::Cell { cells, .. } => cells,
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

    /// Its numbers, column after column; none if it is no matrix.
    pub fn values(&self) -> Vec<f64> {
        self.matrix().map(|matrix| matrix.numbers.to_vec()).unwrap_or_default()
    }

    /// Its samples, if it is a vector of more than one.
    pub fn vector(&self) -> Option<Vec<f32>> {
        self.matrix().filter(|matrix| matrix.is_vector() && matrix.length() > 1)?.lengthwise().ok()?.pop()
    }

    /// The rows of a char matrix, or one string for each cell.
    pub fn strings(&self) -> Vec<String> {
        match self {
            Self::Text(rows) => rows.clone(),
            Self::Cell { cells, .. } => cells.iter().map(|cell| cell.strings().concat()).collect(),
            _ => Vec::new(),
        }
    }
}

/// Named arrays, in file order.
#[derive(Debug, Clone, Default)]
pub struct Variables<'a>(pub Vec<(String, Array<'a>)>);

impl<'a> Variables<'a> {
    pub fn has(&self, name: &str) -> bool {
        self.0.iter().any(|(known, _)| known == name)
    }

    /// The array of this name, or [`Array::Other`].
    pub fn get(&self, name: &str) -> &Array<'a> {
        self.0.iter().find(|(known, _)| known == name).map_or(&Array::Other, |(_, array)| array)
    }
}
