//! Joins single channels into blocks.

use myogrid_core::{Channel, Grid, Header, MICROVOLT, Result, Signal, TrackKind, ensure, montage};
use myogrid_files::limits;

use crate::builder::{Assumption, Block, RecordingBuilder};
use crate::trace::Trace;
use crate::units;

/// More channels than this on no known grid are not taken for separate pairs.
const MAX_PAIRS: usize = 16;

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
        self.push(Block { kind, signal, grid: None, is_placed_by_file: false, muscle: None }).map(drop)
    }

    /// Adds EMG channels of one rate.
    pub fn push_emg(
        &mut self,
        mut traces: Vec<Trace>,
        montage: &str,
        grid: Option<Grid>,
    ) -> Result<&mut Block> {
        for trace in traces.iter_mut().filter(|trace| units::is_unstated(&trace.unit)) {
            trace.unit = MICROVOLT.into();
            self.assume(
                Assumption::Unit,
                "the file states no unit for its EMG, so µV is assumed; state it with `--unit`",
            );
        }
        let first = traces.first().ok_or("the file holds no signal")?;
        ensure!(
            traces.iter().all(|trace| trace.rate == first.rate),
            "the channels of the grid that starts at `{}` differ in rate; export them at one rate",
            first.name
        );
        self.emg_numbers.push(traces.iter().filter_map(|trace| trace.number).collect());
        let (muscle, common) = (first.muscle.clone(), units::microvolts(&first.unit));
        let to_common_unit = |trace: Trace| {
            let both = units::microvolts(&trace.unit).zip(common).filter(|_| !self.is_unit_given);
            trace.scaled(both.map_or(1.0, |(own, common)| own / common))
        };
        let signal = interleave(traces.into_iter().map(to_common_unit).collect(), montage)?;
        self.push(Block { kind: TrackKind::Emg, signal, grid, is_placed_by_file: false, muscle })
    }

    /// Adds EMG of which the file says neither the montage nor the grid.
    pub fn push_unplaced(&mut self, traces: Vec<Trace>) -> Result<()> {
        let count = traces.len();
        if count > MAX_PAIRS {
            let remedy = "name it with `--grid`, or use `--grid bipolar`";
            self.assume(
                Assumption::Grid,
                format!("the file names no grid for its {count} EMG channels; {remedy}"),
            );
            return self.push_emg(traces, montage::MONOPOLAR, None).map(drop);
        }
        self.assume(
            Assumption::Pairs,
            "the file names no grid, so its EMG is taken as bipolar; confirm with `--grid bipolar`, or name the grid",
        );
        self.push_emg(traces, montage::BIPOLAR, None).map(drop)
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
    /// Some of its channels, on no grid.
    pub(crate) fn pick(&self, indices: impl Iterator<Item = usize>) -> Result<Self> {
        let indices: Vec<_> = indices.collect();
        let mut header = self.signal.header().clone();
        header.channels = indices.iter().map(|&index| header.channels[index].clone()).collect();
        let frames = self.signal.samples().chunks_exact(self.signal.width());
        let samples = frames.flat_map(|frame| indices.iter().map(|&index| frame[index])).collect();
        Ok(Self { signal: Signal::new(header, samples)?, grid: None, muscle: self.muscle.clone(), ..*self })
    }
}
