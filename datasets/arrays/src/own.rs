//! The variables in which myogrid saves a recording for MATLAB and NumPy, and reads it back.
//!
//! Each track is a matrix with variables named after it. The text `myogrid` holds the rest, as JSON.

use std::collections::BTreeMap;
use std::ops::Range;

use myogrid_core::{
    Channel, Event, Grid, Header, Orientation, Recording, Result, Signal, Status, Track, TrackKind, ensure,
};
use myogrid_files::limits::{self, DAMAGED};
use serde::{Deserialize, Serialize};

use crate::array::Variables;

const DESCRIPTION: &str = "myogrid";
const VERSION: u32 = 1;

/// What a variable is to hold.
pub enum Value<'a> {
    /// Samples × channels in single precision, with NaN in the gaps.
    Samples(&'a Signal<'static>),
    Number(f64),
    Numbers(Vec<f64>),
    Text(String),
    Texts(Vec<String>),
}

#[derive(Serialize, Deserialize)]
struct Description {
    version: u32,
    tracks: Vec<TrackDescription>,
    facts: BTreeMap<String, String>,
}

#[derive(Serialize, Deserialize)]
struct TrackDescription {
    variable: String,
    kind: TrackKind,
    montage: String,
    frames: usize,
    spans: Vec<Range<usize>>,
    /// Each channel's status, and its reason.
    statuses: Vec<(Status, String)>,
    grid: Option<GridDescription>,
}

#[derive(Serialize, Deserialize)]
struct GridDescription {
    name: String,
    wiring: Vec<Vec<Option<usize>>>,
    orientation: Orientation,
}

/// The first EMG's rate has the name that scripts expect.
fn rate_name(variable: &str) -> String {
    if variable == "emg" { "fs".into() } else { format!("{variable}_rate") }
}

/// The variables of a recording: `emg`, `emg2` and so on, `force` and `aux`.
pub fn variables(recording: &Recording) -> Result<Vec<(String, Value<'_>)>> {
    let (mut all, mut tracks) = (Vec::new(), Vec::<TrackDescription>::new());
    for track in recording.tracks() {
        let stem = if track.kind() == TrackKind::Auxiliary { "aux" } else { track.kind().name() };
        let number = 1 + tracks.iter().filter(|earlier| earlier.kind == track.kind()).count();
        let variable = if number == 1 { stem.into() } else { format!("{stem}{number}") };
        let header = track.signal().header();
        all.push((variable.clone(), Value::Samples(track.signal())));
        all.push((rate_name(&variable), Value::Number(header.rate)));
        let mut add = |ending: &str, value| all.push((format!("{variable}_{ending}"), value));
        add("start", Value::Number(header.start));
        add("unit", Value::Text(header.unit.replace('µ', "u")));
        add("labels", Value::Texts(header.channels.iter().map(|channel| channel.name.clone()).collect()));
        if let Some(muscle) = track.muscle() {
            add("muscle", Value::Text(muscle.into()));
        }
        if let Some(geometry) = header.geometry {
            let places = || header.channels.iter().map(|channel| channel.position);
            add("row", Value::Numbers(places().map(|at| at.map_or(f64::NAN, |at| at.row)).collect()));
            add("column", Value::Numbers(places().map(|at| at.map_or(f64::NAN, |at| at.column)).collect()));
            add("ied_mm", Value::Number(geometry.ied_mm));
        }
        if track.kind() == TrackKind::Emg {
            add(
                "bad",
                Value::Numbers(
                    header.channels.iter().map(|channel| f64::from(!channel.is_usable())).collect(),
                ),
            );
        }
        tracks.push(TrackDescription {
            variable,
            kind: track.kind(),
            montage: header.montage.clone(),
            frames: header.frames,
            spans: header.spans.clone(),
            statuses: header
                .channels
                .iter()
                .map(|channel| (channel.status, channel.reason.clone()))
                .collect(),
            grid: track.grid().map(|grid| GridDescription {
                name: grid.name().into(),
                wiring: grid.wiring().into(),
                orientation: grid.orientation(),
            }),
        });
    }
    let events = || recording.events().iter();
    if events().len() > 0 {
        all.push(("event_onset".into(), Value::Numbers(events().map(|event| event.onset).collect())));
        let durations = events().map(|event| event.duration.unwrap_or(f64::NAN));
        all.push(("event_duration".into(), Value::Numbers(durations.collect())));
        all.push(("event_text".into(), Value::Texts(events().map(|event| event.text.clone()).collect())));
    }
    let description = Description { version: VERSION, tracks, facts: recording.facts().clone() };
    all.push((
        DESCRIPTION.into(),
        Value::Text(serde_json::to_string(&description).map_err(|error| error.to_string())?),
    ));
    Ok(all)
}

