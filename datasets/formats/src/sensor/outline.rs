//! All that is known of a recording of the sensor but its samples.

use std::collections::BTreeMap;
use std::ops::Range;

use myogrid_core::{
    Channel, Event, Header, MICROVOLT, Recording, Result, Signal, Track, TrackKind, ensure, montage,
};
use myogrid_files::limits;
use myogrid_import::{RecordingBuilder, timeline};

use super::{ENVELOPE, Frame, Health, MeasuredRate, Settings, SignatureWatch};

const MEASURED_RATE: &str = "measured_rate";
const MEASURED_SECONDS: &str = "measured_rate_seconds";

/// How a track's sample comes from a frame.
pub type Scale = fn(&Settings, Frame) -> f32;

/// A recording of the sensor without its samples.
#[derive(Debug, Default)]
pub struct Outline {
    pub(super) settings: Settings,
    pub(super) spans: Vec<Range<usize>>,
    pub(super) events: Vec<Event>,
    pub(super) health: Health,
    signature: SignatureWatch,
    /// The bytes of a journal that were damaged or cut short.
    pub(super) unreadable_bytes: u64,
}

pub fn measured_rate(facts: &BTreeMap<String, String>) -> Option<MeasuredRate> {
    let number = |name: &str| facts.get(name)?.parse().ok();
    Some(MeasuredRate { rate: number(MEASURED_RATE)?, seconds: number(MEASURED_SECONDS)? })
}

impl Outline {
    /// Notes frames that start at `position`, which is not before the end so far.
    pub(super) fn add(&mut self, position: usize, frames: &[Frame]) {
        self.signature.watch(frames);
        match self.spans.last_mut() {
            Some(last) if last.end == position => last.end += frames.len(),
            _ => self.spans.push(position..position + frames.len()),
        }
    }

    pub(super) fn end(&self) -> usize {
        self.spans.last().map_or(0, |last| last.end)
    }

    fn held(&self) -> usize {
        self.spans.iter().map(Range::len).sum()
    }

    /// Its length in seconds, gaps included.
    pub fn duration(&self) -> f64 {
        self.end() as f64 / self.settings.rate
    }

    /// The number of gaps, and their seconds in all.
    pub fn gaps(&self) -> (usize, f64) {
        (self.spans.len().saturating_sub(1), (self.end() - self.held()) as f64 / self.settings.rate)
    }

    /// How well the link worked.
    pub fn health(&self) -> Health {
        self.health
    }

    /// Whether the simulator sent it.
    pub fn is_simulated(&self) -> bool {
        self.signature.is_simulated()
    }

    /// What there is to say if part of a journal could not be read.
    pub fn damage_warning(&self) -> Option<String> {
        let bytes = self.unreadable_bytes;
        (bytes > 0)
            .then(|| format!("{bytes} bytes of the journal are cut short or damaged, and are left out"))
    }

    pub(super) fn facts(&self) -> BTreeMap<String, String> {
        let Self { settings, health, .. } = self;
        let mut facts = vec![
            ("sensor_gain", settings.gain.to_string()),
            ("sensor_baseline", settings.baseline.to_string()),
            ("sensor_supply", settings.supply.to_string()),
            ("resynchronisations", health.resynchronisations.to_string()),
            ("dropped_bytes", health.dropped_bytes.to_string()),
        ];
        if let Some(MeasuredRate { rate, seconds }) = health.measured {
            facts
                .extend([(MEASURED_RATE, format!("{rate:.1}")), (MEASURED_SECONDS, format!("{seconds:.1}"))]);
        }
        facts.extend(self.is_simulated().then(|| (Recording::SIMULATED, "true".into())));
        facts.into_iter().map(|(name, value)| (name.into(), value)).collect()
    }

    pub(super) fn tracks(&self) -> [(TrackKind, Header, Scale); 2] {
        let header = |name: &str, montage: &str| {
            let mut header =
                Header::new(self.settings.rate, self.end(), MICROVOLT, montage, vec![Channel::new(name)]);
            header.spans.clone_from(&self.spans);
            header
        };
        [
            (TrackKind::Emg, header("EMG", montage::BIPOLAR), Settings::emg),
            (TrackKind::Auxiliary, header(ENVELOPE, montage::NONE), Settings::envelope),
        ]
    }

    /// The recording, given the frames of all spans in a row.
    pub(super) fn builder(&self, frames: &[Frame], format: &'static str) -> Result<RecordingBuilder> {
        ensure!(!frames.is_empty(), "it holds no frame of the sensor; record again");
        limits::check_gaps(frames.len(), self.end() as f64)?;
        let track = |(kind, header, scale): (TrackKind, Header, Scale)| {
            let mut samples = vec![0.0; header.frames];
            for (position, &frame) in self.spans.iter().cloned().flatten().zip(frames) {
                samples[position] = scale(&self.settings, frame);
            }
            Track::new(kind, Signal::new(header, samples)?)
        };
        let tracks = self.tracks().into_iter().map(track).collect::<Result<_>>()?;
        let recording = Recording::new(tracks, self.events.clone())?.with_facts(self.facts());
        let mut builder = RecordingBuilder::from_stored(recording, format);
        if let (gaps @ 1.., _) = self.gaps() {
            builder.warnings.push(timeline::gap_warning(gaps, self.spans[0].end as f64 / self.settings.rate));
        }
        Ok(builder)
    }
}
