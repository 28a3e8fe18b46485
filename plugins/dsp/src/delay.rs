//! Maximum-likelihood delay between equally spaced channels, found in the frequency domain.

use std::f64::consts::TAU;
use std::ops::Range;

use myogrid_sdk::Signal;
use num_complex::Complex64;

use crate::layout::separate;
use crate::moments::dot;
use crate::order::index_of_max;
use crate::transform::Transform;
use crate::{Complex32, vectorised};

/// The Fourier transforms of some channels over one block, with their means removed.
pub struct BlockSpectra {
    length: usize,
    bins: Vec<Complex32>,
    energies: Vec<f64>,
}

impl BlockSpectra {
    /// Transforms `channels` over each of the equally long `blocks`.
    pub fn of(signal: &Signal, channels: &[usize], blocks: &[Range<usize>]) -> Vec<Self> {
        let Some(length) = blocks.first().map(Range::len) else { return Vec::new() };
        let (mut transform, mut separated) = (Transform::new(length), Vec::new());
        let transform_block = |block: &Range<usize>| {
            separate(signal, channels, block.clone(), &mut separated);
            let mut bins = vec![Complex32::ZERO; channels.len() * transform.bins()];
            let pairs = separated.chunks_exact_mut(length).zip(bins.chunks_exact_mut(transform.bins()));
            let energies = pairs.map(|(samples, bins)| {
                let energy = dot(samples, samples) * length as f64;
                transform.forward(samples, bins);
                let mean_energy = f64::from(std::mem::take(&mut bins[0]).norm_sqr());
                (energy - mean_energy) / 2.0
            });
            Self { length, energies: energies.collect(), bins }
        };
        blocks.iter().map(transform_block).collect()
    }

    fn channel(&self, index: usize) -> &[Complex32] {
        let count = self.length / 2 + 1;
        &self.bins[index * count..][..count]
    }
}

vectorised! {
    fn add_products(sums: &mut [Complex32], earlier: &[Complex32], later: &[Complex32]) {
        sums.iter_mut().zip(earlier).zip(later).for_each(|((sum, a), b)| *sum += b * a.conj());
    }
}

vectorised! {
    /// Σ Re(c·e^(jkφ)) over the bins `k`, and its first two derivatives in φ.
    fn rotated_sums(bins: &[Complex32], phase: f64) -> [f64; 3] {
        const LANES: usize = 8;
        let (first, step) = (Complex64::cis(phase), Complex64::cis(phase * LANES as f64));
        let turns: [Complex64; LANES] = std::array::from_fn(|lane| first.powu(lane as u32));
        let (mut cos, mut sin) = (turns.map(|t| t.re), turns.map(|t| t.im));
        let mut k: [f64; LANES] = std::array::from_fn(|lane| lane as f64);
        let mut sums = [[0.0; LANES]; 3];
        let (whole, rest) = bins.as_chunks::<LANES>();
        let last = [std::array::from_fn(|lane| rest.get(lane).copied().unwrap_or_default())];
        for part in [whole, &last] {
            for bins in part {
                for lane in 0..LANES {
                    let (re, im) = (f64::from(bins[lane].re), f64::from(bins[lane].im));
                    let real = re * cos[lane] - im * sin[lane];
                    sums[0][lane] += real;
                    sums[1][lane] -= k[lane] * (re * sin[lane] + im * cos[lane]);
                    sums[2][lane] -= k[lane] * k[lane] * real;
                    (cos[lane], sin[lane]) =
                        (cos[lane] * step.re - sin[lane] * step.im, cos[lane] * step.im + sin[lane] * step.re);
                    k[lane] += LANES as f64;
                }
            }
        }
        sums.map(|lanes| lanes.iter().sum())
    }
}

/// The cross-spectrum of two channels, summed over blocks.
#[derive(Clone)]
pub struct CrossSpectrum {
    length: usize,
    bins: Vec<Complex32>,
    norm: f64,
}

impl CrossSpectrum {
    /// Of channels `a` and `b`, by their index in the blocks, of which there must be at least one.
    pub fn new(blocks: &[BlockSpectra], a: usize, b: usize) -> Self {
        let energy = |channel: usize| blocks.iter().map(|block| block.energies[channel]).sum::<f64>();
        Self { norm: (energy(a) * energy(b)).sqrt(), ..Self::summed(blocks, &[(a, b)]) }
    }

    fn summed(blocks: &[BlockSpectra], pairs: &[(usize, usize)]) -> Self {
        let length = blocks[0].length;
        let mut bins = vec![Complex32::ZERO; length / 2 + 1];
        for block in blocks {
            pairs.iter().for_each(|&(a, b)| add_products(&mut bins, block.channel(a), block.channel(b)));
        }
        Self { length, bins, norm: f64::NAN }
    }

    /// The same with one channel's sign turned.
    pub fn inverted(mut self) -> Self {
        self.bins.iter_mut().for_each(|bin| *bin = -*bin);
        self
    }

    /// The channels' correlation once the second is moved `delay` samples earlier.
    pub fn correlation(&self, delay: f64) -> f64 {
        rotated_sums(&self.bins, TAU * delay / self.length as f64)[0] / self.norm
    }

    /// The delay of the second channel, in samples, that best aligns the two; `None` if it is not within ±`limit`.
    pub fn delay(&self, limit: f64) -> Option<f64> {
        best_delay(std::slice::from_ref(self), limit)
    }

