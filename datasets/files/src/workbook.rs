//! Excel workbooks, turned into the CSV text that their cells show.

use std::collections::{BTreeMap, HashMap};
use std::io::Cursor;
use std::path::Path;

use calamine::{Data, Reader, Xlsx};
use myogrid_core::{Error, Result, ensure};

use crate::archive::{Members, ZIP};
use crate::limits::{self, DAMAGED};
use crate::xml;

const MAX_BYTES: u64 = 64 << 20;
const MAX_COLUMNS: u32 = 256;
const MAX_ROWS: u32 = 100_000;

/// One sheet of a workbook. Each line of `content` is the row of that number.
pub struct Page {
    pub name: String,
    pub content: String,
}

/// The sheets of a workbook; `None` if the file is no workbook.
pub fn pages(path: &Path) -> Result<Option<Vec<Page>>> {
    let start = limits::read_start(path, 4)?;
    let other_kind = "this kind of workbook is not read; save it as .xlsx or CSV, with no password";
    ensure!(start != b"\xd0\xcf\x11\xe0", "{other_kind}");
    if start != ZIP {
        return Ok(None);
    }
    let bytes = limits::read_file(path, MAX_BYTES)?;
    let members = Members::of_zip(Cursor::new(&bytes), bytes.len() as u64, MAX_BYTES)?;
    ensure!(members.get("workbook.xml").is_some(), "{other_kind}");
    let damaged = |error| Error::new(format!("{DAMAGED} ({error})"));
    let mut workbook = Xlsx::new(Cursor::new(&bytes)).map_err(damaged)?;
    let mut pages = Vec::new();
    for name in workbook.sheet_names() {
        let formats = number_formats(&members, &name).unwrap_or_default();
        // A chart has a name but no cells.
        let Ok(mut cells) = workbook.worksheet_cells_reader(&name) else { continue };
        let mut rows: BTreeMap<u32, Vec<String>> = BTreeMap::new();
        while let Some(cell) = cells.next_cell().map_err(damaged)? {
            let (row, column) = cell.get_position();
            let text = shown(cell.get_value().clone().into(), formats.get(&address(row, column)));
            if !text.is_empty() {
                ensure!(
                    row < MAX_ROWS && column < MAX_COLUMNS,
                    "sheet `{name}` is over the limit of {MAX_ROWS} rows and {MAX_COLUMNS} columns; remove stray cells"
                );
                let cells = rows.entry(row).or_default();
                cells.resize(cells.len().max(column as usize + 1), String::new());
                cells[column as usize] =
                    format!("\"{}\"", text.replace('"', "\"\"").replace(['\r', '\n'], " "));
            }
        }
        let line = |row| rows.get(&row).map_or(String::new(), |cells| cells.join(",")) + "\n";
        let content = (0..rows.keys().last().map_or(0, |last| last + 1)).map(line).collect();
        pages.push(Page { name, content });
    }
    Ok(Some(pages))
}

/// A cell's name, such as `AB7`, from its row and column counted from 0.
fn address(row: u32, column: u32) -> String {
    let letter = |index: u32| char::from(b'A' + (index % 26) as u8);
    let first = (column / 26).checked_sub(1).map(letter);
    format!("{}{}{}", first.map(String::from).unwrap_or_default(), letter(column), u64::from(row) + 1)
}

/// Excel stores `20%` as 0.2 and `007` as 7; only the format says what was typed.
fn shown(value: Data, format: Option<&String>) -> String {
    let format = format.map_or("", String::as_str);
    match value {
        Data::Float(number) if format.ends_with("0%") => format!("{}%", (number * 1e11).round() / 1e9),
        Data::Float(number) if format.len() < 20 && format.bytes().all(|digit| digit == b'0') => {
            format!("{number:0width$}", width = format.len())
        }
        Data::DateTime(time) if time.is_datetime() && (0.0..3e6).contains(&time.as_f64()) => {
            let (year, month, day, hour, minute, second, _) = time.to_ymd_hms_milli();
            let (date, clock) =
                (format!("{year}-{month:02}-{day:02}"), format!("{hour:02}:{minute:02}:{second:02}"));
            match time.as_f64() {
                days if days < 1.0 => clock,
                days if days.fract() == 0.0 => date,
                _ => format!("{date} {clock}"),
            }
        }
        // As a bare number of days it would pass for minutes.
        Data::DateTime(time) => format!("{} days", time.as_f64()),
        other => other.to_string(),
    }
}

/// The number format of each cell of a sheet that has one, which calamine does not tell.
fn number_formats(members: &Members, sheet: &str) -> Option<HashMap<String, String>> {
    let part = |name: &str| xml::decode(members.get(name)?).ok();
    let (book, links, styles) = (part("workbook.xml")?, part("workbook.xml.rels")?, part("styles.xml")?);
    let (book, links, styles) =
        (xml::parse(&book).ok()?, xml::parse(&links).ok()?, xml::parse(&styles).ok()?);
    let entry =
        book.descendants().find(|n| n.tag_name().name() == "sheet" && n.attribute("name") == Some(sheet))?;
    let id = entry.attributes().find(|attribute| attribute.name() == "id")?.value();
    let cells =
        part(links.descendants().find(|link| link.attribute("Id") == Some(id))?.attribute("Target")?)?;

    let own =
        styles.descendants().filter_map(|n| Some((n.attribute("numFmtId")?, n.attribute("formatCode")?)));
    let codes: HashMap<_, _> = own.chain([("9", "0%"), ("10", "0.00%")]).collect();
    let by_style: Vec<_> = xml::children(xml::children(styles.root_element(), "cellXfs").next()?, "xf")
        .map(|style| codes.get(xml::value(style, "numFmtId")))
        .collect();
    let format_of = |cell: roxmltree::Node| {
        let code = (*by_style.get(cell.attribute("s")?.parse::<usize>().ok()?)?)?;
        Some((cell.attribute("r")?.to_owned(), code.chars().take(32).collect()))
    };
    Some(xml::parse(&cells).ok()?.descendants().filter_map(format_of).collect())
}
