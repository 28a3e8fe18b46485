//! One channel of interference EMG as Gaussian noise whose spectrum is known at every moment.

use std::f32::consts::PI;

use myogrid_dsp::Complex32;
use myogrid_dsp::transform::Transform;

use crate::{Random, normal};

const FRAME: usize = 512;

/// A spectrum with the form of a gamma density, whose mean and median have formulas.
#[derive(Clone, Copy)]
pub struct Activity {
    /// In µV.
    pub rms: f64,
    /// In Hz.
    pub mnf: f64,
    /// The density's shape; higher is narrower.
    pub shape: f64,
}

impl Activity {
    pub fn with_mdf(rms: f64, mdf: f64, shape: f64) -> Self {
        // Choi's series for the median.
        Self { rms, mnf: mdf * shape / (shape - 1.0 / 3.0 + 8.0 / (405.0 * shape)), shape }
    }
}

/// `seconds` of signal at `rate` Hz, given the activity at each time.
pub fn synthesise(
    random: &mut Random,
    rate: f64,
    seconds: f64,
    activity: impl Fn(f64) -> Activity,
) -> Vec<f32> {
    let (length, hop) = ((seconds * rate) as usize, FRAME / 2);
    // The squares of this window add up to 1 at half overlap.
    let window: Vec<_> = (0..FRAME).map(|k| (PI * (k as f32 + 0.5) / FRAME as f32).sin()).collect();
    let (mut transform, mut frame) = (Transform::new(FRAME), vec![0.0; FRAME]);
    let mut samples = vec![0.0; length + 2 * FRAME];
    for start in (0..length + hop).step_by(hop) {
        let Activity { rms, mnf, shape } = activity(start as f64 / rate);
        let scaled = (0..=hop).map(|bin| bin as f64 * rate / FRAME as f64 * shape / mnf);
        let density: Vec<_> = scaled.map(|x| ((shape - 1.0) * x.ln() - x).exp()).collect();
        let gain = rms / (4.0 * density.iter().sum::<f64>()).sqrt();
        let bin = |density: &f64| {
            Complex32::new(normal(random) as f32, normal(random) as f32) * (gain * density.sqrt()) as f32
        };
        transform.inverse(&mut density.iter().map(bin).collect::<Vec<_>>(), &mut frame);
        samples[start..]
            .iter_mut()
            .zip(&frame)
            .zip(&window)
            .for_each(|((sum, x), weight)| *sum += x * weight);
    }
    samples[hop..hop + length].to_vec()
}
