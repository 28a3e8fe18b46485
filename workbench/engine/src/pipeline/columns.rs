//! Keeps two steps from writing the same result column.

use std::collections::BTreeMap;

use myogrid_core::{Result, bail, ensure};
use myogrid_sdk::{ColumnSpec, InputKind, Output, OutputKind, role};

use super::PlannedStep;
use crate::results::{self, own_columns};

/// An output's columns, with `{measure}` spelled out for each (name, unit) and `{unit}` filled in.
pub fn expand(output: &Output, measures: &[(String, String)], signal_unit: &str) -> Vec<ColumnSpec> {
    let filled = |column: &ColumnSpec, measure: &str, unit: &str| {
        let mut column = column.clone();
        column.name = column.name.replace("{measure}", measure);
        column.help = column.help.replace("{measure}", measure);
        column.unit = match column.unit.strip_prefix("{unit}") {
            Some("/s") if unit.is_empty() => "1/s".into(),
            Some("/s") if unit.ends_with("/s") => format!("{unit}²"),
            Some(rest) if rest.starts_with('²') && unit.contains('/') => format!("({unit}){rest}"),
            _ => column.unit.replace("{unit}", unit),
        };
        column
    };
    let (templates, plain): (Vec<_>, Vec<_>) =
        output.columns.iter().partition(|column| column.name.contains("{measure}"));
    let spelled_out =
        measures.iter().flat_map(|(name, unit)| templates.iter().map(|column| filled(column, name, unit)));
    plain.iter().map(|column| filled(column, "", signal_unit)).chain(spelled_out).collect()
}

/// Whether a summary column gives way to any other of its name, earlier or later, and to a study's factor.
///
/// So a step can gain such a column without breaking a pipeline or a study that has the name already.
pub fn is_aside(column: &ColumnSpec) -> bool {
    column.fallback && !column.measure
}

/// The same for a table.
pub fn gives_way(step: &PlannedStep, output: &Output) -> bool {
    output.name == "exclusions" && crate::plugins::is_stock(&step.plugin)
}

pub struct Columns {
    /// The step that writes each (table, column).
    writers: BTreeMap<(String, String), String>,
    measures: Vec<(String, String)>,
}

impl Columns {
    pub fn new() -> Self {
        Self { writers: BTreeMap::new(), measures: Vec::new() }
    }

    pub fn summary(&self) -> Vec<String> {
        let written =
            self.writers.keys().filter(|(table, _)| table == "summary").map(|(_, column)| column.clone());
        own_columns("summary").map(String::from).chain(written).collect()
    }

    pub fn add(&mut self, step: &PlannedStep) -> Result<()> {
        let reads_signal = step.spec.inputs.iter().any(|input| input.kind == InputKind::Signal);
        let earlier_measures = self.measures.clone();
        for output in &step.spec.outputs {
            let is_windows = output.name == role::WINDOWS;
            let Some(table) = results::table_of(output).or(is_windows.then_some("summary")) else { continue };
            if matches!(output.kind, OutputKind::Result | OutputKind::Figure) {
                if gives_way(step, output) {
                    continue;
                }
                self.claim(&format!("{}{table}", step.prefix), "", step)?;
            }
            for column in expand(output, &earlier_measures, "") {
                let name = format!("{}{}", step.prefix, column.name);
                let is_taken = self.writers.contains_key(&(table.into(), name.clone()));
                let is_merged = match output.kind {
                    OutputKind::Summary => column.name == "warnings",
                    _ => {
                        is_windows
                            && (column.name == "warnings"
                                || results::WINDOW_COLUMNS.contains(&column.name.as_str()))
                    }
                };
                if is_merged
                    || (column.fallback && is_taken)
                    || (output.kind == OutputKind::Summary && is_aside(&column))
                {
                    continue;
                }
                self.claim(table, &name, step)?;
                if output.kind == OutputKind::Epochs && column.measure {
                    if reads_signal {
                        self.claim("summary", &results::montage_column(&name), step)?;
                    }
                    self.measures.push((name, column.unit));
                }
            }
        }
        Ok(())
    }

    fn claim(&mut self, table: &str, column: &str, step: &PlannedStep) -> Result<()> {
        let (id, remedy) = (&step.id, "give it a `prefix`, such as `prefix = \"my_\"`");
        let is_label = table == "summary" && crate::study::LABELS.contains(&column);
        ensure!(
            !is_label && own_columns(table).all(|own| own != column),
            "`{id}` writes `{column}`, which is already a result column; {remedy}"
        );
        match self.writers.insert((table.into(), column.into()), id.clone()) {
            Some(other) if column.is_empty() => {
                bail!("`{id}` writes the table `{table}`, as `{other}` does; {remedy}")
            }
            Some(other) => {
                bail!("`{id}` writes `{column}`, which is already a result column of `{other}`; {remedy}")
            }
            None => Ok(()),
        }
    }
}
