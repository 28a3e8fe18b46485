//! Coarse spectra of the window before and after the filters, which several checks read.

use std::ops::RangeInclusive;

use myogrid_dsp::differences::measured;
use myogrid_dsp::layout::spread_blocks;
use myogrid_dsp::order::{mean, median};
use myogrid_dsp::selection::usable_channels;
use myogrid_dsp::spectrum::{Spectrum, welch};
use myogrid_sdk::{Channel, Header, Signal};

/// So many differences and blocks are enough.
const DIFFERENCES: usize = 15;
const BLOCKS: usize = 24;

pub struct Spectra {
    /// Of what is usually measured, as recorded.
    raw: Spectrum,
    /// The same after the filters.
    pub filtered: Spectrum,
    /// Of the channels' mean, after the filters.
    pub common: Spectrum,
}

/// The mean density over a band in Hz.
pub fn density(spectrum: &Spectrum, band: RangeInclusive<f64>) -> f64 {
    mean(spectrum.bins().filter(|(frequency, _)| band.contains(frequency)).map(|(_, density)| density))
}

/// The same, unmoved by narrow lines.
pub fn median_density(spectrum: &Spectrum, band: RangeInclusive<f64>) -> f64 {
    median(spectrum.bins().filter(|(frequency, _)| band.contains(frequency)).map(|(_, density)| density))
}

impl Spectra {
    /// `None` if there is no usable channel, or no stretch that is long enough.
    pub fn of(emg: &Signal, raw: &Signal) -> Option<Self> {
        let (header, all, usable) = (emg.header(), measured(emg.header()), usable_channels(emg.header()));
        let length = header.frames_in(0.2).next_power_of_two().max(8);
        let count = all.len().min(DIFFERENCES);
        let blocks = spread_blocks(header, length, if count < 4 { 8 * BLOCKS } else { BLOCKS });
        if blocks.is_empty() || count == 0 {
            return None;
        }
        let differences: Vec<_> = (0..count).map(|k| all[k * all.len() / count]).collect();
        let spectra = |signal: &Signal| {
            let mut samples = Vec::with_capacity(blocks.len() * length * (count + 1));
            for frame in
                blocks.iter().flat_map(|block| signal.frames(block.clone()).chunks_exact(signal.width()))
            {
                samples.extend(differences.iter().map(|difference| difference.of(frame)));
                samples.push(usable.iter().map(|&channel| frame[channel]).sum::<f32>() / usable.len() as f32);
            }
            let channels = vec![Channel::new(""); count + 1];
            let joined =
                Signal::new(Header::new(header.rate, blocks.len() * length, "", "", channels), samples)
                    .ok()?;
            let blocks: Vec<_> = (0..blocks.len()).map(|k| k * length..(k + 1) * length).collect();
            let mut spectra = welch(&joined, &Vec::from_iter(0..=count), &blocks, 0.0..=header.rate / 2.0);
            let common = spectra.pop()?;
            Some((Spectrum::mean(&spectra)?, common))
        };
        let (filtered, common) = spectra(emg)?;
        Some(Self { raw: spectra(raw)?.0, filtered, common })
    }

    pub fn raw_density(&self, band: RangeInclusive<f64>) -> f64 {
        median_density(&self.raw, band)
    }

    /// Each frequency in Hz, and the share of its power that the filters let through.
    pub fn gains(&self) -> impl Iterator<Item = (f64, f64)> {
        let gain = |filtered: f64, raw: f64| if raw > 0.0 { filtered / raw } else { 0.0 };
        self.filtered
            .bins()
            .zip(self.raw.bins())
            .map(move |((frequency, filtered), (_, raw))| (frequency, gain(filtered, raw)))
    }
}
