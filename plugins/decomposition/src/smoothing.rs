//! A local straight line through the firings of the blocks around each block.

use std::ops::Range;

use myogrid_sdk::Call;

use crate::buffer::Buffer;
use crate::product::{Shape, multiply, rows};
use crate::residual::BLOCK;

/// The standard deviation of the Gaussian weights, in blocks.
const SIGMA: f64 = 6.0;
/// Blocks that lie farther away have no weight.
const REACH: usize = 16;
/// So many blocks' values are one matrix product.
pub const GROUP: usize = 6;

/// The firings of each block, as a range of the train's.
pub fn by_block(times: &[usize], blocks: usize) -> Vec<Range<usize>> {
    let first = |block: usize| times.partition_point(|&time| time < block * BLOCK);
    (0..blocks).map(|block| first(block)..first(block + 1)).collect()
}

struct Group {
    blocks: usize,
    /// The blocks that they draw on.
    sources: Range<usize>,
    weights: Vec<f32>,
}

/// Turns each block's sum over its firings into the value of one firing in each block.
pub struct Smoother(Vec<Group>);

impl Smoother {
    /// With `is_held_out`, a block's own firings have no part in its value. Beyond the train's ends it is constant.
    pub fn new(firings: &[Range<usize>], is_held_out: bool) -> Self {
        let first = firings.iter().position(|own| !own.is_empty()).unwrap_or(0);
        let last = firings.iter().rposition(|own| !own.is_empty()).unwrap_or(0);
        let bell: [f64; REACH + 1] =
            std::array::from_fn(|apart| (-0.5 * (apart as f64 / SIGMA).powi(2)).exp() + 1e-4);
        let group = |start: usize| {
            let blocks = start..firings.len().min(start + GROUP);
            let [earliest, latest] = [blocks.start, blocks.end - 1].map(|block| block.clamp(first, last));
            let sources = earliest.saturating_sub(REACH).max(first)..(latest + REACH).min(last) + 1;
            let mut weights = Vec::new();
            for block in blocks.clone() {
                let centre = block.clamp(first, last);
                let point = |source: usize| {
                    let weight =
                        bell.get(source.abs_diff(centre)).filter(|_| !is_held_out || source != block);
                    ((source as f64 - centre as f64) / SIGMA, weight.copied().unwrap_or(0.0))
                };
                let [mut count, mut moment, mut square] = [0.0; 3];
                for source in sources.clone() {
                    let (distance, weight) = point(source);
                    let weight = weight * firings[source].len() as f64;
                    (count, moment, square) =
                        (count + weight, moment + weight * distance, square + weight * distance * distance);
                }
                // This damps the slope, which few firings would leave wild.
                square += 0.1 * count;
                let determinant = count * square - moment * moment + 1e-12;
                let line = |(distance, weight): (f64, f64)| {
                    (weight * (square - distance * moment) / determinant) as f32
                };
                weights.extend(sources.clone().map(point).map(line));
            }
            Group { blocks: blocks.len(), sources, weights }
        };
        Self((0..firings.len()).step_by(GROUP).map(group).collect())
    }

    /// For sums that are rows of `length` numbers, a multiple of 16. Each buffer has the rows of a [`GROUP`] of blocks.
    pub fn rows(&self, call: &Call, sums: &[f32], length: usize) -> Vec<Buffer> {
        call.parallel_map(&self.0, |group| {
            let shape = Shape { rows: group.blocks, terms: group.sources.len(), columns: length };
            let (sums, mut values) =
                (rows(&sums[group.sources.start * length..], length), Buffer::zeros(group.blocks * length));
            multiply(shape, rows(&group.weights, shape.terms), sums, &mut values, length);
            values
        })
    }

    /// For sums that are single numbers.
    pub fn numbers(&self, sums: &[f32]) -> Vec<f32> {
        let mut values = Vec::new();
        for Group { sources, weights, .. } in &self.0 {
            let value = |weights: &[f32]| {
                weights.iter().zip(&sums[sources.clone()]).map(|(w, sum)| w * sum).sum::<f32>()
            };
            values.extend(weights.chunks(sources.len()).map(value));
        }
        values
    }
}