    /// The circular cross-correlation at every whole lag, unscaled.
    fn lags(&self, transform: &mut Transform) -> Vec<f32> {
        let mut lags = vec![0.0; self.length];
        transform.inverse(&mut self.bins.clone(), &mut lags);
        lags
    }
}

/// The delay θ from each of `channels` to the next, in samples, that maximises Σ_f |Σ_k X_k(f)·e^(j2πfkθ)|².
///
/// `None` if the maximum is not within ±`limit`.
pub fn multichannel_delay(blocks: &[BlockSpectra], channels: Range<usize>, limit: f64) -> Option<f64> {
    let pairs_apart = |m: usize| (channels.start..channels.end - m).map(|k| (k, k + m)).collect::<Vec<_>>();
    let by_distance: Vec<_> =
        (1..channels.len()).map(|m| CrossSpectrum::summed(blocks, &pairs_apart(m))).collect();
    best_delay(&by_distance, limit)
}

/// The Catmull–Rom curve through a circular series.
fn interpolate(lags: &[f32], lag: f64) -> f64 {
    let (whole, t) = (lag.floor(), lag - lag.floor());
    let [a, b, c, d] =
        [-1, 0, 1, 2].map(|k| f64::from(lags[(whole as isize + k).rem_euclid(lags.len() as isize) as usize]));
    b + 0.5 * t * (c - a + t * (2.0 * a - 5.0 * b + 4.0 * c - d + t * (3.0 * (b - c) + d - a)))
}

/// Maximises the sum over distances `m` of the cross-correlation at lag `m·θ`.
fn best_delay(by_distance: &[CrossSpectrum], limit: f64) -> Option<f64> {
    let length = by_distance.first()?.length;
    let limit = limit.min(length as f64 / 2.0 / by_distance.len() as f64);

    // The farthest pair moves half a sample at each point, so that no peak slips between two.
    let step = (0.5 / by_distance.len() as f64).min(limit / 8.0);
    let reach = (limit / step).ceil();
    let mut transform = Transform::new(length);
    let lags: Vec<_> = by_distance.iter().map(|cross| cross.lags(&mut transform)).collect();
    let score = |theta: f64| {
        lags.iter().zip(1..).map(|(lags, m)| interpolate(lags, theta * f64::from(m))).sum::<f64>()
    };
    let best = index_of_max((0..=2 * reach as usize).map(|point| score((point as f64 - reach) * step)))?;

    let mut theta = (best as f64 - reach) * step;
    for _ in 0..30 {
        let (mut slope, mut curvature) = (0.0, 0.0);
        for (cross, m) in by_distance.iter().zip(1..) {
            let rate = TAU * f64::from(m) / length as f64;
            let [_, first, second] = rotated_sums(&cross.bins, rate * theta);
            (slope, curvature) = (slope + rate * first, curvature + rate * rate * second);
        }
        let change =
            if curvature < 0.0 { (-slope / curvature).clamp(-step, step) } else { step.copysign(slope) };
        theta += change;
        // Newton's error squares at each step, so what remains after one this small is negligible.
        if change.abs() < 1e-3 * step {
            return (theta.abs() < limit).then_some(theta);
        }
    }
    None
}

#[cfg(test)]
mod tests {
    use myogrid_sdk::{Channel, Header};
    use rand::{RngExt, SeedableRng};

    use super::*;

    /// Five channels of a periodic broadband wave, each `delay` samples later than the one before.
    fn travelling(length: usize, delay: f64, seed: u64) -> Vec<BlockSpectra> {
        let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(seed);
        let phases: Vec<f64> = (0..length / 6).map(|_| random.random_range(0.0..TAU)).collect();
        let wave = |t: f64| {
            phases
                .iter()
                .zip(5..)
                .map(|(p, k)| (TAU * f64::from(k) * t / length as f64 + p).cos())
                .sum::<f64>()
        };
        let samples =
            (0..length * 5).map(|i| 7.0 + wave((i / 5) as f64 - (i % 5) as f64 * delay) as f32).collect();
        let header = Header::new(1000.0, length, "", "", vec![Channel::new(""); 5]);
        let signal = Signal::new(header, samples).unwrap();
        BlockSpectra::of(&signal, &[0, 1, 2, 3, 4], &signal.header().spans)
    }

    #[test]
    fn planted_fractional_delays_are_found_in_either_direction() {
        for (seed, delay) in [-11.7, -4.096, -0.3, 0.0, 0.51, 2.5, 7.45, 15.2].into_iter().enumerate() {
            for length in [500, 629, 1024] {
                let blocks = travelling(length, delay, seed as u64);
                let pair = CrossSpectrum::new(&blocks, 1, 2);
                assert!((multichannel_delay(&blocks, 0..5, 16.0).unwrap() - delay).abs() < 1e-4);
                assert!((pair.delay(16.0).unwrap() - delay).abs() < 1e-4);
                assert!((pair.correlation(delay) - 1.0).abs() < 1e-4);
            }
        }
    }

    #[test]
    fn the_search_bound_is_never_the_answer() {
        assert_eq!(CrossSpectrum::new(&travelling(512, 4.5, 1), 0, 1).delay(4.0), None);
    }
}
