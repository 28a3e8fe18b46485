//! The names that myogrid keeps for itself.

use myogrid_sdk::{Output, OutputKind};

/// The keys of a `[[step]]` that are not parameters.
pub const STEP_KEYS: [&str; 5] = ["use", "id", "prefix", "input", "inputs"];

/// The names that no plugin's table may have.
pub const RESERVED_TABLES: [&str; 8] =
    ["summary", "epochs", "channels", "levels", "statistics", "recovery", "failures", "recordings"];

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
