//! A recording whose EMG is replaced by what one of the steps makes of it.

use std::collections::BTreeMap;
use std::path::Path;

use myogrid_core::{
    COUNTS, Channel, Grid, Header, MICROVOLT, Position, Recording, Result, Signal, Track, TrackKind, ensure,
    montage,
};
use myogrid_formats::grids::places;
use myogrid_formats::{Opened, ReadOptions};
use myogrid_pipeline::Plan;

use crate::pool::Pool;
use crate::task::{InputHash, Task};

/// `opened` is the file at `path`, as `options` read it. Times are kept, so what lies outside the windows is a gap.
pub fn with_signal_of_step(
    opened: &Opened,
    path: &Path,
    options: &ReadOptions,
    plan: Plan,
    step: &str,
    pool: &Pool,
) -> Result<(Recording, Vec<String>)> {
    plan.as_far_as_signal(step)?;
    let task = Task {
        step_cache: None,
        path: path.into(),
        read: options.clone(),
        plan,
        from_study: BTreeMap::new(),
        input_hash: InputHash::NotNeeded,
    };
    let made = pool.worker(pool.jobs).step_signal(task, step)?;
    let (source, mut warnings, mut tracks) = (&opened.recording, made.warnings, Vec::new());
    for (track, number) in source.tracks_of(TrackKind::Emg).zip(1..) {
        let windows: Vec<_> = made.signals.iter().filter(|(grid, ..)| grid.parse() == Ok(number)).collect();
        if !windows.is_empty() {
            let signal = joined(
                windows.into_iter().map(|(_, header, samples)| (header, &samples[..])),
                &mut warnings,
            )?;
            tracks.extend(tracks_of(signal, track, &mut warnings)?);
        }
    }
    tracks.extend(source.tracks_of(TrackKind::Force).cloned());
    let facts = source.facts().clone().into_iter().chain([("signal of step".into(), step.into())]);
    let mut seen = std::collections::HashSet::new();
    warnings.retain(|warning| seen.insert(warning.clone()));
    Ok((Recording::new(tracks, source.events().into())?.with_facts(facts), warnings))
}

/// One signal from 0 s on. A channel that is bad in any window is marked so.
fn joined<'a>(
    windows: impl Iterator<Item = (&'a Header, &'a [f32])>,
    warnings: &mut Vec<String>,
) -> Result<Signal<'static>> {
    let (mut whole, mut samples, mut holds): (Option<Header>, Vec<f32>, Vec<bool>) = Default::default();
    for (header, part) in windows {
        let whole = whole.get_or_insert_with(|| header.clone());
        let (width, first) = (whole.channels.len(), header.frames_in(header.start));
        ensure!(
            (header.channels.len(), header.rate) == (width, whole.rate),
            "the step's signal has other channels in each contraction; choose one with `--contraction`"
        );
        for (channel, own) in whole
            .channels
            .iter_mut()
            .zip(&header.channels)
            .filter(|(channel, own)| channel.status != own.status)
        {
            warnings.push(
                "some channels are excluded in only some contractions, and are marked so throughout".into(),
            );
            if own.status > channel.status {
                channel.clone_from(own);
            }
        }
        holds.resize(holds.len().max(first + header.frames), false);
        samples.resize(holds.len() * width, 0.0);
        for span in &header.spans {
            holds[first + span.start..first + span.end].fill(true);
            samples[(first + span.start) * width..(first + span.end) * width]
                .copy_from_slice(&part[span.start * width..span.end * width]);
        }
    }
    let mut header = whole.ok_or("the step made no signal")?;
    (header.start, header.frames, header.spans) = (0.0, holds.len(), Vec::new());
    let mut first = 0;
    for run in holds.chunk_by(|a, b| a == b) {
        if run[0] {
            header.spans.push(first..first + run.len());
        }
        first += run.len();
    }
    Signal::new(header, samples)
}

/// A grid on which the signal's channels come to lie where they do now, if there is one.
fn grid_for(header: &Header, name: &str) -> Option<Grid> {
    let geometry = header.geometry?;
    let place = |at: Position, shift: f64| ((at.row + shift) as usize, at.column as usize);
    let mut electrodes = Vec::new();
    for at in header.channels.iter().map(|channel| channel.position) {
        if header.montage != montage::SINGLE_DIFFERENTIAL {
            electrodes.push(at.map(|at| place(at, 0.0)));
            continue;
        }
        if electrodes.last() != Some(&Some(place(at?, -0.5))) {
            electrodes.push(Some(place(at?, -0.5)));
        }
        electrodes.push(Some(place(at?, 0.5)));
    }
    Grid::new(name, geometry.ied_mm, places::wiring(&electrodes, (geometry.rows, geometry.columns)).ok()?)
        .ok()
}

/// A signal that is no voltage, such as a current source density, has an auxiliary track for each channel.
fn tracks_of(signal: Signal<'static>, source: &Track, warnings: &mut Vec<String>) -> Result<Vec<Track>> {
    let (placed, mut header) = (signal.header(), signal.header().clone());
    header.geometry = None;
    header.channels.iter_mut().for_each(|channel| channel.position = None);
    let is_voltage = [MICROVOLT, COUNTS].contains(&header.unit.as_str());
    let positions = |header: &Header| Vec::from_iter(header.channels.iter().map(|channel| channel.position));
    let as_emg = |header: Header| {
        Ok::<_, myogrid_core::Error>(
            Track::new(TrackKind::Emg, signal.with_header(header)?)?
                .over_muscle(source.muscle().map(String::from)),
        )
    };
    if is_voltage && let Some(grid) = source.grid() {
        let own = grid_for(placed, &format!("{}x{}", grid.geometry().rows, grid.geometry().columns));
        for grid in [Some(grid.clone()), own].into_iter().flatten() {
            let track = as_emg(header.clone())?.on_grid(grid).ok();
            if let Some(track) = track.filter(|track| positions(track.signal().header()) == positions(placed))
            {
                return Ok(vec![track]);
            }
        }
    }
    if placed.geometry.is_some() {
        warnings.push(
            "the step's channels fit no grid of electrodes, so their places are kept in their names only"
                .into(),
        );
        for (channel, at) in header.channels.iter_mut().zip(positions(placed)) {
            channel.name +=
                &at.map(|at| format!(" at row {}, column {}", at.row, at.column)).unwrap_or_default();
        }
    }
    if is_voltage {
        return Ok(vec![as_emg(header)?]);
    }
    let alone = |(index, channel): (usize, &Channel)| {
        let mut header = header.clone();
        (header.channels, header.montage) = (vec![channel.clone()], montage::NONE.into());
        Track::new(
            TrackKind::Auxiliary,
            Signal::new(header, signal.channel(index, 0..placed.frames).collect())?,
        )
    };
    header.channels.iter().enumerate().map(alone).collect()
}
