//! What the commands print. Results go to standard output, everything else to standard error.

pub mod live;
mod progress;
pub mod summary;

use std::fmt::Display;
use std::io::{ErrorKind, Write, stderr, stdout};

use myogrid_core::Result;
use myogrid_formats::text::printable;
use myogrid_study::Results;
use unicode_width::UnicodeWidthStr;

pub use progress::Progress;

/// The most warnings about single recordings that are printed.
const MAX_WARNINGS: usize = 40;

fn write_out(text: &str) -> Result<()> {
    match stdout().lock().write_all(text.as_bytes()) {
        // A reader such as `head` has seen enough, and the result files must still be written.
        Err(error) if error.kind() != ErrorKind::BrokenPipe => {
            Err(myogrid_core::Error::from(error).about("cannot print"))
        }
        _ => Ok(()),
    }
}

/// Prints lines, with no control character from a label reaching the terminal.
pub fn print(lines: &[String]) -> Result<()> {
    write_out(&lines.iter().map(|line| printable(line) + "\n").collect::<String>())
}

pub fn json(value: &serde_json::Value) -> Result<()> {
    write_out(&format!("{value:#}\n"))
}

pub fn note(message: impl Display) {
    let lines: String = message.to_string().lines().map(|line| printable(line) + "\n").collect();
    let _ = stderr().write_all(lines.as_bytes());
}

pub fn warning(message: impl Display) {
    note(format_args!("warning: {message}"));
}

pub fn error(message: impl Display) {
    note(format_args!("error: {message}"));
}

/// Tells of a run's warnings and failures.
pub fn problems(results: &Results) {
    let mut by_text: Vec<(String, Vec<usize>)> = Vec::new();
    for row in 0..results.summary.rows() {
        for text in results.row_warnings[row].iter().map(|warning| warning.text.as_str()) {
            match by_text.iter_mut().find(|(known, _)| known == text) {
                Some((_, rows)) => rows.push(row),
                None => by_text.push((text.into(), vec![row])),
            }
        }
    }
    let line = |(text, rows): &(String, Vec<usize>)| match rows.len() {
        ..=3 => format!(
            "{}: {text}",
            rows.iter().map(|&row| results.row_name(row)).collect::<Vec<_>>().join("; ")
        ),
        count => format!("{} and {} more: {text}", results.row_name(rows[0]), count - 1),
    };
    let warnings: Vec<_> = by_text.iter().map(line).collect();
    warnings.iter().take(MAX_WARNINGS).for_each(warning);
    if warnings.len() > MAX_WARNINGS {
        warning(format_args!(
            "{} more are in the `warnings` column of summary.csv",
            warnings.len() - MAX_WARNINGS
        ));
    }
    results.warnings.iter().for_each(warning);
    results.failures.iter().for_each(|failure| error(&failure.error));
}

/// Indented rows with their cells lined up. `alignment` has an `l` or `r` for each column; the last letter repeats.
pub fn table(rows: impl IntoIterator<Item = Vec<String>>, alignment: &str) -> Vec<String> {
    let rows: Vec<Vec<_>> =
        rows.into_iter().map(|row| row.iter().map(|cell| printable(cell)).collect()).collect();
    let width = |column: usize| {
        rows.iter().filter_map(|row| row.get(column)).map(|cell| cell.width()).max().unwrap_or(0)
    };
    let widths: Vec<_> = (0..rows.iter().map(Vec::len).max().unwrap_or(0)).map(width).collect();
    let padded = |(column, cell): (usize, &String)| {
        let padding = " ".repeat(widths[column] - cell.width());
        match alignment.chars().nth(column).or(alignment.chars().last()) {
            Some('r') => format!("  {padding}{cell}"),
            _ => format!("  {cell}{padding}"),
        }
    };
    rows.iter().map(|row| row.iter().enumerate().map(padded).collect::<String>().trim_end().into()).collect()
}
