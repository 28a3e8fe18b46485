//! Applies a study step's revisions and additions to the results of the recordings.

use std::collections::BTreeMap;

use myogrid_core::{Column, Result, Table, ensure};
use myogrid_pipeline::KEYS;

use crate::task::Outcome;

/// `revision` has a row for each row of the outcomes' summaries; see [`myogrid_sdk::role::REVISION`].
pub fn apply(revision: &Table, rows: usize, outcomes: &mut [Result<Outcome>]) -> Result<()> {
    ensure!(revision.rows() == rows, "a revision has {} rows, where {rows} are needed", revision.rows());
    let mut first = 0;
    for tables in outcomes.iter_mut().flatten().map(|outcome| &mut outcome.tables) {
        let Some(summary) = tables.get("summary") else { continue };
        let key = |table: &Table, row: usize| {
            Vec::from_iter(KEYS[1..].iter().map(|name| table.text(name, row).into_owned()))
        };
        let places: BTreeMap<_, _> =
            (0..summary.rows()).map(|row| (key(summary, row), first + row)).collect();
        first += summary.rows();
        for name in ["summary", "epochs"] {
            let Some(table) = tables.get_mut(name) else { continue };
            let sources: Vec<_> =
                (0..table.rows()).map(|row| places.get(&key(table, row)).copied()).collect();
            let revise = |column: Column| match revision.column(column.name()) {
                Some(changes) => revised(column, &changes.select(&sources)),
                None => column,
            };
            *table = Table::new(std::mem::take(table).into_columns().into_iter().map(revise))?;
        }
    }
    Ok(())
}

/// Adds `columns`, which have a row for each row of the outcomes' tables of this name, to those tables.
pub fn extend(name: &str, columns: Vec<Column>, outcomes: &mut [Result<Outcome>]) -> Result<()> {
    let added = Table::new(columns)?;
    let tables: Vec<_> =
        outcomes.iter_mut().flatten().filter_map(|outcome| outcome.tables.get_mut(name)).collect();
    let rows: usize = tables.iter().map(|table| table.rows()).sum();
    ensure!(
        added.rows() == rows,
        "its columns for `{name}` have {} rows, where {rows} are needed",
        added.rows()
    );
    let mut first = 0;
    for table in tables {
        let own = added.select(first..first + table.rows());
        first += table.rows();
        own.into_columns().into_iter().try_for_each(|column| table.push(column))?;
    }
    Ok(())
}

fn revised(column: Column, changes: &Column) -> Column {
    let rows = 0..column.len();
    match (column.as_numbers(), changes.as_numbers()) {
        (Some(values), Some(_)) => {
            let reasons = rows.clone().filter_map(|row| Some((row, column.reason(row)?.to_owned())));
            let scaled = rows.map(|row| values[row] * changes.number(row).unwrap_or(1.0));
            Column::numbers("", scaled).with_reasons(reasons).described_like(&column)
        }
        (None, None) => {
            let text =
                |row: usize| if changes.is_missing(row) { column.text(row) } else { changes.text(row) };
            Column::texts("", rows.map(text)).described_like(&column)
        }
        _ => column,
    }
}
