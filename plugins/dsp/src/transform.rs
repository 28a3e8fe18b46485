//! Fourier transforms of real samples.

use std::collections::HashMap;
use std::f64::consts::TAU;
use std::ops::Range;
use std::sync::{Arc, LazyLock, Mutex, PoisonError};

use realfft::{ComplexToReal, RealFftPlanner, RealToComplex};
use rustfft::{Fft, FftPlanner};

use crate::{Complex32, vectorised};

enum Forward {
    /// The samples are taken in pairs as complex numbers, and only the wanted bins are then untangled.
    Even {
        half: Arc<dyn Fft<f32>>,
        cosines: Vec<f32>,
        sines: Vec<f32>,
    },
    Odd(Arc<dyn RealToComplex<f32>>),
}

struct Plan {
    forward: Forward,
    inverse: Arc<dyn ComplexToReal<f32>>,
    scratch: usize,
}

impl Plan {
    fn new(length: usize) -> Self {
        let mut planner = RealFftPlanner::new();
        let inverse = planner.plan_fft_inverse(length);
        let (scratch, forward) = if length.is_multiple_of(2) {
            let half = FftPlanner::new().plan_fft_forward(length / 2);
            let angles = (0..length / 2).map(|bin| TAU * bin as f64 / length as f64);
            let (cosines, sines) = angles.map(|angle| (angle.cos() as f32, angle.sin() as f32)).unzip();
            (half.get_inplace_scratch_len(), Forward::Even { half, cosines, sines })
        } else {
            let whole = planner.plan_fft_forward(length);
            (whole.get_scratch_len(), Forward::Odd(whole))
        };
        Self { scratch: scratch.max(inverse.get_scratch_len()), forward, inverse }
    }

    fn shared(length: usize) -> Arc<Self> {
        // Whole recordings are transformed too, each at its own length, so old plans must not pile up.
        const KEPT: usize = 8;
        static PLANS: LazyLock<Mutex<HashMap<usize, Arc<Plan>>>> = LazyLock::new(Mutex::default);
        let mut plans = PLANS.lock().unwrap_or_else(PoisonError::into_inner);
        if plans.len() >= KEPT && !plans.contains_key(&length) {
            plans.clear();
        }
        plans.entry(length).or_insert_with(|| Self::new(length).into()).clone()
    }
}

vectorised! {
    /// Each bin from the paired transform's own, in `rising`, and its mirror image, in `falling`.
    fn untangle(rising: &[Complex32], falling: &[Complex32], cosines: &[f32], sines: &[f32], bins: &mut [Complex32]) {
        let count = bins.len();
        let (rising, falling, cosines, sines) = (&rising[..count], &falling[..count], &cosines[..count], &sines[..count]);
        for k in 0..count {
            let (a, b) = (rising[k], falling[count - 1 - k]);
            let (odd_re, odd_im) = (a.im + b.im, b.re - a.re);
            bins[k].re = 0.5 * (a.re + b.re + cosines[k] * odd_re + sines[k] * odd_im);
            bins[k].im = 0.5 * (a.im - b.im + cosines[k] * odd_im - sines[k] * odd_re);
        }
    }
}

/// A real Fourier transform of one length, with its working memory.
pub struct Transform {
    plan: Arc<Plan>,
    scratch: Vec<Complex32>,
}

impl Transform {
    /// A transform of `length` samples, which must be at least 2.
    pub fn new(length: usize) -> Self {
        let plan = Plan::shared(length);
        Self { scratch: vec![Complex32::ZERO; plan.scratch], plan }
    }

    /// The number of frequency bins, from 0 Hz up.
    pub fn bins(&self) -> usize {
        self.plan.inverse.len() / 2 + 1
    }

    /// Transforms `samples`, which it overwrites, into `bins`.
    pub fn forward(&mut self, samples: &mut [f32], bins: &mut [Complex32]) {
        self.forward_within(samples, bins, 0..self.bins());
    }

    /// The same, where only the `wanted` bins need be right.
    pub fn forward_within(&mut self, samples: &mut [f32], bins: &mut [Complex32], wanted: Range<usize>) {
        match &self.plan.forward {
            Forward::Odd(whole) => {
                whole
                    .process_with_scratch(samples, bins, &mut self.scratch)
                    .expect("the lengths fit the plan");
            }
            Forward::Even { half, cosines, sines } => {
                let pairs: &mut [Complex32] = bytemuck::cast_slice_mut(samples);
                half.process_with_scratch(pairs, &mut self.scratch);
                let last = pairs.len();
                (bins[0], bins[last]) =
                    ((pairs[0].re + pairs[0].im).into(), (pairs[0].re - pairs[0].im).into());
                let (from, to) = (wanted.start.max(1), wanted.end.min(last));
                if from < to {
                    let falling = &pairs[last + 1 - to..];
                    untangle(&pairs[from..], falling, &cosines[from..], &sines[from..], &mut bins[from..to]);
                }
            }
        }
    }

    /// Transforms `bins`, which it overwrites, into `samples`, scaled up by the length.
    pub fn inverse(&mut self, bins: &mut [Complex32], samples: &mut [f32]) {
        bins[0].im = 0.0;
        if samples.len().is_multiple_of(2) {
            bins[samples.len() / 2].im = 0.0;
        }
        let inverse = &self.plan.inverse;
        inverse.process_with_scratch(bins, samples, &mut self.scratch).expect("the lengths fit the plan");
    }
}

#[cfg(test)]
mod tests {
    use num_complex::Complex64;
    use rand::{RngExt, SeedableRng};

    use super::*;

    #[test]
    fn any_length_and_any_stretch_of_bins_equals_the_defining_sum() {
        let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(1);
        for length in (2..40).chain([500, 629, 1024]) {
            let samples: Vec<f32> = (0..length).map(|_| random.random_range(-1.0..1.0)).collect();
            let mut transform = Transform::new(length);
            let (count, first) = (transform.bins(), random.random_range(0..transform.bins()));
            for wanted in [0..count, first..random.random_range(first..=count)] {
                let mut bins = vec![Complex32::ZERO; count];
                transform.forward_within(&mut samples.clone(), &mut bins, wanted.clone());
                for k in wanted {
                    let turn = |n: usize| Complex64::cis(-TAU * (k * n) as f64 / length as f64);
                    let sum: Complex64 = (0..length).map(|n| f64::from(samples[n]) * turn(n)).sum();
                    let found = Complex64::new(bins[k].re.into(), bins[k].im.into());
                    assert!((found - sum).norm() < 1e-4, "bin {k} of {length}");
                }
            }
        }
    }
}
