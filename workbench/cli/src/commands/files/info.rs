use std::path::PathBuf;

use myogrid_core::{Grid, Result, Signal, Track, TrackKind};
use myogrid_formats::Opened;
use myogrid_report::format::significant;
use serde_json::{Value, json};

use crate::arguments::{Plugins, Reading, recording_options};
use crate::commands::Status;
use crate::view;

#[derive(clap::Args)]
pub struct Arguments {
    /// The recording
    file: PathBuf,
    /// Print JSON, with every channel
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    plugins: Plugins,
    #[command(flatten)]
    reading: Reading,
}

pub fn run(arguments: &Arguments) -> Result<Status> {
    let opened = super::open(
        &arguments.file,
        &recording_options(&arguments.reading.given())?.read,
        &arguments.plugins.catalog()?,
    )?;
    if arguments.json {
        view::json(&as_json(&opened))?;
    } else {
        view::print(&as_text(&arguments.file.display().to_string(), &opened))?;
    }
    Ok(Status::Done)
}

/// Each channel's RMS and SD over its finite samples, unfiltered. The RMS has its mean left in.
fn raw_amplitudes(signal: &Signal) -> Vec<(f64, f64)> {
    let mut sums = vec![(0.0, 0.0, 0.0); signal.width()];
    for frame in
        signal.header().spans.iter().flat_map(|span| signal.frames(span.clone()).chunks_exact(signal.width()))
    {
        for ((sum, squares, count), &x) in sums.iter_mut().zip(frame).filter(|(_, x)| x.is_finite()) {
            (*sum, *squares, *count) = (*sum + f64::from(x), *squares + f64::from(x).powi(2), *count + 1.0);
        }
    }
    let amplitudes = |(sum, squares, count): (f64, f64, f64)| {
        ((squares / count).sqrt(), (squares / count - (sum / count).powi(2)).abs().sqrt())
    };
    sums.into_iter().map(amplitudes).collect()
}

/// Each track with the number of its first channel in the file.
fn numbered(opened: &Opened) -> impl Iterator<Item = (usize, &Track)> {
    opened
        .recording
        .tracks()
        .iter()
        .scan(1, |next, track| Some((std::mem::replace(next, *next + track.signal().width()), track)))
}

fn as_json(opened: &Opened) -> Value {
    let channels = opened.recording.tracks().iter().flat_map(|track| {
        let header = track.signal().header();
        let samples: usize = header.spans.iter().map(|span| span.len()).sum();
        header.channels.iter().zip(raw_amplitudes(track.signal())).map(move |(channel, (rms, sd))| {
            json!({"name": channel.name, "kind": track.kind().name(), "unit": header.unit, "rate": header.rate, "samples": samples, "rms": rms, "sd": sd, "muscle": track.muscle(), "status": channel.status.name()})
        })
    });
    let emg = numbered(opened).filter(|(_, track)| track.kind() == TrackKind::Emg);
    let grids = emg.zip(1..).filter_map(|((first, track), number)| {
        let (grid, geometry) = (track.grid()?, track.grid()?.geometry());
        Some(json!({
            "number": number,
            "name": grid.name(),
            "rows": geometry.rows,
            "columns": geometry.columns,
            "ied_mm": geometry.ied_mm,
            "orientation": grid.orientation().to_string(),
            "montage": track.signal().header().montage,
            "muscle": track.muscle(),
            "first_channel": first,
            "layout": grid.layout(),
        }))
    });
    json!({
        "format": opened.format,
        "simulated": opened.recording.is_simulated(),
        "channels": channels.collect::<Vec<_>>(),
        "grids": grids.collect::<Vec<_>>(),
        "events": opened.recording.events(),
        "facts": opened.recording.facts(),
        "warnings": opened.warnings,
    })
}

fn track_row(first: usize, track: &Track) -> Vec<String> {
    let header = track.signal().header();
    let (rms, sd): (Vec<_>, Vec<_>) = raw_amplitudes(track.signal()).into_iter().unzip();
    let median = |mut values: Vec<f64>| {
        values.sort_by(f64::total_cmp);
        format!("{} {}", significant(values[values.len() / 2], 4), header.unit)
    };
    let (numbers, name) = match header.channels.len() {
        1 => (first.to_string(), header.channels[0].name.clone()),
        count => (format!("{first}-{}", first + count - 1), format!("{} …", header.channels[0].name)),
    };
    let gaps =
        if header.spans.len() > 1 { format!(" in {} stretches", header.spans.len()) } else { String::new() };
    let name = match track.muscle().filter(|&muscle| muscle != name && track.grid().is_none()) {
        Some(muscle) => format!("{name}, over {muscle}"),
        None => name,
    };
    vec![
        numbers,
        track.kind().name().into(),
        format!("{} Hz", (header.rate * 1e3).round() / 1e3),
        format!("{:.2} s{gaps}", header.duration()),
        median(rms),
        median(sd),
        name,
    ]
}

fn grid_lines(number: usize, track: &Track, grid: &Grid) -> Vec<String> {
    let geometry = grid.geometry();
    let muscle = track.muscle().map(|muscle| format!(", over {muscle}")).unwrap_or_default();
    let title = format!(
        "Grid {number}: {}, {} × {}, {} mm apart, orientation {}, {}{muscle}",
        grid.name(),
        geometry.rows,
        geometry.columns,
        geometry.ied_mm,
        grid.orientation(),
        track.signal().header().montage
    );
    let place =
        |channel: &Option<usize>| format!("{:>4}", channel.map_or("·".into(), |channel| channel.to_string()));
    let rows = grid
        .layout()
        .into_iter()
        .zip(1..)
        .map(|(row, number)| format!("  row {number:>2} {}", row.iter().map(place).collect::<String>()));
    [String::new(), title].into_iter().chain(rows).collect()
}

fn as_text(file: &str, opened: &Opened) -> Vec<String> {
    let recording = &opened.recording;
    let mut lines = vec![
        format!("{file}: {}{}", opened.format, if recording.is_simulated() { ", simulated" } else { "" }),
        String::new(),
    ];
    let header = ["channels", "kind", "rate", "length", "median RMS", "SD", "name"].map(String::from).into();
    lines.extend(view::table(
        [header].into_iter().chain(numbered(opened).map(|(first, track)| track_row(first, track))),
        "llrrrrl",
    ));
    for (track, number) in recording.tracks_of(TrackKind::Emg).zip(1..) {
        lines.extend(track.grid().map(|grid| grid_lines(number, track, grid)).unwrap_or_default());
    }
    if !recording.events().is_empty() {
        lines.extend([String::new(), format!("Events: {}", recording.events().len())]);
        lines.extend(view::table(
            recording.events().iter().take(20).map(|e| vec![format!("{:.3} s", e.onset), e.text.clone()]),
            "rl",
        ));
    }
    if !recording.facts().is_empty() {
        lines.extend([String::new(), "Facts".into()]);
        lines.extend(view::table(
            recording.facts().iter().map(|(name, value)| vec![name.clone(), value.clone()]),
            "ll",
        ));
    }
    lines
}
