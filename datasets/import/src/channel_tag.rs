//! The few words that myogrid writes beside each channel of an EDF or CSV file, so that grids survive.
//!
//! An example is `myogrid emg1 monopolar 13x5@8 R3C5 n=66560 on=Vastus+lateralis`.

use myogrid_core::{Grid, Recording, Result, Track, TrackKind, montage};

use crate::grids::places;

const MONTAGES: [(&str, &str); 5] = [
    ("monopolar", montage::MONOPOLAR),
    ("bipolar", montage::BIPOLAR),
    ("SD", montage::SINGLE_DIFFERENTIAL),
    ("DD", montage::DOUBLE_DIFFERENTIAL),
    ("laplacian", montage::LAPLACIAN),
];

/// What those words say of one channel.
#[derive(Debug, Clone, Default)]
pub struct ChannelTag {
    /// The number of its track among the EMG, if it is EMG.
    pub emg_track: Option<usize>,
    /// Its track's montage.
    pub montage: &'static str,
    /// Whether the recording is simulated.
    pub is_simulated: bool,
    pub(crate) is_force: bool,
    pub(crate) is_bad: bool,
    pub(crate) muscle: Option<String>,
    /// Rows, columns and spacing in mm.
    lattice: Option<(usize, usize, f64)>,
    /// Its electrode. The last of some differences also has the electrodes that remain.
    electrodes: Vec<Option<(usize, usize)>>,
    /// Its length before it was padded.
    pub(crate) samples: Option<usize>,
}

impl ChannelTag {
    /// `None` for text that myogrid did not write.
    pub fn parse(text: &str) -> Option<Self> {
        let mut tag = Self { montage: montage::MONOPOLAR, ..Self::default() };
        let lattice = |word: &str| {
            let ((rows, columns), spacing) =
                word.split_once('@').and_then(|(a, b)| Some((a.split_once('x')?, b)))?;
            Some((rows.parse().ok()?, columns.parse().ok()?, spacing.parse().ok()?))
        };
        for word in text.strip_prefix("myogrid ")?.split_whitespace() {
            tag.is_force |= word == "force";
            tag.is_bad |= word == "bad";
            tag.is_simulated |= word == "simulated";
            tag.emg_track = tag.emg_track.or_else(|| word.strip_prefix("emg")?.parse().ok());
            tag.samples = tag.samples.or_else(|| word.strip_prefix("n=")?.parse().ok());
            tag.muscle = tag.muscle.or_else(|| word.strip_prefix("on=").map(unescaped));
            tag.lattice = tag.lattice.or_else(|| lattice(word));
            tag.montage = MONTAGES.iter().find(|known| known.0 == word).map_or(tag.montage, |known| known.1);
            if word == "off" || places::parse(word).is_some() {
                tag.electrodes.push(places::parse(word));
            }
        }
        Some(tag)
    }

    /// The grid that the notes of a track's channels describe. A code in `label` names it.
    pub fn grid(tags: &[Self], label: &str) -> Result<Option<Grid>> {
        let Some((rows, columns, ied_mm)) = tags[0].lattice else { return Ok(None) };
        let electrodes: Vec<_> = tags.iter().flat_map(|tag| tag.electrodes.iter().copied()).collect();
        places::recognise(places::wiring(&electrodes, (rows, columns))?, ied_mm, label).map(Some)
    }
}

/// One word of ASCII, with other characters written as in a web address.
fn escaped(text: &str) -> String {
    let byte = |byte: u8| match byte {
        b' ' => "+".into(),
        _ if byte.is_ascii_alphanumeric() || b"-_.".contains(&byte) => char::from(byte).to_string(),
        _ => format!("%{byte:02X}"),
    };
    text.bytes().map(byte).collect()
}

fn unescaped(word: &str) -> String {
    let spaced = word.replace('+', " ");
    let mut parts = spaced.split('%');
    let mut bytes = Vec::from(parts.next().unwrap_or_default());
    for part in parts {
        bytes.extend(part.get(..2).and_then(|digits| u8::from_str_radix(digits, 16).ok()));
        bytes.extend(part.get(2..).unwrap_or_default().bytes());
    }
    String::from_utf8_lossy(&bytes).into()
}

/// A note without the muscle, for a field that it does not fit in.
pub fn without_muscle(note: &str) -> &str {
    note.split_once(" on=").map_or(note, |(rest, _)| rest)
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
    let tag = |(index, channel): (usize, &myogrid_core::Channel)| {
        let words = [
            Some(format!("myogrid {kind}")),
            places.get(index).cloned(),
            with_length.then(|| format!("n={}", header.frames)),
            (!channel.is_usable()).then(|| "bad".into()),
            recording.is_simulated().then(|| "simulated".into()),
            track.muscle().map(|muscle| format!("on={}", escaped(muscle))),
        ];
        words.into_iter().flatten().collect::<Vec<_>>().join(" ")
    };
    header.channels.iter().enumerate().map(tag).collect()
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
