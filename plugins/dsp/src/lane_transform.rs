//! The Fourier transforms of sixteen neighbouring channels at once.
//!
//! An FFT library works along one channel, and separating the channels for it takes as long as the transforms.
//! Here every channel has a lane of a vector instead, so the frames are read as they lie.

use std::f64::consts::TAU;
use std::ops::Range;
use std::sync::OnceLock;

use crate::complex_lanes::{Bin, StoredBin};
use crate::lanes::*;
use crate::{Complex32, vectorised};

/// The lengths that are powers of two, as exponents. Longer ones would outgrow the processor's cache.
const EXPONENTS: Range<usize> = 5..15;
/// Fewer channels than this are transformed faster one by one.
const FEWEST: usize = 4;
/// So many bins stay in the first-level cache.
const CACHED: usize = 256;

struct Plan {
    /// e^(−j2πk/length) for every `k`.
    turns: Vec<Complex32>,
    /// Where the paired samples' transform leaves each bin.
    places: Vec<usize>,
}

impl Plan {
    fn new(length: usize) -> Self {
        let turn = |k: usize| (-TAU * k as f64 / length as f64).sin_cos();
        let turns = (0..length).map(turn).map(|(sin, cos)| Complex32::new(cos as f32, sin as f32));
        let places = (0..length / 2).map(|bin| bin.reverse_bits() >> (usize::BITS - (length / 2).ilog2()));
        Self { turns: turns.collect(), places: places.collect() }
    }
}

/// Two stages of decimation in frequency, on each stretch of `size` values.
#[inline(always)]
fn split_in_four<S: Simd>(simd: S, values: &mut [StoredBin], size: usize, turns: &[Complex32]) {
    let (quarter, stride) = (size / 4, turns.len() / size);
    for stretch in values.chunks_exact_mut(size) {
        let (a, rest) = stretch.split_at_mut(quarter);
        let (b, rest) = rest.split_at_mut(quarter);
        let (c, d) = rest.split_at_mut(quarter);
        for k in 0..quarter {
            let (even_sum, even) = a[k].get(simd).sum_and_difference(c[k].get(simd));
            let (odd_sum, odd) = b[k].get(simd).sum_and_difference(d[k].get(simd));
            let (zeroth, mut second) = even_sum.sum_and_difference(odd_sum);
            let mut first = Bin { re: even.re + odd.im, im: even.im - odd.re };
            let mut third = Bin { re: even.re - odd.im, im: even.im + odd.re };
            if k > 0 {
                first = first.times(turns[k * stride]);
                second = second.times(turns[2 * k * stride]);
                third = third.times(turns[3 * k * stride]);
            }
            a[k].set(zeroth);
            b[k].set(second);
            c[k].set(first);
            d[k].set(third);
        }
    }
}

vectorised! {
    /// Leaves the bins in bit-reversed order.
    fn transform<S>(simd, values: &mut [StoredBin], turns: &[Complex32]) {
        let mut outer = values.len();
        while outer > CACHED {
            split_in_four(simd, values, outer, turns);
            outer /= 4;
        }
        for part in values.chunks_exact_mut(outer) {
            let mut size = outer;
            while size > 4 {
                split_in_four(simd, part, size, turns);
                size /= 4;
            }
            if size == 4 {
                split_in_four(simd, part, 4, turns);
                continue;
            }
            for [a, b] in part.as_chunks_mut().0 {
                let (sum, difference) = a.get(simd).sum_and_difference(b.get(simd));
                a.set(sum);
                b.set(difference);
            }
        }
    }
}

vectorised! {
    /// Takes the frames in pairs as complex numbers, centred and tapered.
    fn gather<S>(simd, samples: &[f32], width: usize, taper: Option<&[f32]>, pairs: &mut [StoredBin]) {
        // Without the first frame's value, an offset costs the sum no precision.
        let (origin, mut sum) = (load(simd, samples, 0), f32x16::splat(simd, 0.0));
        for (k, pair) in pairs.iter_mut().enumerate() {
            let (even, odd) = (2 * k * width, (2 * k + 1) * width);
            prefetch(samples, even, 1);
            prefetch(samples, odd, 1);
            let (re, im) = (load(simd, samples, even) - origin, load(simd, samples, odd) - origin);
            pair.set(Bin { re, im });
            sum += re + im;
        }
        let mean = sum * (0.5 / pairs.len() as f32);
        let weights = taper.map(|taper| taper.as_chunks().0);
        for (k, pair) in pairs.iter_mut().enumerate() {
            let (Bin { re, im }, [even, odd]) = (pair.get(simd), weights.map_or([1.0; 2], |weights| weights[k]));
            pair.set(Bin { re: (re - mean) * even, im: (im - mean) * odd });
        }
    }
}

