//! Holds a step to what it declared.

use myogrid_core::{Column, Result, Signal, Table, bail, ensure};
use myogrid_sdk::host::{Inputs, Outputs};
use myogrid_sdk::{InputKind, Output, OutputKind, role};

use crate::pipeline::{PlannedStep, expand_columns};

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
pub fn check(step: &PlannedStep, inputs: &Inputs, mut made: Outputs, summary_rows: usize) -> Result<Outputs> {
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
        made.tables.insert(name.clone(), described(step, inputs, output, table)?);
    }
    Ok(made)
}

fn described(step: &PlannedStep, inputs: &Inputs, output: &Output, table: Table) -> Result<Table> {
    let so_far = input_table(step, inputs, InputKind::Results).map_or(&[][..], Table::columns);
    let measures: Vec<_> =
        so_far.iter().filter(|c| c.is_measure()).map(|c| (c.name().into(), c.unit().into())).collect();
    let declared = expand_columns(
        output,
        &measures,
        main_signal(step, inputs).map_or("", |signal| &signal.header().unit),
    );
    if table.columns().is_empty() {
        return Table::new(
            declared
                .iter()
                .map(|spec| Column::numbers(&spec.name, []).with_unit(&spec.unit).with_help(&spec.help)),
        );
    }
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
        let or_declared = |own: &str, declared: &str| if own.is_empty() { declared } else { own }.to_owned();
        let (unit, help) = (or_declared(column.unit(), &spec.unit), or_declared(column.help(), &spec.help));
        columns.push((place, column.with_unit(unit).with_help(help).with_measure(spec.measure)));
    }
    columns.sort_by_key(|(place, _)| *place);
    Table::new(columns.into_iter().map(|(_, column)| column))
}
