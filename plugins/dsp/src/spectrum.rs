//! Fourier transforms, power spectra, and the frequencies that summarise them.

use std::f64::consts::TAU;
use std::ops::{Range, RangeInclusive};
use std::sync::{Arc, LazyLock, Mutex, PoisonError};

use myogrid_sdk::{Estimate, Signal, ensure};
use realfft::{ComplexToReal, RealFftPlanner, RealToComplex};

use crate::layout::separate;
use crate::{Complex32, vectorised};

/// A real Fourier transform of one length, with its working memory.
pub struct Transform {
    forward: Arc<dyn RealToComplex<f32>>,
    inverse: Arc<dyn ComplexToReal<f32>>,
    scratch: Vec<Complex32>,
}

impl Transform {
    /// A transform of `length` samples, which must be at least 2.
    pub fn new(length: usize) -> Self {
        static PLANNER: LazyLock<Mutex<RealFftPlanner<f32>>> = LazyLock::new(Mutex::default);
        let mut planner = PLANNER.lock().unwrap_or_else(PoisonError::into_inner);
        let (forward, inverse) = (planner.plan_fft_forward(length), planner.plan_fft_inverse(length));
        let scratch = vec![Complex32::ZERO; forward.get_scratch_len().max(inverse.get_scratch_len())];
        Self { forward, inverse, scratch }
    }

    /// The number of samples.
    pub fn length(&self) -> usize {
        self.forward.len()
    }

    /// The number of frequency bins, from 0 Hz up.
    pub fn bins(&self) -> usize {
        self.length() / 2 + 1
    }

    /// Transforms `samples`, which it overwrites, into `bins`.
    pub fn forward(&mut self, samples: &mut [f32], bins: &mut [Complex32]) {
        self.forward
            .process_with_scratch(samples, bins, &mut self.scratch)
            .expect("the lengths fit the plan");
    }

    /// Transforms `bins`, which it overwrites, into `samples`, scaled up by the length.
    pub fn inverse(&mut self, bins: &mut [Complex32], samples: &mut [f32]) {
        bins[0].im = 0.0;
        if samples.len().is_multiple_of(2) {
            bins[samples.len() / 2].im = 0.0;
        }
        self.inverse
            .process_with_scratch(bins, samples, &mut self.scratch)
            .expect("the lengths fit the plan");
    }
}

vectorised! {
    fn centre_and_taper(samples: &[f32], taper: &[f32], out: &mut [f32]) {
        let (lanes, rest) = samples.as_chunks::<16>();
        let mut sums = [0.0f64; 16];
        for lane in lanes {
            sums.iter_mut().zip(lane).for_each(|(sum, &x)| *sum += f64::from(x));
        }
        let sum: f64 = sums.into_iter().chain(rest.iter().map(|&x| x.into())).sum();
        let mean = (sum / samples.len() as f64) as f32;
        out.iter_mut().zip(samples).zip(taper).for_each(|((out, x), weight)| *out = (x - mean) * weight);
    }
}

vectorised! {
    fn add_power(bins: &[Complex32], scale: f64, density: &mut [f64]) {
        density.iter_mut().zip(bins).for_each(|(sum, bin)| *sum += scale * f64::from(bin.norm_sqr()));
    }
}

/// A one-sided power spectral density over evenly spaced frequencies.
#[derive(Debug, Clone)]
pub struct Spectrum {
    first_bin: usize,
    resolution: f64,
    density: Vec<f64>,
}

/// Welch's average of the periodograms of equally long `blocks`, for each of `channels`, over `band` Hz.
///
/// Each block has its mean removed and a periodic Hann window applied. There must be at least one.
pub fn welch(
    signal: &Signal,
    channels: &[usize],
    blocks: &[Range<usize>],
    band: RangeInclusive<f64>,
) -> Vec<Spectrum> {
    Periodogram::new(blocks[0].len(), signal.header().rate, band).average(signal, channels, blocks)
}

/// Makes periodograms of one length over one band.
pub struct Periodogram {
    taper: Vec<f32>,
    scale: f64,
    empty: Spectrum,
}

