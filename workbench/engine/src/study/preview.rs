//! One row of a study by itself.

use myogrid_core::Result;

use super::{Batch, Entry, Study};
use crate::pipeline::{Overrides, Pipeline, Plan};
use crate::plugins::Catalog;

impl Study {
    /// The steps that a row goes through before any study step, and a batch that runs just those on it.
    pub fn preview(&self, entry: &Entry, catalog: &Catalog) -> Result<(Plan, Batch)> {
        let mut options = entry.options.clone();
        let own =
            self.design.protocol.own_pipelines.iter().find(|(condition, _)| *condition == entry.condition);
        let mut plan = match own {
            Some((_, name)) => Pipeline::load(&name.value, &name.place, catalog)?.plan(catalog)?,
            None => self.pipeline(&Overrides::default(), catalog)?.plan(catalog)?,
        };
        plan.steps
            .truncate(plan.steps.iter().position(|step| step.is_study_step()).unwrap_or(plan.steps.len()));
        let plan = plan.with_options(&options, own.is_some())?;
        options.for_steps.clear();
        Ok((plan.clone(), Batch::of_files(std::slice::from_ref(&entry.path), &options, plan)?))
    }

    /// The steps that the protocol adds to whichever pipeline is used.
    pub fn protocol_steps(&self) -> Vec<&str> {
        self.design.protocol.changes.step_ids()
    }
}
