//! Tables kept in a spreadsheet and saved as text, whatever the separator, title lines and padding.

use std::path::Path;

use myogrid_core::{Result, bail, ensure};

use crate::{text, workbook};

const SEPARATORS: [u8; 4] = [b',', b';', b'\t', b'|'];

/// One row of a sheet.
#[derive(Debug, Clone)]
pub struct Row {
    /// Its line in the file, from 1.
    pub line: usize,
    /// Its trimmed cells.
    pub cells: Vec<String>,
}

/// A header and the rows under it, each as wide as the header.
#[derive(Debug, Clone)]
pub struct Sheet {
    /// The columns' names as written.
    pub header: Vec<String>,
    /// The rows that are not empty.
    pub rows: Vec<Row>,
    /// What was assumed.
    pub warnings: Vec<String>,
}

/// A header in the form that it is matched in: `Minutes after ` becomes `minutes_after`.
pub fn key(header: &str) -> String {
    let lower = header.to_lowercase();
    lower
        .split(|c: char| c.is_whitespace() || c == '-' || c == '_')
        .filter(|word| !word.is_empty())
        .collect::<Vec<_>>()
        .join("_")
}

/// The rows of some text that are not empty, without their empty last cells.
pub fn rows(content: &str, separator: u8) -> impl Iterator<Item = Row> {
    let reader = csv::ReaderBuilder::new()
        .has_headers(false)
        .flexible(true)
        .delimiter(separator)
        .from_reader(content.as_bytes());
    let records = reader.into_records().map_while(Result::ok).map(move |record| {
        // The reader's position is before any blank lines that it skipped.
        let (line, byte) = record.position().map_or((1, 0), |at| (at.line() as usize, at.byte() as usize));
        let skipped = content.as_bytes()[byte..].iter().take_while(|&&byte| byte == b'\n').count();
        let mut cells: Vec<String> = record.iter().map(clean).collect();
        cells.truncate(cells.iter().rposition(|cell| !cell.is_empty()).map_or(0, |last| last + 1));
        Row { line: line + skipped, cells }
    });
    records.filter(|row| !row.cells.is_empty())
}

/// A cell without the spaces and invisible characters that editors leave.
pub fn clean(cell: &str) -> String {
    let trimmed = cell.trim_matches(|c: char| c.is_whitespace() || c == '\u{200b}' || c == '\u{feff}');
    // A space after the separator hides the quotes from the parser, and Excel keeps leading zeros as ="007".
    let quoted =
        trimmed.strip_prefix("=\"").or_else(|| trimmed.strip_prefix('"').filter(|_| !cell.starts_with('"')));
    quoted.and_then(|rest| rest.strip_suffix('"')).unwrap_or(trimmed).into()
}

/// Reads a sheet whose header is the first row to have a column called one of `landmarks`.
///
/// The file is text, or an `.xlsx` workbook.
pub fn read(path: &Path, landmarks: &[&str]) -> Result<Sheet> {
    if let Some(pages) = workbook::pages(path).map_err(|error| error.in_file(path))? {
        return first_page(&pages, landmarks).map_err(|error| error.in_file(path));
    }
    let text = text::read(path)?;
    let sheet = parse(&text.content, landmarks).map_err(|error| error.in_file(path))?;
    Ok(Sheet { warnings: text.warning.into_iter().collect(), ..sheet })
}

fn first_page(pages: &[workbook::Page], landmarks: &[&str]) -> Result<Sheet> {
    let has_header = |page: &&workbook::Page| {
        let mut cells = rows(&page.content, b',').take(50).flat_map(|row| row.cells);
        cells.any(|cell| landmarks.contains(&key(&cell).as_str()))
    };
    let fitting: Vec<_> = pages.iter().filter(has_header).collect();
    let Some(page) = fitting.first() else {
        bail!("no sheet has a header row with a `{}` column; add one", landmarks[0]);
    };
    let warning =
        format!("several sheets have a `{}` column, and only `{}` was read", landmarks[0], page.name);
    let warnings = (fitting.len() > 1).then_some(warning).into_iter().collect();
    Ok(Sheet { warnings, ..parse(&page.content, landmarks)? })
}

fn parse(content: &str, landmarks: &[&str]) -> Result<Sheet> {
    let is_header = |row: &Row| row.cells.iter().any(|cell| landmarks.contains(&key(cell).as_str()));
    let headers = SEPARATORS
        .iter()
        .filter_map(|&separator| Some((separator, rows(content, separator).take(50).find(is_header)?)));
    let Some((separator, header)) = headers.min_by_key(|(_, header)| std::cmp::Reverse(header.cells.len()))
    else {
        bail!(
            "no header row has a `{}` column; the columns must be separated by commas, semicolons or tabs",
            landmarks[0]
        );
    };
    let keys: Vec<_> = header.cells.iter().map(|cell| key(cell)).collect();
    if let Some(twice) = keys.iter().enumerate().find(|(k, key)| !key.is_empty() && keys[..*k].contains(key))
    {
        bail!("line {}: there are two columns called `{}`; rename one", header.line, twice.1);
    }
    let named: Vec<_> = (0..keys.len()).filter(|&k| !keys[k].is_empty()).collect();
    let pick = |row: &Row| named.iter().map(|&k| row.cells.get(k).cloned().unwrap_or_default()).collect();
    let mut body = Vec::new();
    let is_comment = |row: &Row| row.cells.len() == 1 && row.cells[0].starts_with('#');
    for row in rows(content, separator)
        .filter(|row| row.line > header.line && row.cells != header.cells && !is_comment(row))
    {
        ensure!(
            row.cells.len() <= keys.len(),
            "line {} has {} cells under {} headers; put quotes around any text or number that holds a `{}`",
            row.line,
            row.cells.len(),
            keys.len(),
            char::from(separator)
        );
        ensure!(
            row.cells.iter().all(|cell| cell.matches('\n').count() == 0
                || cell.matches(char::from(separator)).count() + 1 < keys.len()),
            "line {} has a quotation mark that is not closed, which swallows the rows after it",
            row.line
        );
        body.push(Row { line: row.line, cells: pick(&row) });
    }
    Ok(Sheet { header: pick(&header), rows: body, warnings: Vec::new() })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn untidy_sheets_read_like_the_clean_one() {
        for content in [
            "file,subject\na.mat,007\n",
            "My study;;\n\n File ;SUBJECT;;\n;;\na.mat ;007;;\n\n",
            "sep=\t\nfile\tsubject\n\"a.mat\"\t=\"007\"",
            ",file,subject\n0,a.mat, \"007\"\n# checked\n",
        ] {
            let sheet = parse(content, &["file"]).unwrap();
            assert_eq!(
                sheet.header.iter().map(|cell| key(cell)).collect::<Vec<_>>(),
                ["file", "subject"],
                "{content}"
            );
            assert_eq!(
                sheet.rows.iter().map(|row| &row.cells[..]).collect::<Vec<_>>(),
                [["a.mat", "007"]],
                "{content}"
            );
        }
    }

    #[test]
    fn problems_name_their_line() {
        let problem = |content| parse(content, &["file"]).unwrap_err().to_string();
        assert!(problem("file,level\n\n\na.mat,2,5\n").starts_with("line 4 has 3 cells"));
        assert!(problem("file,level\na.mat,\"2\nb.mat,3\n").starts_with("line 2 has a quotation mark"));
        assert!(problem("file,Level,level\n").contains("two columns called `level`"));
    }
}
