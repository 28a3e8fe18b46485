//! Drafts a study from a folder of recordings.

use std::path::{Path, PathBuf};

use myogrid_core::store::write_atomically;
use myogrid_core::{Column, Error, Result, Table, ensure};
use myogrid_formats::bids;
use myogrid_host::Catalog;
use myogrid_pipeline::{LABELS, OPTION_NAMES};

use crate::csv::write_csv;
use crate::entry::column_key;
use crate::filename_parser::{Inferred, infer, infer_factors};
use crate::protocol::Protocol;
use crate::study::{LIST_FILE, STUDY_FILE};

/// Deeper folders are not searched, which also ends a circle of links.
const MAX_DEPTH: usize = 8;

/// A row for the list of recordings.
#[derive(Debug, Clone)]
pub struct DraftRow {
    /// The file, from the study's folder, with `/` between its parts.
    pub file: String,
    /// The other columns and their values; blank where the name does not tell.
    pub cells: Vec<(String, String)>,
    /// The columns that the study needs and that are blank.
    pub blanks: Vec<&'static str>,
    /// Whether its condition was assumed, because its name has only a level.
    pub unmarked: bool,
}

impl DraftRow {
    /// What the path of a file says about it.
    pub fn new(folder: &Path, path: &Path, protocol: &Protocol) -> Self {
        let file = path
            .strip_prefix(folder)
            .unwrap_or(path)
            .to_string_lossy()
            .replace(std::path::MAIN_SEPARATOR, "/");
        let stem = file
            .rsplit_once('.')
            .filter(|(_, extension)| extension.len() <= 6 && extension.starts_with(char::is_alphabetic));
        let parts: Vec<_> = stem.map_or(&file[..], |(stem, _)| stem).split('/').collect();
        let Inferred { subject, condition, level, minutes_after, unmarked } = infer(&parts, protocol);
        let has_conditions = !protocol.conditions.is_empty();
        let needs_level = has_conditions
            && !condition.as_ref().is_some_and(|condition| protocol.spec.is_calibration(condition));
        let blanks = [
            ("subject", subject.is_none()),
            ("condition", has_conditions && condition.is_none()),
            ("level", needs_level && level.is_none()),
        ];
        let [level, minutes_after] =
            [level, minutes_after].map(|number| number.map(|number| number.to_string()));
        let cells = [
            ("subject", subject),
            ("condition", condition),
            ("level", level),
            ("minutes_after", minutes_after),
        ];
        // In the names of a study with no levels, numbers mean something else.
        let own = if protocol.has_levels() { cells.len() } else { 1 };
        let cells = cells.into_iter().take(own).map(|(name, value)| (name.into(), value.unwrap_or_default()));
        Self {
            cells: cells.chain(infer_factors(&parts, protocol)).collect(),
            blanks: blanks.into_iter().filter_map(|(name, blank)| blank.then_some(name)).collect(),
            unmarked,
            file,
        }
    }

    /// The row with what a BIDS data set says of its file, in place of what the name does not.
    fn with_bids(mut self, listed: bids::Listed) -> Self {
        self.cells
            .iter_mut()
            .filter(|(name, _)| name == "subject")
            .for_each(|(_, value)| *value = format!("sub-{}", listed.subject));
        self.blanks.retain(|blank| *blank != "subject");
        let columns = listed.participant.into_iter().map(|(name, value)| (column_key(&name), value));
        // A participant's column must not pass for one that says how to analyse the recording.
        let is_own = |name: &str| LABELS.contains(&name) || OPTION_NAMES.contains(&name);
        self.cells.extend(
            columns.map(|(name, value)| {
                (if is_own(&name) { format!("participant_{name}") } else { name }, value)
            }),
        );
        self
    }

    fn cell(&self, column: &str) -> &str {
        self.cells.iter().find(|(name, _)| name == column).map_or("", |(_, value)| value)
    }
}

