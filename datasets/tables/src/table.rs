//! Columns of numbers under any heading, whatever the separator and decimal mark.

use std::borrow::Cow;

use myogrid_core::{Result, bail, ensure};
use myogrid_files::{limits, sheet};
use myogrid_import::stated::{self, Property};

/// How far down the numbers must start: Delsys writes a line for each signal above them.
const MAX_HEADING: usize = 1000;
/// A column with more texts than this holds no comments.
pub const MAX_TEXTS: usize = 10_000;
const MISSING: [&str; 8] = ["nan", "-nan", "na", "n/a", "#n/a", "null", "none", "-"];

#[derive(Default)]
pub struct Column {
    /// Up to its last cell that is not blank; NaN where there is no number.
    pub values: Vec<f64>,
    /// The line and text of its first cell that is no number.
    pub stray: Option<(usize, String)>,
    /// Each row at which a new text starts, with that text.
    pub texts: Vec<(usize, String)>,
}

impl Column {
    pub fn has_numbers(&self) -> bool {
        self.values.iter().any(|value| !value.is_nan())
    }

    /// Its values, if nothing but numbers and blanks stand in it.
    pub fn checked(self) -> Result<Vec<f64>> {
        let Some((line, text)) = self.stray else { return Ok(self.values) };
        let is_grouped = text.ends_with(|c: char| c.is_ascii_digit())
            && text.chars().all(|c| c.is_whitespace() || "0123456789+-.,'’".contains(c));
        let remedy =
            if is_grouped { "save the numbers without thousands separators" } else { "correct or remove it" };
        bail!("line {line}: `{text}` is not a number; {remedy}")
    }
}

#[derive(Default)]
pub struct Table {
    /// The rows above the numbers that are not empty.
    pub heading: Vec<Vec<String>>,
    /// The line of each of these, as it is written.
    pub heading_lines: Vec<String>,
    pub columns: Vec<Column>,
    pub rows: usize,
    pub separator: u8,
    pub warnings: Vec<String>,
}

/// The first line on which each way of writing a fraction was seen.
#[derive(Default)]
struct Marks {
    point: Option<usize>,
    comma: Option<usize>,
    /// Whether some comma cannot be one between thousands.
    is_comma_decimal: bool,
}

impl Marks {
    fn number(&mut self, cell: &str, line: usize) -> Option<f64> {
        let cell = if cell.starts_with('−') {
            Cow::Owned(cell.replacen('−', "-", 1))
        } else {
            Cow::Borrowed(cell)
        };
        if let Ok(value) = cell.parse::<f64>() {
            if self.point.is_none() && cell.contains('.') {
                self.point = Some(line);
            }
            return Some(if value.is_finite() { value } else { f64::NAN });
        }
        let value = myogrid_files::text::written_number(&cell)?;
        self.comma.get_or_insert(line);
        self.is_comma_decimal = self.is_comma_decimal || myogrid_files::text::number(&cell).is_ok();
        Some(value)
    }

    fn check(&self) -> Result<()> {
        let Some(comma) = self.comma else { return Ok(()) };
        let remedy = "save the numbers with one decimal mark and no thousands separators";
        if let Some(point) = self.point {
            bail!("line {point} has a point in a number, and line {comma} a comma; {remedy}");
        }
        ensure!(
            self.is_comma_decimal,
            "line {comma}: the commas could be decimal or thousands commas; {remedy}"
        );
        Ok(())
    }
}

pub fn is_missing(cell: &str) -> bool {
    MISSING.iter().any(|word| cell.eq_ignore_ascii_case(word))
}

/// A spreadsheet's errors, such as `#DIV/0!` and `#N/A`, start like comments but stand for a sample.
fn is_comment(first_cell: &str) -> bool {
    let is_error = !first_cell.contains(' ') && (first_cell.ends_with(['!', '?']) || is_missing(first_cell));
    first_cell.starts_with('#') && !is_error
}

