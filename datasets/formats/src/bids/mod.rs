//! EMG-BIDS data sets: listing them, reading a recording with its sidecars, and writing them.

mod channels;
mod derivatives;
mod export;
mod lattice;
mod physio;
mod sidecar;

use std::path::{Path, PathBuf};

use myogrid_core::{Error, Result};
use myogrid_files::limits;
use sidecar::{Name, Tsv};

pub(crate) use channels::describe;
pub use export::{Export, Labels};
pub(crate) use sidecar::sidecars;

const DESCRIPTION: &str = "dataset_description.json";

/// One EMG recording of a data set.
#[derive(Debug, Clone, PartialEq)]
pub struct Listed {
    /// Its data file, under the root as that was given.
    pub path: PathBuf,
    /// Its subject's label, without `sub-`.
    pub subject: String,
    /// The other parts of its name in order, such as `("task", "hold")`.
    pub entities: Vec<(String, String)>,
    /// Its subject's other columns in `participants.tsv`; `n/a` is empty.
    pub participant: Vec<(String, String)>,
}

pub(crate) fn is_root(folder: &Path) -> bool {
    folder.join(DESCRIPTION).is_file()
}

/// A folder's entries whose names start so, in order of name.
fn entries(folder: &Path, start: &str) -> Result<Vec<PathBuf>> {
    let listing = std::fs::read_dir(folder).map_err(|error| Error::from(error).in_file(folder))?;
    let wanted = listing.flatten().filter(|entry| entry.file_name().to_string_lossy().starts_with(start));
    let mut paths: Vec<_> = wanted.map(|entry| entry.path()).collect();
    paths.sort();
    Ok(paths)
}

/// The raw EMG recordings of a data set, in order of path; `None` unless `root` is a data set's root.
pub fn list(root: &Path) -> Result<Option<Vec<Listed>>> {
    if !is_root(root) {
        return Ok(None);
    }
    let participants = match root.join("participants.tsv").exists() {
        true => Tsv::read(&limits::inside(root, "participants.tsv")?, "participant_id")?,
        false => Tsv::default(),
    };
    let mut listed = Vec::new();
    for subject in entries(root, "sub-")?.into_iter().filter(|subject| subject.is_dir()) {
        let visits = entries(&subject, "ses-")?.into_iter().chain([subject]);
        for folder in visits.map(|visit| visit.join("emg")).filter(|folder| folder.is_dir()) {
            for path in entries(&folder, "sub-")? {
                let Some(mut entities) = Name::of_recording(&path).map(|name| name.entities) else {
                    continue;
                };
                let (_, subject) = entities.remove(0);
                let is_theirs = |row: &usize| {
                    participants.cell(*row, "participant_id").trim_start_matches("sub-") == subject
                };
                let row = (0..participants.rows()).find(is_theirs).unwrap_or(usize::MAX);
                let others = participants.names().filter(|name| *name != "participant_id");
                let participant =
                    others.map(|name| (name.into(), participants.cell(row, name).into())).collect();
                listed.push(Listed { path, subject, entities, participant });
            }
        }
    }
    Ok(Some(listed))
}
