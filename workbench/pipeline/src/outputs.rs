//! Holds a step to what it declared.

use std::collections::HashSet;

use myogrid_core::{Column, Result, Signal, Table, bail, ensure};
use myogrid_sdk::host::{Inputs, Outputs};
use myogrid_sdk::{InputKind, Output, OutputKind, role};

use crate::declared::{described, expand};
use crate::plan::PlannedStep;

/// The first signal that a step read.
pub fn main_signal<'a>(step: &PlannedStep, inputs: &'a Inputs) -> Option<&'a Signal<'static>> {
    step.spec.inputs.iter().find_map(|input| inputs.signals.get(&input.name))
}

/// The signal whose channels a step's `channels` output is about.
pub fn described_signal<'a>(
    step: &PlannedStep,
    inputs: &'a Inputs,
    made: &'a Outputs,
) -> Option<&'a Signal<'static>> {
    step.spec.outputs.iter().find_map(|output| made.signals.get(&output.name)).or(main_signal(step, inputs))
}

fn input_table<'a>(step: &PlannedStep, inputs: &'a Inputs, kind: InputKind) -> Option<&'a Table> {
    let input = step.spec.inputs.iter().find(|input| input.kind == kind && input.role() == role::EPOCHS)?;
    inputs.tables.get(&input.name)
}

/// The epochs that a step's `epochs` output is about.
pub fn epochs_read<'a>(step: &PlannedStep, inputs: &'a Inputs) -> Option<&'a Table> {
    input_table(step, inputs, InputKind::Table).or(input_table(step, inputs, InputKind::Results))
}

/// Checks names and shapes, and gives the columns their declared order, units and help.
pub fn check_outputs(
    step: &PlannedStep,
    inputs: &Inputs,
    mut made: Outputs,
    summary_rows: usize,
) -> Result<Outputs> {
    let declared = |name: &String, is_signal| {
        step.spec.outputs.iter().any(|o| o.name == *name && (o.kind == OutputKind::Signal) == is_signal)
    };
    let stray = made
        .signals
        .keys()
        .find(|name| !declared(name, true))
        .or(made.tables.keys().find(|name| !declared(name, false)));
    if let Some(name) = stray {
        bail!("it made `{name}`, which its description does not declare");
    }
    for output in &step.spec.outputs {
        let name = &output.name;
        if output.kind == OutputKind::Signal {
            ensure!(
                made.signals.contains_key(name),
                "it did not make the signal `{name}`, which its description declares"
            );
            continue;
        }
        let Some(table) = made.tables.remove(name) else {
            bail!("it did not make the table `{name}`, which its description declares")
        };
        // Columns that give way may be left out, even all of them.
        let gives_way = !output.columns.is_empty() && output.columns.iter().all(|column| column.fallback);
        if output.kind == OutputKind::Epochs && gives_way && table.columns().is_empty() {
            continue;
        }
        let expected = match output.kind {
            OutputKind::Summary => Some(summary_rows),
            OutputKind::Epochs => Some(epochs_read(step, inputs).map_or(0, Table::rows)),
            OutputKind::Channels => Some(described_signal(step, inputs, &made).map_or(0, Signal::width)),
            _ => None,
        };
        if let Some(expected) = expected.filter(|&expected| expected != table.rows()) {
            bail!(
                "its table `{name}` has the wrong shape: {} rows, where {expected} are needed",
                table.rows()
            );
        }
        made.tables.insert(name.clone(), as_declared(step, inputs, output, table)?);
    }
    Ok(made)
}

/// An item that is there twice would count twice in the means.
fn check_keys(output: &Output, table: &Table) -> Result<()> {
    let mut seen = HashSet::new();
    for row in (0..table.rows()).filter(|_| !output.keys.is_empty()) {
        let key: Vec<_> = output.keys.iter().map(|key| table.text(key, row)).collect();
        let keys = output.keys.join("`, `");
        ensure!(
            key.iter().all(|value| !value.is_empty()),
            "a row of its table `{}` has no `{keys}`",
            output.name
        );
        ensure!(
            !seen.contains(&key),
            "two rows of its table `{}` have the same `{keys}`: {}",
            output.name,
            key.join(", ")
        );
        seen.insert(key);
    }
    Ok(())
}

fn as_declared(step: &PlannedStep, inputs: &Inputs, output: &Output, table: Table) -> Result<Table> {
    let so_far = input_table(step, inputs, InputKind::Results).map_or(&[][..], Table::columns);
    let measures: Vec<_> = so_far.iter().filter(|column| column.is_measure()).collect();
    let declared =
        expand(output, &measures, main_signal(step, inputs).map_or("", |signal| &signal.header().unit));
    if table.columns().is_empty() {
        return Table::new(
            declared.iter().map(|spec| described(Column::numbers(&spec.name, []), spec).with_measure(false)),
        );
    }
    check_keys(output, &table)?;
    let mut columns = Vec::new();
    for column in table.into_columns() {
        let Some(place) = declared.iter().position(|spec| spec.name == column.name()) else {
            bail!(
                "its table `{}` has a column `{}`, which its description does not declare",
                output.name,
                column.name()
            );
        };
        let spec = &declared[place];
        ensure!(
            !spec.measure || column.as_numbers().is_some(),
            "its measure `{}` is text, not numbers",
            spec.name
        );
        columns.push((place, described(column, spec)));
    }
    columns.sort_by_key(|(place, _)| *place);
    Table::new(columns.into_iter().map(|(_, column)| column))
}
