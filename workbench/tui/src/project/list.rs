//! The list of recordings as it is edited: every line and column of the user's file is kept.

use myogrid_core::{Error, Result};
use myogrid_study::{DraftRow, column_key, csv_cell};

#[derive(Clone, PartialEq)]
pub struct List {
    records: Vec<Vec<String>>,
    /// The index of the header among the records.
    header: usize,
    separator: u8,
    line_end: &'static str,
    /// Whether it starts with a byte-order mark, without which Excel misreads UTF-8.
    is_marked: bool,
}

impl List {
    pub fn empty() -> Self {
        Self {
            records: vec![["file", "subject", "condition", "level"].map(String::from).into()],
            header: 0,
            separator: b',',
            line_end: "\n",
            is_marked: false,
        }
    }

    /// `None` if the file is not text that can be written back, such as a workbook.
    pub fn parse(bytes: &[u8]) -> Option<Self> {
        let content = myogrid_formats::text::decode(bytes).ok()?.content;
        let candidates = [b',', b';', b'\t', b'|'].into_iter().filter_map(|separator| {
            let reader = csv::ReaderBuilder::new()
                .has_headers(false)
                .flexible(true)
                .delimiter(separator)
                .from_reader(content.as_bytes());
            let records: Vec<Vec<String>> = reader
                .into_records()
                .flatten()
                .map(|record| record.iter().map(String::from).collect())
                .collect();
            let header =
                records.iter().position(|record| record.iter().any(|cell| column_key(cell) == "file"))?;
            let is_marked = bytes.starts_with("\u{feff}".as_bytes()) || str::from_utf8(bytes).is_err();
            Some(Self {
                records,
                header,
                separator,
                line_end: if bytes.contains(&b'\r') { "\r\n" } else { "\n" },
                is_marked,
            })
        });
        candidates.min_by_key(|list| std::cmp::Reverse(list.records[list.header].len()))
    }

    pub fn to_text(&self) -> String {
        let separator = char::from(self.separator);
        let quoted = |cell: &String| {
            if cell.contains([separator, '"', '\n']) {
                format!("\"{}\"", cell.replace('"', "\"\""))
            } else {
                cell.clone()
            }
        };
        let lines = self.records.iter().map(|record| {
            record.iter().map(quoted).collect::<Vec<_>>().join(&separator.to_string()) + self.line_end
        });
        if self.is_marked { "\u{feff}" } else { "" }.to_owned() + &lines.collect::<String>()
    }

    /// The record that starts on a line of [`List::to_text`].
    fn on_line(&self, line: usize) -> Result<usize> {
        let mut next = 1;
        let starts_there = |record: &Vec<String>| {
            let breaks: usize = record.iter().map(|cell| cell.matches('\n').count()).sum();
            let start = next;
            next += 1 + breaks;
            start == line
        };
        self.records.iter().position(starts_there).ok_or(Error::new("the row is no longer in the list"))
    }

    fn column(&self, key: &str) -> Option<usize> {
        self.records[self.header].iter().position(|header| column_key(header) == key)
    }

    pub fn get(&self, line: usize, key: &str) -> &str {
        let cell = self
            .on_line(line)
            .ok()
            .zip(self.column(key))
            .and_then(|(record, column)| self.records[record].get(column));
        cell.map_or("", |cell| cell.trim())
    }

    pub fn set(&mut self, line: usize, key: &str, value: &str) -> Result<()> {
        self.on_line(line).map(|record| self.set_in(record, key, value))
    }

    fn set_in(&mut self, record: usize, key: &str, value: &str) {
        let column = match self.column(key) {
            Some(column) => column,
            None if value.is_empty() => return,
            None => {
                let width = self.records[self.header..].iter().map(Vec::len).max().unwrap_or(0);
                // A line of one cell is a note, which must stay one.
                self.records[self.header..]
                    .iter_mut()
                    .filter(|cells| cells.len() > 1)
                    .for_each(|cells| cells.resize(width + 1, String::new()));
                self.records[self.header][width] = key.into();
                width
            }
        };
        let cells = &mut self.records[record];
        cells.resize(cells.len().max(column + 1), String::new());
        cells[column] = csv_cell(value).into();
    }

    pub fn push(&mut self, row: &DraftRow) {
        self.records.push(vec![String::new(); self.records[self.header].len()]);
        let last = self.records.len() - 1;
        self.set_in(last, "file", &row.file);
        row.cells.iter().for_each(|(key, value)| self.set_in(last, key, value));
    }

    pub fn remove(&mut self, line: usize) -> Result<()> {
        self.on_line(line).map(|record| drop(self.records.remove(record)))
    }
}
