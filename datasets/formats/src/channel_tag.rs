//! The few words that myogrid writes beside each channel of an EDF or CSV file, so that grids survive.
//!
//! An example is `myogrid emg1 monopolar 13x5@8 R3C5 n=66560`.

use myogrid_core::{Grid, Recording, Result, Track, TrackKind, montage};

use crate::grids::places;
use crate::import::Trace;

const MONTAGES: [(&str, &str); 5] = [
    ("monopolar", montage::MONOPOLAR),
    ("bipolar", montage::BIPOLAR),
    ("SD", montage::SINGLE_DIFFERENTIAL),
    ("DD", montage::DOUBLE_DIFFERENTIAL),
    ("laplacian", montage::LAPLACIAN),
];

#[derive(Debug, Clone, Default)]
pub struct ChannelTag {
    /// The number of its track among the EMG, if it is EMG.
    pub emg_track: Option<usize>,
    pub montage: &'static str,
    pub is_simulated: bool,
    is_force: bool,
    is_bad: bool,
    /// Rows, columns and spacing in mm.
    lattice: Option<(usize, usize, f64)>,
    /// Its electrode. The last of some differences also has the electrodes that remain.
    electrodes: Vec<Option<(usize, usize)>>,
    /// Its length before it was padded.
    samples: Option<usize>,
}

impl ChannelTag {
    pub fn parse(text: &str) -> Option<Self> {
        let mut note = Self { montage: montage::MONOPOLAR, ..Self::default() };
        let lattice = |word: &str| {
            let ((rows, columns), spacing) =
                word.split_once('@').and_then(|(a, b)| Some((a.split_once('x')?, b)))?;
            Some((rows.parse().ok()?, columns.parse().ok()?, spacing.parse().ok()?))
        };
        for word in text.strip_prefix("myogrid ")?.split_whitespace() {
            note.is_force |= word == "force";
            note.is_bad |= word == "bad";
            note.is_simulated |= word == "simulated";
            note.emg_track = note.emg_track.or_else(|| word.strip_prefix("emg")?.parse().ok());
            note.samples = note.samples.or_else(|| word.strip_prefix("n=")?.parse().ok());
            note.lattice = note.lattice.or_else(|| lattice(word));
            note.montage =
                MONTAGES.iter().find(|known| known.0 == word).map_or(note.montage, |known| known.1);
            if word == "off" || places::parse(word).is_some() {
                note.electrodes.push(places::parse(word));
            }
        }
        Some(note)
    }

    /// Takes a channel's note, and gives the channel what the note says of it alone.
    pub fn apply(trace: &mut Trace) -> Option<Self> {
        let note = trace.note.take()?;
        trace.samples.truncate(note.samples.unwrap_or(usize::MAX));
        trace.kind = note.is_force.then_some(TrackKind::Force).or(trace.kind);
        trace.fault = trace.fault.take().or(note.is_bad.then(|| "marked in the file".into()));
        Some(note)
    }

    /// The grid that the notes of a track's channels describe. A code in `label` names it.
    pub fn grid(notes: &[Self], label: &str) -> Result<Option<Grid>> {
        let Some((rows, columns, ied_mm)) = notes[0].lattice else { return Ok(None) };
        let electrodes: Vec<_> = notes.iter().flat_map(|note| note.electrodes.iter().copied()).collect();
        places::recognise(places::wiring(&electrodes, (rows, columns))?, ied_mm, label).map(Some)
    }
}

/// The note for each channel of the track at this index, with or without its place.
pub fn write(recording: &Recording, index: usize, with_grid: bool, with_length: bool) -> Vec<String> {
    let track = &recording.tracks()[index];
    let header = track.signal().header();
    let kind = match track.kind() {
        TrackKind::Emg => {
            let number = recording.tracks()[..=index].iter().filter(|t| t.kind() == TrackKind::Emg).count();
            let known = MONTAGES.iter().find(|known| known.1 == header.montage);
            format!("emg{number} {}", known.map_or("bipolar", |known| known.0))
        }
        other => other.name().into(),
    };
    let places = if with_grid { place_words(track) } else { Vec::new() };
    let note = |(index, channel): (usize, &myogrid_core::Channel)| {
        let words = [
            Some(format!("myogrid {kind}")),
            places.get(index).cloned(),
            with_length.then(|| format!("n={}", header.frames)),
            (!channel.is_usable()).then(|| "bad".into()),
            recording.is_simulated().then(|| "simulated".into()),
        ];
        words.into_iter().flatten().collect::<Vec<_>>().join(" ")
    };
    header.channels.iter().enumerate().map(note).collect()
}

fn place_words(track: &Track) -> Vec<String> {
    let Some(grid) = track.grid() else { return Vec::new() };
    let (geometry, width, mut positions) = (grid.geometry(), track.signal().width(), grid.positions());
    positions.resize(positions.len().max(width), None);
    let mut words: Vec<_> = positions
        .iter()
        .map(|at| at.map_or("off".into(), |at| format!("R{}C{}", at.row, at.column)))
        .collect();
    let remaining = words.split_off(width - 1).join(" ");
    words.push(remaining);
    words
        .iter()
        .map(|word| format!("{}x{}@{} {word}", geometry.rows, geometry.columns, geometry.ied_mm))
        .collect()
}
