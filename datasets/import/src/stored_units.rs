//! The motor units that another program has left in a file.

use myogrid_core::{MAX_UNITS, Result, Signal, Track, TrackKind};

use crate::builder::{Block, RecordingBuilder};

const FIRINGS_LABEL: &str = "decomposition of ";
const SOURCE_LABEL: &str = "source for decomposition of ";

/// The units of one grid.
#[derive(Clone, Default)]
pub struct StoredUnits {
    /// For each unit, its firings in frames from the first of the EMG.
    pub firings: Vec<Vec<f64>>,
    /// For each unit its source, as long as the EMG; or none.
    pub sources: Vec<Vec<f32>>,
}

impl StoredUnits {
    pub(crate) fn of_track(track: &Track) -> Self {
        let header = track.signal().header();
        let in_frames =
            |times: &Vec<f64>| times.iter().map(|time| (time - header.start) * header.rate).collect();
        let sources = track
            .sources()
            .into_iter()
            .flat_map(|all| (0..all.width()).map(|unit| all.channel(unit, 0..header.frames).collect()));
        Self { firings: track.firings().iter().map(in_frames).collect(), sources: sources.collect() }
    }

    /// Gives them to their track. Units that do not fit its EMG are no reason to refuse the file.
    pub(crate) fn put_on(self, track: Track, warnings: &mut Vec<String>) -> Result<Track> {
        let header = track.signal().header().clone();
        let is_within = |frame: &f64| (-0.5..header.frames as f64).contains(frame);
        if self.firings.is_empty() || track.kind() != TrackKind::Emg {
            return Ok(track);
        }
        if self.firings.len() > MAX_UNITS || !self.firings.iter().flatten().all(is_within) {
            warnings.push("the file's motor-unit firings do not fit its EMG, so they are not read".into());
            return Ok(track);
        }
        let has_sources = self.sources.len() == self.firings.len()
            && self.sources.iter().all(|source| source.len() == header.frames);
        let in_seconds =
            |frames: Vec<f64>| frames.into_iter().map(|frame| header.start + frame / header.rate).collect();
        let track = track.with_firings(self.firings.into_iter().map(in_seconds).collect())?;
        if !has_sources {
            return Ok(track);
        }
        track.with_sources(
            (0..header.frames)
                .flat_map(|frame| self.sources.iter().map(move |source| source[frame]))
                .collect(),
        )
    }
}

/// Whether a channel of this name is a train of firings, as OTBioLab exports them.
pub fn is_firing_channel(name: &str) -> bool {
    let name = name.to_lowercase();
    name.contains(FIRINGS_LABEL) && !name.contains(SOURCE_LABEL)
}

/// A label in lower case, without the channel's number in brackets at its end.
fn stem(label: &str) -> String {
    label.rsplit_once('(').map_or(label, |(stem, _)| stem).trim().to_lowercase()
}

impl RecordingBuilder {
    /// Gives each grid the firings and sources among the auxiliary channels whose labels name it.
    pub(crate) fn find_unit_channels(&mut self) {
        let name_of = |block: &Block| block.signal.header().channels[0].name.clone();
        let others = self.blocks.iter().filter(|block| block.kind == TrackKind::Auxiliary);
        let labelled: Vec<(String, Signal)> =
            others.map(|block| (name_of(block), block.signal.clone())).collect();
        let grids = self.blocks.iter().filter(|block| block.kind == TrackKind::Emg).count();
        for block in self
            .blocks
            .iter_mut()
            .filter(|block| block.kind == TrackKind::Emg && block.units.firings.is_empty())
        {
            let (own, header) = (stem(&name_of(block)), block.signal.header());
            let fits = |(name, signal): &&(String, Signal)| {
                let names_it =
                    stem(name).split_once(FIRINGS_LABEL).is_some_and(|(_, grid)| grids == 1 || grid == own);
                names_it && signal.header().rate == header.rate && signal.header().start == header.start
            };
            let mut units = StoredUnits::default();
            for (name, signal) in labelled.iter().filter(fits) {
                if is_firing_channel(name) {
                    let frames = signal.samples().iter().zip(0..).filter(|(sample, _)| **sample > 0.5);
                    units.firings.push(frames.map(|(_, frame)| f64::from(frame)).collect());
                } else {
                    units.sources.push(signal.samples().into());
                }
            }
            block.units = units;
        }
    }
}
