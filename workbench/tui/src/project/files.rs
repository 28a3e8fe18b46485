//! The study's files as they are edited. The user's comments and order stay.

use myogrid_core::{Result, ensure};
use myogrid_pipeline::{Pipeline, WrittenStep};
use toml_edit::{Array, DocumentMut, Item, Table, TableLike, Value};

use super::List;

/// The first line of a pipeline file that the workbench wrote, and so may write again.
pub const PIPELINE_MARK: &str =
    "# Written by the myogrid workbench, which replaces this file when the steps are edited there.\n";

/// One version of the files.
#[derive(Clone, PartialEq)]
pub struct Files {
    pub study: String,
    /// `None` if it is kept in a form that cannot be written back.
    pub list: Option<List>,
    /// The name and text of the workbench's own pipeline file, once the steps have been rearranged.
    pub pipeline: Option<(String, String)>,
}

impl Files {
    pub fn list(&mut self) -> Result<&mut List> {
        self.list.as_mut().ok_or("the list of recordings is a workbook; edit it in your spreadsheet, or save it as CSV to edit it here".into())
    }

    fn edit_study<T>(&mut self, change: impl FnOnce(&mut DocumentMut) -> Result<T>) -> Result<T> {
        let mut document: DocumentMut =
            self.study.parse().map_err(|error: toml_edit::TomlError| error.to_string())?;
        let outcome = change(&mut document)?;
        self.study = document.to_string();
        Ok(outcome)
    }

    /// Sets `STEP.PARAMETER` or `measure_on` in the study's `[set]`, or takes it out. Returns whether it was there.
    pub fn set(&mut self, target: &str, value: Option<Value>) -> Result<bool> {
        self.edit_study(|document| {
            if value.is_none() && !document.contains_key("set") {
                return Ok(false);
            }
            let table = document
                .entry("set")
                .or_insert(toml_edit::table())
                .as_table_like_mut()
                .ok_or("`set` is not a table")?;
            set_in(table, target, value)
        })
    }

    pub fn add_step(&mut self, step: &str) -> Result<()> {
        self.edit_study(|document| {
            let added = document.entry("add").or_insert(toml_edit::value(Array::new()));
            added.as_array_mut().ok_or("`add` is not a list")?.push(step);
            Ok(())
        })
    }

    /// Makes these steps, less the `fixed` ones, the study's own pipeline file. `name` serves if there is none yet.
    pub fn set_steps(
        &mut self,
        pipeline: &Pipeline,
        mut steps: Vec<WrittenStep>,
        fixed: &[String],
        name: &str,
    ) -> Result<()> {
        for old in pipeline.written() {
            for (key, _) in &old.settings {
                let target = format!("{}.{key}", old.id);
                match steps.iter_mut().find(|step| step.id == old.id) {
                    // What the study sets stays in the study, and only there.
                    Some(step) if self.clone().set(&target, None)? => {
                        step.settings.retain(|(other, _)| other != key)
                    }
                    Some(_) => {}
                    None => drop(self.set(&target, None)?),
                }
            }
        }
        steps.retain(|step| !fixed.contains(&step.id));
        ensure!(!steps.is_empty(), "a pipeline needs a step");
        let name = self.pipeline.take().map_or(name.into(), |(name, _)| name);
        self.edit_study(|document| {
            // The lines that held these steps go, but not what the user wrote above them.
            let mut notes = String::new();
            for key in ["add", "step"] {
                let Some((key, item)) = document.remove_entry(key) else { continue };
                let tables = item.as_array_of_tables().into_iter().flatten().map(Table::decor);
                notes.extend(
                    tables
                        .chain([key.leaf_decor()])
                        .filter_map(|decor| decor.prefix()?.as_str())
                        .filter(|note| note.contains('#')),
                );
            }
            document.set_trailing(format!("{}{notes}", document.trailing().as_str().unwrap_or_default()));
            set_in(document.as_table_mut(), "pipeline", Some(name.as_str().into()))
        })?;
        self.pipeline = Some((name, format!("{PIPELINE_MARK}{}", pipeline.to_toml(&steps))));
        Ok(())
    }
}

/// A dotted target may be written as one quoted key, or as nested ones.
fn set_in(table: &mut dyn TableLike, target: &str, value: Option<Value>) -> Result<bool> {
    if let Some((first, rest)) = target.split_once('.').filter(|_| !table.contains_key(target)) {
        if value.is_none() && !table.contains_key(first) {
            return Ok(false);
        }
        let mut dotted = Table::new();
        dotted.set_dotted(true);
        let inner = table
            .entry(first)
            .or_insert(Item::Table(dotted))
            .as_table_like_mut()
            .ok_or(format!("`{first}` is not a table"))?;
        let was_there = set_in(inner, rest, value)?;
        if inner.is_empty() {
            table.remove(first);
        }
        return Ok(was_there);
    }
    match (table.get_mut(target).and_then(Item::as_value_mut), value) {
        (Some(old), Some(mut new)) => {
            *new.decor_mut() = old.decor().clone();
            *old = new;
            Ok(true)
        }
        (None, Some(new)) => Ok(table.insert(target, Item::Value(new)).is_some()),
        (_, None) => Ok(table.remove(target).is_some()),
    }
}