vectorised! {
    /// Each bin from `first` on, from the paired transform's own and its mirror image.
    fn untangle<S>(simd, pairs: &[StoredBin], plan: &Plan, first: usize, bins: &mut [StoredBin]) {
        let pair = |k: usize| &pairs[plan.places[k & (pairs.len() - 1)]];
        for (k, bin) in (first..).zip(bins) {
            let (a, b) = (pair(k).get(simd), pair(k.wrapping_neg()).get(simd));
            let odd = Bin { re: a.im + b.im, im: b.re - a.re }.times(plan.turns[k]);
            bin.set(Bin { re: (a.re + b.re + odd.re) * 0.5, im: (a.im - b.im + odd.im) * 0.5 });
        }
    }
}

/// A transform of one length, with its working memory.
pub(crate) struct LaneTransform {
    plan: &'static Plan,
    pairs: Vec<StoredBin>,
    bins: Vec<StoredBin>,
}

impl LaneTransform {
    /// `None` if it does not serve this length, or would be slower for these channels.
    pub fn new(length: usize, channels: &[usize]) -> Option<Self> {
        static PLANS: [OnceLock<Plan>; EXPONENTS.end] = [const { OnceLock::new() }; EXPONENTS.end];
        let exponent = length.trailing_zeros() as usize;
        let pays = channels.len() >= FEWEST * groups(channels).count();
        (length.is_power_of_two() && EXPONENTS.contains(&exponent) && pays).then(|| Self {
            plan: PLANS[exponent].get_or_init(|| Plan::new(length)),
            pairs: vec![StoredBin::default(); length / 2],
            bins: Vec::new(),
        })
    }

    /// The `wanted` bins of the channels whose first frame starts `samples`, and whose frames are `width` apart.
    ///
    /// The mean is removed before any `taper` is applied.
    pub fn forward(
        &mut self,
        samples: &[f32],
        width: usize,
        taper: Option<&[f32]>,
        wanted: Range<usize>,
    ) -> &[StoredBin] {
        gather(samples, width, taper, &mut self.pairs);
        transform(&mut self.pairs, &self.plan.turns);
        self.bins.resize(wanted.len(), StoredBin::default());
        untangle(&self.pairs, self.plan, wanted.start, &mut self.bins);
        &self.bins
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};

    use super::*;
    use crate::transform::Transform;

    #[test]
    fn every_length_and_lane_agrees_with_the_library_whatever_the_other_lanes_hold() {
        let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(1);
        for (length, width) in EXPONENTS.map(|exponent| (1 << exponent, 3 + exponent)) {
            let mut samples: Vec<f32> = (0..length * width).map(|_| random.random_range(-1.0..1.0)).collect();
            samples[width + 2] = f32::NAN;
            let mut together = LaneTransform::new(length, &[0, 1, 2, 3]).unwrap();
            let found = together.forward(&samples, width, None, 1..length / 2 + 1);
            for lane in (0..width.min(LANES)).filter(|&lane| lane != 2) {
                let mut channel: Vec<_> = samples.iter().skip(lane).step_by(width).copied().collect();
                let mut expected = vec![Complex32::ZERO; length / 2 + 1];
                Transform::new(length).forward(&mut channel, &mut expected);
                for (found, expected) in found.iter().zip(&expected[1..]) {
                    let error = Complex32::new(found.0[0][lane], found.0[1][lane]) - expected;
                    assert!(error.norm() < 2e-6 * (length as f32).sqrt(), "lane {lane} of {length}");
                }
            }
            assert!(found.iter().all(|bin| (bin.0[0][2] + bin.0[1][2]).is_nan()));
        }
    }
}
