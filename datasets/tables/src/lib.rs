//! Reads signals that are written as text, as laboratory systems and spreadsheets export them.
//!
//! A file is parted into sections, each a table of numbers under a header, and one reading of headers serves all
//! systems but Delsys. This crate's interface is internal to myogrid.

mod clock;
mod delsys;
pub mod event_columns;
mod general;
mod header;
mod labels;
mod sections;
mod table;

use myogrid_core::Result;
use myogrid_files::{limits, sheet};
use myogrid_import::segments::{self, Segment};
use myogrid_import::{ReadOptions, RecordingBuilder, Trace, stated};
use table::Table;

const FORMAT: &str = "CSV or text";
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

/// Reads the text of a whole file.
pub fn read(content: &str, options: &ReadOptions) -> Result<RecordingBuilder> {
    let mut builder = RecordingBuilder::new(FORMAT, options);
    if let Some((samples, remarks)) = event_columns::split_off(content)? {
        let segment = general::read(Table::parse(&samples, 1)?, options, &mut builder)?;
        builder.events = remarks.events;
        builder.facts.extend(remarks.facts);
        builder.arrange(segment.traces)?;
        return Ok(builder);
    }
    let sections = sections::split(content)?;
    let first_emg = sections.iter().position(|section| sections.len() > 1 && section.may_hold_emg());
    // Each list is of blocks that follow one another. The lists were recorded side by side.
    let (mut lists, mut unread): (Vec<Vec<Segment>>, _) = (Vec::new(), Vec::new());
    for (index, section) in sections.iter().enumerate() {
        let is_wanted = |first: usize| {
            index == first
                || section.may_hold_emg()
                || (index > first && section.title() == sections[first].title())
        };
        if !first_emg.is_none_or(is_wanted) && (!section.is_repeat || !unread.is_empty()) {
            unread.push(section.title());
            continue;
        }
        let table = Table::parse(section.text, section.line)?;
        if sections.len() == 1 && delsys::is_delsys(&table) {
            return delsys::read(table, options);
        }
        let segment = general::read(table, options, &mut builder).map_err(|error| {
            if index > 0 { error.about(format_args!("the table at line {}", section.line)) } else { error }
        })?;
        let shares_name = |list: &&mut Vec<Segment>| {
            let mut signals = segment.traces.iter().filter(|trace| !stated::is_counter_label(&trace.name));
            signals.any(|trace| list[0].traces.iter().any(|known| known.name == trace.name))
        };
        match lists.iter_mut().find(shares_name) {
            Some(list) => list.push(segment),
            None => lists.push(vec![segment]),
        }
    }
    if !unread.is_empty() {
        unread.dedup();
        builder.facts.insert("sections that hold no EMG and were not read".into(), unread.join(", "));
    }
    let mut traces = Vec::new();
    for list in lists {
        traces.extend(segments::join(aligned(list)?, options, &mut builder)?);
    }
    builder.arrange(traces)?;
    Ok(builder)
}

/// Gives every block the same channels in the same order, with empty ones for those that it lacks.
fn aligned(mut blocks: Vec<Segment>) -> Result<Vec<Segment>> {
    let mut names: Vec<String> = Vec::new();
    for block in &mut blocks {
        let mut places: Vec<Option<Trace>> = vec![None; names.len()];
        for trace in std::mem::take(&mut block.traces) {
            match (0..names.len()).find(|&place| names[place] == trace.name && places[place].is_none()) {
                Some(place) => places[place] = Some(trace),
                None => {
                    names.push(trace.name.clone());
                    places.push(Some(trace));
                }
            }
        }
        limits::check_size(names.len(), 0)?;
        block.traces = places.into_iter().map(Option::unwrap_or_default).collect();
    }
    Ok(blocks)
}

/// Judges by a file's opening lines; `is_long` says that more follow.
pub fn looks_like_signal(opening: &str, is_long: bool) -> bool {
    let whole_lines = opening.rsplit_once('\n').filter(|_| is_long).map_or(opening, |(lines, _)| lines);
    let split = event_columns::split_off(whole_lines).ok().flatten();
    let samples = split.as_ref().map_or(whole_lines, |(samples, _)| samples);
    let first = sections::split(samples).ok().and_then(|sections| Some(sections.first()?.text));
    Table::parse(first.unwrap_or(samples), 1).is_ok_and(|table| {
        let header = header::Header::read(&table);
        // Rows with many missing values pass for heading, so the header need not be its last row.
        let full_rows = header.rest.iter().filter(|row| row.len() >= table.columns.len().max(3));
        let mut words = full_rows.chain(table.heading.last()).flatten();
        let is_other = words.any(|cell| NOT_SIGNAL.contains(&sheet::key(cell).as_str()));
        delsys::is_delsys(&table)
            || (!is_other
                && (is_long || !header.rates.is_empty() || table.rows.max(table.columns.len()) > MIN_ROWS))
    })
}
