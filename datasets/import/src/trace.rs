//! Single channels as readers decode them.

use std::ops::Range;

use myogrid_core::TrackKind;

use crate::channel_tag::ChannelTag;

/// One channel, in the file's own unit.
#[derive(Debug, Clone, Default)]
pub struct Trace {
    /// Its label.
    pub name: String,
    /// Its unit as written.
    pub unit: String,
    /// In Hz.
    pub rate: f64,
    /// Its samples; NaN where one is missing.
    pub samples: Vec<f32>,
    /// The samples that hold data, if there are gaps.
    pub spans: Option<Vec<Range<usize>>>,
    /// Its kind, if the format tells; otherwise its label decides.
    pub kind: Option<TrackKind>,
    /// The muscle, if the file names it.
    pub muscle: Option<String>,
    /// Why the file says that it cannot be used.
    pub fault: Option<String>,
    /// What myogrid noted when it wrote the channel.
    pub tag: Option<ChannelTag>,
    /// What the [`ChannelFilter`](crate::ChannelFilter) knows it by, in a format that can be read a grid at a time.
    pub number: Option<usize>,
}

impl Trace {
    /// One with no gap, at `rate` Hz.
    pub fn new(name: impl Into<String>, unit: &str, rate: f64, samples: Vec<f32>) -> Self {
        Self { name: name.into(), unit: unit.into(), rate, samples, ..Self::default() }
    }

    /// Channels that have only their order for a name.
    pub fn numbered(stem: &str, unit: &str, rate: f64, channels: Vec<Vec<f32>>) -> Vec<Self> {
        let trace = |(samples, number)| Self::new(format!("{stem} {number}"), unit, rate, samples);
        channels.into_iter().zip(1..).map(trace).collect()
    }

    /// With every sample multiplied.
    pub fn scaled(mut self, factor: f64) -> Self {
        if factor != 1.0 {
            self.samples.iter_mut().for_each(|x| *x = (f64::from(*x) * factor) as f32);
        }
        self
    }

    /// The samples that hold data.
    pub fn valid_spans(&self) -> Vec<Range<usize>> {
        self.spans.clone().unwrap_or_else(|| std::iter::once(0..self.samples.len()).collect())
    }

    /// With its first sample at this time in seconds: after a gap, or without what came before 0.
    pub fn starting_at(mut self, seconds: f64) -> Self {
        let (shift, spans) = ((seconds.abs() * self.rate).round() as usize, self.valid_spans());
        if shift == 0 {
            return self;
        }
        let moved = |frame: usize| if seconds > 0.0 { frame + shift } else { frame.saturating_sub(shift) };
        let spans = spans.iter().map(|span| moved(span.start)..moved(span.end));
        self.spans = Some(spans.filter(|span| !span.is_empty()).collect());
        if seconds > 0.0 {
            self.samples.splice(..0, std::iter::repeat_n(0.0, shift));
        } else {
            self.samples.drain(..shift.min(self.samples.len()));
        }
        self
    }

    /// Whether it holds whole numbers only, as a converter gives them.
    pub fn is_whole(&self) -> bool {
        self.samples.iter().all(|x| x.is_nan() || x.fract() == 0.0)
    }

    /// Takes its tag, and applies what that says of this channel alone.
    pub fn apply_tag(&mut self) -> Option<ChannelTag> {
        let tag = self.tag.take()?;
        self.samples.truncate(tag.samples.unwrap_or(usize::MAX));
        if tag.is_force {
            self.kind = Some(TrackKind::Force);
        }
        self.muscle = self.muscle.take().or(tag.muscle.clone());
        if tag.is_bad && self.fault.is_none() {
            self.fault = Some("marked in the file".into());
        }
        Some(tag)
    }

    /// Whether all its samples are equal.
    pub fn is_flat(&self) -> bool {
        self.samples.iter().all(|&x| x == self.samples[0])
    }
}
