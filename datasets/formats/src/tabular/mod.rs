//! Signals written as text.

mod delsys;
pub mod event_columns;
mod general;
mod table;

use myogrid_core::Result;
use myogrid_files::sheet;
use myogrid_import::{ReadOptions, RecordingBuilder};
use table::Table;

/// Headers that only lists, maps, sidecars and result tables have.
const NOT_SIGNAL: [&str; 11] = [
    "file",
    "filename",
    "recording",
    "subject",
    "participant_id",
    "measure",
    "onset",
    "name",
    "ied_mm",
    "level",
    "condition",
];
/// No grid map has this many rows, and a signal has far more.
const MIN_ROWS: usize = 40;

pub fn read(content: &str, options: &ReadOptions) -> Result<RecordingBuilder> {
    if let Some((samples, remarks)) = event_columns::split_off(content)? {
        let mut builder = general::read(Table::parse(&samples)?, options)?;
        builder.events = remarks.events;
        builder.facts.extend(remarks.facts);
        return Ok(builder);
    }
    let table = Table::parse(content)?;
    if delsys::is_delsys(&table) { delsys::read(table, options) } else { general::read(table, options) }
}

/// Judges by a file's opening lines; `is_long` says that more follow.
pub fn looks_like_signal(opening: &str, is_long: bool) -> bool {
    let whole_lines = opening.rsplit_once('\n').filter(|_| is_long).map_or(opening, |(lines, _)| lines);
    let split = event_columns::split_off(whole_lines).ok().flatten();
    Table::parse(split.as_ref().map_or(whole_lines, |(samples, _)| samples)).is_ok_and(|table| {
        // Rows with many missing values pass for heading, so the header need not be its last row.
        let full_rows = table.heading.iter().filter(|row| row.len() >= table.columns.len().max(3));
        let mut words = full_rows.chain(table.heading.last()).flatten();
        let is_other = words.any(|cell| NOT_SIGNAL.contains(&sheet::key(cell).as_str()));
        delsys::is_delsys(&table)
            || (!is_other && (is_long || table.rows.max(table.columns.len()) > MIN_ROWS))
    })
}
