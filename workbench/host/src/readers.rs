//! Makes a recording of what a reader plugin hands over.

use std::path::Path;

use myogrid_core::{
    Error, Event, Grid, Header, MICROVOLT, Recording, Result, Signal, Table, Track, TrackKind, bail, ensure,
    montage,
};
use myogrid_formats::{Opened, ReadOptions};
use myogrid_sdk::host::{Failure, Outputs};
use myogrid_sdk::{ReaderSpec, role};
use serde::{Deserialize, Serialize};

use crate::origin::Origin;

/// A plugin's reader that is ready to run.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Reader {
    /// Its plugin's name.
    pub plugin: String,
    /// Its plugin's version.
    pub version: String,
    /// Where its code is.
    pub origin: Origin,
    /// What it says of itself.
    pub spec: ReaderSpec,
}

impl Reader {
    /// Whether the file's name has one of its endings.
    pub fn is_for(&self, path: &Path) -> bool {
        let name = path.file_name().unwrap_or_default().to_string_lossy().to_lowercase();
        self.spec.extensions.iter().any(|extension| name.ends_with(&format!(".{}", extension.to_lowercase())))
    }

    /// Its name and plugin, for messages.
    pub fn title(&self) -> String {
        format!("reader `{}` of the plugin {} ({})", self.spec.name, self.plugin, self.origin)
    }

    /// Applies the user's options to what it handed over.
    pub fn opened(&self, mut made: Outputs, options: &ReadOptions) -> Result<Opened> {
        let signals: Vec<_> = made.order.iter().filter_map(|name| made.signals.remove_entry(name)).collect();
        let mut units = signals.iter().filter(|(name, _)| is_emg(name)).map(|(_, emg)| &emg.header().unit);
        let unit = units.next().cloned();
        ensure!(units.all(|other| Some(other) == unit.as_ref()), "its EMG signals differ in their unit");
        let mut tracks = Vec::new();
        for (name, signal) in &signals {
            tracks.extend(
                tracks_of(name, signal).map_err(|error| error.about(format_args!("signal `{name}`")))?,
            );
        }
        let events = made.tables.remove(role::EVENTS).map(|table| events_in(&table)).transpose()?;
        if let Some(name) = made.tables.keys().next() {
            bail!("it made the table `{name}`, but a reader's only table is `events`");
        }
        // The samples are still in the file's unit, which the user's own replaces.
        let mut channels = tracks
            .iter()
            .filter(|track| track.kind() == TrackKind::Emg)
            .flat_map(|track| &track.signal().header().channels);
        let is_given_whole = options.channels.is_none()
            && channels.all(|channel| channel.name.chars().all(|c| c.is_ascii_digit()));
        let options = ReadOptions { unit: options.unit.clone().or(unit), is_given_whole, ..options.clone() };
        let recording = Recording::new(tracks, events.unwrap_or_default())?;
        let mut opened = myogrid_formats::adjust(recording, self.spec.name.clone().leak(), &options)?;
        opened.warnings.splice(..0, made.warnings);
        Ok(opened)
    }
}

/// Opens a file with the first of the readers for it that does not refuse it, or else with myogrid's own.
pub fn open_with_readers(
    readers: &[Reader],
    path: &Path,
    options: &ReadOptions,
    mut read: impl FnMut(&Reader) -> Result<Result<Outputs, Failure>>,
) -> Result<Opened> {
    let (mut refusals, mut opened) = (Vec::new(), None);
    for reader in readers.iter().filter(|reader| reader.is_for(path)) {
        let failed = |error: Error| error.about(format_args!("{} failed", reader.title())).in_file(path);
        match read(reader).map_err(|error| error.in_file(path))? {
            Ok(made) => {
                opened = Some(reader.opened(made, options).map_err(failed)?);
                break;
            }
            Err(Failure::Refused(reason)) => {
                refusals.push(format!("{} refused it: {reason}", reader.title()))
            }
            Err(Failure::Fault(error)) => return Err(failed(error)),
        }
    }
    match opened.map_or_else(|| myogrid_formats::open(path, options), Ok) {
        Ok(mut opened) => {
            let told =
                refusals.iter().map(|refusal| format!("read as {}, since the {refusal}", opened.format));
            opened.warnings.extend(told);
            Ok(opened)
        }
        Err(error) if refusals.is_empty() => Err(error),
        Err(error) => {
            let own = myogrid_formats::is_recording(path).then(|| error.to_string());
            Err(Error::new(refusals.into_iter().chain(own).collect::<Vec<_>>().join("\n")).in_file(path))
        }
    }
}

fn is_emg(name: &str) -> bool {
    name.starts_with(role::EMG)
}

/// EMG makes one track, and anything else a track for each channel.
fn tracks_of(name: &str, signal: &Signal<'static>) -> Result<Vec<Track>> {
    let mut header = signal.header().clone();
    let grid = grid_of(&header)?;
    header.geometry = None;
    header.channels.iter_mut().for_each(|channel| channel.position = None);
    if is_emg(name) {
        header.unit = MICROVOLT.into();
        let track = Track::new(TrackKind::Emg, signal.with_header(header)?)?;
        return Ok(vec![grid.into_iter().try_fold(track, Track::on_grid)?]);
    }
    let kind = if name == role::FORCE { TrackKind::Force } else { TrackKind::Auxiliary };
    ensure!(
        kind != TrackKind::Force || signal.width() == 1,
        "the force is one channel, not {}",
        signal.width()
    );
    header.montage = montage::NONE.into();
    let track = |index: usize| {
        let mut header = header.clone();
        header.channels = vec![header.channels.swap_remove(index)];
        let samples = signal.channel(index, 0..header.frames).collect();
        Track::new(kind, Signal::new(header, samples)?)
    };
    (0..signal.width()).map(track).collect()
}

fn grid_of(header: &Header) -> Result<Option<Grid>> {
    let Some(geometry) = header.geometry else { return Ok(None) };
    ensure!(
        header.montage == montage::MONOPOLAR,
        "only monopolar channels can be placed; leave the grid out, and name it with `--grid`"
    );
    let mut wiring = vec![vec![None; geometry.columns]; geometry.rows];
    for (number, channel) in (1..).zip(&header.channels) {
        let Some(place) = channel.position else { continue };
        ensure!(
            place.row.fract() == 0.0 && place.column.fract() == 0.0,
            "channel {number} lies between electrodes"
        );
        if let Some(other) = wiring[place.row as usize - 1][place.column as usize - 1].replace(number) {
            bail!("channels {other} and {number} lie at the same place");
        }
    }
    let name = format!("{}x{}@{}", geometry.rows, geometry.columns, geometry.ied_mm);
    Grid::new(name, geometry.ied_mm, wiring).map(Some)
}

fn events_in(table: &Table) -> Result<Vec<Event>> {
    let event = |(row, &onset): (usize, &f64)| Event {
        onset,
        duration: table.number("duration", row),
        text: table.text("text", row).into(),
    };
    Ok(table.numbers("onset").map_err(|error| error.about("events"))?.iter().enumerate().map(event).collect())
}
