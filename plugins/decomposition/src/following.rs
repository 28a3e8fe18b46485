//! Extends trains from their window to both ends of the contraction, renewing each filter from its latest firings.

use std::ops::Range;

use myogrid_sdk::Call;

use crate::buffer::Buffer;
use crate::product::{add_scaled, scale};
use crate::residual::{BLOCK, Residual};
use crate::search::mean_at;
use crate::source::{CELL, cell_maxima, filter_into, peaks};
use crate::whitening::Whitening;

/// A filter forgets a firing after about so many more. Silence thus erases nothing.
const MEMORY: f32 = 50.0;
/// A firing reaches this share of the expected height, and so many noise SDs.
const LEAST_SHARE: f32 = 0.8;
const LEAST_HEIGHT: f32 = 3.3;

/// Each of the `trains`, which lie in `window`, through the whole residual.
pub fn follow(
    call: &Call,
    residual: &Residual,
    whitening: &Whitening,
    trains: &[Vec<usize>],
    window: Range<usize>,
) -> Vec<Vec<usize>> {
    let later =
        (window.end..residual.frames).step_by(BLOCK).map(|start| start..residual.frames.min(start + BLOCK));
    let earlier = (1..=window.start).rev().step_by(BLOCK).map(|end| end.saturating_sub(BLOCK)..end);
    let ways = [(false, earlier.collect::<Vec<_>>()), (true, later.collect())];
    let found = call.parallel_map(ways, |(is_forward, stretches)| {
        let mut followers = Followers::new(residual, trains, is_forward);
        stretches.into_iter().for_each(|stretch| followers.advance(call, residual, whitening, stretch));
        followers.states
    });
    let whole = |(index, train): (usize, &Vec<usize>)| {
        let mut times = [&found[0][index].found[..], train, &found[1][index].found].concat();
        times.sort_unstable();
        times.dedup();
        times
    };
    trains.iter().enumerate().map(whole).collect()
}

struct State {
    /// The sum of the squared weights of the firings in the mean, which says how much of it is noise.
    noise: f32,
    found: Vec<usize>,
}

struct Followers {
    /// Each train's weighted mean extended observation.
    means: Buffer,
    states: Vec<State>,
}

impl Followers {
    fn new(residual: &Residual, trains: &[Vec<usize>], is_forward: bool) -> Self {
        let (mut means, mut states) = (Buffer::zeros(trains.len() * residual.dimension()), Vec::new());
        for (train, mean) in trains.iter().zip(means.chunks_mut(residual.dimension())) {
            let (mut total, mut squares) = (0.0, 0.0);
            for (index, &time) in train.iter().enumerate() {
                let age = if is_forward { train.len() - 1 - index } else { index };
                let weight = (1.0 - 1.0 / MEMORY).powi(age as i32);
                add_scaled(mean, residual.extended(time), weight);
                (total, squares) = (total + weight, squares + weight * weight);
            }
            let total = f32::max(total, 1.0);
            scale(mean, total.recip());
            states.push(State { noise: squares / (total * total), found: Vec::new() });
        }
        Self { means, states }
    }

    fn advance(&mut self, call: &Call, residual: &Residual, whitening: &Whitening, stretch: Range<usize>) {
        let dimension = residual.dimension();
        let (filters, powers) = whitening.filters(call, &self.means);
        let each = self
            .states
            .iter_mut()
            .zip(self.means.chunks_mut(dimension))
            .zip(filters.chunks(dimension).zip(powers));
        call.parallel_map(each, |((state, mean), (filter, power))| {
            // A cell more at either end shows whether a peak there has a higher neighbour.
            let start = stretch.start.saturating_sub(CELL);
            let mut source = vec![0.0; (stretch.end + CELL - start).next_multiple_of(CELL)];
            filter_into(residual, filter, start, &mut source);
            let expected =
                (power - state.noise * whitening.effective_dimension).max(0.3 * power) / power.sqrt();
            let peaks =
                peaks(&cell_maxima(&source, start), LEAST_HEIGHT.max(LEAST_SHARE * expected), residual);
            let times: Vec<_> =
                peaks.iter().map(|peak| peak.time).filter(|time| stretch.contains(time)).collect();
            if times.is_empty() {
                return;
            }
            let (kept, mut recent) =
                ((1.0 - 1.0 / MEMORY).powi(times.len() as i32), Buffer::zeros(dimension));
            mean_at(residual, &times, &mut recent);
            scale(mean, kept);
            add_scaled(mean, &recent, 1.0 - kept);
            state.noise = kept * kept * state.noise + (1.0 - kept).powi(2) / times.len() as f32;
            state.found.extend(times);
        });
    }
}
