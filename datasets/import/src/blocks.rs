//! Joins single channels into blocks.

use myogrid_core::{Channel, Grid, Header, MICROVOLT, Result, Signal, TrackKind, ensure, montage};
use myogrid_files::limits;

use crate::amplitude::NO_UNIT;
use crate::builder::{Assumption, Block, RecordingBuilder, Standing};
use crate::label_numbers;
use crate::trace::Trace;
use crate::units;

/// More channels than this on no known grid are not taken for separate pairs.
pub const MAX_PAIRS: usize = 16;

impl RecordingBuilder {
    /// Adds a channel that is not EMG. Missing values at its end only mean that it is shorter.
    pub fn push_other(&mut self, mut trace: Trace) -> Result<()> {
        if let Some(last) = trace.samples.iter().rposition(|x| !x.is_nan()) {
            trace.samples.truncate(last + 1);
        }
        if trace.samples.is_empty() {
            return Ok(());
        }
        let kind = trace.kind.filter(|&kind| kind == TrackKind::Force).unwrap_or(TrackKind::Auxiliary);
        let signal = interleave(vec![trace], montage::NONE)?;
        self.push(Block::new(kind, signal)).map(drop)
    }

    /// Adds EMG channels of one rate.
    pub fn push_emg(&mut self, traces: Vec<Trace>, montage: &str, grid: Option<Grid>) -> Result<&mut Block> {
        self.emg_numbers.push(traces.iter().filter_map(|trace| trace.number).collect());
        let block = self.emg_block(traces, montage)?;
        self.push(Block { grid, ..block })
    }

    /// Adds EMG of which the file says neither the montage nor the grid.
    pub fn push_unplaced(&mut self, traces: Vec<Trace>) -> Result<()> {
        self.push_emg(traces, montage::MONOPOLAR, None)?.is_unplaced = true;
        Ok(())
    }

    /// Brings the channels to the unit of the first.
    pub(crate) fn emg_block(&mut self, mut traces: Vec<Trace>, montage: &str) -> Result<Block> {
        if traces.iter().any(|trace| !units::is_unstated(&trace.unit)) {
            for trace in traces.iter_mut().filter(|trace| units::is_unstated(&trace.unit)) {
                ensure!(
                    !units::is_counts(&trace.unit) || self.is_unit_given,
                    "`{}` is in counts, unlike the EMG beside it; read each kind apart, with `--channels`",
                    trace.name
                );
                trace.unit = MICROVOLT.into();
                self.assume(Assumption::Unit, NO_UNIT);
            }
        }
        let first = traces.first().ok_or("the file holds no signal")?;
        ensure!(
            traces.iter().all(|trace| trace.rate == first.rate),
            "the channels of the grid that starts at `{}` differ in rate; export them at one rate",
            first.name
        );
        let (muscle, common) = (first.muscle.clone(), units::microvolts(&first.unit));
        let is_stated = traces.iter().all(|trace| trace.kind == Some(TrackKind::Emg));
        let standing = if is_stated { Standing::Stated } else { Standing::Likely };
        let label_numbers = label_numbers::with_holes(traces.iter().map(|trace| trace.name.as_str()));
        let to_common_unit = |trace: Trace| {
            let both = units::microvolts(&trace.unit).zip(common).filter(|_| !self.is_unit_given);
            trace.scaled(both.map_or(1.0, |(own, common)| own / common))
        };
        let signal = interleave(traces.into_iter().map(to_common_unit).collect(), montage)?;
        Ok(Block { muscle, standing, label_numbers, ..Block::new(TrackKind::Emg, signal) })
    }

    fn push(&mut self, block: Block) -> Result<&mut Block> {
        let channels: usize = self.blocks.iter().map(|block| block.signal.width()).sum();
        limits::check_size(channels + block.signal.width(), 0)?;
        let index = self.blocks.len();
        self.blocks.push(block);
        Ok(&mut self.blocks[index])
    }
}

