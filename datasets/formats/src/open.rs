//! Opens a file: whole, or a grid at a time.

use std::path::Path;

use myogrid_core::{Recording, Result, TrackKind, ensure, store};
use myogrid_import::{ChannelFilter, GridChoice, Opened, ReadOptions, RecordingBuilder};

use crate::detect::{self, OWN_FORMAT, ReadSelected, Reading};

/// Each grid costs a reading of the file, so one with more, which holds separate pairs, is read whole.
const MOST_GRIDS: usize = 16;

/// Reads a recording, telling its format from its content.
pub fn open(path: &Path, options: &ReadOptions) -> Result<Opened> {
    let read = || {
        options.check()?;
        finish(detect::read(path, options)?, options)
    };
    read().map_err(|error| error.in_file(path))
}

/// Applies the user's options to a recording that another reader made, as [`open`] does to its own.
pub fn adjust(recording: Recording, format: &'static str, options: &ReadOptions) -> Result<Opened> {
    options.check()?;
    finish(RecordingBuilder::from_stored(recording, format), options)
}

fn finish(mut builder: RecordingBuilder, options: &ReadOptions) -> Result<Opened> {
    builder.arrange_rest()?;
    crate::sensor::add_doubts(&mut builder, options)?;
    builder.finish(options)
}

/// A file that is read a grid at a time, so that only one is in memory.
pub struct GridReader<'a> {
    path: &'a Path,
    options: &'a ReadOptions,
    /// The format's reader, and the numbers of each grid's channels; `None` for myogrid's own store.
    selected: Option<(ReadSelected, Vec<Vec<usize>>)>,
}

impl<'a> GridReader<'a> {
    /// `None` where the file has to be read whole: for its format, or because an option bears on all grids together.
    pub fn open(path: &'a Path, options: &'a ReadOptions) -> Result<Option<Self>> {
        let reading =
            options.check().and_then(|()| detect::reading_of(path)).map_err(|error| error.in_file(path))?;
        Ok(match reading {
            _ if options.channels.is_some() => None,
            Reading::Whole(_) => None,
            Reading::Selected(read) => outline(read, path, options).map(|grids| Self {
                path,
                options,
                selected: Some((read, grids)),
            }),
            Reading::Stored => {
                let is_separable = matches!(options.grid, None | Some(GridChoice::Number(_)))
                    && options.force.is_none()
                    && options.rate.is_none()
                    && !options.says_bipolar()
                    && store::is_all_on_grids(path).unwrap_or(false);
                is_separable.then_some(Self { path, options, selected: None })
            }
        })
    }

    /// The recording with only its grid at `index`, from 0, and its number of grids.
    pub fn read(&self, index: usize) -> Result<(Opened, usize)> {
        let read = || match &self.selected {
            Some((read, grids)) => Ok((self.read_selected(*read, grids, index)?, grids.len())),
            None => {
                let (recording, count) = store::read_one_grid(self.path, index)?;
                Ok((adjust(recording, OWN_FORMAT, self.options)?, count))
            }
        };
        read().map_err(|error: myogrid_core::Error| error.in_file(self.path))
    }

    fn read_selected(&self, read: ReadSelected, grids: &[Vec<usize>], index: usize) -> Result<Opened> {
        ensure!(index < grids.len(), "there is no grid {}: the file has {}", index + 1, grids.len());
        let others = grids[..index].iter().chain(&grids[index + 1..]).flatten().copied();
        let mut opened =
            finish(read(self.path, self.options, ChannelFilter::skipping(others))?, self.options)?;
        let whole = &opened.recording;
        let is_unchanged = whole
            .tracks_of(TrackKind::Emg)
            .map(|track| track.signal().width())
            .eq(grids.iter().map(Vec::len));
        ensure!(is_unchanged, "it changed while it was being read; run again");
        let mut is_wanted = (0..).map(|grid| grid == index);
        let tracks = whole
            .tracks()
            .iter()
            .filter(|track| track.kind() != TrackKind::Emg || is_wanted.next() == Some(true));
        opened.recording = Recording::new(tracks.cloned().collect(), whole.events().into())?
            .with_facts(whole.facts().clone());
        Ok(opened)
    }
}

/// The numbers of each grid's channels; `None` if the file gains nothing by being read by grid.
///
/// Which channels make a grid follows from their labels alone, so this decodes no sample.
fn outline(read: ReadSelected, path: &Path, options: &ReadOptions) -> Option<Vec<Vec<usize>>> {
    let mut builder = read(path, options, ChannelFilter::outline()).ok()?;
    // Other channels are judged by their samples too.
    if builder.blocks.iter().any(|block| block.kind == TrackKind::Emg && block.grid.is_none()) {
        return None;
    }
    let grids = std::mem::take(&mut builder.emg_numbers);
    let recording = finish(builder, options).ok()?.recording;
    // An option may split a grid, or take the force out of it, and then samples of several are needed.
    let is_kept = recording
        .tracks_of(TrackKind::Emg)
        .map(|track| track.signal().width())
        .eq(grids.iter().map(Vec::len));
    (is_kept && (2..=MOST_GRIDS).contains(&grids.len())).then_some(grids)
}
