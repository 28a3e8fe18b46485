use std::collections::BTreeMap;
use std::path::Path;

use serde::de::{DeserializeOwned, IntoDeserializer, value};

use super::hdf5::{self, Reader, Writer};
use crate::{
    Channel, Error, Event, Grid, Header, MAX_UNITS, Recording, Result, Signal, Track, TrackKind, ensure,
};

/// The `format` attribute of a stored recording.
pub const RECORDING_FORMAT: &str = "myogrid-recording";
const VERSION: u32 = 2;
/// Version 2 only adds firings, so a recording with none is written as version 1, which every release reads.
const WITHOUT_FIRINGS: u32 = 1;
const ABOUT: &str = "Each /tracks/N/samples is frames x channels, in the track's unit, at its rate in Hz. \
    spans lists the valid frames as [first, end) from 0. wiring gives the channel (from 1; 0 for none) \
    at each place of the grid at orientation 180. Times are seconds from the first sample.";

/// Writes a recording, replacing any file at `path`.
pub fn write_recording(path: &Path, recording: &Recording) -> Result<()> {
    let has_firings = recording.tracks().iter().any(|track| !track.firings().is_empty());
    let write_track = |out: &mut Writer, group: &str, track: &Track| {
        write_track(out, group, track)?;
        if has_firings { write_units(out, group, track) } else { Ok(()) }
    };
    let version = if has_firings { VERSION } else { WITHOUT_FIRINGS };
    write(path, version, recording.tracks().iter(), write_track, recording.events(), recording.facts())
}

/// A track on no grid that need not fit in memory.
pub struct StreamedTrack<'a> {
    /// What its channels measure.
    pub kind: TrackKind,
    /// All but its samples.
    pub header: Header,
    /// Its samples in pieces of whole frames, gaps included.
    pub pieces: Box<dyn Iterator<Item = Result<Vec<f32>>> + 'a>,
}

/// Writes the same file as [`write_recording`], holding only one piece of the samples at a time.
pub fn write_streamed_recording(
    path: &Path,
    tracks: Vec<StreamedTrack>,
    events: &[Event],
    facts: &BTreeMap<String, String>,
) -> Result<()> {
    let write_track = |out: &mut Writer, group: &str, StreamedTrack { kind, header, pieces }| {
        header.check()?;
        write_header(out, group, kind, &header, None)?;
        out.matrix_in_pieces(group, "samples", [header.frames, header.channels.len()], pieces)?;
        out.number(group, "has_grid", 0.0)
    };
    write(path, WITHOUT_FIRINGS, tracks.into_iter(), write_track, events, facts)
}

fn write<T>(
    path: &Path,
    version: u32,
    tracks: impl ExactSizeIterator<Item = T>,
    write_track: impl Fn(&mut Writer, &str, T) -> Result<()>,
    events: &[Event],
    facts: &BTreeMap<String, String>,
) -> Result<()> {
    hdf5::write(path, RECORDING_FORMAT, version, |out| {
        out.text("", "about", ABOUT)?;
        out.number("/tracks", "count", tracks.len() as f64)?;
        for (index, track) in tracks.enumerate() {
            write_track(out, &format!("/tracks/{}", index + 1), track)?;
        }
        let onsets: Vec<_> = events.iter().map(|event| event.onset).collect();
        let durations: Vec<_> = events.iter().map(|event| event.duration.unwrap_or(f64::NAN)).collect();
        out.array("/events", "onset", &[events.len()], &onsets)?;
        out.array("/events", "duration", &[events.len()], &durations)?;
        out.texts("/events", "text", events.iter().map(|event| &event.text))?;
        out.texts("/facts", "name", facts.keys())?;
        out.texts("/facts", "value", facts.values())
    })
}

