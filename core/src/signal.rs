use std::ops::Range;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::{Geometry, MAX_CHANNELS, MAX_SAMPLES, Result, ensure};

/// The names of the stock montages. A plugin may introduce others.
pub mod montage {
    /// Each electrode against a common reference.
    pub const MONOPOLAR: &str = "monopolar";
    /// Separate electrode pairs that form no grid.
    pub const BIPOLAR: &str = "bipolar";
    /// `x[r+1] − x[r]` along a column.
    pub const SINGLE_DIFFERENTIAL: &str = "single-differential";
    /// `x[r+1] − 2x[r] + x[r−1]` along a column.
    pub const DOUBLE_DIFFERENTIAL: &str = "double-differential";
    /// The single differential along a row.
    pub const TRANSVERSE_SINGLE_DIFFERENTIAL: &str = "transverse-single-differential";
    /// The double differential along a row.
    pub const TRANSVERSE_DOUBLE_DIFFERENTIAL: &str = "transverse-double-differential";
    /// The four neighbours less four times the centre.
    pub const LAPLACIAN: &str = "laplacian";
    /// Not EMG.
    pub const NONE: &str = "none";
}

/// A place on the grid, counted from 1. A derived channel sits at the centre of its electrodes.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct Position {
    /// Along the fibres.
    pub row: f64,
    /// Across the fibres.
    pub column: f64,
}

/// Whether a channel can be trusted.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Status {
    /// As recorded, and usable.
    #[default]
    Good,
    /// Filled in from its neighbours: usable for amplitude and spectra, never for timing.
    Interpolated,
    /// Left out of every measure.
    Bad,
}

impl Status {
    /// The word that result tables use.
    pub fn name(self) -> &'static str {
        match self {
            Self::Good => "good",
            Self::Interpolated => "interpolated",
            Self::Bad => "bad",
        }
    }
}

/// One channel of a signal. Its number is its index plus 1.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Channel {
    /// Its label.
    pub name: String,
    /// Where it lies, if it is on a grid.
    pub position: Option<Position>,
    /// Whether it can be trusted.
    pub status: Status,
    /// Why it is not good; otherwise empty.
    pub reason: String,
}

impl Channel {
    /// A good channel that is on no grid.
    pub fn new(name: impl Into<String>) -> Self {
        Self { name: name.into(), ..Self::default() }
    }

    /// The same channel at a place on the grid.
    pub fn at(self, row: f64, column: f64) -> Self {
        Self { position: Some(Position { row, column }), ..self }
    }

    /// Whether amplitude and spectral measures should count it.
    pub fn is_usable(&self) -> bool {
        self.status != Status::Bad
    }

    /// Leaves the channel out, for this reason.
    pub fn mark_bad(&mut self, reason: impl Into<String>) {
        self.status = Status::Bad;
        self.reason = reason.into();
    }
}

/// Everything about a signal but its samples. [`Signal::new`] checks it.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Header {
    /// Frames per second, in Hz. A frame is one sample of every channel.
    pub rate: f64,
    /// The time of the first frame, in seconds from the file's first sample.
    pub start: f64,
    /// The number of frames.
    pub frames: usize,
    /// The frames that hold data, in order. What lies between is a gap, whose samples mean nothing.
    pub spans: Vec<Range<usize>>,
    /// The unit of the samples.
    pub unit: String,
    /// How the channels derive from the electrodes; see [`montage`].
    pub montage: String,
    /// The electrodes' lattice, if they form one.
    pub geometry: Option<Geometry>,
    /// The channels, in the order of a frame.
    pub channels: Vec<Channel>,
}

impl Header {
    /// A header at `rate` Hz that starts at 0 s, with no gap and no grid.
    pub fn new(rate: f64, frames: usize, unit: &str, montage: &str, channels: Vec<Channel>) -> Self {
        let spans = std::iter::once(0..frames).filter(|span| !span.is_empty()).collect();
        Self {
            rate,
            start: 0.0,
            frames,
            spans,
            unit: unit.into(),
            montage: montage.into(),
            geometry: None,
            channels,
        }
    }

