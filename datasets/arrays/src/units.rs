//! Motor units as MATLAB programs keep them: a cell of firings counted from 1, and a matrix of sources.

use myogrid_import::StoredUnits;

use crate::array::Array;

/// `firings` has a vector for each unit, and `sources` a row for each. Empty cells after the last unit are padding.
pub fn stored_units<'a>(
    firings: impl Iterator<Item = &'a Array<'a>>,
    sources: Option<&Array>,
) -> StoredUnits {
    let from_zero = |train: &Array| train.values().into_iter().map(|sample| sample - 1.0).collect();
    let mut firings: Vec<Vec<f64>> = firings.map(from_zero).collect();
    let sources = sources.and_then(Array::matrix).filter(|matrix| matrix.length() > 1);
    let sources = sources.and_then(|matrix| matrix.lengthwise().ok()).unwrap_or_default();
    while firings.len() > sources.len() && firings.last().is_some_and(Vec::is_empty) {
        firings.pop();
    }
    StoredUnits { firings, sources }
}
