//! XDF, in which Lab Streaming Layer records several devices and their markers, each on its own clock.

mod chunks;
mod clocks;

use chunks::Stream;
use clocks::Stretch;
use myogrid_core::{Event, Result, TrackKind, bail, ensure};
use myogrid_files::limits::{self, MAX_EVENTS};
use myogrid_import::timeline::Timeline;
use myogrid_import::{Assumption, ReadOptions, RecordingBuilder, Trace, stated};

pub const MAGIC: &[u8] = b"XDF:";

fn is_steady(stream: &Stream) -> bool {
    stream.stored.is_some() && stream.rate > 0.0
}

fn says_emg(stream: &Stream) -> bool {
    let channels = stream.descriptions.iter().flat_map(|[label, _, kind]| [label, kind]);
    [&stream.name, &stream.kind].into_iter().chain(channels).any(|text| stated::says_emg(text))
}

/// Whether each stream may hold the EMG: the one that the user names, those that say so, or else the fastest.
fn emg_streams(streams: &[Stream], options: &ReadOptions) -> Result<Vec<bool>> {
    let steady = || streams.iter().filter(|stream| is_steady(stream));
    let fastest = steady().map(|stream| stream.rate).reduce(f64::max);
    let fastest =
        fastest.ok_or("it holds no stream of numbers at a steady rate; record the EMG's stream too")?;
    let has_emg = steady().any(says_emg);
    let is_emg = |stream: &Stream| match &options.variable {
        Some(name) => stream.name.eq_ignore_ascii_case(name),
        None if has_emg => says_emg(stream),
        None => stream.rate == fastest,
    };
    if let Some(name) = options.variable.as_ref().filter(|_| !steady().any(is_emg)) {
        let names: Vec<_> = steady().map(|stream| stream.name.as_str()).take(16).collect();
        bail!("`--variable {name}` names no stream of the file, which has: {}", names.join(", "));
    }
    Ok(streams.iter().map(|stream| is_steady(stream) && is_emg(stream)).collect())
}

/// A steady stream's samples at its stated rate, with gaps where it lost some.
struct Placed {
    stamps: Vec<f64>,
    stretches: Vec<Stretch>,
    timeline: Timeline,
}

impl Placed {
    fn new(stream: &Stream) -> Result<Self> {
        let stretches = clocks::stretches(&stream.stamps, stream.rate);
        let loss = |pair: &[Stretch]| {
            (pair[0].rows.end - 1, ((pair[1].start - pair[0].end()) * stream.rate).round().max(1.0) as usize)
        };
        let timeline = Timeline::with_losses(
            stream.rate,
            stream.stamps.len(),
            &Vec::from_iter(stretches.windows(2).map(loss)),
        )?;
        timeline.check(stream.channels.len())?;
        Ok(Self { stamps: stream.stamps.clone(), stretches, timeline })
    }

    /// The seconds from the first sample, as the samples count them, of a time on the recorder's clock.
    fn time_of(&self, stamp: f64) -> f64 {
        let stretch = &self.stretches
            [self.stretches.partition_point(|stretch| stretch.start <= stamp).saturating_sub(1)];
        let samples = stretch.samples_until(stamp, &self.stamps);
        let within = samples.clamp(0.0, stretch.rows.len() as f64);
        self.timeline.time_of(stretch.rows.start)
            + within / self.timeline.rate
            + (samples - within) * stretch.step
    }

    /// The rate that the stamps imply, if they span long enough to tell.
    fn measured_rate(&self) -> Option<f64> {
        let seconds: f64 = self.stretches.iter().map(|stretch| stretch.end() - stretch.start).sum();
        (seconds > 2.0).then(|| self.stretches[self.stretches.len() - 1].rows.end as f64 / seconds)
    }
}

pub fn read(bytes: &[u8], options: &ReadOptions) -> Result<RecordingBuilder> {
    let mut builder = RecordingBuilder::new("XDF", options);
    let mut streams = chunks::streams(&bytes[MAGIC.len()..], &mut builder.warnings)?;
    streams.retain(|stream| !stream.stamps.is_empty());
    for stream in &mut streams {
        clocks::synchronise(&mut stream.stamps, &stream.offsets);
        ensure!(
            stream.stamps.iter().all(|stamp| stamp.abs() < 1e13),
            "the times of `{}` are not possible, so {}",
            stream.name,
            limits::DAMAGED
        );
    }
    let are_emg = emg_streams(&streams, options)?;
    let leading = are_emg.iter().position(|&is_emg| is_emg).unwrap_or(0);
    let first = Placed::new(&streams[leading])?;
    let mut traces = Vec::new();
    for (index, (stream, is_emg)) in streams.into_iter().zip(are_emg).enumerate() {
        if !is_steady(&stream) {
            add_markers(stream, &first, &mut builder);
            continue;
        }
        let placed = Placed::new(&stream)?;
        let start = if index == leading { 0.0 } else { first.time_of(placed.stretches[0].start) };
        let rows = stream.stamps.len() * stream.channels.len();
        limits::check_gaps(
            rows,
            (start.max(0.0) * stream.rate * stream.channels.len() as f64) + rows as f64,
        )?;
        if let Some(measured) =
            placed.measured_rate().filter(|rate| is_emg && (rate / stream.rate - 1.0).abs() > 0.005)
        {
            let warning = format!(
                "`{}` states {} Hz, which was used, but its time stamps imply {measured:.1} Hz; it lost single samples, or needs `--rate`",
                stream.name, stream.rate
            );
            builder.assume(Assumption::Rate, warning);
        }
        builder.warnings.extend(placed.timeline.warning().filter(|_| is_emg));
        let count = stream.channels.len();
        for (number, ([label, unit, kind], samples)) in
            (1..).zip(stream.descriptions.into_iter().zip(stream.channels))
        {
            let unlabelled =
                || if count == 1 { stream.name.clone() } else { format!("{} {number}", stream.name) };
            let name = if label.is_empty() { unlabelled() } else { label };
            // An amplifier's program may call all its electrodes EEG.
            let is_other =
                !is_emg || !(kind.is_empty() || stated::says_emg(&kind) || kind.eq_ignore_ascii_case("eeg"));
            let is_force = [&kind, &stream.kind].iter().any(|kind| kind.eq_ignore_ascii_case("force"));
            let name = if is_force && !name.to_lowercase().contains("force") {
                format!("{name} (force)")
            } else {
                name
            };
            let trace = placed.timeline.trace(&name, &unit, samples).starting_at(start);
            traces.push(Trace { kind: is_other.then_some(TrackKind::Auxiliary), ..trace });
        }
    }
    traces.retain(|trace| !trace.samples.is_empty());
    builder.unarranged = traces;
    Ok(builder)
}

fn add_markers(stream: Stream, emg: &Placed, builder: &mut RecordingBuilder) {
    let is_markers = stream.kind.to_lowercase().contains("marker");
    let texts = match &stream.channels[..] {
        [] => stream.texts,
        [codes] if is_markers || codes.iter().all(|code| code.fract() == 0.0) => {
            codes.iter().take(MAX_EVENTS).map(f32::to_string).collect()
        }
        _ => {
            return builder
                .warnings
                .push(format!("the stream `{}` has no steady rate and is left out", stream.name));
        }
    };
    let events = stream.stamps.iter().zip(texts).map(|(&stamp, text)| Event {
        onset: emg.time_of(stamp),
        duration: None,
        text,
    });
    builder.events.extend(events.take(MAX_EVENTS.saturating_sub(builder.events.len())));
}
