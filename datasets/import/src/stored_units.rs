//! The motor units that another program has left in a file.

use myogrid_core::{MAX_UNITS, Result, Track, TrackKind};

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
