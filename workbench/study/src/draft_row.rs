//! What one file's path says of it.

use std::path::Path;

use myogrid_formats::bids;
use myogrid_pipeline::{LABELS, OPTION_NAMES};

use crate::entry::column_key;
use crate::filename_parser::{Inferred, Kind, infer, infer_factors};
use crate::name_pattern::Pattern;
use crate::protocol::Protocol;

/// A path without its extension.
fn stem(file: &str) -> &str {
    let split = file.rsplit_once('.');
    split
        .filter(|(_, extension)| extension.len() <= 6 && extension.starts_with(char::is_alphabetic))
        .map_or(file, |(stem, _)| stem)
}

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
    pub(crate) is_calibration: bool,
    /// The rest of its path, which may be factors.
    pub(crate) words: Vec<(Kind, String)>,
}

impl DraftRow {
    /// What the path of a file says about it.
    pub fn new(folder: &Path, path: &Path, protocol: &Protocol) -> Self {
        let file = path
            .strip_prefix(folder)
            .unwrap_or(path)
            .to_string_lossy()
            .replace(std::path::MAIN_SEPARATOR, "/");
        let parts: Vec<_> = stem(&file).split('/').collect();
        let Inferred { subject, condition, level, minutes_after, unmarked, words } = infer(&parts, protocol);
        let has_conditions = !protocol.conditions.is_empty();
        let is_calibration =
            condition.as_ref().is_some_and(|condition| protocol.spec.is_calibration(condition));
        let needs_level = has_conditions && !is_calibration;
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
            is_calibration,
            words,
            file,
        }
    }

    /// The row with what a BIDS data set says of its file, in place of what the name does not.
    pub(crate) fn with_bids(mut self, listed: bids::Listed) -> Self {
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

    /// Takes the columns that a pattern finds in its path, and says whether it fits.
    pub(crate) fn apply(&mut self, pattern: &Pattern, protocol: &Protocol) -> bool {
        let Some(fields) = pattern.fields(stem(&self.file), &self.file) else { return false };
        self.words.clear();
        for (column, value) in fields {
            let read = infer(&[&value], protocol);
            match column.as_str() {
                // What the protocol can read has been read, and anything else is a time point of the study's own.
                "condition"
                    if read.condition.is_some()
                        && read.words.is_empty()
                        && !self.cell("condition").is_empty() => {}
                "condition" => {
                    self.set("condition", &value);
                    self.unmarked = false;
                }
                "level"
                    if read.condition.is_some_and(|condition| protocol.spec.is_calibration(&condition)) => {}
                "level" => self.set("level", &read.level.map_or(value, |level| level.to_string())),
                _ => self.set(&column, &value),
            }
        }
        true
    }

    pub(crate) fn set(&mut self, column: &str, value: &str) {
        match self.cells.iter_mut().find(|(name, _)| name == column) {
            Some((_, known)) => *known = value.into(),
            None => self.cells.push((column.into(), value.into())),
        }
        self.blanks.retain(|blank| *blank != column || value.is_empty());
    }

    pub(crate) fn cell(&self, column: &str) -> &str {
        self.cells.iter().find(|(name, _)| name == column).map_or("", |(_, value)| value)
    }
}
