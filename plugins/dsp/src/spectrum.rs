//! Power spectra, and the frequencies that summarise them.

use std::f64::consts::TAU;
use std::ops::{Range, RangeInclusive};

use myogrid_sdk::{Call, Estimate, Signal, ensure};

use crate::complex_lanes::StoredBin;
use crate::lane_transform::LaneTransform;
use crate::lanes::{LANES, add_to, groups};
use crate::layout::separate;
use crate::transform::Transform;
use crate::{Complex32, vectorised};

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
    fn add_power(bins: &[Complex32], density: &mut [f64]) {
        density.iter_mut().zip(bins).for_each(|(sum, bin)| *sum += f64::from(bin.norm_sqr()));
    }
}

vectorised! {
    fn add_powers<S>(simd, bins: &[StoredBin], sums: &mut [[f64; LANES]]) {
        for (bin, sums) in bins.iter().zip(sums) {
            add_to(sums, bin.get(simd).power());
        }
    }
}

/// The sum of `term(index, value)`, in several parts so that one addition need not wait for the last.
fn interleaved_sum(values: &[f64], term: impl Fn(f64, f64) -> f64) -> f64 {
    let ((whole, rest), mut sums, mut first) = (values.as_chunks::<8>(), [0.0; 8], 0.0);
    for values in whole {
        (0..8).for_each(|lane| sums[lane] += term(first + lane as f64, values[lane]));
        first += 8.0;
    }
    sums.into_iter().chain(rest.iter().zip(0..).map(|(&value, k)| term(first + f64::from(k), value))).sum()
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
    resolution: f64,
    bins: Range<usize>,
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
        Self { taper, scale, resolution, bins: first_bin..end.max(first_bin) }
    }

    /// The mean periodogram over `blocks`, for each of `channels`.
    pub fn average(&self, signal: &Signal, channels: &[usize], blocks: &[Range<usize>]) -> Vec<Spectrum> {
        self.weighted_sum(signal, channels, blocks, 1.0 / blocks.len() as f64)
    }

    /// The same on the host's threads. The parts do not depend on their number, so neither does the rounding.
    pub fn average_in_parallel(
        &self,
        call: &Call,
        signal: &Signal,
        channels: &[usize],
        blocks: &[Range<usize>],
    ) -> Vec<Spectrum> {
        const PARTS: usize = 4;
        let of_part = |part| self.weighted_sum(signal, channels, part, 1.0 / blocks.len() as f64);
        let parts = call.parallel_map(blocks.chunks(blocks.len().div_ceil(PARTS).max(1)), of_part);
        let add = |mut sums: Vec<Spectrum>, part: Vec<Spectrum>| {
            sums.iter_mut().zip(&part).for_each(|(sum, spectrum)| sum.add(spectrum));
            sums
        };
        parts.into_iter().reduce(add).unwrap_or_default()
    }

    fn weighted_sum(
        &self,
        signal: &Signal,
        channels: &[usize],
        blocks: &[Range<usize>],
        weight: f64,
    ) -> Vec<Spectrum> {
        let length = self.taper.len();
        let sums = match LaneTransform::new(length, channels) {
            Some(transform) => self.summed_together(transform, signal, channels, blocks),
            None => self.summed_singly(signal, channels, blocks),
        };
        // The first bin, and the last of an even length, have no mirror image to fold in.
        let scale = |bin| self.scale * weight * if 2 * bin % length == 0 { 0.5 } else { 1.0 };
        let scales: Vec<_> = self.bins.clone().map(scale).collect();
        let spectrum = |mut density: Vec<f64>| {
            density.iter_mut().zip(&scales).for_each(|(sum, scale)| *sum *= scale);
            Spectrum { first_bin: self.bins.start, resolution: self.resolution, density }
        };
        sums.into_iter().map(spectrum).collect()
    }

    fn summed_together(
        &self,
        mut transform: LaneTransform,
        signal: &Signal,
        channels: &[usize],
        blocks: &[Range<usize>],
    ) -> Vec<Vec<f64>> {
        let mut by_channel = Vec::new();
        for group in groups(channels) {
            let mut sums = vec![[0.0; LANES]; self.bins.len()];
            for block in blocks {
                let samples = &signal.frames(block.clone())[group[0]..];
                add_powers(
                    transform.forward(samples, signal.width(), Some(&self.taper), self.bins.clone()),
                    &mut sums,
                );
            }
            by_channel.extend(
                group.iter().map(|channel| sums.iter().map(|sums| sums[channel - group[0]]).collect()),
            );
        }
        by_channel
    }

    fn summed_singly(&self, signal: &Signal, channels: &[usize], blocks: &[Range<usize>]) -> Vec<Vec<f64>> {
        let length = self.taper.len();
        let mut transform = Transform::new(length);
        let (mut room, mut tapered) = (Vec::new(), vec![0.0; length]);
        let mut bins = vec![Complex32::ZERO; transform.bins()];
        let mut sums = vec![vec![0.0; self.bins.len()]; channels.len()];
        for block in blocks {
            // So many separated channels still fit in the second-level cache.
            for (channels, sums) in channels.chunks(4 * LANES).zip(sums.chunks_mut(4 * LANES)) {
                let separated = separate(signal, channels, block.clone(), &mut room);
                for (samples, sums) in separated.chunks_exact(length).zip(sums) {
                    centre_and_taper(samples, &self.taper, &mut tapered);
                    transform.forward_within(&mut tapered, &mut bins, self.bins.clone());
                    add_power(&bins[self.bins.clone()], sums);
                }
            }
        }
        sums
    }
}

impl Spectrum {
    /// The mean of spectra over the same frequencies; `None` if there are none.
    pub fn mean<'a>(spectra: impl IntoIterator<Item = &'a Spectrum>) -> Option<Self> {
        let mut spectra = spectra.into_iter();
        let (mut mean, mut count) = (spectra.next()?.clone(), 1.0);
        for spectrum in spectra {
            mean.add(spectrum);
            count += 1.0;
        }
        mean.density.iter_mut().for_each(|sum| *sum /= count);
        Some(mean)
    }

    fn add(&mut self, other: &Spectrum) {
        self.density.iter_mut().zip(&other.density).for_each(|(sum, value)| *sum += value);
    }

    /// This spectrum less `density(frequency)`. A bin may turn negative, since clamping would bias the sum.
    pub fn less(&self, density: impl Fn(f64) -> f64) -> Self {
        Self { density: self.bins().map(|(frequency, own)| own - density(frequency)).collect(), ..*self }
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
        let total = interleaved_sum(&self.density, |_, density| density);
        ensure!(total.is_finite(), "the signal has samples that are not finite");
        ensure!(self.density.len() > 1, "the band holds fewer than two frequency bins");
        // Filtering a constant leaves rounding error, whose spectrum would look like a result.
        ensure!(total * self.resolution > 1e-12, "the signal has no power in the band");
        Ok(total)
    }

    /// MNF, in Hz: Σ f·P / Σ P.
    pub fn mean_frequency(&self) -> Estimate {
        let moment = interleaved_sum(&self.density, |bin, density| bin * density);
        Ok((self.first_bin as f64 + moment / self.total()?) * self.resolution)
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
