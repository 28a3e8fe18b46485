//! Keeps two steps from writing the same result column.

use std::collections::BTreeMap;

use myogrid_core::{Column, Result, bail, ensure};
use myogrid_sdk::{ColumnSpec, InputKind, Output, OutputKind, role};

use crate::builtin_columns::{LABELS, WINDOW_COLUMNS, builtin_columns, montage_column};
use crate::declared::{expand, is_aside, is_item_measure};
use crate::plan::PlannedStep;

#[derive(Default)]
pub struct Claims {
    /// The step that writes each (table, column).
    writers: BTreeMap<(String, String), String>,
    /// The measures over epochs so far, as columns with no rows.
    measures: Vec<Column>,
}

/// Whether the host merges a column into one of its own.
fn is_merged(output: &Output, column: &ColumnSpec) -> bool {
    match output.kind {
        OutputKind::Summary => column.name == "warnings",
        _ if output.name == role::WINDOWS => {
            column.name == "warnings" || WINDOW_COLUMNS.contains(&column.name.as_str())
        }
        _ => false,
    }
}

impl Claims {
    pub fn summary(&self) -> Vec<String> {
        let written =
            self.writers.keys().filter(|(table, _)| table == "summary").map(|(_, column)| column.clone());
        builtin_columns("summary").map(String::from).chain(written).collect()
    }

    pub fn add(&mut self, step: &PlannedStep) -> Result<()> {
        let reads_signal = step.spec.inputs.iter().any(|input| input.kind == InputKind::Signal);
        let earlier_measures = self.measures.clone();
        for output in &step.spec.outputs {
            let table = match step.table_of(output) {
                Some(table) => table,
                None if output.name == role::WINDOWS => "summary".into(),
                None => continue,
            };
            if matches!(output.kind, OutputKind::Result | OutputKind::Figure) {
                if output.fallback {
                    continue;
                }
                self.claim(&table, "", step)?;
            }
            for column in expand(output, &Vec::from_iter(&earlier_measures), "") {
                let name = step.prefixed(&column.name);
                let is_taken = self.writers.contains_key(&(table.clone(), name.clone()));
                let gives_way = (column.fallback && is_taken)
                    || (matches!(output.kind, OutputKind::Summary | OutputKind::Epochs) && is_aside(&column));
                if gives_way || is_merged(output, &column) {
                    continue;
                }
                self.claim(&table, &name, step)?;
                if is_item_measure(step, output, &column) {
                    self.claim("summary", &name, step)?;
                }
                if output.kind == OutputKind::Epochs && column.measure {
                    if reads_signal {
                        self.claim("summary", &montage_column(&name), step)?;
                    }
                    self.measures.push(Column::numbers(name, []).with_unit(column.unit));
                }
            }
        }
        Ok(())
    }

    fn claim(&mut self, table: &str, column: &str, step: &PlannedStep) -> Result<()> {
        let (id, remedy) = (&step.id, "give it a `prefix`, such as `prefix = \"my_\"`");
        let is_label = table == "summary" && LABELS.contains(&column);
        ensure!(
            !is_label && builtin_columns(table).all(|own| own != column),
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