impl Periodogram {
    /// For blocks of `length` samples (at least 2) at `rate` Hz, over `band` Hz with its edges included.
    pub fn new(length: usize, rate: f64, band: RangeInclusive<f64>) -> Self {
        let taper: Vec<f32> =
            (0..length).map(|i| (0.5 - 0.5 * (TAU * i as f64 / length as f64).cos()) as f32).collect();
        let scale = 2.0 / (rate * taper.iter().map(|&w| f64::from(w).powi(2)).sum::<f64>());
        let resolution = rate / length as f64;
        // The tolerance keeps an edge that falls on a bin from being rounded out of the band.
        let first_bin = ((band.start() / resolution - 1e-9).ceil() as usize).min(length / 2 + 1);
        let end = ((band.end() / resolution + 1e-9).floor() as usize).min(length / 2) + 1;
        let empty = Spectrum { first_bin, resolution, density: vec![0.0; end.saturating_sub(first_bin)] };
        Self { taper, scale, empty }
    }

    /// The mean periodogram over `blocks`, for each of `channels`.
    pub fn average(&self, signal: &Signal, channels: &[usize], blocks: &[Range<usize>]) -> Vec<Spectrum> {
        let length = self.taper.len();
        let mut transform = Transform::new(length);
        let (mut separated, mut tapered) = (Vec::new(), vec![0.0; length]);
        let mut bins = vec![Complex32::ZERO; transform.bins()];
        let mut spectra = vec![self.empty.clone(); channels.len()];
        for block in blocks {
            separate(signal, channels, block.clone(), &mut separated);
            for (samples, spectrum) in separated.chunks_exact(length).zip(&mut spectra) {
                centre_and_taper(samples, &self.taper, &mut tapered);
                transform.forward(&mut tapered, &mut bins);
                // These two bins have no mirror image to fold in.
                bins[0] *= std::f32::consts::FRAC_1_SQRT_2;
                if length.is_multiple_of(2) {
                    bins[length / 2] *= std::f32::consts::FRAC_1_SQRT_2;
                }
                add_power(
                    &bins[spectrum.first_bin..],
                    self.scale / blocks.len() as f64,
                    &mut spectrum.density,
                );
            }
        }
        spectra
    }
}

impl Spectrum {
    /// The mean of spectra over the same frequencies; `None` if there are none.
    pub fn mean<'a>(spectra: impl IntoIterator<Item = &'a Spectrum>) -> Option<Self> {
        let mut spectra = spectra.into_iter();
        let (mut mean, mut count) = (spectra.next()?.clone(), 1.0);
        for spectrum in spectra {
            mean.density.iter_mut().zip(&spectrum.density).for_each(|(sum, value)| *sum += value);
            count += 1.0;
        }
        mean.density.iter_mut().for_each(|sum| *sum /= count);
        Some(mean)
    }

    /// Each bin's frequency in Hz, and its density in the signal's unit squared per Hz.
    pub fn bins(&self) -> impl Iterator<Item = (f64, f64)> + Clone {
        self.density
            .iter()
            .enumerate()
            .map(|(k, &density)| ((self.first_bin + k) as f64 * self.resolution, density))
    }

    /// The width of a bin, in Hz.
    pub fn resolution(&self) -> f64 {
        self.resolution
    }

    /// The power in all bins, in the signal's unit squared.
    pub fn power(&self) -> f64 {
        self.density.iter().sum::<f64>() * self.resolution
    }

    /// The power in the bins whose frequency lies in `band` Hz.
    pub fn power_in(&self, band: RangeInclusive<f64>) -> f64 {
        let inside = self.bins().filter(|(f, _)| (band.start() - 1e-9..=band.end() + 1e-9).contains(f));
        inside.map(|(_, density)| density).sum::<f64>() * self.resolution
    }

    fn total(&self) -> Estimate {
        let total: f64 = self.density.iter().sum();
        ensure!(total.is_finite(), "the signal has samples that are not finite");
        ensure!(self.density.len() > 1, "the band holds fewer than two frequency bins");
        // Filtering a constant leaves rounding error, whose spectrum would look like a result.
        ensure!(total * self.resolution > 1e-12, "the signal has no power in the band");
        Ok(total)
    }

    /// MNF, in Hz: Σ f·P / Σ P.
    pub fn mean_frequency(&self) -> Estimate {
        Ok(self.bins().map(|(frequency, density)| frequency * density).sum::<f64>() / self.total()?)
    }

    /// MDF, in Hz: the frequency that halves the power, each bin's being spread evenly over its width.
    pub fn median_frequency(&self) -> Estimate {
        let mut remaining = self.total()? / 2.0;
        for (frequency, density) in self.bins() {
            if density >= remaining {
                return Ok(frequency + (remaining / density - 0.5) * self.resolution);
            }
            remaining -= density;
        }
        Err("the spectrum is not finite".into())
    }
}
