//! The factors of a study's design, for the study steps that must not mix their values.

use myogrid_sdk::{Call, Parameter, Result, Table, role};

/// The parameter that [`design_factors`] reads. `help` says what the step keeps apart by them.
pub fn design_parameter(help: &str) -> Parameter {
    Parameter::text(
        role::DESIGN_FACTORS,
        "",
        &format!("{help}; unless set, those under `compare` and `reliability`"),
    )
}

/// The names of those columns of the summary.
pub fn design_factors(call: &Call) -> Result<Vec<String>> {
    Ok(call
        .text(role::DESIGN_FACTORS)?
        .split(',')
        .map(str::trim)
        .filter(|name| !name.is_empty())
        .map(String::from)
        .collect())
}

/// What tells one row of a study's summary from another, in any of its result tables.
pub fn row_key(table: &Table, row: usize) -> [String; 4] {
    ["recording", "grid", "contraction", "part"].map(|name| table.text(name, row).into_owned())
}
