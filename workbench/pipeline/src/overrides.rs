//! The command line's changes to a pipeline.

use myogrid_core::Result;
use myogrid_host::Catalog;

use crate::definition::Pipeline;
use crate::file::{BUILT_IN, Changes};
use crate::location::{Located, SourceLocation};

/// What the command line changes about a pipeline.
#[derive(Debug, Clone, Default)]
pub struct Overrides {
    /// Another pipeline's name or file.
    pub pipeline: Option<String>,
    /// More steps.
    pub add: Vec<String>,
    /// Each `STEP.PARAMETER=VALUE`.
    pub set: Vec<String>,
}

impl Overrides {
    /// The pipeline that they name, or else `usual`, with `changes` and then these applied.
    pub fn apply(
        &self,
        usual: &Located<String>,
        changes: &[&Changes],
        catalog: &Catalog,
    ) -> Result<Pipeline> {
        let mut pipeline = match &self.pipeline {
            Some(name) => Pipeline::load(name, &SourceLocation::named("--pipeline"), catalog)?,
            None => Pipeline::load(&usual.value, &usual.place, catalog)?,
        };
        changes.iter().try_for_each(|changes| changes.apply(&mut pipeline, catalog))?;
        for step in &self.add {
            pipeline.add(step, SourceLocation::named(format!("--add {step}")), catalog)?;
        }
        for setting in &self.set {
            let place = SourceLocation::named(format!("--set {setting}"));
            let (target, value) =
                setting.split_once('=').ok_or_else(|| place.error("write it as STEP.PARAMETER=VALUE"))?;
            pipeline.set(target.trim(), value.trim().into(), place)?;
        }
        Ok(pipeline)
    }

    /// The `fatigue` pipeline with these applied.
    pub fn pipeline(&self, catalog: &Catalog) -> Result<Pipeline> {
        self.apply(
            &Located { value: BUILT_IN[0].0.into(), place: SourceLocation::named("the default pipeline") },
            &[],
            catalog,
        )
    }
}