/// Channels that end early are filled up with missing values.
fn interleave(traces: Vec<Trace>, montage: &str) -> Result<Signal<'static>> {
    const TILE: usize = 64;
    let (width, first) = (traces.len(), &traces[0]);
    let frames = traces.iter().map(|trace| trace.samples.len()).max().unwrap_or(0);
    let channel = |trace: &Trace| {
        let mut channel = Channel::new(&trace.name);
        trace.fault.iter().for_each(|fault| channel.mark_bad(fault));
        channel
    };
    let mut header =
        Header::new(first.rate, frames, &first.unit, montage, traces.iter().map(channel).collect());
    if let Some(spans) = &first.spans {
        let cut = spans.iter().map(|span| span.start..span.end.min(frames));
        header.spans = cut.filter(|span| !span.is_empty()).collect();
    }
    header.check()?;
    // The tile stays in the processor's cache, so the signal is written only once, and in order.
    let (mut samples, mut tile) = (Vec::with_capacity(frames * width), vec![[0.0; TILE]; width]);
    for start in (0..frames).step_by(TILE) {
        for (row, trace) in tile.iter_mut().zip(&traces) {
            let rest = trace.samples.get(start..).unwrap_or_default();
            match rest.first_chunk() {
                Some(whole) => *row = *whole,
                None => *row = std::array::from_fn(|frame| rest.get(frame).copied().unwrap_or(f32::NAN)),
            }
        }
        (0..TILE.min(frames - start)).for_each(|frame| samples.extend(tile.iter().map(|row| row[frame])));
    }
    Signal::new(header, samples)
}

impl Block {
    pub(crate) fn name(&self, index: usize) -> &str {
        &self.signal.header().channels[index].name
    }

    /// One channel's samples, with NaN in its gaps.
    pub(crate) fn samples_of(&self, index: usize) -> Vec<f32> {
        let mut samples = Vec::with_capacity(self.signal.header().frames);
        for span in &self.signal.header().spans {
            samples.resize(span.start, f32::NAN);
            samples.extend(self.signal.channel(index, span.clone()));
        }
        samples
    }

    /// One channel as a reader would have handed it over.
    pub(crate) fn trace(&self, index: usize) -> Trace {
        let (header, channel) = (self.signal.header(), &self.signal.header().channels[index]);
        Trace {
            spans: Some(header.spans.clone()),
            fault: (!channel.is_usable()).then(|| channel.reason.clone()),
            ..Trace::new(
                &channel.name,
                &header.unit,
                header.rate,
                self.signal.channel(index, 0..header.frames).collect(),
            )
        }
    }

    /// Some of its channels, on no grid.
    pub(crate) fn pick(&self, indices: impl IntoIterator<Item = usize>) -> Result<Self> {
        let (indices, whole) = (Vec::from_iter(indices), self.signal.header());
        let channels = indices.iter().map(|&index| whole.channels[index].clone()).collect();
        let mut header = Header::new(whole.rate, whole.frames, &whole.unit, &whole.montage, channels);
        (header.start, header.spans, header.geometry) = (whole.start, whole.spans.clone(), whole.geometry);
        let frames = self.signal.samples().chunks_exact(self.signal.width());
        let samples = frames.flat_map(|frame| indices.iter().map(|&index| frame[index])).collect();
        let of_picked = |all: &Vec<usize>| Vec::from_iter(indices.iter().map(|&index| all[index]));
        Ok(Self {
            signal: Signal::new(header, samples)?,
            grid: None,
            muscle: self.muscle.clone(),
            units: self.units.clone(),
            numbers: of_picked(&self.numbers),
            label_numbers: self.label_numbers.as_ref().filter(|_| indices.is_sorted()).map(of_picked),
            ..*self
        })
    }

    /// One of its channels, as one that is not EMG. Missing values at its end only mean that it is shorter.
    pub(crate) fn as_other(&self, index: usize, kind: TrackKind) -> Result<Self> {
        let alone = self.pick([index])?.signal;
        let mut header = alone.header().clone();
        (header.montage, header.geometry, header.channels[0].position) = (montage::NONE.into(), None, None);
        let length = alone.samples().iter().rposition(|x| !x.is_nan()).map_or(header.frames, |last| last + 1);
        let end = header.time_of(length);
        let signal = alone.with_header(header)?.crop(f64::NEG_INFINITY, end);
        Ok(Self { numbers: vec![self.numbers[index]], ..Self::new(kind, signal) })
    }
}
