//! The last seconds of a signal.

use std::ops::Range;

use myogrid_core::{Grid, Header, Result, Signal, Track, TrackKind};

/// The most recent frames of a signal. A position counts frames from its first, gaps included.
#[derive(Debug, Clone)]
pub struct SignalBuffer {
    /// That of the whole signal, but for its length.
    header: Header,
    grid: Option<Grid>,
    /// At least so many frames are kept.
    kept: u64,
    first: u64,
    /// The position after the last gap.
    unbroken_from: u64,
    /// NaN in gaps.
    samples: Vec<f32>,
}

impl SignalBuffer {
    /// An empty tape that keeps so many seconds.
    pub(crate) fn new(header: &Header, grid: Option<&Grid>, seconds: f64) -> Self {
        let (header, grid, kept) = (header.clone(), grid.cloned(), header.frames_in(seconds) as u64 + 4);
        Self { header, grid, kept, first: 0, unbroken_from: 0, samples: Vec::new() }
    }

    /// An empty tape for the same signal.
    pub(crate) fn like(&self, seconds: f64) -> Self {
        Self::new(&self.header, self.grid.as_ref(), seconds)
    }

    /// The signal's rate, unit and channels.
    pub fn header(&self) -> &Header {
        &self.header
    }

    fn width(&self) -> usize {
        self.header.channels.len()
    }

    /// The position after the last frame.
    pub(crate) fn end(&self) -> u64 {
        self.first + (self.samples.len() / self.width()) as u64
    }

    /// The positions that it holds since the last gap.
    pub(crate) fn unbroken(&self) -> Range<u64> {
        self.unbroken_from.max(self.first)..self.end()
    }

    pub(crate) fn time_of(&self, position: u64) -> f64 {
        self.header.time_of(position as usize)
    }

    pub(crate) fn frames_in(&self, seconds: f64) -> u64 {
        self.header.frames_in(seconds) as u64
    }

    /// Adds frames that start at `position`, which is not before the end.
    pub(crate) fn push(&mut self, position: u64, samples: &[f32]) {
        if position > self.end() {
            self.unbroken_from = position;
        }
        if position - self.first > 2 * self.kept {
            let old = (position - self.kept - self.first) as usize * self.width();
            self.samples.drain(..old.min(self.samples.len()));
            self.first = position - self.kept;
        }
        self.samples.resize((position - self.first) as usize * self.width(), f32::NAN);
        self.samples.extend(samples);
    }

    /// Some of the [`SignalBuffer::unbroken`] frames as EMG.
    pub(crate) fn track(&self, positions: Range<u64>) -> Result<Track> {
        let frames = (positions.start - self.first) as usize..(positions.end - self.first) as usize;
        let mut header = self.header.clone();
        (header.start, header.frames) = (self.time_of(positions.start), frames.len());
        header.spans = std::iter::once(0..frames.len()).collect();
        let samples = self.samples[frames.start * self.width()..frames.end * self.width()].to_vec();
        self.grid
            .iter()
            .cloned()
            .try_fold(Track::new(TrackKind::Emg, Signal::new(header, samples)?)?, Track::on_grid)
    }

    /// The samples of the channel at an index between two times in seconds; NaN where there is none.
    pub fn channel(&self, index: usize, times: Range<f64>) -> Vec<f32> {
        let frame =
            |time: f64| ((time - self.header.start) * self.header.rate).round() as i64 - self.first as i64;
        let sample =
            |frame: i64| self.samples.get(usize::try_from(frame).ok()? * self.width() + index).copied();
        (frame(times.start)..frame(times.end)).map(|frame| sample(frame).unwrap_or(f32::NAN)).collect()
    }
}
