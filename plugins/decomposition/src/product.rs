//! Matrix products in single precision, for matrices that lie in the cache as they are.
//!
//! A general library first copies both factors into an order of its own, but here a factor often serves only a few
//! rows. Every sum here runs in the order of its terms, so it is the same whatever the width of the vectors.

use myogrid_dsp::lanes::*;
use myogrid_dsp::vectorised;

/// A matrix whose rows start `stride` numbers apart. They may overlap.
#[derive(Clone, Copy)]
pub struct Rows<'a> {
    values: &'a [f32],
    stride: usize,
}

pub fn rows(values: &[f32], stride: usize) -> Rows<'_> {
    Rows { values, stride }
}

/// The size of a product, and the number of terms in each of its sums.
#[derive(Clone, Copy)]
pub struct Shape {
    pub rows: usize,
    pub terms: usize,
    /// A multiple of [`LANES`].
    pub columns: usize,
}

vectorised! {
    /// Writes `a · b` to `out`, whose rows start `stride` apart.
    pub fn multiply<S>(simd, shape: Shape, a: Rows, b: Rows, out: &mut [f32], stride: usize) {
        Product::<S, false> { simd, shape, a, b, out, stride }.run();
    }
}

vectorised! {
    /// Writes `aᵀ · b` to `out`. The product has a multiple of [`LANES`] rows too.
    pub fn multiply_transposed<S>(simd, shape: Shape, a: Rows, b: Rows, out: &mut [f32], stride: usize) {
        Product::<S, true> { simd, shape, a, b, out, stride }.run();
    }
}

struct Product<'a, S, const IS_TRANSPOSED: bool> {
    simd: S,
    shape: Shape,
    a: Rows<'a>,
    b: Rows<'a>,
    out: &'a mut [f32],
    stride: usize,
}

impl<S: Simd, const IS_TRANSPOSED: bool> Product<'_, S, IS_TRANSPOSED> {
    /// Each tile has as many sums as the registers hold.
    #[inline(always)]
    fn run(&mut self) {
        let mut column = 0;
        while column < self.shape.columns {
            column += match (S::f32s::LEN, self.shape.columns - column) {
                (LANES, 16) => self.panel::<8, 1>(column),
                (LANES, 32 | 80) => self.panel::<8, 2>(column),
                (LANES, 48 | 96) => self.panel::<8, 3>(column),
                (LANES, _) => self.panel::<6, 4>(column),
                _ => self.panel::<6, 2>(column),
            };
        }
    }

    /// All rows of `VECTORS` vectors' columns. Returns the number of those columns.
    #[inline(always)]
    fn panel<const ROWS: usize, const VECTORS: usize>(&mut self, column: usize) -> usize {
        let mut row = 0;
        while row < self.shape.rows {
            row += match self.shape.rows - row {
                left if left >= ROWS => self.tile::<ROWS, VECTORS>(row, column),
                4.. => self.tile::<4, VECTORS>(row, column),
                2.. => self.tile::<2, VECTORS>(row, column),
                _ => self.tile::<1, VECTORS>(row, column),
            };
        }
        VECTORS * S::f32s::LEN
    }

    #[inline(always)]
    fn tile<const ROWS: usize, const VECTORS: usize>(&mut self, row: usize, column: usize) -> usize {
        let (simd, a, b, terms, lanes) = (self.simd, self.a, self.b, self.shape.terms, S::f32s::LEN);
        let zero = S::f32s::splat(simd, 0.0);
        let mut sums = [[zero; VECTORS]; ROWS];
        let mut left: [&[f32]; ROWS] = [&[]; ROWS];
        if !IS_TRANSPOSED {
            for (index, left) in left.iter_mut().enumerate() {
                *left = &a.values[(row + index) * a.stride..][..terms];
            }
        }
        // An iterator over the terms of several rows at once would not be unrolled.
        #[allow(clippy::needless_range_loop)]
        for term in 0..terms {
            let (at, mut right) = (term * b.stride + column, [zero; VECTORS]);
            let values = &b.values[at..at + VECTORS * lanes];
            for (index, vector) in right.iter_mut().enumerate() {
                *vector = S::f32s::from_slice(simd, &values[index * lanes..(index + 1) * lanes]);
            }
            let at = term * a.stride + row;
            let across = if IS_TRANSPOSED { &a.values[at..at + ROWS] } else { &[] };
            for (index, sums) in sums.iter_mut().enumerate() {
                let factor =
                    S::f32s::splat(simd, if IS_TRANSPOSED { across[index] } else { left[index][term] });
                for (sum, vector) in sums.iter_mut().zip(right) {
                    *sum = factor.mul_add(vector, *sum);
                }
            }
        }
        for (index, sums) in sums.iter().enumerate() {
            let out = &mut self.out[(row + index) * self.stride + column..][..VECTORS * lanes];
            for (sum, out) in sums.iter().zip(out.chunks_exact_mut(lanes)) {
                sum.store_slice(out);
            }
        }
        ROWS
    }
}

vectorised! {
    /// The sum of the products of two series, whose length is a multiple of [`LANES`].
    pub fn dot<S>(simd, a: &[f32], b: &[f32]) -> f32 {
        let mut sum = f32x16::splat(simd, 0.0);
        for (a, b) in a.chunks_exact(LANES).zip(b.chunks_exact(LANES)) {
            sum = f32x16::from_slice(simd, a).mul_add(f32x16::from_slice(simd, b), sum);
        }
        lane_sum(sum)
    }
}

vectorised! {
    /// Adds `factor` times `values` to `sums`.
    pub fn add_scaled(sums: &mut [f32], values: &[f32], factor: f32) {
        for (sum, value) in sums.iter_mut().zip(values) {
            *sum += factor * value;
        }
    }
}

vectorised! {
    pub fn scale(values: &mut [f32], factor: f32) {
        for value in values {
            *value *= factor;
        }
    }
}

#[cfg(test)]
mod tests {
    use myogrid_dsp::DMatrix;

    use super::*;
    use crate::testing::noise;

    #[test]
    fn products_of_every_tiling_agree_with_nalgebra() {
        for (height, terms, columns) in [(1, 7, 16), (13, 33, 32), (16, 64, 48), (23, 5, 80), (32, 90, 208)] {
            let (a, b) = (noise(1, height * terms), noise(2, terms * columns));
            let left = DMatrix::from_row_slice(height, terms, &a);
            let expected = &left * DMatrix::from_row_slice(terms, columns, &b);
            let (shape, mut out) = (Shape { rows: height, terms, columns }, vec![f32::NAN; height * columns]);
            multiply(shape, rows(&a, terms), rows(&b, columns), &mut out, columns);
            assert!((DMatrix::from_row_slice(height, columns, &out) - &expected).amax() < 1e-4);
            out.fill(f32::NAN);
            multiply_transposed(shape, rows(left.as_slice(), height), rows(&b, columns), &mut out, columns);
            assert!((DMatrix::from_row_slice(height, columns, &out) - &expected).amax() < 1e-4);
        }
    }
}
