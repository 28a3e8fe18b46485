//! Maximum-likelihood delay between equally spaced channels, found in the frequency domain.

use std::f64::consts::TAU;
use std::ops::Range;

use num_complex::Complex64;

pub use crate::block_spectra::BlockSpectra;
use crate::complex_lanes::{Bin, StoredBin};
use crate::lanes::*;
use crate::order::index_of_max;
use crate::transform::Transform;
use crate::{Complex32, vectorised};

vectorised! {
    /// Adds `later` times the conjugate of `earlier`.
    fn add_products<S>(simd, sums: &mut [StoredBin], earlier: &[StoredBin], later: &[StoredBin]) {
        for ((stored, a), b) in sums.iter_mut().zip(earlier).zip(later) {
            let (sum, a, b) = (stored.get(simd), a.get(simd), b.get(simd));
            stored.set(Bin { re: sum.re + (b.re * a.re + b.im * a.im), im: sum.im + (b.im * a.re - b.re * a.im) });
        }
    }
}

vectorised! {
    /// Σ Re(c·e^(jkφ)) over the bins `k` from 1, and its first two derivatives in φ.
    fn rotated_sums<S>(simd, bins: &[StoredBin], phase: f64) -> [f64; 3] {
        let (first, mut turn, mut turns) = (Complex64::cis(phase), Complex64::ONE, [Complex64::ONE; LANES]);
        for lane in &mut turns {
            turn *= first;
            *lane = turn;
        }
        // For either half of the lanes: the cosine and sine of kφ, and k.
        let mut halves = [0, LANES / 2].map(|start| {
            [
                f64x8::from_fn(simd, |lane| turns[start + lane].re),
                f64x8::from_fn(simd, |lane| turns[start + lane].im),
                f64x8::from_fn(simd, |lane| (start + lane + 1) as f64),
            ]
        });
        let [mut sum, mut slope, mut curvature] = [f64x8::splat(simd, 0.0); 3];
        for bin in bins {
            let (re, im) = (bin.get(simd).re.widen(), bin.get(simd).im.widen());
            for ([cos, sin, k], (re, im)) in halves.iter_mut().zip([(re.0, im.0), (re.1, im.1)]) {
                let real = re * *cos - im * *sin;
                sum += real;
                slope -= *k * (re * *sin + im * *cos);
                curvature -= *k * *k * real;
                (*cos, *sin) = (*cos * turn.re - *sin * turn.im, *cos * turn.im + *sin * turn.re);
                *k += LANES as f64;
            }
        }
        [sum, slope, curvature].map(|lanes| lanes.to_array().iter().sum())
    }
}

/// The cross-spectrum of two channels, summed over blocks.
#[derive(Clone)]
pub struct CrossSpectrum {
    length: usize,
    /// From bin 1 on.
    bins: Vec<StoredBin>,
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
        let mut bins = vec![StoredBin::default(); blocks[0].channel(0).len()];
        for block in blocks {
            pairs.iter().for_each(|&(a, b)| add_products(&mut bins, block.channel(a), block.channel(b)));
        }
        Self { length, bins, norm: f64::NAN }
    }

    /// The same with one channel's sign turned.
    pub fn inverted(mut self) -> Self {
        self.bins.iter_mut().flat_map(|bin| bin.0.as_flattened_mut()).for_each(|part| *part = -*part);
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

    /// The circular cross-correlation at each whole lag from −`reach` to `reach`, unscaled.
    fn lags(&self, transform: &mut Transform, reach: usize) -> Vec<f64> {
        let mut bins = vec![Complex32::ZERO; self.bins.len() * LANES + 1];
        for (bins, StoredBin([re, im])) in bins[1..].as_chunks_mut().0.iter_mut().zip(&self.bins) {
            *bins = std::array::from_fn::<_, LANES, _>(|lane| Complex32::new(re[lane], im[lane]));
        }
        let mut lags = vec![0.0; self.length];
        transform.inverse(&mut bins[..self.length / 2 + 1], &mut lags);
        let from_earliest = lags.iter().cycle().skip(self.length - reach % self.length);
        from_earliest.take(2 * reach + 1).map(|&lag| lag.into()).collect()
    }
}

/// The delay θ from each of `channels` to the next, in samples, that maximises Σ_f |Σ_k X_k(f)·e^(j2πfkθ)|².
///
/// `None` if the maximum is not within ±`limit`.
pub fn multichannel_delay(blocks: &[BlockSpectra], channels: Range<usize>, limit: f64) -> Option<f64> {
    best_delay(&by_distance(blocks, channels), limit)
}

/// The same at the local maximum that is reached from a `guess`, in samples.
pub fn multichannel_delay_near(blocks: &[BlockSpectra], channels: Range<usize>, guess: f64) -> Option<f64> {
    let by_distance = by_distance(blocks, channels);
    nearest_maximum(&by_distance, guess, (0.5 / by_distance.len() as f64).max(0.03 * guess.abs()))
}

/// The summed cross-spectra of the channels that are 1, 2, … apart.
fn by_distance(blocks: &[BlockSpectra], channels: Range<usize>) -> Vec<CrossSpectrum> {
    let pairs_apart = |m: usize| (channels.start..channels.end - m).map(|k| (k, k + m)).collect::<Vec<_>>();
    (1..channels.len()).map(|m| CrossSpectrum::summed(blocks, &pairs_apart(m))).collect()
}

/// The Catmull–Rom curve through a series, at a `place` that has two values on either side.
fn interpolate(values: &[f64], place: f64) -> f64 {
    let whole = place as u32;
    let (t, [a, b, c, d]) = (place - f64::from(whole), values[whole as usize - 1..][..4].as_chunks().0[0]);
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
    let mut scores = vec![0.0; 2 * reach as usize + 1];
    for (cross, m) in by_distance.iter().zip(1..) {
        let stride = step * f64::from(m);
        let middle = (reach * stride) as usize + 3;
        let lags = cross.lags(&mut transform, middle);
        for (score, point) in scores.iter_mut().zip(0..) {
            *score += interpolate(&lags, middle as f64 + (f64::from(point) - reach) * stride);
        }
    }
    let best = index_of_max(scores)?;

    nearest_maximum(by_distance, (best as f64 - reach) * step, step).filter(|theta| theta.abs() < limit)
}

/// Climbs from the delay `theta` by Newton's method, at most `step` samples at a time.
fn nearest_maximum(by_distance: &[CrossSpectrum], mut theta: f64, step: f64) -> Option<f64> {
    let length = by_distance.first()?.length;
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
            return Some(theta);
        }
    }
    None
}

#[cfg(test)]
mod tests {
    use myogrid_sdk::{Channel, Header, Signal};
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
