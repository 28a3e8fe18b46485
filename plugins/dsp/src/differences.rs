//! The differences of neighbouring electrodes, which is where a fault reaches the measures.

use std::ops::Range;

use myogrid_sdk::{Header, Signal, montage};

use crate::lanes::*;
use crate::layout::separate;
use crate::selection::usable_channels;
use crate::vectorised;

/// One channel, less another if there is one.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Difference {
    /// The channel's index.
    pub channel: usize,
    /// The index of the one that is subtracted.
    pub less: Option<usize>,
}

impl Difference {
    /// A channel as it is.
    pub fn alone(channel: usize) -> Self {
        Self { channel, less: None }
    }

    /// Its value in a frame.
    pub fn of(self, frame: &[f32]) -> f32 {
        frame[self.channel] - self.less.map_or(0.0, |other| frame[other])
    }

    /// The indices of its one or two channels.
    pub fn channels(self) -> impl Iterator<Item = usize> {
        self.less.into_iter().chain([self.channel])
    }
}

/// Every usable electrode less the one that lies so many rows and columns before it. None unless it is monopolar.
pub fn of_neighbours(header: &Header, rows: f64, columns: f64) -> Vec<Difference> {
    let pair = |channel: usize| {
        let place = header.channels[channel].position.filter(|_| header.montage == montage::MONOPOLAR)?;
        let other = header.channel_at(place.row - rows, place.column - columns)?;
        header.is_measured(other).then_some(Difference { channel, less: Some(other) })
    };
    usable_channels(header).into_iter().filter_map(pair).collect()
}

/// What is usually measured: a monopolar grid's single differentials, or else the usable channels themselves.
pub fn measured(header: &Header) -> Vec<Difference> {
    let along = of_neighbours(header, 1.0, 0.0);
    if along.is_empty() {
        usable_channels(header).into_iter().map(Difference::alone).collect()
    } else {
        along
    }
}

/// A difference's power in one block, in the signal's unit squared.
#[derive(Debug, Clone, Copy)]
pub struct BlockPower {
    /// The variance.
    pub total: f32,
    /// The mean square of its change over about half a millisecond, which stresses the high frequencies.
    pub sharp: f32,
}

/// For each difference, its power in each block of `length` frames. A block that touches a gap is NaN.
pub fn block_powers(signal: &Signal, differences: &[Difference], length: usize) -> Vec<Vec<BlockPower>> {
    /// So many blocks are separated at a time.
    const TOGETHER: usize = 8;
    let header = signal.header();
    let unknown = BlockPower { total: f32::NAN, sharp: f32::NAN };
    let mut powers = vec![vec![unknown; header.frames / length]; differences.len()];
    let (all, mut room): (Vec<_>, _) = ((0..signal.width()).collect(), Vec::new());
    let lag = header.frames_in(0.0005).clamp(1, length - 1);
    for span in &header.spans {
        let end = span.end / length;
        for first in (span.start.div_ceil(length)..end).step_by(TOGETHER) {
            let blocks = first..end.min(first + TOGETHER);
            let channels = separate(signal, &all, blocks.start * length..blocks.end * length, &mut room);
            fill_powers(channels, differences, blocks, [length, lag], &mut powers);
        }
    }
    powers
}

vectorised! {
    fn fill_powers<S>(
        simd,
        channels: &[f32],
        differences: &[Difference],
        blocks: Range<usize>,
        sizes: [usize; 2],
        powers: &mut [Vec<BlockPower>],
    ) {
        let [length, lag] = sizes;
        let frames = blocks.len() * length;
        let mut series = vec![0.0; frames + lag + LANES];
        let lane = f32x16::from_fn(simd, |lane| lane as f32);
        let zero = f32x16::splat(simd, 0.0);
        for (difference, powers) in differences.iter().zip(powers) {
            series[..frames].copy_from_slice(&channels[difference.channel * frames..][..frames]);
            if let Some(other) = difference.less {
                series.iter_mut().zip(&channels[other * frames..][..frames]).for_each(|(x, less)| *x -= less);
            }
            for (index, power) in powers[blocks.clone()].iter_mut().enumerate() {
                let block = &series[index * length..];
                let [mut sums, mut squares, mut changes] = [zero; 3];
                for at in (0..length).step_by(LANES) {
                    let (now, later) = (load(simd, block, at), load(simd, block, at + lag));
                    // Counting from the first sample keeps an offset out of the single-precision sums.
                    let value = lane.simd_lt((length - at) as f32).select(now - block[0], zero);
                    let change = lane.simd_lt(length as f32 - (at + lag) as f32).select(later - now, zero);
                    (sums, squares, changes) = (sums + value, squares + value * value, changes + change * change);
                }
                let mean = lane_sum(sums) / length as f32;
                let total = (lane_sum(squares) / length as f32 - mean * mean).abs();
                *power = BlockPower { total, sharp: lane_sum(changes) / (length - lag) as f32 };
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use std::f64::consts::TAU;

    use myogrid_sdk::testkit::grid;

    use super::*;

    #[test]
    fn a_sine_on_an_offset_has_its_textbook_powers_in_blocks_of_any_length() {
        for (rate, length) in [(2048.0, 64), (2000.0, 50), (10_240.0, 320)] {
            let frequency = 4.0 * rate / length as f64;
            let signal =
                grid(3, 2, rate, 1.0, |row, _, t| 1e4 * row + 10.0 * row * (TAU * frequency * t).sin());
            let powers = block_powers(&signal, &measured(signal.header()), length);
            let lag = signal.header().frames_in(0.0005) as f64;
            let sharp = 100.0 * (1.0 - (TAU * frequency * lag / rate).cos());
            assert_eq!(powers.len(), 4);
            for power in powers.iter().flatten() {
                assert!((power.total - 50.0).abs() < 0.05, "{power:?}");
                assert!((f64::from(power.sharp) / sharp - 1.0).abs() < 0.03, "{power:?} for {sharp}");
            }
        }
    }
}
