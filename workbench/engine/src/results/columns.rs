//! The result columns that myogrid writes itself, and the text of warnings.

use myogrid_core::{Column, Result, Table};
use myogrid_sdk::{Output, OutputKind};

/// What tells one row of the summary from another.
pub const KEYS: [&str; 4] = ["recording", "grid", "contraction", "part"];
/// The summary's columns that a step's windows replace.
pub const WINDOW_COLUMNS: [&str; 4] = ["contraction", "part", "from", "to"];
/// The names that no plugin's table may have.
pub const RESERVED_TABLES: [&str; 8] =
    ["summary", "epochs", "channels", "levels", "statistics", "recovery", "failures", "recordings"];
/// How the warning of a row starts whose analysis a step refused.
pub const NOT_ANALYSED: &str = "not analysed: ";
const SEPARATOR: &str = " | ";

/// The table that has it (empty for all), its name, its unit and its meaning.
const OWN: &[(&str, &str, &str, &str)] = &[
    ("", "recording", "", "The file, as the study or the command names it"),
    ("", "grid", "", "The grid's number in the file"),
    ("", "contraction", "", "The contraction's number in the file"),
    ("", "part", "", "`whole`, or a protocol's own part of the contraction"),
    ("", "warnings", "", "What to know about this row, and why any value is missing"),
    ("summary", "muscle", "", "The muscle, as the study or else the file names it"),
    ("summary", "from", "s", "The start of the analysis window"),
    ("summary", "to", "s", "The end of the analysis window"),
    ("summary", "grid_name", "", "The grid's code"),
    ("summary", "grid_rows", "", "Electrode places along the fibres"),
    ("summary", "grid_columns", "", "Electrode places across the fibres"),
    ("summary", "ied_mm", "mm", "The distance between electrodes"),
    ("summary", "grid_orientation", "", "How the grid was taken to lie"),
    ("summary", "sampling_rate", "Hz", "The sampling rate that was used"),
    ("summary", "simulated", "", "Whether the recording is simulated"),
    ("epochs", "time", "s", "The epoch's centre, from the file's first sample"),
    ("channels", "montage", "", "How the channel derives from the electrodes"),
    ("channels", "channel", "", "The channel's number within its montage"),
    ("channels", "row", "", "Its place along the fibres, at the centre of its electrodes"),
    ("channels", "column", "", "Its place across the fibres"),
    ("channels", "status", "", "`good`, `bad` (left out) or `interpolated`"),
    ("channels", "reason", "", "Why it is not good"),
];

/// The names of myogrid's own columns in a table.
pub fn own_columns(table: &str) -> impl Iterator<Item = &'static str> {
    OWN.iter().filter(move |own| own.0.is_empty() || own.0 == table).map(|own| own.1)
}

/// One of myogrid's own columns, given its unit and meaning.
pub fn own(column: Column) -> Column {
    match OWN.iter().find(|own| own.1 == column.name()) {
        Some(&(_, _, unit, help)) => column.with_unit(unit).with_help(help),
        None => column,
    }
}

/// The result table that an output goes into.
pub fn table_of(output: &Output) -> Option<&str> {
    match output.kind {
        OutputKind::Summary => Some("summary"),
        OutputKind::Epochs => Some("epochs"),
        OutputKind::Channels => Some("channels"),
        OutputKind::Result | OutputKind::Figure => Some(&output.name),
        _ => None,
    }
}

/// The name of the summary's column that says which montage a measure read.
pub fn montage_column(measure: &str) -> String {
    format!("{measure}_montage")
}

pub fn montage_of(measure: &str, montage: &str) -> Column {
    Column::texts(montage_column(measure), [montage])
        .with_help(format!("The montage that {measure} was measured on"))
}

/// The summary's measures that were followed over epochs.
pub fn measures_over_time(summary: &Table) -> Vec<&Column> {
    let is_followed = |name: &str| {
        [montage_column(name), format!("{name}_initial")].iter().any(|other| summary.column(other).is_some())
    };
    summary.columns().iter().filter(|column| column.is_measure() && is_followed(column.name())).collect()
}

pub fn prefixed(prefix: &str, table: &Table) -> Vec<Column> {
    table.columns().iter().map(|column| column.clone().named(format!("{prefix}{}", column.name()))).collect()
}

/// Several warnings as one cell, each once.
pub fn joined_warnings(warnings: impl IntoIterator<Item = String>) -> String {
    let mut distinct: Vec<String> = Vec::new();
    for warning in warnings {
        if !warning.is_empty() && !distinct.contains(&warning) {
            distinct.push(warning);
        }
    }
    distinct.join(SEPARATOR)
}

/// The warnings in one cell.
pub fn split_warnings(cell: &str) -> impl Iterator<Item = &str> {
    cell.split(SEPARATOR).filter(|warning| !warning.is_empty())
}

/// The table ending in `warnings`, which also says why each value is missing: a CSV file has no other place for that.
pub fn with_reasons_as_warnings(table: Table) -> Result<Table> {
    let explained: Vec<_> = table.columns().iter().filter(|column| column.has_reasons()).collect();
    let cell = |row: usize| {
        let mut reasons: Vec<(&str, Vec<&str>)> = Vec::new();
        for (name, reason) in explained.iter().filter_map(|column| Some((column.name(), column.reason(row)?)))
        {
            match reasons.iter_mut().find(|(known, _)| *known == reason) {
                // `cv_slope` is missing for the same reason as `cv`, which goes without saying.
                Some((_, names)) if names.iter().any(|known| name.starts_with(&format!("{known}_"))) => {}
                Some((_, names)) => names.push(name),
                None => reasons.push((reason, vec![name])),
            }
        }
        let sentences = reasons.into_iter().map(|(reason, names)| match names.len() {
            ..=4 => format!("no {}: {reason}", names.join(", ")),
            count => format!("no {} and {} more: {reason}", names[..3].join(", "), count - 3),
        });
        joined_warnings(split_warnings(&table.text("warnings", row)).map(String::from).chain(sentences))
    };
    let warnings = own(if explained.is_empty() && table.column("warnings").is_none() {
        Column::texts("warnings", std::iter::repeat_n("", table.rows()))
    } else {
        Column::texts("warnings", (0..table.rows()).map(cell))
    });
    Table::new(
        table.into_columns().into_iter().filter(|column| column.name() != "warnings").chain([warnings]),
    )
}