    /// Fails if the fields contradict each other or pass the limits.
    pub fn check(&self) -> Result<()> {
        let count = self.channels.len();
        ensure!(
            self.rate.is_finite() && self.rate > 0.0,
            "the sampling rate must be over 0 Hz, not {}",
            self.rate
        );
        ensure!(self.start.is_finite(), "the start time is not a number");
        ensure!(
            (1..=MAX_CHANNELS).contains(&count),
            "a signal has 1 to {MAX_CHANNELS} channels, not {count}"
        );
        ensure!(
            (self.frames as u64).saturating_mul(count as u64) <= MAX_SAMPLES,
            "the signal has more than {MAX_SAMPLES} samples; split the recording"
        );
        let mut previous_end = 0;
        for span in &self.spans {
            ensure!(
                previous_end <= span.start && span.start < span.end && span.end <= self.frames,
                "the valid spans must be in order and within the signal's {} frames",
                self.frames
            );
            previous_end = span.end;
        }
        self.geometry.as_ref().map(Geometry::check).transpose()?;
        for (index, channel) in self.channels.iter().enumerate() {
            let on_grid = |p: Position, g: Geometry| {
                (0.5..=g.rows as f64 + 0.5).contains(&p.row)
                    && (0.5..=g.columns as f64 + 0.5).contains(&p.column)
            };
            ensure!(
                channel.position.is_none_or(|p| self.geometry.is_some_and(|g| on_grid(p, g))),
                "channel {} lies outside the grid",
                index + 1
            );
        }
        Ok(())
    }

    /// The length in seconds.
    pub fn duration(&self) -> f64 {
        self.frames as f64 / self.rate
    }

    /// The time of a frame, in seconds from the file's first sample.
    pub fn time_of(&self, frame: usize) -> f64 {
        self.start + frame as f64 / self.rate
    }

    /// The number of frames in so many seconds.
    pub fn frames_in(&self, seconds: f64) -> usize {
        (seconds * self.rate).round() as usize
    }

    /// The frames from `from` to `to` (seconds from the file's first sample), cut to the signal.
    pub fn frames_between(&self, from: f64, to: f64) -> Range<usize> {
        let frame = |time: f64| self.frames_in(time - self.start).min(self.frames);
        frame(from)..frame(to).max(frame(from))
    }

    /// Whether these frames all hold data, with no gap among them.
    pub fn is_gapless(&self, frames: &Range<usize>) -> bool {
        self.spans.iter().any(|span| span.start <= frames.start && frames.end <= span.end)
    }

    /// Whether measures should count the channel at this index: it is usable, and on the grid if there is one.
    pub fn is_measured(&self, index: usize) -> bool {
        let channel = &self.channels[index];
        channel.is_usable() && (self.geometry.is_none() || channel.position.is_some())
    }

    /// The index of the channel at a place on the grid.
    pub fn channel_at(&self, row: f64, column: f64) -> Option<usize> {
        self.channels.iter().position(|channel| channel.position == Some(Position { row, column }))
    }
}

#[derive(Debug, Clone)]
enum Samples<'a> {
    Borrowed(&'a [f32]),
    Shared(Arc<Vec<f32>>, Range<usize>),
}

/// Channels sampled together, stored frame after frame so that filters vectorise across channels.
///
/// Cloning, cropping and relabelling share the samples.
#[derive(Debug, Clone)]
pub struct Signal<'a> {
    header: Header,
    samples: Samples<'a>,
}

impl Signal<'static> {
    /// A signal that owns its samples; channel `c` of frame `t` is at `t * channels + c`.
    pub fn new(header: Header, samples: Vec<f32>) -> Result<Self> {
        let all = 0..samples.len();
        Self { header, samples: Samples::Shared(Arc::new(samples), all) }.checked()
    }
}