/// How many cells are numbers, if most are.
fn numbers_in(row: &sheet::Row) -> usize {
    // Grouped thousands count here, so that their row is refused and not taken for a heading.
    let is_number = |cell: &&String| {
        is_missing(cell)
            || Marks::default().number(&cell.replace(['.', '\'', '’', '\u{a0}', '\u{202f}'], ""), 0).is_some()
    };
    let (numbers, filled) =
        (row.cells.iter().filter(is_number).count(), row.cells.iter().filter(|c| !c.is_empty()).count());
    // A row of units has a dash for each channel without one.
    let is_only_dashes = row.cells.iter().all(|cell| cell == "-" || !is_number(&cell));
    if numbers * 2 > filled && !is_comment(&row.cells[0]) && !is_only_dashes { numbers } else { 0 }
}

/// Whether a row that is mostly numbers states something, as `Range=`, `Rate` and the row under `frequency` do.
fn is_statement(rows: &[sheet::Row], index: usize) -> bool {
    let first = &rows[index].cells[0];
    let is_rate = |cell: &String| matches!(stated::property(cell), Some((Property::Rate, _)));
    let is_alone = rows.get(index + 1).is_some_and(|next| numbers_in(next) == 0);
    let names_rate = index > 0 && rows[index - 1].cells.iter().any(is_rate);
    first.ends_with(['=', ':']) || stated::property(first).is_some() || (is_alone && names_rate)
}

/// The start of the text, in whole lines.
fn opening(content: &str) -> &str {
    let lines = content.match_indices('\n').enumerate();
    let mut ends = lines.skip_while(|(count, (at, _))| *count < MAX_HEADING && *at < 1 << 19);
    ends.next().map_or(content, |(_, (at, _))| &content[..at])
}

/// The separator that makes numbers of the most lines. A comma yields to the others, as it may be decimal.
fn separator(opening: &str) -> u8 {
    let score = |separator: u8| {
        sheet::rows(opening, separator).filter(|row| row.cells.len() > 1 && numbers_in(row) > 0).count()
    };
    let spaced = || {
        sheet::rows(&tabbed(opening), b'\t').filter(|row| row.cells.len() > 1 && numbers_in(row) > 0).count()
    };
    let lines = opening.lines().filter(|line| line.contains(|c: char| c.is_ascii_digit())).count();
    let present = [b';', b'\t', b'|', b','].into_iter().filter(|&mark| opening.contains(char::from(mark)));
    let scores: Vec<_> = present.map(|mark| (mark, score(mark))).collect();
    let best = scores.iter().map(|(_, score)| *score).max().unwrap_or(0);
    let found = scores.iter().find(|(_, score)| *score > 0 && score * 2 > best).filter(|_| best * 8 >= lines);
    let is_spaced = |mark: u8| {
        mark == b','
            && !opening.contains(", ")
            && opening.lines().rev().take(3).all(|line| line.trim().contains(' '))
    };
    match found {
        Some(&(mark, _)) if !(is_spaced(mark) && spaced() >= best) => mark,
        _ if spaced() * 8 >= lines.max(1) => b' ',
        // One column, perhaps with empty ones beside it.
        _ => [b';', b'\t', b',']
            .into_iter()
            .find(|&mark| {
                sheet::rows(opening, mark).any(|row| numbers_in(&row) > 0)
                    && opening.contains(char::from(mark))
            })
            .unwrap_or(b';'),
    }
}

/// Columns that were lined up with spaces.
fn tabbed(content: &str) -> String {
    let line =
        |line: &str| line.replacen("# ", "#", 1).split_whitespace().collect::<Vec<_>>().join("\t") + "\n";
    content.lines().map(line).collect()
}

