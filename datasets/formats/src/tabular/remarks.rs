//! The three last columns in which `myogrid live` lists a recording's events and facts, from the top row down.

use std::collections::BTreeMap;

use myogrid_core::{Event, Result};

use crate::{sheet, text};

pub const HEADER: [&str; 3] = ["event time [s]", "event", "fact"];

#[derive(Default)]
pub struct Remarks {
    pub events: Vec<Event>,
    pub facts: BTreeMap<String, String>,
}

impl Remarks {
    /// The cells of each row that has any, ready for a comma-separated line.
    pub fn rows(&self) -> Vec<[String; 3]> {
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
            ]
            .map(Option::unwrap_or_default)
        };
        (0..self.events.len().max(self.facts.len())).map(row).collect()
    }

    fn take(&mut self, cells: &[String], line: usize) -> Result<()> {
        let cell = |index: usize| cells.get(index).map_or("", String::as_str);
        if !(cell(0).is_empty() && cell(1).is_empty()) {
            let onset = text::written_number(cell(0)).ok_or_else(|| {
                format!("line {line}: the event `{}` has no time; give it in seconds", cell(1))
            })?;
            self.events.push(Event { onset, duration: None, text: cell(1).trim_start_matches('\'').into() });
        }
        self.facts.extend(cell(2).split_once('=').map(|(name, value)| (name.into(), value.into())));
        Ok(())
    }
}

fn cells(line: &str, separator: u8) -> Vec<String> {
    sheet::rows(line, separator).next().map(|row| row.cells).unwrap_or_default()
}

/// The line of the header, its separator, and the number of columns before ours. A spreadsheet may have saved it anew.
fn find_header(content: &str) -> Option<(usize, u8, usize)> {
    let mut lines = content.lines().take(20).enumerate();
    let (index, line) = lines.find(|(_, line)| line.to_lowercase().contains(HEADER[0]))?;
    [b',', b';', b'\t', b'|'].into_iter().find_map(|separator| {
        let names: Vec<_> = cells(line, separator).iter().map(|cell| cell.to_lowercase()).collect();
        Some((index, separator, names.windows(2).position(|pair| pair == &HEADER[..2])?))
    })
}

/// If the table has these columns: the table without them, and what they say.
pub fn split_off(content: &str) -> Result<Option<(String, Remarks)>> {
    let Some((header, separator, width)) = find_header(content).filter(|&(.., width)| width > 0) else {
        return Ok(None);
    };
    let (mut samples, mut remarks) = (String::with_capacity(content.len()), Remarks::default());
    for (index, line) in content.split_inclusive('\n').enumerate() {
        let mut is_quoted = false;
        let mut separators = line.bytes().enumerate().filter(|&(_, byte)| {
            is_quoted ^= byte == b'"';
            byte == separator && !is_quoted
        });
        let Some((end, _)) = separators.nth(width - 1).filter(|_| index >= header) else {
            samples += line;
            continue;
        };
        samples.extend([&line[..end], "\n"]);
        let ours = &line[end + 1..];
        if index > header && ours.bytes().any(|byte| byte != separator && !byte.is_ascii_whitespace()) {
            remarks.take(&cells(ours, separator), index + 1)?;
        }
    }
    Ok(Some((samples, remarks)))
}