impl<'a> Signal<'a> {
    /// A signal over someone else's samples, laid out as for [`Signal::new`].
    pub fn borrowed(header: Header, samples: &'a [f32]) -> Result<Self> {
        Self { header, samples: Samples::Borrowed(samples) }.checked()
    }

    fn checked(self) -> Result<Self> {
        self.header.check()?;
        let (frames, channels, found) = (self.header.frames, self.width(), self.samples().len());
        ensure!(frames * channels == found, "{frames} frames of {channels} channels are not {found} samples");
        Ok(self)
    }

    /// The same samples under another header of the same size.
    pub fn with_header(&self, header: Header) -> Result<Self> {
        Self { header, samples: self.samples.clone() }.checked()
    }

    /// Rate, unit, channels and the rest.
    pub fn header(&self) -> &Header {
        &self.header
    }

    /// The number of channels.
    pub fn width(&self) -> usize {
        self.header.channels.len()
    }

    /// All samples, frame after frame.
    pub fn samples(&self) -> &[f32] {
        match &self.samples {
            Samples::Borrowed(samples) => samples,
            Samples::Shared(samples, range) => &samples[range.clone()],
        }
    }

    /// The samples of some frames. Panics if they lie past the end.
    pub fn frames(&self, frames: Range<usize>) -> &[f32] {
        &self.samples()[frames.start * self.width()..frames.end * self.width()]
    }

    /// One channel's samples over some frames. Panics if they lie past the end.
    pub fn channel(&self, index: usize, frames: Range<usize>) -> impl ExactSizeIterator<Item = f32> + Clone {
        self.frames(frames).chunks_exact(self.width()).map(move |frame| frame[index])
    }

    /// The part from `from` to `to`, in seconds from the file's first sample.
    pub fn crop(&self, from: f64, to: f64) -> Self {
        let kept = self.header.frames_between(from, to);
        let (first, last) = (kept.start * self.width(), kept.end * self.width());
        let shift = |frame: usize| frame.clamp(kept.start, kept.end) - kept.start;
        let spans = self.header.spans.iter().map(|span| shift(span.start)..shift(span.end));
        let header = Header {
            start: self.header.time_of(kept.start),
            frames: kept.len(),
            spans: spans.filter(|span| !span.is_empty()).collect(),
            ..self.header.clone()
        };
        let samples = match &self.samples {
            Samples::Borrowed(samples) => Samples::Borrowed(&samples[first..last]),
            Samples::Shared(samples, range) => {
                Samples::Shared(samples.clone(), range.start + first..range.start + last)
            }
        };
        Self { header, samples }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn header() -> Header {
        Header::new(2.0, 6, "µV", montage::BIPOLAR, vec![Channel::new("a"), Channel::new("b")])
    }

    #[test]
    fn cropping_keeps_time_and_gaps() {
        let header = Header { spans: vec![0..2, 3..6], ..header() };
        let signal = Signal::new(header, (0..12).map(|v| v as f32).collect()).unwrap();
        let part = signal.crop(0.5, 2.5).crop(0.0, 9.0);
        assert_eq!((part.header().start, &part.header().spans), (0.5, &vec![0..1, 2..4]));
        assert_eq!(part.channel(1, 0..4).collect::<Vec<_>>(), [3.0, 5.0, 7.0, 9.0]);
        assert!(!part.header().is_gapless(&(0..3)));
    }

    #[test]
    fn inconsistent_signals_are_refused() {
        assert!(Signal::new(header(), vec![0.0; 11]).is_err());
        assert!(Signal::new(Header { rate: 0.0, ..header() }, vec![0.0; 12]).is_err());
        assert!(Signal::new(Header { spans: vec![3..5, 0..2], ..header() }, vec![0.0; 12]).is_err());
        let channels = vec![Channel::new("a").at(1.0, 1.0), Channel::new("b")];
        assert!(Signal::new(Header { channels, ..header() }, vec![0.0; 12]).is_err());
    }
}
