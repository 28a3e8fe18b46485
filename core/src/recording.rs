use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::{
    COUNTS, Channel, Grid, Header, MAX_CHANNELS, MAX_UNITS, MICROVOLT, Result, Signal, ensure, montage,
};

/// What a track's channels measure.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum TrackKind {
    /// Electromyogram, in µV, or in [`COUNTS`] where its scale is unknown.
    Emg,
    /// Force or torque.
    Force,
    /// Anything else.
    Auxiliary,
}

impl TrackKind {
    /// The word that `myogrid info` uses.
    pub fn name(self) -> &'static str {
        match self {
            Self::Emg => "emg",
            Self::Force => "force",
            Self::Auxiliary => "auxiliary",
        }
    }
}

/// Channels of one kind, rate and unit: a grid, a set of bipolar pairs, a force channel.
#[derive(Debug, Clone)]
pub struct Track {
    kind: TrackKind,
    signal: Signal<'static>,
    grid: Option<Grid>,
    muscle: Option<String>,
    firings: Vec<Vec<f64>>,
    sources: Option<Signal<'static>>,
}

impl Track {
    /// A track on no grid. EMG must be in µV or [`COUNTS`].
    pub fn new(kind: TrackKind, signal: Signal<'static>) -> Result<Self> {
        let header = signal.header();
        let fits_emg = [MICROVOLT, COUNTS].contains(&header.unit.as_str());
        ensure!(kind != TrackKind::Emg || fits_emg, "EMG must be in µV, not {}", header.unit);
        ensure!(header.frames > 0, "the recording holds no samples");
        Ok(Self { kind, signal, grid: None, muscle: None, firings: Vec::new(), sources: None })
    }

    /// The same channels placed on a grid. Channels past the grid's last stay off it.
    ///
    /// Single-differential channel `n` sits between electrodes `n` and `n + 1`, if they share a column.
    /// If there are only as many channels as such pairs, they take the pairs in turn.
    pub fn on_grid(self, grid: Grid) -> Result<Self> {
        let (needed, found) = (grid.channel_count(), self.signal.width());
        let mut header = self.signal.header().clone();
        ensure!(self.kind == TrackKind::Emg, "only EMG can lie on a grid");
        let mut positions = grid.positions();
        if header.montage == montage::SINGLE_DIFFERENTIAL {
            let pairs = grid.differential_pairs(found);
            let between = |pair: &usize| {
                let (a, b) = positions[pair - 1].zip(positions[*pair])?;
                let centre = crate::Position { row: (a.row + b.row) / 2.0, column: a.column };
                (a.column == b.column && (a.row - b.row).abs() == 1.0).then_some(centre)
            };
            positions = pairs.iter().map(between).collect();
        }
        ensure!(
            positions.len() <= found,
            "grid {} needs {needed} channels, but there are {found}",
            grid.name()
        );
        positions.resize(found, None);
        header.geometry = Some(grid.geometry());
        header.channels.iter_mut().zip(positions).for_each(|(channel, position)| channel.position = position);
        Ok(Self { signal: self.signal.with_header(header)?, grid: Some(grid), ..self })
    }

    /// The same track, recorded over this muscle.
    pub fn over_muscle(self, muscle: Option<String>) -> Self {
        Self { muscle, ..self }
    }

    /// The same track with the firings of its motor units: for each unit, seconds from the file's first sample.
    pub fn with_firings(self, mut firings: Vec<Vec<f64>>) -> Result<Self> {
        ensure!(self.kind == TrackKind::Emg || firings.is_empty(), "only EMG can have motor units");
        ensure!(
            firings.len() <= MAX_UNITS,
            "{} motor units are more than the limit of {MAX_UNITS}",
            firings.len()
        );
        ensure!(firings.iter().flatten().all(|time| time.is_finite()), "a firing's time is not a number");
        firings.iter_mut().for_each(|times| times.sort_by(f64::total_cmp));
        Ok(Self { firings, sources: None, ..self })
    }

    /// The same track with the sources in which those firings were found: a channel for each unit, frame by frame.
    pub fn with_sources(self, samples: Vec<f32>) -> Result<Self> {
        let own = self.signal.header();
        let channels = (1..=self.firings.len()).map(|unit| Channel::new(format!("source {unit}"))).collect();
        let header =
            Header { start: own.start, ..Header::new(own.rate, own.frames, "", montage::NONE, channels) };
        let sources =
            Signal::new(header, samples).map_err(|error| error.about("the motor units' sources"))?;
        Ok(Self { sources: Some(sources), ..self })
    }

    /// The motor units' sources, if the file holds them.
    pub fn sources(&self) -> Option<&Signal<'static>> {
        self.sources.as_ref()
    }

    /// The firing times that the file holds for each motor unit, in order. A unit may have none.
    pub fn firings(&self) -> &[Vec<f64>] {
        &self.firings
    }

    /// What the channels measure.
    pub fn kind(&self) -> TrackKind {
        self.kind
    }

    /// The samples and their header.
    pub fn signal(&self) -> &Signal<'static> {
        &self.signal
    }

    /// The grid, if the channels lie on one.
    pub fn grid(&self) -> Option<&Grid> {
        self.grid.as_ref()
    }

    /// The muscle, if the file names it.
    pub fn muscle(&self) -> Option<&str> {
        self.muscle.as_deref()
    }
}

/// A marker or annotation.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Event {
    /// Seconds from the file's first sample.
    pub onset: f64,
    /// Seconds, if it has a length.
    pub duration: Option<f64>,
    /// What it says.
    pub text: String,
}

/// The content of one file: its tracks in file order, its events and a few named facts.
#[derive(Debug, Clone)]
pub struct Recording {
    tracks: Vec<Track>,
    events: Vec<Event>,
    facts: BTreeMap<String, String>,
}

impl Recording {
    /// The fact that marks a simulated recording; its value is `true`.
    pub const SIMULATED: &str = "simulated";

    /// A recording of one or more tracks. Events are put in order of time.
    pub fn new(tracks: Vec<Track>, mut events: Vec<Event>) -> Result<Self> {
        let channels: usize = tracks.iter().map(|track| track.signal.width()).sum();
        ensure!(channels > 0, "the file holds no signal");
        ensure!(channels <= MAX_CHANNELS, "{channels} channels are more than the limit of {MAX_CHANNELS}");
        ensure!(
            events.iter().all(|e| e.onset.is_finite() && e.duration.is_none_or(f64::is_finite)),
            "an event's time is not a number"
        );
        events.sort_by(|a, b| a.onset.total_cmp(&b.onset));
        Ok(Self { tracks, events, facts: BTreeMap::new() })
    }

    /// The same recording with more facts, such as a simulation's true values. Never personal data.
    pub fn with_facts(mut self, facts: impl IntoIterator<Item = (String, String)>) -> Self {
        self.facts.extend(facts);
        self
    }

    /// The tracks in file order.
    pub fn tracks(&self) -> &[Track] {
        &self.tracks
    }

    /// The tracks of one kind, in file order.
    pub fn tracks_of(&self, kind: TrackKind) -> impl Iterator<Item = &Track> {
        self.tracks.iter().filter(move |track| track.kind == kind)
    }

    /// The events in order of time.
    pub fn events(&self) -> &[Event] {
        &self.events
    }

    /// The named facts.
    pub fn facts(&self) -> &BTreeMap<String, String> {
        &self.facts
    }

    /// Whether a simulator made it.
    pub fn is_simulated(&self) -> bool {
        self.facts.get(Self::SIMULATED).is_some_and(|value| value == "true")
    }
}
