//! openhdemg's gzipped JSON, in which each value is JSON again, inside a string.

use std::fmt::Write as _;
use std::io::Write;

use flate2::Compression;
use flate2::write::GzEncoder;
use myogrid_core::{Recording, Result, Signal, TrackKind, bail};

/// A table as pandas reads it with `orient="split"`. A value that is not finite is missing.
fn frame(rows: usize, columns: usize, value: impl Fn(usize, usize) -> f32) -> String {
    let count = |count: usize| Vec::from_iter((0..count).map(|index| index.to_string())).join(",");
    let mut text = format!(r#"{{"columns":[{}],"index":[{}],"data":["#, count(columns), count(rows));
    for row in 0..rows {
        text += if row == 0 { "[" } else { ",[" };
        for column in 0..columns {
            let (comma, value) = (if column == 0 { "" } else { "," }, value(row, column));
            let _ =
                if value.is_finite() { write!(text, "{comma}{value}") } else { write!(text, "{comma}null") };
        }
        text += "]";
    }
    text + "]}"
}

/// A one-channel signal at a time in seconds, interpolated; NaN where it has no data.
fn value_at(signal: &Signal, time: f64) -> f32 {
    let (header, samples) = (signal.header(), signal.samples());
    let place = (time - header.start) * header.rate + 1e-6;
    let (before, share) = (place as usize, (place.fract() - 1e-6) as f32);
    match place >= 0.0 && header.is_gapless(&(before..before + 1)) {
        true if share > 1e-5 && header.is_gapless(&(before..before + 2)) => {
            samples[before] + share * (samples[before + 1] - samples[before])
        }
        true => samples[before],
        false => f32::NAN,
    }
}

pub fn write(
    out: &mut dyn Write,
    recording: &Recording,
    name: &str,
    warnings: &mut Vec<String>,
) -> Result<()> {
    let [track] = recording.tracks_of(TrackKind::Emg).collect::<Vec<_>>()[..] else {
        bail!("openhdemg's file holds one grid of EMG; choose it with `--grid` and its number")
    };
    let (emg, header) = (track.signal(), track.signal().header());
    if !header.is_gapless(&(0..header.frames)) {
        warnings.push("openhdemg's file cannot mark gaps, so they are written as zeros".into());
    }
    let sample = |frame: usize, channel: usize| match header.is_gapless(&(frame..frame + 1)) {
        true => emg.frames(frame..frame + 1)[channel],
        false => 0.0,
    };
    let force = match recording.tracks_of(TrackKind::Force).next() {
        Some(force) => frame(header.frames, 1, |frame, _| value_at(force.signal(), header.time_of(frame))),
        None => frame(0, 1, |_, _| 0.0),
    };
    let in_frames = |times: &Vec<f64>| {
        let frames = times.iter().map(|time| ((time - header.start) * header.rate).round() as usize);
        let mut frames: Vec<_> = frames.filter(|&frame| frame < header.frames).collect();
        frames.dedup();
        frames
    };
    let firings: Vec<_> = track.firings().iter().map(in_frames).collect();
    let units = firings.len();
    let sources = match track.sources() {
        Some(sources) => frame(header.frames, units, |frame, unit| sources.frames(frame..frame + 1)[unit]),
        None => frame(0, units, |_, _| 0.0),
    };
    let fires = |frame: usize, unit: usize| f32::from(u8::from(firings[unit].binary_search(&frame).is_ok()));
    let json = |value: serde_json::Value| value.to_string();
    let entries = [
        ("SOURCE", json("CUSTOMCSV".into())),
        ("FILENAME", json(name.into())),
        ("RAW_SIGNAL", frame(header.frames, emg.width(), sample)),
        ("REF_SIGNAL", force),
        ("ACCURACY", frame(units, 1, |_, _| f32::NAN)),
        ("IPTS", sources),
        ("MUPULSES", json(firings.clone().into())),
        ("FSAMP", header.rate.to_string()),
        ("IED", header.geometry.map_or("NaN".into(), |grid| grid.ied_mm.to_string())),
        ("EMG_LENGTH", header.frames.to_string()),
        ("NUMBER_OF_MUS", units.to_string()),
        ("BINARY_MUS_FIRING", frame(header.frames, units, fires)),
        ("EXTRAS", frame(0, 1, |_, _| 0.0)),
    ];
    let mut packed = GzEncoder::new(out, Compression::fast());
    for (index, (key, value)) in entries.into_iter().enumerate() {
        write!(packed, r#"{}"{key}": {}"#, if index == 0 { "{" } else { ", " }, json(value.into()))?;
    }
    packed.write_all(b"}")?;
    Ok(packed.finish().map(drop)?)
}