/// A row for each recording in a folder, or in the BIDS data set whose root it is.
pub fn draft_rows(folder: &Path, protocol: &Protocol, catalog: &Catalog) -> Result<Vec<DraftRow>> {
    let row = |path: &Path| DraftRow::new(folder, path, protocol);
    Ok(match bids::list(folder)? {
        Some(listed) => listed.into_iter().map(|listed| row(&listed.path).with_bids(listed)).collect(),
        None => find_recordings(folder, catalog)?.iter().map(|path| row(path)).collect(),
    })
}

/// The recordings in a folder and below it, in the order of their names.
pub fn find_recordings(folder: &Path, catalog: &Catalog) -> Result<Vec<PathBuf>> {
    let (mut found, mut pending) = (Vec::new(), vec![(folder.to_owned(), 0)]);
    while let Some((folder, depth)) = pending.pop() {
        for entry in folder.read_dir().map_err(|error| Error::from(error).in_file(&folder))?.flatten() {
            let path = entry.path();
            let is_results = path.join("columns.json").exists();
            match entry.file_name().to_string_lossy().starts_with('.') {
                false if catalog.is_recording(&path) => found.push(path),
                false if path.is_dir() && depth < MAX_DEPTH && !is_results => pending.push((path, depth + 1)),
                _ => {}
            }
        }
    }
    found.sort_by_cached_key(|path| sort_key(path));
    Ok(found)
}

/// Puts `S2` before `S10`.
fn sort_key(path: &Path) -> String {
    let characters: Vec<_> = path.to_string_lossy().to_lowercase().chars().collect();
    let runs = characters.chunk_by(|a, b| a.is_ascii_digit() == b.is_ascii_digit()).map(String::from_iter);
    runs.map(|run| if run.starts_with(|c: char| c.is_ascii_digit()) { format!("{run:0>12}") } else { run })
        .collect()
}

/// Writes `study.toml` and `recordings.csv` for the recordings in a folder, and returns the rows. It replaces nothing.
pub fn init(folder: &Path, protocol: &str, catalog: &Catalog) -> Result<Vec<DraftRow>> {
    let loaded = Protocol::named(protocol)?;
    for existing in [STUDY_FILE, LIST_FILE].map(|name| folder.join(name)) {
        ensure!(
            existing.symlink_metadata().is_err(),
            "{} exists already and was left as it is; to start afresh, move it away",
            existing.display()
        );
    }
    let rows = draft_rows(folder, &loaded, catalog)?;
    ensure!(
        !rows.is_empty(),
        "there is no recording in {}; `myogrid info FILE` says whether a file can be read",
        folder.display()
    );

    let mut table = Table::new([Column::texts("file", rows.iter().map(|row| &row.file))])?;
    for (name, _) in rows.iter().flat_map(|row| &row.cells) {
        let is_wanted = name != "minutes_after" || rows.iter().any(|row| !row.cell(name).is_empty());
        if table.column(name).is_none() && is_wanted {
            table.push(Column::texts(name, rows.iter().map(|row| row.cell(name))))?;
        }
    }
    let study = draft_study(folder, protocol)?;
    write_atomically(&folder.join(LIST_FILE), |out| write_csv(out, &[&table]))?;
    write_atomically(&folder.join(STUDY_FILE), |out| Ok(out.write_all(study.as_bytes())?))?;
    Ok(rows)
}

/// The text of a new `study.toml` for a folder.
pub fn draft_study(folder: &Path, protocol: &str) -> Result<String> {
    let name = folder.canonicalize()?.file_name().unwrap_or_default().to_string_lossy().into_owned();
    let is_built_in = crate::protocol::BUILT_IN.iter().any(|(known, _)| *known == protocol);
    let protocol =
        if is_built_in { protocol.into() } else { std::path::absolute(protocol)?.display().to_string() };
    let study = include_str!("../protocols/study-template.toml")
        .replace("\"PROTOCOL\"", &toml::Value::from(protocol).to_string())
        .replace("\"NAME\"", &toml::Value::from(name).to_string());
    Ok(study)
}
