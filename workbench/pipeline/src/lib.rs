//! Chains of steps: kept as TOML, checked in full before anything runs, and run on a recording in memory.
//!
//! It opens no recording, knows no step by name and processes no signal itself. This crate's interface is internal
//! to myogrid.

mod builtin_columns;
mod calibration;
mod claims;
mod declared;
mod definition;
mod editing;
mod execution;
mod file;
mod location;
mod options;
mod outputs;
mod overrides;
mod plan;
mod planner;
mod tables;
mod values;
mod warnings;
mod window_state;
mod wiring;

pub use builtin_columns::{
    EMG_UNIT, KEYS, LABELS, builtin_column, builtin_columns, measures_over_time, montage_column,
};
pub use declared::is_item_measure;
pub use definition::Pipeline;
pub use editing::WrittenStep;
pub use execution::{CostlyStore, Execution, Executor, GridNumbers, Monitor, StepSignal};
pub use file::{BUILT_IN as BUILT_IN_PIPELINES, Changes, Settings, StepTable};
pub use location::{Located, SourceFile, SourceLocation, UnsavedFiles, all_of, resolve_path};
pub use options::{
    OPTION_NAMES, OPTIONS_OR_FACTORS, PARTS_OPTION, RecordingOptions, UNSTEADY_OPTION, is_option,
};
pub use overrides::Overrides;
pub use plan::{Connection, Plan, PlannedStep};
pub use planner::StepProblem;
pub use tables::{ResultTables, Tables, prefixed};
pub use values::parse_value;
pub use warnings::{
    Warning, WarningKind, add_warnings, missing_value_warnings, warnings_column, warnings_in_cell,
    with_reasons_as_warnings,
};
