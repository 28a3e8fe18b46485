//! The last columns of a CSV file, in which myogrid lists a recording's events and facts, from the top row down.

use std::collections::BTreeMap;

use myogrid_core::{Event, Result};
use myogrid_files::{sheet, text};

/// Their names. `myogrid live` writes only the first three.
pub const HEADER: [&str; 4] = ["event time [s]", "event", "fact", "event duration [s]"];

/// What these columns say.
#[derive(Default)]
pub struct Remarks {
    /// The markers and annotations.
    pub events: Vec<Event>,
    /// The named facts.
    pub facts: BTreeMap<String, String>,
}

impl Remarks {
    /// The cells of each row that has any, ready for a comma-separated line.
    pub fn rows(&self) -> Vec<[String; 4]> {
        let quoted = |words: &str| match text::inert(words) {
            plain if plain.chars().all(|c| c.is_alphanumeric() || "_=.".contains(c)) => plain,
            other => format!("\"{}\"", other.replace('"', "\"\"")),
        };
        let row = |index: usize| {
            let (event, fact) = (self.events.get(index), self.facts.iter().nth(index));
            [
                event.map(|event| event.onset.to_string()),
                event.map(|event| quoted(&event.text)),
                fact.map(|(name, value)| quoted(&format!("{name}={value}"))),
                event.and_then(|event| event.duration).map(|duration| duration.to_string()),
            ]
            .map(Option::unwrap_or_default)
        };
        (0..self.events.len().max(self.facts.len())).map(row).collect()
    }

    fn take(&mut self, [time, words, fact, duration]: [String; 4], line: usize) -> Result<()> {
        if !(time.is_empty() && words.is_empty()) {
            let onset = text::written_number(&time).ok_or_else(|| {
                format!("line {line}: `{time}` is not the time of an event; give it in seconds, or remove the event")
            })?;
            self.events.push(Event {
                onset,
                duration: text::written_number(&duration),
                text: words.trim_start_matches('\'').into(),
            });
        }
        self.facts.extend(
            fact.trim_start_matches('\'').split_once('=').map(|(name, value)| (name.into(), value.into())),
        );
        Ok(())
    }
}

/// A line's cells as they are written, with any quotes.
fn written_cells(line: &str, separator: u8) -> impl Iterator<Item = &str> {
    let mut is_quoted = false;
    line.trim_end_matches(['\r', '\n']).split(move |c| {
        is_quoted ^= c == '"';
        c == char::from(separator) && !is_quoted
    })
}

fn unquoted(cell: &str, separator: u8) -> String {
    sheet::rows(cell, separator).next().map(|row| row.cells.concat()).unwrap_or_default()
}

/// The line of the header, its separator, and which of ours each column is. A spreadsheet may have saved it anew.
fn find_header(content: &str) -> Option<(usize, u8, Vec<Option<usize>>)> {
    let mut lines = content.lines().take(20).enumerate();
    let (index, line) = lines.find(|(_, line)| line.to_lowercase().contains(HEADER[0]))?;
    [b',', b';', b'\t', b'|'].into_iter().find_map(|separator| {
        let role = |cell| HEADER.iter().position(|name| unquoted(cell, separator).eq_ignore_ascii_case(name));
        let roles: Vec<_> = written_cells(line, separator).map(role).collect();
        roles.contains(&Some(0)).then_some((index, separator, roles))
    })
}

/// If the table has these columns: the table without them, and what they say.
pub fn split_off(content: &str) -> Result<Option<(String, Remarks)>> {
    let Some((header, separator, roles)) = find_header(content) else { return Ok(None) };
    let (mut samples, mut remarks) = (String::with_capacity(content.len()), Remarks::default());
    let (mut lines, mark) = (content.split_inclusive('\n').enumerate(), char::from(separator));
    samples.extend(lines.by_ref().take(header).map(|(_, line)| line));
    for (index, line) in lines {
        let (mut ours, start): ([String; 4], _) = (Default::default(), samples.len());
        for (column, cell) in written_cells(line, separator).enumerate() {
            match roles.get(column).copied().flatten() {
                Some(role) if index > header && !cell.is_empty() => ours[role] = unquoted(cell, separator),
                Some(_) => {}
                None => {
                    samples += cell;
                    samples.push(mark);
                }
            }
        }
        samples.truncate(start.max(samples.len().saturating_sub(1)));
        samples.extend(line.ends_with('\n').then_some('\n'));
        remarks.take(ours, index + 1)?;
    }
    Ok(Some((samples, remarks)))
}