impl Table {
    /// `first_line` is the number in the file of the text's first line.
    pub fn parse(content: &str, first_line: usize) -> Result<Self> {
        let (separator, written) = (separator(opening(content)), content);
        let ends_whole = content.ends_with('\n');
        let (content, mark) = if separator == b' ' {
            (Cow::Owned(tabbed(content)), b'\t')
        } else {
            (Cow::Borrowed(content), separator)
        };
        let top: Vec<_> = sheet::rows(opening(&content), mark).collect();
        let count_numbers =
            |index| Some(numbers_in(&top[index])).filter(|&n| n > 0 && !is_statement(&top, index));
        let numbers: Vec<_> = (0..top.len()).map(|index| count_numbers(index).unwrap_or(0)).collect();
        let widest = numbers.iter().copied().max().unwrap_or(0);
        let Some(mut first) = numbers.iter().position(|count| count * 2 > widest) else {
            bail!("there are no rows of numbers in it, so {}", myogrid_files::limits::UNKNOWN);
        };
        // pandas and MATLAB name columns by counting them.
        let counts: Vec<_> = top[first].cells.iter().filter_map(|cell| cell.parse::<u32>().ok()).collect();
        let is_count = counts.len() + 2 >= top[first].cells.len() && counts.len() > 1 && counts[0] <= 1;
        let is_whole =
            |row: &sheet::Row| row.cells.iter().all(|cell| cell.is_empty() || cell.parse::<i64>().is_ok());
        let stands_out = counts.len() > 3 || !top[first + 1..].iter().take(50).all(is_whole);
        if is_count
            && stands_out
            && counts.windows(2).all(|pair| pair[0].checked_add(1) == Some(pair[1]))
            && first + 1 < top.len()
        {
            first += 1;
        }
        let heading = top[..first].iter().map(|row| row.cells.clone()).collect();
        let lines: Vec<_> = written.lines().take(top[first].line).collect();
        let heading_lines = top[..first].iter().map(|row| lines[row.line - 1].to_owned()).collect();
        let mut table = Self { heading, heading_lines, separator, ..Self::default() };
        let body = content.split_inclusive('\n').take(top[first].line - 1).map(str::len).sum::<usize>();
        table.fill(&content[body..], first_line + top[first].line - 1, mark, ends_whole)?;
        Ok(table)
    }

    fn fill(&mut self, body: &str, first_line: usize, separator: u8, ends_whole: bool) -> Result<()> {
        let mut builder = csv::ReaderBuilder::new();
        let mut reader =
            builder.has_headers(false).flexible(true).delimiter(separator).from_reader(body.as_bytes());
        let (mut record, mut marks, mut widths) = (csv::StringRecord::new(), Marks::default(), (0, 0));
        while reader.read_record(&mut record).map_err(|error| error.to_string())? {
            // The reader's position is before any blank lines that it skipped.
            let (line, byte) =
                record.position().map_or((1, 0), |at| (at.line() as usize, at.byte() as usize));
            let line = first_line + line - 1
                + body.as_bytes()[byte..].iter().take_while(|&&byte| byte == b'\n').count();
            if record.iter().all(|cell| cell.trim().is_empty()) || is_comment(&record[0]) {
                continue;
            }
            // Some programs end each line but the last with a separator.
            widths = (widths.1, record.len() - usize::from(record[record.len() - 1].trim().is_empty()));
            ensure!(
                self.columns.len().max(record.len()).saturating_mul(self.rows) <= 16 * body.len(),
                "line {line}: the rows differ greatly in length; keep only the table of samples in the file"
            );
            self.columns.resize_with(self.columns.len().max(record.len()), Column::default);
            for (column, cell) in self.columns.iter_mut().zip(record.iter().map(str::trim)) {
                if cell.is_empty() {
                    continue;
                }
                let value = marks.number(cell, line).or_else(|| marks.number(&sheet::clean(cell), line));
                if value.is_none() && !is_missing(cell) {
                    column.stray.get_or_insert_with(|| (line, cell.chars().take(40).collect()));
                    let goes_on = column.values.len() == self.rows
                        && column.texts.last().is_some_and(|last| last.1 == cell);
                    if !goes_on && column.texts.len() < MAX_TEXTS {
                        column.texts.push((self.rows, cell.into()));
                    }
                }
                column.values.resize(self.rows, f64::NAN);
                column.values.push(value.unwrap_or(f64::NAN));
            }
            self.rows += 1;
        }
        if !ends_whole && widths.1 < widths.0 {
            self.rows -= 1;
            self.columns.iter_mut().for_each(|column| column.values.truncate(self.rows));
            self.warnings
                .push("the last line is cut short and was dropped, so the file may be truncated".into());
        }
        self.columns.truncate(
            self.columns.iter().rposition(|column| !column.values.is_empty()).map_or(0, |last| last + 1),
        );
        limits::check_size(self.columns.len().min(self.rows), self.columns.len().max(self.rows))?;
        marks.check()
    }
}