/// `None` if myogrid did not save these variables, or if someone has since removed a signal or changed its size.
pub fn read(variables: &Variables) -> Result<Option<Recording>> {
    let Ok(json) = serde_json::from_str::<serde_json::Value>(&variables.get(DESCRIPTION).strings().concat())
    else {
        return Ok(None);
    };
    let Some(version) = json["version"].as_u64() else { return Ok(None) };
    ensure!(
        version <= VERSION.into(),
        "this is version {version} of the format, but this myogrid reads up to {VERSION}; upgrade it"
    );
    let description: Description =
        serde_json::from_value(json).map_err(|error| format!("{DAMAGED} ({error})"))?;
    limits::check_size(description.tracks.len(), 0)?;
    let (mut tracks, mut seen) = (Vec::new(), std::collections::HashSet::new());
    for described in description.tracks {
        ensure!(
            seen.insert(described.variable.clone()),
            "it describes `{}` twice, so {DAMAGED}",
            described.variable
        );
        let Some(track) = track(variables, described)? else { return Ok(None) };
        tracks.push(track);
    }
    let [onsets, durations] = ["event_onset", "event_duration"].map(|name| variables.get(name).values());
    let event = |((onset, duration), text): ((f64, f64), String)| Event {
        onset,
        duration: Some(duration).filter(|x| !x.is_nan()),
        text,
    };
    let events = onsets.into_iter().zip(durations).zip(variables.get("event_text").strings()).map(event);
    Ok(Some(Recording::new(tracks, events.collect())?.with_facts(description.facts)))
}

fn track(variables: &Variables, described: TrackDescription) -> Result<Option<Track>> {
    let TrackDescription { variable, kind, montage, frames, spans, statuses, grid } = described;
    let beside = |ending: &str| variables.get(&format!("{variable}_{ending}"));
    let (labels, width) = (beside("labels").strings(), statuses.len());
    let has_size = |matrix: &myogrid_files::numbers::Matrix| {
        (matrix.rows, matrix.columns) == if matrix.is_row_major { (width, frames) } else { (frames, width) }
    };
    let matrix = variables.get(&variable).matrix().filter(has_size).filter(|_| labels.len() == width);
    let Some((matrix, rate)) = matrix.zip(variables.get(&rate_name(&variable)).scalar()) else {
        return Ok(None);
    };
    let channel = |(name, (status, reason)): (String, (Status, String))| {
        let mut channel = Channel::new(name);
        (channel.status, channel.reason) = (status, reason);
        channel
    };
    let unit = beside("unit").strings().concat().replace("uV", "µV");
    let mut header =
        Header::new(rate, frames, &unit, &montage, labels.into_iter().zip(statuses).map(channel).collect());
    (header.start, header.spans) = (beside("start").scalar().unwrap_or(0.0), spans);
    header.check()?;
    let (channels, mut samples) = (matrix.channels(matrix.is_row_major)?, vec![0.0; frames * width]);
    for frame in header.spans.iter().cloned().flatten() {
        for (sample, channel) in samples[frame * width..].iter_mut().zip(&channels) {
            *sample = channel[frame];
        }
    }
    let track =
        Track::new(kind, Signal::new(header, samples)?)?.over_muscle(beside("muscle").strings().pop());
    let Some(GridDescription { name, wiring, orientation }) = grid else { return Ok(Some(track)) };
    let ied_mm = beside("ied_mm")
        .scalar()
        .ok_or_else(|| format!("`{variable}_ied_mm` is missing; save it with `{variable}`"))?;
    track.on_grid(Grid::new(name, ied_mm, wiring)?.oriented(orientation)).map(Some)
}
