//! Warnings, and the column that result files hold them in.

use std::fmt;

use myogrid_core::{Column, Result, Table};
use serde::{Deserialize, Serialize};

use crate::builtin_columns::builtin_column;

const SEPARATOR: &str = " | ";

/// What a warning is about.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub enum WarningKind {
    /// The file, or what was assumed in reading it.
    Reading,
    /// Something that the step of this name found.
    Step(String),
    /// A step refused the window, so it and all later steps gave nothing.
    NotAnalysed,
    /// The reason why a value is missing.
    MissingValue,
    /// How the recordings of a study go together.
    Design,
    /// What the pipeline's steps have declared.
    Pipeline,
}

/// Something that the user should know about a result.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Warning {
    /// What it is about.
    pub kind: WarningKind,
    /// The cause and any remedy, in words.
    pub text: String,
}

impl WarningKind {
    /// A warning of this kind.
    pub fn saying(&self, text: impl Into<String>) -> Warning {
        Warning { kind: self.clone(), text: text.into() }
    }
}

impl fmt::Display for Warning {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.text)
    }
}

/// Adds those of the `new` warnings that say anything new.
pub fn add_warnings(known: &mut Vec<Warning>, new: impl IntoIterator<Item = Warning>) {
    for warning in new {
        if !warning.text.is_empty() && known.iter().all(|other| other.text != warning.text) {
            known.push(warning);
        }
    }
}

/// The warnings that a step has listed in a row of its `warnings` column.
pub fn warnings_in_cell(table: &Table, row: usize, kind: &WarningKind) -> Vec<Warning> {
    table
        .text("warnings", row)
        .split(SEPARATOR)
        .filter(|text| !text.is_empty())
        .map(|text| kind.saying(text))
        .collect()
}

/// The `warnings` column of rows that have these.
pub fn warnings_column(rows: &[Vec<Warning>]) -> Column {
    let cell = |warnings: &Vec<Warning>| {
        Vec::from_iter(warnings.iter().map(|warning| warning.text.as_str())).join(SEPARATOR)
    };
    builtin_column(Column::texts("warnings", rows.iter().map(cell)))
}

/// Why values of a row are missing, with the columns that share a reason named together.
pub fn missing_value_warnings<'a>(columns: impl IntoIterator<Item = &'a Column>, row: usize) -> Vec<Warning> {
    let mut reasons: Vec<(&str, Vec<&str>)> = Vec::new();
    for column in columns {
        let (name, Some(reason)) = (column.name(), column.reason(row)) else { continue };
        match reasons.iter_mut().find(|(known, _)| *known == reason) {
            // A slope is missing for the same reason as its measure, which goes without saying.
            Some((_, names)) if names.iter().any(|known| name.starts_with(&format!("{known}_"))) => {}
            Some((_, names)) => names.push(name),
            None => reasons.push((reason, vec![name])),
        }
    }
    let sentence = |(reason, names): (&str, Vec<&str>)| match names.len() {
        ..=4 => format!("no {}: {reason}", names.join(", ")),
        count => format!("no {} and {} more: {reason}", names[..3].join(", "), count - 3),
    };
    reasons.into_iter().map(|reason| WarningKind::MissingValue.saying(sentence(reason))).collect()
}

/// The table ending in `warnings`, which also says why each value is missing: a CSV file has no other place for that.
pub fn with_reasons_as_warnings(table: Table) -> Result<Table> {
    let explained: Vec<_> = table.columns().iter().filter(|column| column.has_reasons()).collect();
    let mut rows = vec![Vec::new(); table.rows()];
    if !explained.is_empty() || table.column("warnings").is_some() {
        for (row, warnings) in rows.iter_mut().enumerate() {
            add_warnings(warnings, warnings_in_cell(&table, row, &WarningKind::MissingValue));
            add_warnings(warnings, missing_value_warnings(explained.iter().copied(), row));
        }
    }
    let columns = table.into_columns().into_iter().filter(|column| column.name() != "warnings");
    Table::new(columns.chain([warnings_column(&rows)]))
}
