//! The signals that the Recording screen draws, made by the stock filters.

use std::ops::Range;

use myogrid_core::{Error, Result, Signal, TrackKind, montage};
use myogrid_host::{Catalog, LoadedPlugin, Origin};
use myogrid_pipeline::{Plan, PlannedStep};
use myogrid_runner::open_recording;
use myogrid_sdk::Value;
use myogrid_sdk::host::{Failure, Inputs, OneThread};
use myogrid_study::Entry;

/// Each level of an [`MinMaxPyramid`] is this many times coarser than the one before.
const COARSER: usize = 8;
pub const MONTAGES: [&str; 3] =
    [montage::SINGLE_DIFFERENTIAL, montage::DOUBLE_DIFFERENTIAL, montage::MONOPOLAR];

/// A channel with its extremes over ever longer blocks, so that drawing costs the same at any zoom.
pub struct MinMaxPyramid {
    samples: Vec<f32>,
    levels: Vec<Vec<(f32, f32)>>,
    start: f64,
    rate: f64,
}

fn extremes(pairs: impl Iterator<Item = (f32, f32)>) -> (f32, f32) {
    pairs.fold((f32::NAN, f32::NAN), |(low, high), (a, b)| (low.min(a), high.max(b)))
}

impl MinMaxPyramid {
    fn new(signal: &Signal, channel: usize) -> Self {
        let header = signal.header();
        let mut samples = vec![f32::NAN; header.frames];
        for span in &header.spans {
            samples[span.clone()]
                .iter_mut()
                .zip(signal.channel(channel, span.clone()))
                .for_each(|(to, x)| *to = x);
        }
        let mut levels = vec![
            samples.chunks(COARSER).map(|block| extremes(block.iter().map(|&x| (x, x)))).collect::<Vec<_>>(),
        ];
        while let Some(last) = levels.last().filter(|last| last.len() > COARSER) {
            levels.push(last.chunks(COARSER).map(|block| extremes(block.iter().copied())).collect());
        }
        Self { samples, levels, start: header.start, rate: header.rate }
    }

    pub fn times(&self) -> Range<f64> {
        self.start..self.start + self.samples.len() as f64 / self.rate
    }

    /// The lowest and highest value between two times; NaN where there is none.
    pub fn between(&self, from: f64, to: f64) -> (f32, f32) {
        let [from, to] = [from, to].map(|time| (time - self.start) * self.rate);
        let at = |place: f64| {
            let pair = self.samples.get(place as usize..place as usize + 2).filter(|_| place >= 0.0);
            pair.map_or(f32::NAN, |pair| pair[0] + (pair[1] - pair[0]) * place.fract() as f32)
        };
        let (first, end) = (from.ceil() as usize, (to.ceil() as usize).min(self.samples.len()));
        let level = (end.saturating_sub(first) / 4).max(1).ilog(COARSER).min(self.levels.len() as u32);
        let inside = match (level as usize).checked_sub(1) {
            None => extremes(self.samples.get(first..end).unwrap_or_default().iter().map(|&x| (x, x))),
            Some(index) => extremes(
                self.levels[index][first / COARSER.pow(level)..end.div_ceil(COARSER.pow(level))]
                    .iter()
                    .copied(),
            ),
        };
        extremes([inside, (at(from), at(from)), (at(to), at(to))].into_iter())
    }
}

/// Runs a stock step in this process, for traces to draw.
fn through(
    plugin: &str,
    step: &str,
    parameters: impl IntoIterator<Item = (String, Value)>,
    signal: Signal<'static>,
    recorded: Signal<'static>,
) -> Result<Signal<'static>> {
    let inputs = Inputs {
        signals: [("emg".into(), signal), ("recorded".into(), recorded)].into(),
        parameters: parameters.into_iter().collect(),
        ..Inputs::default()
    };
    let made = LoadedPlugin::new(&Origin::Linked(plugin.into()), 1)?
        .run(step, &inputs, &OneThread)
        .map_err(|(Failure::Refused(error) | Failure::Fault(error))| error);
    made?.signals.remove("emg").ok_or(Error::new("the filter made no signal"))
}

