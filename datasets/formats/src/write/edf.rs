//! EDF+ and BDF+. No date or person is written, and gaps are marked as padding so that times are kept.

use std::collections::HashSet;
use std::io::Write;

use myogrid_core::{Event, Recording, Result, Signal, Track, TrackKind};
use myogrid_import::channel_tag;

use super::records::{Records, fitted};
use crate::edf::{BDF_MAGIC, EDF_MAGIC, PADDING};

const LABEL: usize = 16;
const TRANSDUCER: usize = 80;

fn ascii(text: &str) -> String {
    text.replace(['µ', 'μ'], "u").replace('°', "deg").replace(|c: char| !(' '..='~').contains(&c), "?")
}

/// Each channel's name if all of its track's fit and are unique, or else its kind and number.
pub fn labels(recording: &Recording) -> Vec<String> {
    let (mut labels, mut taken) = (Vec::new(), HashSet::new());
    for track in recording.tracks() {
        let names: Vec<_> =
            track.signal().header().channels.iter().map(|channel| channel.name.trim()).collect();
        let is_plain = |name: &str| {
            name.starts_with(|c: char| c.is_ascii_alphanumeric())
                && ascii(name) == name
                && !name.contains('"')
        };
        let fits = |name: &&str| {
            name.len() <= LABEL && is_plain(name) && !name.to_lowercase().ends_with("annotations")
        };
        let keeps = names.iter().all(fits) && names.iter().collect::<HashSet<_>>().len() == names.len();
        for name in names {
            let kind = if track.kind() == TrackKind::Emg { "EMG" } else { track.kind().name() };
            let number = labels.len() + 1;
            let numbered = (0..).map(|primes| format!("{kind}{number}{}", "'".repeat(primes)));
            let mut choices = keeps.then(|| name.to_owned()).into_iter().chain(numbered);
            labels.extend(choices.find(|label| taken.insert(label.clone())));
        }
    }
    labels
}

/// How one channel's values become counts.
struct Scale {
    /// As the header has them.
    limits: [String; 2],
    low: f64,
    step: f64,
}

/// Each channel gets the narrowest range that holds it; whole codes, such as triggers, stay exact.
fn scales(track: &Track, top: i32) -> Vec<Scale> {
    let signal = track.signal();
    let mut ranges = vec![(f32::INFINITY, f32::NEG_INFINITY, true); signal.width()];
    for frame in
        signal.header().spans.iter().flat_map(|span| signal.frames(span.clone()).chunks_exact(signal.width()))
    {
        for (range, &x) in ranges.iter_mut().zip(frame).filter(|(_, x)| x.is_finite()) {
            *range = (range.0.min(x), range.1.max(x), range.2 && x.fract() == 0.0);
        }
    }
    let top = f64::from(top);
    let scale = |(low, high, is_whole): (f32, f32, bool)| {
        let (mut low, mut high) = (f64::from(low), f64::from(high));
        if is_whole && low >= -top - 1.0 && high <= top {
            (low, high) = (-top - 1.0, top);
        } else {
            high = high.max(low + 1e-5 * low.abs().max(1.0));
        }
        let limits = [fitted(low, f64::floor), fitted(high, f64::ceil)];
        let [low, high] = [0, 1].map(|end| limits[end].parse().unwrap_or(0.0));
        Scale { limits, low, step: (high - low) / (2.0 * top + 1.0) }
    };
    ranges.into_iter().map(scale).collect()
}

/// The stretches of the EMG that hold no data: gaps, missing values and the rest of the last record.
fn padding(recording: &Recording, records: &Records) -> Vec<Event> {
    let mut events = Vec::new();
    let mut skip = |from: f64, to: f64| {
        events.push(Event { onset: from, duration: Some(to - from), text: PADDING.into() })
    };
    let is_leading = |track: &&Track| {
        track.kind() == TrackKind::Emg || recording.tracks_of(TrackKind::Emg).next().is_none()
    };
    for signal in recording.tracks().iter().filter(is_leading).map(Track::signal) {
        let header = signal.header();
        let is_empty: Vec<_> = (0..signal.width())
            .map(|c| signal.channel(c, 0..header.frames).all(|x| !x.is_finite()))
            .collect();
        let mut holds = vec![false; header.frames];
        for frame in header.spans.iter().cloned().flatten() {
            holds[frame] = signal
                .frames(frame..frame + 1)
                .iter()
                .zip(&is_empty)
                .all(|(x, is_empty)| x.is_finite() || *is_empty);
        }
        let mut first = 0;
        for run in holds.chunk_by(|a, b| a == b) {
            if !run[0] {
                skip(header.time_of(first), header.time_of(first + run.len()));
            }
            first += run.len();
        }
    }
    let ends = recording
        .tracks()
        .iter()
        .zip(&records.samples)
        .map(|(track, &samples)| track.signal().header().frames as f64 / samples as f64);
    let (end, seconds) = (ends.fold(0.0, f64::max), records.micros as f64 / 1e6);
    if end < records.count as f64 {
        skip(end * seconds, records.count as f64 * seconds);
    }
    events
}

