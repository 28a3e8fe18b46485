//! The noise floor during a contraction, and the signal-to-noise ratio.

use myogrid_dsp::layout::{blocks, spread_blocks};
use myogrid_dsp::noise::{self, Noise, OwnNoise};
use myogrid_dsp::order::{mean, median};
use myogrid_dsp::selection::usable_channels;
use myogrid_sdk::{Header, Signal, montage};

use crate::spectra::Spectra;

/// The fewest channels that show how much of each is noise, and the most that are compared at once.
const CHANNELS: [usize; 2] = [6, 64];
/// The window is measured in at most this many parts, each from at most so many blocks.
const PARTS: usize = 4;
const BLOCKS: usize = 20;

/// The noise in one part of the window, in the signal's unit squared per Hz.
pub struct Part {
    /// The part's centre, in seconds.
    time: f64,
    /// That of a usual channel.
    pub density: f64,
    /// That of each channel; NaN where it is not known.
    pub own: Vec<f64>,
}

pub struct Floor {
    pub parts: Vec<Part>,
}

/// Channels that share no electrode.
fn independent_channels(header: &Header) -> Vec<usize> {
    let step = match header.montage.as_str() {
        montage::MONOPOLAR => 1,
        montage::SINGLE_DIFFERENTIAL => 2,
        _ => return Vec::new(),
    };
    let is_taken = |&channel: &usize| {
        header.channels[channel].position.is_some_and(|p| (p.row as usize).is_multiple_of(step))
    };
    usable_channels(header).into_iter().filter(is_taken).collect()
}

impl Floor {
    /// Whether there are enough channels for [`Self::under_emg`], even if some turn out bad.
    pub fn shows_under_emg(header: &Header) -> bool {
        independent_channels(header).len() >= 2 * CHANNELS[0]
    }

    /// From what the electrodes of a grid do not share.
    pub fn under_emg(raw: &Signal) -> Option<Self> {
        let (header, length) = (raw.header(), noise::block_length(raw.header()));
        let (band, channels) = (noise::band(header.rate)?, independent_channels(header));
        let count = (blocks(header, length, length).len() / BLOCKS).clamp(1, PARTS);
        let all = spread_blocks(header, length, count * BLOCKS);
        let part = |blocks: &[std::ops::Range<usize>]| {
            let groups = channels.len().div_ceil(CHANNELS[1].min(4 * blocks.len()));
            let (mut own, mut floors) = (vec![f64::NAN; raw.width()], Vec::new());
            for group in
                channels.chunks(channels.len().div_ceil(groups)).filter(|group| group.len() >= CHANNELS[0])
            {
                let noise = OwnNoise::of(raw, group, blocks, band.clone())?;
                group.iter().zip(noise.by_channel).for_each(|(&channel, density)| own[channel] = density);
                floors.push(noise.floor);
            }
            let time = mean(blocks.iter().map(|block| header.time_of((block.start + block.end) / 2)));
            Some(Part { time, density: median(floors), own }).filter(|part| part.density.is_finite())
        };
        if channels.len() < CHANNELS[0] || all.is_empty() {
            return None;
        }
        Some(Self { parts: all.chunks(all.len().div_ceil(count)).map(part).collect::<Option<_>>()? })
    }

    /// For a few channels: the floor at rest, or the top of the spectrum if that is as flat as noise.
    pub fn otherwise(header: &Header, spectra: &Spectra, at_rest: Option<f64>, gain: f64) -> Option<Self> {
        let band = noise::band(header.rate)?;
        let (top, under) = (spectra.raw_density(350.0..=400.0), spectra.raw_density(220.0..=270.0));
        let density = if under < 1.35 * top { top } else { at_rest?.min(spectra.raw_density(band)) };
        Some(Self { parts: vec![Part { time: header.start, density: density / gain, own: Vec::new() }] })
    }

    /// The noise of a channel once it has been through the filters. It is taken to be white before them.
    pub fn filtered(&self, spectra: &Spectra) -> Noise {
        let (frequencies, gains): (Vec<_>, Vec<_>) = spectra.gains().unzip();
        let densities = self.parts.iter().map(|part| gains.iter().map(|gain| gain * part.density).collect());
        Noise {
            times: self.parts.iter().map(|part| part.time).collect(),
            frequencies,
            densities: densities.collect(),
        }
    }
}