/// One grid of a recording, filtered, and its force.
pub struct Signals {
    pub emg: Option<Signal<'static>>,
    pub force: Option<(MinMaxPyramid, String)>,
    pub times: Range<f64>,
}

/// The plan's stock filters. A user's own filter runs only in a worker, so the traces do not show it.
pub fn filters(plan: &Plan) -> impl Iterator<Item = &PlannedStep> {
    plan.steps.iter().filter(|step| step.plugin == "myogrid-filter")
}

impl Signals {
    pub fn load(catalog: &Catalog, entry: &Entry, grid: usize, plan: &Plan) -> Result<Self> {
        let recording = open_recording(catalog, &entry.path, &entry.options.read)?.recording;
        let force = recording.tracks_of(TrackKind::Force).next().map(|track| track.signal());
        let force = force.map(|signal| (MinMaxPyramid::new(signal, 0), signal.header().unit.clone()));
        let mut emg = recording.tracks_of(TrackKind::Emg).nth(grid - 1).map(|track| track.signal().clone());
        drop(recording);
        let recorded = emg.clone();
        for step in filters(plan) {
            emg = emg
                .zip(recorded.clone())
                .map(|(signal, recorded)| {
                    through(&step.plugin, &step.spec.name, step.parameters.clone(), signal, recorded)
                })
                .transpose()?;
        }
        let of_emg =
            emg.as_ref().map(|signal| signal.header().start..signal.header().time_of(signal.header().frames));
        Ok(Self {
            times: of_emg.or(force.as_ref().map(|(outline, _)| outline.times())).unwrap_or(0.0..1.0),
            emg,
            force,
        })
    }

    /// The traces of one column, from 1; off a grid, of the first channels.
    pub fn traces(&self, column: usize, wanted: &str) -> Result<Traces> {
        let emg = self.emg.as_ref().ok_or("This file holds no EMG.")?;
        let mut header = emg.header().clone();
        let is_shown = |&index: &usize| match header.geometry {
            Some(_) => header.channels[index].position.is_some_and(|place| place.column == column as f64),
            None => index < 16,
        };
        let shown: Vec<_> = (0..emg.width()).filter(is_shown).collect();
        header.channels = shown.iter().map(|&index| header.channels[index].clone()).collect();
        let samples = emg
            .samples()
            .chunks_exact(emg.width())
            .flat_map(|frame| shown.iter().map(|&index| frame[index]))
            .collect();
        let mut signal = Signal::new(header, samples)?;
        if wanted != montage::MONOPOLAR && signal.header().geometry.is_some() {
            signal = through(
                "myogrid-spatial",
                wanted,
                [("direction".into(), "longitudinal".into())],
                signal.clone(),
                signal,
            )?;
        }
        let rows = signal.header().channels.iter().enumerate().map(|(index, c)| {
            (c.position.map_or(index as f64 + 1.0, |p| p.row), MinMaxPyramid::new(&signal, index))
        });
        Ok(Traces {
            column,
            montage: signal.header().montage.clone(),
            unit: signal.header().unit.clone(),
            rows: rows.collect(),
        })
    }
}

pub struct Traces {
    pub column: usize,
    pub montage: String,
    pub unit: String,
    /// Each channel's row and samples.
    pub rows: Vec<(f64, MinMaxPyramid)>,
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_single_spike_shows_at_every_zoom() {
        let outline = MinMaxPyramid::new(
            &myogrid_sdk::testkit::channel(1000.0, 600.0, |time| f64::from(time == 123.456)),
            0,
        );
        for width in [0.0004, 0.01, 0.3, 7.0, 2000.0] {
            assert_eq!(outline.between(123.456 - width / 2.0, 123.456 + width / 2.0).1, 1.0);
            assert_ne!(outline.between(124.0 + width, 124.0 + 2.0 * width).1, 1.0);
        }
    }
}
