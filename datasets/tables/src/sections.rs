//! Parts a file that holds several tables, each under a heading of its own.

use myogrid_core::{Result, ensure};
use myogrid_import::{stated, units};

use crate::table::is_missing;

const MAX_SECTIONS: usize = 10_000;
const SEPARATORS: [char; 4] = [',', ';', '\t', '|'];

/// A heading and the rows under it.
pub struct Section<'a> {
    pub text: &'a str,
    /// Its first line's number in the file.
    pub line: usize,
    /// Whether it repeats the heading before it, as when a recording was stopped and started again.
    pub is_repeat: bool,
}

fn cells(line: &str) -> impl Iterator<Item = &str> + Clone {
    line.split(SEPARATORS).map(|cell| cell.trim().trim_matches('"')).filter(|cell| !cell.is_empty())
}

fn first_cell(line: &str) -> &str {
    cells(line).next().unwrap_or_default()
}

fn is_text(line: &str) -> bool {
    let first = first_cell(line);
    first.starts_with(char::is_alphabetic) && first.parse::<f64>().is_err() && !is_missing(first)
}

fn is_numbers(line: &str) -> bool {
    let words = cells(line).flat_map(str::split_whitespace).take_while(|word| !word.starts_with('#'));
    2 * words.clone().filter(|word| word.parse::<f64>().is_ok()).count() > words.count()
}

impl Section<'_> {
    pub fn title(&self) -> &str {
        self.text.lines().map(first_cell).find(|cell| !cell.is_empty()).unwrap_or_default()
    }

    /// Whether its heading names EMG or a voltage, which tables of positions and angles do not.
    pub fn may_hold_emg(&self) -> bool {
        let lines = self.text.lines().take(1000).filter(|line| !is_numbers(line));
        let mut words = lines.flat_map(|line| line.split(|c: char| !c.is_alphanumeric()));
        words.any(|word| stated::says_emg(word) || units::microvolts(word).is_some())
    }
}

/// A line of text among the numbers starts a section if it repeats a line of the first heading, or if it follows
/// an empty line and has a row of labels under it. Any other is a fault, which the table's reader reports.
pub fn split(content: &str) -> Result<Vec<Section<'_>>> {
    let mut sections = vec![Section { text: content, line: 1, is_repeat: false }];
    // The first cells of the section's lines of text, and the two lines before this one that are not empty.
    let (mut heading, mut before) = (Vec::new(), ["", ""]);
    let (mut start, mut at, mut follows_blank) = (0, 0, false);
    for (number, line) in (1..).zip(content.split_inclusive('\n')) {
        let is_blank = first_cell(line).is_empty();
        if !is_blank && is_text(line) {
            if before.iter().all(|line| !is_text(line) && is_numbers(line)) {
                let has_heading = || {
                    let lines = content[at..].lines().take(6).filter(|line| !is_numbers(line));
                    lines.skip(1).any(|line| cells(line).count() > 1)
                };
                let is_repeat = heading.contains(&first_cell(line));
                if is_repeat || (follows_blank && has_heading()) {
                    ensure!(
                        sections.len() < MAX_SECTIONS,
                        "it is over the limit of {MAX_SECTIONS} blocks; export fewer"
                    );
                    let last = sections.len() - 1;
                    sections[last].text = &content[start..at];
                    sections.push(Section { text: &content[at..], line: number, is_repeat });
                    (start, heading) = (at, Vec::new());
                }
            }
            if heading.len() < 50 {
                heading.push(first_cell(line));
            }
        }
        if !is_blank {
            before = [before[1], line];
        }
        (at, follows_blank) = (at + line.len(), is_blank);
    }
    Ok(sections)
}
