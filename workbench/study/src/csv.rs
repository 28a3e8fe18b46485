//! Tables as CSV that R, Python and spreadsheets all read alike.

use std::borrow::Cow;
use std::io::Write;

use myogrid_core::{Error, Result, Table};
use myogrid_stats::rounded_as_stored;

/// Text that a spreadsheet will not take for a formula.
pub fn csv_cell(text: &str) -> Cow<'_, str> {
    let is_formula = text.trim_start_matches(' ').starts_with(['=', '+', '-', '@', '\t', '\r'])
        && !text.parse::<f64>().is_ok_and(f64::is_finite);
    if is_formula { format!("'{text}").into() } else { text.into() }
}

/// Writes tables one under another, as one CSV file.
pub fn write_csv(out: &mut dyn Write, parts: &[&Table]) -> Result<()> {
    let mut writer = csv::Writer::from_writer(out);
    let failed = |error: csv::Error| match error.into_kind() {
        csv::ErrorKind::Io(error) => Error::from(error),
        other => Error::new(format!("{other:?}")),
    };
    let names = Table::column_names(parts);
    writer.write_record(names.iter().map(|name| csv_cell(name).into_owned())).map_err(failed)?;
    let mut digits = ryu::Buffer::new();
    for part in parts {
        let columns: Vec<_> = names.iter().map(|name| part.column(name)).collect();
        for row in 0..part.rows() {
            for column in &columns {
                let written = match column.map(|column| (column, column.number(row).map(rounded_as_stored))) {
                    Some((_, Some(number))) => {
                        writer.write_field(digits.format(number).trim_end_matches(".0"))
                    }
                    Some((column, None)) => writer.write_field(csv_cell(&column.text(row)).as_bytes()),
                    None => writer.write_field(""),
                };
                written.map_err(failed)?;
            }
            writer.write_record(None::<&[u8]>).map_err(failed)?;
        }
    }
    Ok(writer.flush()?)
}
