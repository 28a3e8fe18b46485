//! Keeps amplitudes in converter counts out of columns that others fill with µV.

use myogrid_core::{COUNTS, Column, MICROVOLT, Result, Table};
use myogrid_pipeline::{EMG_UNIT, WarningKind};
use myogrid_runner::Outcome;

/// Whether a recording has a measure in µV. A maximal effort may have only its force.
pub fn has_voltages(outcome: &Outcome) -> bool {
    let columns = outcome.tables.get("summary").map_or(&[][..], Table::columns);
    columns.iter().any(|column| column.is_measure() && column.unit() == MICROVOLT)
}

/// Makes every value in counts a missing one in µV.
pub fn withhold_amplitudes(outcome: &mut Outcome) -> Result<()> {
    if outcome.tables.get("summary").is_none_or(|summary| summary.text(EMG_UNIT, 0) != COUNTS) {
        return Ok(());
    }
    let withheld = |column: Column| match column.unit().contains(COUNTS) {
        true => column.select(&vec![None; column.len()]).with_unit(column.unit().replace(COUNTS, MICROVOLT)),
        false => column,
    };
    for table in outcome.tables.values_mut() {
        *table = Table::new(std::mem::take(table).into_columns().into_iter().map(withheld))?;
    }
    let warning = WarningKind::Reading.saying(
        "its amplitudes are missing, because counts do not compare with the µV of the other recordings; \
         give `--scale` or `--unit`, or such a column in the list",
    );
    outcome.warnings.iter_mut().for_each(|warnings| warnings.push(warning.clone()));
    Ok(())
}