fn write_header(
    out: &mut Writer,
    group: &str,
    kind: TrackKind,
    header: &Header,
    muscle: Option<&str>,
) -> Result<()> {
    out.text(group, "kind", kind.name())?;
    out.text(group, "unit", &header.unit)?;
    out.text(group, "montage", &header.montage)?;
    out.text(group, "muscle", muscle.unwrap_or_default())?;
    out.number(group, "rate", header.rate)?;
    out.number(group, "start", header.start)?;
    out.texts(group, "channel_name", header.channels.iter().map(|channel| &channel.name))?;
    out.texts(group, "channel_status", header.channels.iter().map(|channel| channel.status.name()))?;
    out.texts(group, "channel_reason", header.channels.iter().map(|channel| &channel.reason))?;
    let spans: Vec<_> = header.spans.iter().flat_map(|span| [span.start as u64, span.end as u64]).collect();
    out.array(group, "spans", &[header.spans.len(), 2], &spans)
}

fn write_track(out: &mut Writer, group: &str, track: &Track) -> Result<()> {
    let header = track.signal().header();
    write_header(out, group, track.kind(), header, track.muscle())?;
    out.array(group, "samples", &[header.frames, header.channels.len()], track.signal().samples())?;
    out.number(group, "has_grid", u8::from(track.grid().is_some()).into())?;
    if let Some(grid) = track.grid() {
        out.text(group, "grid", grid.name())?;
        out.text(group, "orientation", &grid.orientation().to_string())?;
        out.number(group, "ied_mm", grid.geometry().ied_mm)?;
        let wiring: Vec<_> =
            grid.wiring().iter().flatten().map(|channel| channel.unwrap_or(0) as u32).collect();
        out.array(group, "wiring", &[grid.wiring().len(), grid.wiring()[0].len()], &wiring)?;
    }
    Ok(())
}

fn write_units(out: &mut Writer, group: &str, track: &Track) -> Result<()> {
    let firings = track.firings();
    let units: Vec<u32> = firings.iter().zip(1..).flat_map(|(times, unit)| vec![unit; times.len()]).collect();
    out.number(group, "unit_count", firings.len() as f64)?;
    out.array(group, "firing_unit", &[units.len()], &units)?;
    out.array(group, "firing_time", &[units.len()], &firings.concat())?;
    out.number(group, "has_sources", u8::from(track.sources().is_some()).into())?;
    match track.sources() {
        Some(sources) => {
            out.array(group, "sources", &[sources.header().frames, sources.width()], sources.samples())
        }
        None => Ok(()),
    }
}

fn read_units(file: &mut Reader, group: &str, track: Track, with_samples: bool) -> Result<Track> {
    let count = file.number(group, "unit_count")? as usize;
    ensure!(count <= MAX_UNITS, "the file is damaged: {group} has {count} motor units");
    let (_, units) = file.array::<u32>(group, "firing_unit")?;
    let (_, times) = file.array::<f64>(group, "firing_time")?;
    let mut firings = vec![Vec::new(); count];
    for (unit, time) in units.into_iter().zip(times) {
        let train = firings.get_mut((unit as usize).wrapping_sub(1));
        train.ok_or("the file is damaged: a firing belongs to no motor unit")?.push(time);
    }
    let track = track.with_firings(firings)?;
    match file.number(group, "has_sources")? {
        0.0 => Ok(track),
        _ if with_samples => track.with_sources(file.matrix::<f32>(group, "sources")?.2),
        _ => file.pass_over::<f32>(group, "sources").map(|_| track),
    }
}

/// Reads a recording and verifies its content hash.
pub fn read_recording(path: &Path) -> Result<Recording> {
    read(path, None).map(|(recording, _)| recording)
}

/// The same with no EMG track but the one at `index`, from 0, so that only one is in memory.
///
/// Also gives the number of EMG tracks in the file.
pub fn read_one_grid(path: &Path, index: usize) -> Result<(Recording, usize)> {
    read(path, Some(index))
}

/// Whether every EMG track of a stored recording lies on a grid. It reads no sample, and so verifies nothing.
pub fn is_all_on_grids(path: &Path) -> Result<bool> {
    hdf5::with_file(path, |file| {
        for number in 1..=file.number("/tracks", "count")? as usize {
            let group = format!("/tracks/{number}");
            if file.text(&group, "kind")? == TrackKind::Emg.name() && file.number(&group, "has_grid")? == 0.0
            {
                return Ok(false);
            }
        }
        Ok(true)
    })
}

