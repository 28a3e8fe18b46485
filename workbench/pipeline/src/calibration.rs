//! Lets a calibration's pipeline measure the EMG just as the main pipeline does.

use myogrid_core::Result;
use myogrid_host::Catalog;
use myogrid_sdk::role::column;

use crate::definition::{Pipeline, Stage, StepUse};
use crate::location::Located;
use crate::plan::{Connection, Plan};

impl Pipeline {
    /// Its plan with `main`'s filters and montages, and then a `measure` that reads what `main`'s amplitude reads.
    ///
    /// The added steps are optional, so a file with no EMG still gives this pipeline's own results. Where they do
    /// not fit, the plan is this pipeline's alone.
    pub fn plan_like(&self, main: &Pipeline, measure: &Located<String>, catalog: &Catalog) -> Result<Plan> {
        let alone = self.plan(catalog)?;
        let spec = |step: &StepUse| catalog.step(&step.step.value).ok().map(|(_, spec)| spec);
        let stage = |step: &StepUse| spec(step).map(Stage::of);
        let gives_amplitude = |step: &&StepUse| {
            let mut columns =
                spec(step).into_iter().flat_map(|spec| &spec.outputs).flat_map(|output| &output.columns);
            step.prefix.is_empty() && columns.any(|declared| declared.role == column::AMPLITUDE)
        };
        let windows = main.steps.iter().position(|step| stage(step) == Some(Stage::Windows));
        let (Some(windows), Some(amplitude)) = (windows, main.steps.iter().find(gives_amplitude)) else {
            return Ok(alone);
        };
        let signal_steps = |steps: &[StepUse]| -> Vec<StepUse> {
            let gives_signal = |step: &&StepUse| {
                matches!(stage(step), Some(Stage::Recording | Stage::Filter | Stage::Montage))
            };
            steps.iter().filter(gives_signal).cloned().collect()
        };
        let mut last = StepUse::new(measure.clone());
        let Some(wanted) = spec(&last) else {
            return catalog.step(&measure.value).map(|_| alone).map_err(|error| measure.place.error(error));
        };
        last.inputs.extend(amplitude.inputs.iter().filter(|(port, _)| port.is_none()).cloned());
        last.parameters.extend(
            amplitude
                .parameters
                .iter()
                .filter(|(name, _)| wanted.parameters.iter().any(|p| p.name == *name))
                .cloned(),
        );
        let steps = [
            signal_steps(&main.steps[..windows]),
            self.steps.clone(),
            signal_steps(&main.steps[windows..]),
            vec![last],
        ];
        let joined =
            Self { name: self.name.clone(), measure_on: main.measure_on.clone(), steps: steps.concat() };
        let Ok(mut plan) = joined.plan(catalog) else { return Ok(alone) };
        let ids: Vec<_> = plan.steps.iter().map(|step| step.id.clone()).collect();
        for step in &mut plan.steps {
            let Some(own) = alone.steps.iter().find(|own| own.id == step.id) else {
                step.is_optional = true;
                continue;
            };
            // Its own steps read what they would alone.
            step.inputs.clone_from(&own.inputs);
            for input in step.inputs.values_mut() {
                if let Connection::Output(index, _) = input {
                    *index = ids.iter().position(|id| *id == alone.steps[*index].id).unwrap_or(*index);
                }
            }
        }
        Ok(plan)
    }
}
