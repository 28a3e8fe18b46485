//! What a file states, and the one pass that makes a recording of it.

use std::collections::BTreeMap;

use myogrid_core::{COUNTS, Event, Grid, MICROVOLT, Recording, Result, Signal, Track, TrackKind};

use crate::options::{GridChoice, Montage, ReadOptions};
use crate::stored_units::StoredUnits;
use crate::trace::Trace;
use crate::{amplitude, units};

/// Channels that belong together, in the file's own unit.
pub struct Block {
    /// What its channels record.
    pub kind: TrackKind,
    /// Their samples.
    pub signal: Signal<'static>,
    /// The grid that they lie on.
    pub grid: Option<Grid>,
    /// Whether the channels may be in any order, so that no wiring table applies to them.
    pub is_placed_by_file: bool,
    /// The muscle, if the file names it.
    pub muscle: Option<String>,
    /// Its motor units, if the file holds any.
    pub units: StoredUnits,
    /// Each channel's number in the file, from 1, once all have been read.
    pub(crate) numbers: Vec<usize>,
    /// The numbers in its labels, if these leave some out.
    pub(crate) label_numbers: Option<Vec<usize>>,
    pub(crate) standing: Standing,
    /// Whether the file says neither its montage nor its grid.
    pub(crate) is_unplaced: bool,
    /// Whether it is bipolar only for want of a grid.
    pub(crate) is_montage_assumed: bool,
}

/// How sure it is that a block's channels are EMG.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Standing {
    /// Nothing in their labels speaks against it.
    Likely,
    /// The format says so, and a channel that does not look like it is a faulty one.
    Stated,
    /// They were judged before they were stored.
    Known,
}

impl Block {
    pub(crate) fn new(kind: TrackKind, signal: Signal<'static>) -> Self {
        Self {
            kind,
            signal,
            grid: None,
            is_placed_by_file: false,
            muscle: None,
            units: StoredUnits::default(),
            numbers: Vec::new(),
            label_numbers: None,
            standing: Standing::Likely,
            is_unplaced: false,
            is_montage_assumed: false,
        }
    }
}

/// A recording and what there is to say about reading it.
#[derive(Debug)]
pub struct Opened {
    /// The recording.
    pub recording: Recording,
    /// The name of the file's format.
    pub format: &'static str,
    /// What was assumed, and what looks wrong.
    pub warnings: Vec<String>,
}

/// What had to be assumed. The warning lapses when the user gives that option.
#[derive(Clone, Copy, PartialEq)]
pub enum Assumption {
    /// Which grid was used.
    Grid,
    /// That channels without a grid are bipolar.
    Pairs,
    /// The inter-electrode distance.
    Spacing,
    /// How the grid lay.
    Orientation,
    /// How the EMG was recorded.
    Montage,
    /// The sampling rate.
    Rate,
    /// The EMG's unit.
    Unit,
    /// Which channel is the force.
    Force,
}

impl Assumption {
    fn is_settled_by(self, options: &ReadOptions) -> bool {
        let has_grid = !matches!(options.grid, None | Some(GridChoice::Number(_)));
        match self {
            Self::Grid => has_grid || options.montage == Some(Montage::Bipolar),
            Self::Pairs => has_grid || options.montage.is_some(),
            Self::Spacing => has_grid || options.ied_mm.is_some(),
            Self::Orientation => options.orientation.is_some(),
            Self::Montage => options.montage.is_some(),
            Self::Rate => options.rate.is_some(),
            Self::Unit => options.gives_unit(),
            Self::Force => options.force.is_some(),
        }
    }
}

/// What a file states.
#[derive(Default)]
pub struct RecordingBuilder {
    /// The name of the file's format.
    pub format: &'static str,
    /// In file order. A block that is not EMG has one channel.
    pub blocks: Vec<Block>,
    /// Channels to be arranged into blocks once the reader has let go of the file, which lowers the peak of memory.
    pub unarranged: Vec<Trace>,
    /// The numbers of each EMG block's channels, where the reader gave them any.
    pub emg_numbers: Vec<Vec<usize>>,
    /// Its markers and annotations.
    pub events: Vec<Event>,
    /// What else it states, by name.
    pub facts: BTreeMap<String, String>,
    /// What looks wrong.
    pub warnings: Vec<String>,
    pub(crate) assumptions: Vec<(Assumption, String)>,
    pub(crate) is_unit_given: bool,
}

impl RecordingBuilder {
    /// An empty one for a format.
    pub fn new(format: &'static str, options: &ReadOptions) -> Self {
        Self { format, is_unit_given: options.gives_unit(), ..Self::default() }
    }

