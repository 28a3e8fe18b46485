//! A step's declared columns, spelled out for one run.

use myogrid_core::Column;
use myogrid_sdk::{ColumnSpec, Output, OutputKind};

use crate::plan::PlannedStep;

const MEASURE: &str = "{measure}";

/// An output's columns, with `{measure}` spelled out for each of the `measures` and `{unit}` filled in.
pub fn expand(output: &Output, measures: &[&Column], signal_unit: &str) -> Vec<ColumnSpec> {
    let (templates, plain): (Vec<_>, Vec<_>) =
        output.columns.iter().partition(|column| column.name.contains(MEASURE));
    let mut columns: Vec<_> =
        plain.into_iter().map(|column| with_unit(column.clone(), signal_unit)).collect();
    for measure in measures {
        columns.extend(templates.iter().map(|template| for_measure(template, measure)));
    }
    columns
}

fn for_measure(template: &ColumnSpec, measure: &Column) -> ColumnSpec {
    let mut column = template.clone();
    for text in [&mut column.name, &mut column.help, &mut column.of] {
        *text = text.replace(MEASURE, measure.name());
    }
    for text in [&mut column.title, &mut column.abbreviation] {
        *text = text.replace(MEASURE, &measure.label());
    }
    if template.name == MEASURE && template.title.is_empty() {
        (column.title, column.abbreviation) = (measure.title().into(), measure.abbreviation().into());
        column.role = measure.role().into();
    }
    with_unit(column, measure.unit())
}

fn with_unit(mut column: ColumnSpec, unit: &str) -> ColumnSpec {
    column.unit = match column.unit.strip_prefix("{unit}") {
        Some("/s") if unit.is_empty() => "1/s".into(),
        Some("/s") if unit.ends_with("/s") => format!("{unit}²"),
        Some(rest) if rest.starts_with('²') && unit.contains('/') => format!("({unit}){rest}"),
        _ => column.unit.replace("{unit}", unit),
    };
    column
}

/// A step's column with all that was declared of it. A unit or help that the step gave it stands.
pub fn described(mut column: Column, spec: &ColumnSpec) -> Column {
    if column.unit().is_empty() {
        column = column.with_unit(&spec.unit);
    }
    if column.help().is_empty() {
        column = column.with_help(&spec.help);
    }
    if !(spec.title.is_empty() && spec.abbreviation.is_empty()) {
        column = column.with_title(&spec.title, &spec.abbreviation);
    }
    if !spec.role.is_empty() {
        column = column.with_role(&spec.role, &spec.of);
    }
    column.with_measure(spec.measure)
}

/// Whether a summary column gives way to any other of its name, earlier or later, and to a study's factor.
///
/// So a step can gain such a column without breaking a pipeline or a study that has the name already.
pub fn is_aside(column: &ColumnSpec) -> bool {
    column.fallback && !column.measure
}

/// Whether the host gives the summary this column's mean over a window's items. A step's own column of that name stands.
pub fn is_item_measure(step: &PlannedStep, output: &Output, column: &ColumnSpec) -> bool {
    let summaries = step.spec.outputs.iter().filter(|output| output.kind == OutputKind::Summary);
    let has_own = summaries.flat_map(|output| &output.columns).any(|own| own.name == column.name);
    column.measure && !output.keys.is_empty() && !has_own && !step.is_study_step()
}