fn read(path: &Path, only: Option<usize>) -> Result<(Recording, usize)> {
    hdf5::read(path, RECORDING_FORMAT, VERSION, |file, version| {
        file.text("", "about")?;
        let count = file.number("/tracks", "count")? as usize;
        let (mut tracks, mut grids) = (Vec::new(), 0);
        for group in (1..=count).map(|number| format!("/tracks/{number}")) {
            let kind = from_word(&file.text(&group, "kind")?)?;
            let is_wanted = kind != TrackKind::Emg || only.is_none_or(|only| only == grids);
            grids += usize::from(kind == TrackKind::Emg);
            let mut track = read_track(file, &group, kind, is_wanted)?;
            if version > WITHOUT_FIRINGS {
                track = read_units(file, &group, track, is_wanted)?;
            }
            tracks.extend(is_wanted.then_some(track));
        }
        let number = only.unwrap_or(0) + 1;
        ensure!(number <= grids.max(1), "there is no grid {number}: the file has {grids}");
        let (_, onsets) = file.array::<f64>("/events", "onset")?;
        let (_, durations) = file.array::<f64>("/events", "duration")?;
        let events = onsets.into_iter().zip(durations).zip(file.texts("/events", "text")?);
        let events = events.map(|((onset, duration), text)| Event {
            onset,
            duration: Some(duration).filter(|duration| !duration.is_nan()),
            text,
        });
        let facts = file.texts("/facts", "name")?.into_iter().zip(file.texts("/facts", "value")?);
        Ok((Recording::new(tracks, events.collect())?.with_facts(facts), grids))
    })
}

fn from_word<T: DeserializeOwned>(word: &str) -> Result<T> {
    T::deserialize(word.into_deserializer())
        .map_err(|error: value::Error| Error::new(format!("the file is damaged: {error}")))
}

fn read_track(file: &mut Reader, group: &str, kind: TrackKind, with_samples: bool) -> Result<Track> {
    let unit = file.text(group, "unit")?;
    let montage = file.text(group, "montage")?;
    let muscle = Some(file.text(group, "muscle")?).filter(|muscle| !muscle.is_empty());
    let rate = file.number(group, "rate")?;
    let start = file.number(group, "start")?;
    let names = file.texts(group, "channel_name")?;
    let statuses = file.texts(group, "channel_status")?;
    let reasons = file.texts(group, "channel_reason")?;
    let (_, _, mut spans) = file.matrix::<u64>(group, "spans")?;
    let (frames, width, samples) = if with_samples {
        file.matrix::<f32>(group, "samples")?
    } else {
        spans.clear();
        let width = file.pass_over::<f32>(group, "samples")?;
        (1, width, vec![0.0; width.min(names.len())])
    };
    ensure!(
        width == names.len(),
        "the file is damaged: {group} has {width} channels but {} names",
        names.len()
    );

    let channels = names.into_iter().zip(statuses).zip(reasons).map(|((name, status), reason)| {
        Ok(Channel { name, position: None, status: from_word(&status)?, reason })
    });
    let mut header = Header::new(rate, frames, &unit, &montage, channels.collect::<Result<_>>()?);
    header.start = start;
    header.spans = spans.chunks_exact(2).map(|span| span[0] as usize..span[1] as usize).collect();
    let track = Track::new(kind, Signal::new(header, samples)?)?.over_muscle(muscle);
    if file.number(group, "has_grid")? == 0.0 {
        return Ok(track);
    }
    let name = file.text(group, "grid")?;
    let orientation = file.text(group, "orientation")?.parse()?;
    let ied_mm = file.number(group, "ied_mm")?;
    let (_, columns, wiring) = file.matrix::<u32>(group, "wiring")?;
    let wiring =
        wiring.chunks(columns).map(|row| row.iter().map(|&c| (c > 0).then_some(c as usize)).collect());
    track.on_grid(Grid::new(name, ied_mm, wiring.collect())?.oriented(orientation))
}
