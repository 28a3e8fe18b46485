//! Reads a file with several grids one grid at a time.
//!
//! Which channels make a grid follows from their labels alone. So a first reading decodes no sample and only finds
//! the grids, and a second decodes one of them and all that is not EMG.

use std::collections::BTreeSet;
use std::path::Path;

use myogrid_core::{Recording, Result, TrackKind, ensure};

use crate::draft::Trace;
use crate::{Opened, ReadOptions, detect};

/// Each grid costs a reading of the file, so one with more, which holds separate pairs, is read whole.
const MOST_GRIDS: usize = 16;

/// Numbers a file's channels in the order in which they are read, and says which to decode.
#[derive(Default)]
pub struct Sieve {
    next: usize,
    is_outline: bool,
    skipped: BTreeSet<usize>,
}

impl Sieve {
    /// Whether no channel at all is decoded.
    pub fn is_outline(&self) -> bool {
        self.is_outline
    }

    /// The next channel: with no samples if they are to be decoded, and otherwise with one that stands in for them.
    pub fn next_trace(&mut self) -> Trace {
        let number = self.next;
        self.next += 1;
        let is_skipped = self.is_outline || self.skipped.contains(&number);
        Trace { number: Some(number), samples: vec![0.0; is_skipped.into()], ..Trace::default() }
    }
}

/// The numbers of each grid's channels; `None` if the file cannot be read by grid, or gains nothing by it.
fn outline(path: &Path, options: &ReadOptions) -> Option<Vec<Vec<usize>>> {
    let sieve = Sieve { is_outline: true, ..Sieve::default() };
    let mut draft = detect::read_sifted(path, options, sieve).ok()??;
    let grids = std::mem::take(&mut draft.emg_numbers);
    let recording = draft.finish(options).ok()?.recording;
    // An option may split a grid, or take the force out of it, and then samples of several are needed.
    let is_kept = recording
        .tracks_of(TrackKind::Emg)
        .map(|track| track.signal().width())
        .eq(grids.iter().map(Vec::len));
    (is_kept && (2..=MOST_GRIDS).contains(&grids.len())).then_some(grids)
}

/// The recording with only its grid at `index`, and its number of grids.
pub fn open(path: &Path, options: &ReadOptions, index: usize) -> Result<Option<(Opened, usize)>> {
    let Some(mut grids) = outline(path, options) else { return Ok(None) };
    let count = grids.len();
    ensure!(index < count, "there is no grid {}: the file has {count}", index + 1);
    grids.remove(index);
    let sieve = Sieve { skipped: grids.into_iter().flatten().collect(), ..Sieve::default() };
    let Some(draft) = detect::read_sifted(path, options, sieve)? else { return Ok(None) };
    let mut opened = draft.finish(options)?;
    let (whole, mut is_wanted) = (&opened.recording, (0..).map(|grid| grid == index));
    let tracks = whole
        .tracks()
        .iter()
        .filter(|track| track.kind() != TrackKind::Emg || is_wanted.next() == Some(true));
    opened.recording =
        Recording::new(tracks.cloned().collect(), whole.events().into())?.with_facts(whole.facts().clone());
    Ok(Some((opened, count)))
}
