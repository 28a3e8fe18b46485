//! The outputs of costly steps, which a worker stores as soon as it has them.

use myogrid_pipeline::{CostlyStore, PlannedStep, Tables};
use myogrid_sdk::host::{Failure, Inputs, Outputs};

use super::{filed, key};
use crate::checksummed;
use crate::task::StepCache;

impl CostlyStore for StepCache {
    fn outputs(
        &self,
        step: &PlannedStep,
        inputs: &Inputs,
        run: &mut dyn FnMut() -> Result<Outputs, Failure>,
    ) -> Result<Outputs, Failure> {
        let key = key::of_costly_step(step, inputs, &self.code).map_err(Failure::Fault)?;
        let path = filed(&self.entries, &key);
        if let Some((tables, warnings)) = checksummed::read::<(Tables, Vec<String>)>(&path).whole() {
            log::info!("step `{}` is in the cache as {key}", step.id);
            return Ok(Outputs { tables, warnings, ..Outputs::default() });
        }
        let made = run()?;
        // The parent meets the same trouble when it stores the recording's result, and tells of it then.
        let stored = self
            .code
            .check_unchanged()
            .and_then(|()| checksummed::write(&path, &(&made.tables, &made.warnings)));
        if let Err(error) = stored {
            log::info!("step `{}` was not cached: {error}", step.id);
        }
        Ok(made)
    }
}
