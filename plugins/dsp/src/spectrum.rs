//! Power spectra, and the frequencies that summarise them.

use std::f64::consts::TAU;
use std::ops::{Range, RangeInclusive};

use myogrid_sdk::{Estimate, Signal, ensure};

use crate::lanes::LANES;
use crate::layout::separate;
use crate::transform::Transform;
use crate::{Complex32, vectorised};

/// Overlapping blocks are separated into channels together, up to this many frames, which the cache still holds.
const SEPARATED_FRAMES: usize = 6144;

vectorised! {
    fn centre_and_taper(samples: &[f32], taper: &[f32], out: &mut [f32]) {
        let (lanes, rest) = samples.as_chunks::<32>();
        let mut sums = [0.0f64; 32];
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
        let wanted = self.empty.first_bin..self.empty.first_bin + self.empty.density.len();
        let (scale, mut rest) = (self.scale / blocks.len() as f64, blocks);
        while let Some(first) = rest.first() {
            let joins = |pair: &&[Range<usize>]| {
                pair[0].contains(&pair[1].start) && pair[1].end - first.start <= SEPARATED_FRAMES
            };
            let together;
            (together, rest) = rest.split_at(1 + rest.windows(2).take_while(joins).count());
            let frames = first.start..together[together.len() - 1].end;
            for (channels, spectra) in channels.chunks(LANES).zip(spectra.chunks_mut(LANES)) {
                separate(signal, channels, frames.clone(), &mut separated);
                for (samples, spectrum) in separated.chunks_exact(frames.len()).zip(spectra) {
                    for block in together {
                        centre_and_taper(
                            &samples[block.start - frames.start..][..length],
                            &self.taper,
                            &mut tapered,
                        );
                        transform.forward_within(&mut tapered, &mut bins, wanted.clone());
                        // These two bins have no mirror image to fold in.
                        bins[0] *= std::f32::consts::FRAC_1_SQRT_2;
                        if length.is_multiple_of(2) {
                            bins[length / 2] *= std::f32::consts::FRAC_1_SQRT_2;
                        }
                        add_power(&bins[wanted.clone()], scale, &mut spectrum.density);
                    }
                }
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

    /// The bins from `low` to `high` Hz, and perhaps one more at either end.
    pub fn bins_around(&self, low: f64, high: f64) -> impl Iterator<Item = (f64, f64)> + Clone {
        let index = |frequency: f64| ((frequency / self.resolution) as usize).saturating_sub(self.first_bin);
        let within = index(low).min(self.density.len())..(index(high) + 2).min(self.density.len());
        within.map(|k| ((self.first_bin + k) as f64 * self.resolution, self.density[k]))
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