    /// All that a recording holds.
    pub fn from_stored(recording: Recording, format: &'static str) -> Self {
        let block = |track: &Track| Block {
            grid: track.grid().cloned(),
            muscle: track.muscle().map(String::from),
            units: StoredUnits::of_track(track),
            standing: if track.signal().width() == 1 { Standing::Known } else { Standing::Likely },
            ..Block::new(track.kind(), track.signal().clone())
        };
        let (events, facts) = (recording.events().into(), recording.facts().clone());
        Self {
            format,
            blocks: recording.tracks().iter().map(block).collect(),
            events,
            facts,
            ..Self::default()
        }
    }

    /// Whether the user says what the EMG's numbers stand for, which replaces any scale that the file states beside them.
    pub fn is_unit_given(&self) -> bool {
        self.is_unit_given
    }

    /// Notes an assumption, with the warning that the user gets unless an option settles it.
    pub fn assume(&mut self, assumption: Assumption, warning: impl Into<String>) {
        self.assumptions.push((assumption, warning.into()));
    }

    /// Arranges the channels that are still [`unarranged`](Self::unarranged).
    pub fn arrange_rest(&mut self) -> Result<()> {
        if self.unarranged.is_empty() {
            return Ok(());
        }
        let traces = std::mem::take(&mut self.unarranged);
        self.arrange(traces)
    }

    /// Applies the user's options, and makes the recording.
    pub fn finish(mut self, options: &ReadOptions) -> Result<Opened> {
        self.arrange_rest()?;
        self.find_unit_channels();
        let mut numbers = 1..;
        for block in &mut self.blocks {
            block.numbers = numbers.by_ref().take(block.signal.width()).collect();
        }
        if let Some(force) = &options.force {
            self.choose_force(force)?;
        }
        self.pick_channels(options)?;
        let grid = self.named_grid(options)?;
        self.set_aside(grid.as_ref(), options)?;
        self.assume_montages()?;
        self.place(grid, options)?;
        self.separate_pairs(options)?;
        self.blocks.sort_by_key(|block| block.numbers.iter().copied().min());
        let open = self.assumptions.into_iter().filter(|(assumption, _)| !assumption.is_settled_by(options));
        self.warnings.extend(open.map(|(_, warning)| warning));

        let emg = self.blocks.iter().find(|block| block.kind == TrackKind::Emg).or(self.blocks.first());
        let speed = options.rate.zip(emg).map_or(1.0, |(rate, block)| rate / block.signal.header().rate);
        for event in &mut self.events {
            (event.onset, event.duration) =
                (event.onset / speed, event.duration.map(|duration| duration / speed));
        }
        let tracks =
            self.blocks.into_iter().map(|block| block.into_track(options, speed, &mut self.warnings));
        let recording = Recording::new(tracks.collect::<Result<_>>()?, self.events)?.with_facts(self.facts);
        self.warnings.extend(amplitude::warning(&recording));
        let mut seen = std::collections::HashSet::new();
        self.warnings.retain(|warning| seen.insert(warning.clone()));
        Ok(Opened { recording, format: self.format, warnings: self.warnings })
    }
}

impl Block {
    fn into_track(self, options: &ReadOptions, speed: f64, warnings: &mut Vec<String>) -> Result<Track> {
        let mut header = self.signal.header().clone();
        (header.rate, header.start) = (header.rate * speed, header.start / speed);
        let factor = match self.kind {
            TrackKind::Emg => amplitude::microvolts_per_number(&self.signal, options, warnings)?,
            _ => units::microvolts(&header.unit),
        };
        header.unit = match (factor, self.kind) {
            (Some(_), _) => MICROVOLT,
            (None, TrackKind::Emg) => COUNTS,
            (None, _) => units::tidy(&header.unit),
        }
        .into();
        let signal = match factor.filter(|&factor| factor != 1.0) {
            Some(factor) => Signal::new(
                header,
                self.signal.samples().iter().map(|&x| (f64::from(x) * factor) as f32).collect(),
            )?,
            None => self.signal.with_header(header)?,
        };

        let track = self.units.put_on(Track::new(self.kind, signal)?.over_muscle(self.muscle), warnings)?;
        let Some(grid) = self.grid else { return Ok(track) };
        let unused = track.signal().width().saturating_sub(grid.positions().iter().flatten().count());
        if unused > 0 {
            warnings.push(format!(
                "{unused} EMG channels have no place on grid {} and are not analysed",
                grid.name()
            ));
        }
        track.on_grid(grid).map_err(|error| format!("{error}; check `--grid`").into())
    }
}
