use std::path::Path;

use super::hdf5::{self, Reader, Writer};
use crate::{Column, Result, Table, ensure};

/// The `format` attribute of stored results.
pub const RESULTS_FORMAT: &str = "myogrid-results";
const VERSION: u32 = 1;
const ABOUT: &str = "Each /tables/NAME has one dataset for each column; a missing number is NaN. \
    /columns/NAME gives their order, units and meanings. /provenance is JSON.";

/// The content of a results file.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Results {
    /// The tables and their names.
    pub tables: Vec<(String, Table)>,
    /// Versions, parameters and input hashes, as JSON.
    pub provenance: String,
}

/// An HDF5 name cannot hold a slash or be a dot, but a user's column name can.
fn dataset_name(name: &str) -> String {
    name.replace('%', "%25").replace('/', "%2F").replace('.', "%2E")
}

/// Writes named tables and their provenance, replacing any file at `path`.
///
/// Each table comes in parts that are stacked one column at a time, which keeps memory low.
pub fn write_results(path: &Path, tables: &[(&str, Vec<&Table>)], provenance: &str) -> Result<()> {
    hdf5::write(path, RESULTS_FORMAT, VERSION, |out| {
        out.text("", "about", ABOUT)?;
        out.texts("", "provenance", std::iter::once(provenance))?;
        out.texts("", "table_names", tables.iter().map(|(name, _)| name))?;
        tables.iter().try_for_each(|(name, parts)| write_table(out, &dataset_name(name), parts))
    })
}

fn write_table(out: &mut Writer, table: &str, parts: &[&Table]) -> Result<()> {
    let names = Table::column_names(parts);
    let all = |name| parts.iter().filter_map(move |part| part.column(name));
    let firsts: Vec<_> = names.iter().filter_map(|name| all(name).next()).collect();
    let kinds =
        names.iter().map(|name| if all(name).all(|c| c.as_numbers().is_some()) { "number" } else { "text" });
    let is_measure: Vec<u8> = firsts.iter().map(|column| column.is_measure().into()).collect();
    let has_reasons: Vec<u8> = names.iter().map(|name| all(name).any(Column::has_reasons).into()).collect();
    let group = format!("/columns/{table}");
    out.texts(&group, "name", names.iter())?;
    out.texts(&group, "type", kinds.clone())?;
    out.texts(&group, "unit", firsts.iter().map(|column| column.unit()))?;
    out.texts(&group, "meaning", firsts.iter().map(|column| column.help()))?;
    out.array(&group, "is_measure", &[names.len()], &is_measure)?;
    out.array(&group, "has_reasons", &[names.len()], &has_reasons)?;

    let group = format!("/tables/{table}");
    let rows = parts.iter().map(|part| part.rows()).sum();
    for ((name, kind), has_reasons) in names.iter().zip(kinds).zip(has_reasons) {
        let own: Vec<_> = parts.iter().map(|part| (part.column(name), part.rows())).collect();
        let cells = own.iter().flat_map(|&(column, rows)| (0..rows).map(move |row| column.zip(Some(row))));
        let name = dataset_name(name);
        if kind == "number" {
            let mut numbers = Vec::with_capacity(rows);
            numbers.extend(
                cells
                    .clone()
                    .map(|cell| cell.and_then(|(column, row)| column.number(row)).unwrap_or(f64::NAN)),
            );
            out.array(&group, &name, &[rows], &numbers)?;
        } else {
            out.texts(
                &group,
                &name,
                cells.clone().map(|cell| cell.map(|(column, row)| column.text(row)).unwrap_or_default()),
            )?;
        }
        if has_reasons != 0 {
            let reasons =
                cells.map(|cell| cell.and_then(|(column, row)| column.reason(row)).unwrap_or_default());
            out.texts(&format!("/reasons/{table}"), &name, reasons)?;
        }
    }
    Ok(())
}

/// Reads a results file and verifies its content hash.
pub fn read_results(path: &Path) -> Result<Results> {
    hdf5::read(path, RESULTS_FORMAT, VERSION, |file, _| {
        file.text("", "about")?;
        let provenance = file.texts("", "provenance")?.concat();
        let tables = file.texts("", "table_names")?.into_iter().map(|name| {
            let table = read_table(file, &dataset_name(&name))?;
            Ok((name, table))
        });
        Ok(Results { tables: tables.collect::<Result<_>>()?, provenance })
    })
}

fn read_table(file: &mut Reader, table: &str) -> Result<Table> {
    let group = format!("/columns/{table}");
    let names = file.texts(&group, "name")?;
    let kinds = file.texts(&group, "type")?;
    let units = file.texts(&group, "unit")?;
    let helps = file.texts(&group, "meaning")?;
    let (_, is_measure) = file.array::<u8>(&group, "is_measure")?;
    let (_, has_reasons) = file.array::<u8>(&group, "has_reasons")?;
    ensure!(
        [kinds.len(), units.len(), helps.len(), is_measure.len(), has_reasons.len()] == [names.len(); 5],
        "the file is damaged: the lists in {group} differ in length"
    );
    let group = format!("/tables/{table}");
    let mut columns = Vec::new();
    for (index, name) in names.iter().enumerate() {
        let dataset = dataset_name(name);
        let mut column = match kinds[index].as_str() {
            "number" => Column::numbers(name, file.array::<f64>(&group, &dataset)?.1),
            _ => Column::texts(name, file.texts(&group, &dataset)?),
        };
        if has_reasons[index] != 0 {
            column = column
                .with_reasons(file.texts(&format!("/reasons/{table}"), &dataset)?.into_iter().enumerate());
        }
        columns.push(
            column.with_unit(&units[index]).with_help(&helps[index]).with_measure(is_measure[index] != 0),
        );
    }
    Table::new(columns)
}