/// The annotation bytes of each record, all of one length.
fn annotations(events: &[Event], records: &Records) -> Vec<Vec<u8>> {
    let mut lists: Vec<_> =
        (0..records.count).map(|record| format!("+{}\x14\x14\0", records.start(record))).collect();
    for (index, event) in events.iter().enumerate() {
        let duration =
            event.duration.map(|seconds| format!("\x15{:.7}", seconds.max(0.0))).unwrap_or_default();
        let text = event.text.replace(char::is_control, " ");
        lists[index * records.count / events.len()] +=
            &format!("{:+.7}{duration}\x14{text}\x14\0", event.onset);
    }
    let length = lists.iter().map(String::len).max().unwrap_or(0).next_multiple_of(6);
    lists.into_iter().map(|list| list.bytes().chain(std::iter::repeat(0)).take(length).collect()).collect()
}

pub fn write(
    out: &mut dyn Write,
    recording: &Recording,
    is_bdf: bool,
    warnings: &mut Vec<String>,
) -> Result<()> {
    let (kind, width, top) = if is_bdf { ("BDF", 3, (1 << 23) - 1) } else { ("EDF", 2, (1 << 15) - 1) };
    let records = Records::new(recording, warnings)?;
    let scales: Vec<_> = recording.tracks().iter().map(|track| scales(track, top)).collect();
    let lists = annotations(&[recording.events(), &padding(recording, &records)].concat(), &records);

    let digital = [(-top - 1).to_string(), top.to_string()];
    let field = |label: &str, tag: &str, unit: &str, limits: &[String; 2], samples: usize| {
        [label, tag, unit, &limits[0], &limits[1], &digital[0], &digital[1], "", &samples.to_string(), ""]
            .map(ascii)
    };
    let (mut fields, mut labels) = (Vec::new(), labels(recording).into_iter());
    for (index, track) in recording.tracks().iter().enumerate() {
        let mut notes = channel_tag::write(recording, index, true, true);
        if notes.iter().any(|note| channel_tag::without_muscle(note).len() > TRANSDUCER) {
            warnings.push(
                "the grid's layout does not fit the header; give `--grid` when you read the file".into(),
            );
            notes = channel_tag::write(recording, index, false, true);
        }
        if notes.iter().any(|note| note.len() > TRANSDUCER) {
            notes = notes.iter().map(|note| channel_tag::without_muscle(note).into()).collect();
            warnings.push("a muscle's name does not fit the header, and is left out".into());
        }
        warnings.extend(losses(track, &scales[index], is_bdf));
        for ((note, scale), label) in notes.iter().zip(&scales[index]).zip(&mut labels) {
            fields.push(field(
                &label,
                note,
                &track.signal().header().unit,
                &scale.limits,
                records.samples[index],
            ));
        }
    }
    fields.push(field(
        &format!("{kind} Annotations"),
        "",
        "",
        &["-1".into(), "1".into()],
        lists[0].len() / width,
    ));
    warnings.dedup();

    out.write_all(if is_bdf { BDF_MAGIC } else { EDF_MAGIC })?;
    let origin =
        format!("Startdate X X X myogrid{}", if recording.is_simulated() { " simulated" } else { "" });
    let (size, count, seconds) = (256 * (fields.len() + 1), records.count, records.start(1));
    write!(
        out,
        "{:80}{origin:80}01.01.8500.00.00{size:<8}{:44}{count:<8}{seconds:8}{:<4}",
        "X X X X",
        format!("{kind}+C"),
        fields.len()
    )?;
    for (column, size) in [LABEL, TRANSDUCER, 8, 8, 8, 8, 8, 80, 8, 32].into_iter().enumerate() {
        fields.iter().try_for_each(|field| write!(out, "{:size$.size$}", field[column]))?;
    }
    let mut bytes = Vec::new();
    for (record, list) in lists.iter().enumerate() {
        bytes.clear();
        for ((track, scales), &samples) in recording.tracks().iter().zip(&scales).zip(&records.samples) {
            for (channel, scale) in scales.iter().enumerate() {
                for value in padded(track.signal(), channel, record * samples, samples) {
                    let count = ((value - scale.low) / scale.step).round() - f64::from(top) - 1.0;
                    bytes.extend_from_slice(&(count as i32).clamp(-top - 1, top).to_le_bytes()[..width]);
                }
            }
        }
        out.write_all(&bytes)?;
        out.write_all(list)?;
    }
    Ok(())
}

/// So many values of a channel from a frame on, with 0 where there are none.
fn padded<'a>(
    signal: &'a Signal,
    channel: usize,
    first: usize,
    count: usize,
) -> impl Iterator<Item = f64> + 'a {
    let end = signal.header().frames;
    let values = signal.channel(channel, first.min(end)..(first + count).min(end));
    values.map(|x| if x.is_finite() { x.into() } else { 0.0 }).chain(std::iter::repeat(0.0)).take(count)
}

fn losses(track: &Track, scales: &[Scale], is_bdf: bool) -> Vec<String> {
    let (signal, mut warnings) = (track.signal(), Vec::new());
    let coarsest = scales.iter().map(|scale| scale.step).fold(0.0, f64::max);
    if track.kind() == TrackKind::Emg && coarsest > 1.0 {
        let finer = if is_bdf { ".h5" } else { ".bdf" };
        warnings.push(format!("the EMG's range forces steps of up to {coarsest:.2} µV; {finer} is finer"));
    }
    if signal.samples().iter().any(|x| !x.is_finite()) {
        let name = &signal.header().channels[0].name;
        warnings.push(format!("the format has no missing values, so those in the track of `{name}` became 0, and in EMG a gap; .h5 keeps them"));
    }
    warnings
}
