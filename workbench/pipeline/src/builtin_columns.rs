//! The result columns that myogrid writes itself.

use myogrid_core::{Column, Table};
use myogrid_sdk::role;

/// What tells one row of the summary from another.
pub const KEYS: [&str; 4] = ["recording", "grid", "contraction", "part"];
/// The summary's columns that a step's windows replace.
pub const WINDOW_COLUMNS: [&str; 4] = ["contraction", "part", "from", "to"];
/// The columns of a study's list that go into the summary. Any other that is no option is a factor.
pub const LABELS: [&str; 7] = ["file", "subject", "condition", "level", "muscle", "minutes_after", "mvc"];

/// The summary's column that only EMG in converter counts has.
pub const EMG_UNIT: &str = "emg_unit";

/// Stands for the summary where a plugin's column of the same name replaces ours.
const GIVING_WAY: &str = "summary, unless taken";

/// The table that has it (empty for all), its name, its unit and its meaning.
const BUILTIN: &[(&str, &str, &str, &str)] = &[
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
    (GIVING_WAY, EMG_UNIT, "", "`counts` where the file gives no way to turn its numbers into µV"),
    (
        GIVING_WAY,
        "set_aside",
        "",
        "The file's channels that are neither EMG nor the force, and were not analysed",
    ),
    ("epochs", "time", "s", "The epoch's centre, from the file's first sample"),
    ("channels", "montage", "", "How the channel derives from the electrodes"),
    ("channels", "channel", "", "The channel's number within its montage"),
    ("channels", "row", "", "Its place along the fibres, at the centre of its electrodes"),
    ("channels", "column", "", "Its place across the fibres"),
    ("channels", "status", "", "`good`, `bad` (left out) or `interpolated`"),
    ("channels", "reason", "", "Why it is not good"),
];

/// The names of myogrid's own columns in a table.
pub fn builtin_columns(table: &str) -> impl Iterator<Item = &'static str> {
    BUILTIN.iter().filter(move |(home, ..)| home.is_empty() || *home == table).map(|(_, name, ..)| *name)
}

/// One of myogrid's own columns, given its unit and meaning.
pub fn builtin_column(column: Column) -> Column {
    match BUILTIN.iter().find(|(_, name, ..)| *name == column.name()) {
        Some(&(_, _, unit, help)) => column.with_unit(unit).with_help(help),
        None => column,
    }
}

/// The name of the summary's column that says which montage a measure read.
pub fn montage_column(measure: &str) -> String {
    format!("{measure}_montage")
}

/// That column.
pub fn montage_of(measure: &str, montage: &str) -> Column {
    Column::texts(montage_column(measure), [montage])
        .with_help(format!("The montage that {measure} was measured on"))
}

/// The summary's measures that were followed over epochs.
pub fn measures_over_time(summary: &Table) -> Vec<&Column> {
    let is_followed = |name: &str| {
        summary.column(&montage_column(name)).is_some()
            || summary.column_derived_from(name, role::column::INITIAL).is_some()
    };
    summary.columns().iter().filter(|column| column.is_measure() && is_followed(column.name())).collect()
}
