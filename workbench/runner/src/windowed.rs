//! Runs a plan a window at a time, on signal that is still arriving.
//!
//! Each piece of signal goes through the plan in a worker, as a recording in memory.

use myogrid_core::{Column, Result, Table, Track};
use myogrid_pipeline::{PARTS_OPTION, Plan, PlannedStep, RecordingOptions, ResultTables, UNSTEADY_OPTION};
use myogrid_sdk::host::Failure;
use myogrid_sdk::{InputKind, OutputKind, Value, role};

use crate::payload::StepPayload;
use crate::pool::Pool;
use crate::worker::Worker;

/// A plan that cuts epochs. Those are the windows.
#[derive(Debug, Clone)]
pub struct WindowPlan {
    plan: Plan,
    /// The index of the step that cuts them.
    cutter: usize,
}

fn number(step: &PlannedStep, parameter: &str) -> Option<f64> {
    match step.parameters.get(parameter)? {
        Value::Number(value) => Some(*value),
        _ => None,
    }
}

impl WindowPlan {
    /// Leaves out the first study step and all after it, since there is no study.
    pub fn new(plan: Plan) -> Result<Self> {
        let plan = plan.without_study_steps();
        let cuts_epochs = |step: &PlannedStep| {
            step.spec
                .outputs
                .iter()
                .any(|output| output.name == role::EPOCHS && output.kind == OutputKind::Table)
                && number(step, "length").is_some()
                && step.spec.parameters.iter().any(|parameter| parameter.name == "step")
        };
        let cutter = plan.steps.iter().position(cuts_epochs).ok_or_else(|| {
            format!(
                "the pipeline `{}` has no epochs to follow over time; choose another with `--pipeline`",
                plan.name
            )
        })?;
        Ok(Self { plan, cutter })
    }

    /// A window's length, in seconds.
    pub fn length(&self) -> f64 {
        number(&self.plan.steps[self.cutter], "length").unwrap_or_default()
    }

    /// The seconds from one window's start to the next.
    pub fn step(&self) -> f64 {
        number(&self.plan.steps[self.cutter], "step").unwrap_or(self.length())
    }

    /// The same plan with windows of another length, in seconds.
    pub fn with_length(mut self, seconds: f64) -> Self {
        self.plan.steps[self.cutter].parameters.insert("length".into(), Value::Number(seconds));
        self
    }

    /// Whether a step takes `from` and `to`, so that filters can be given more signal than is measured.
    pub fn takes_margins(&self) -> bool {
        ["from", "to"].into_iter().all(|name| self.plan.options().any(|(option, _)| option == name))
    }

    /// The name of the plan's first measure over epochs in this role.
    pub fn measure_in_role(&self, role: &str) -> Option<String> {
        self.plan.steps.iter().find_map(|step| {
            let outputs = step.spec.outputs.iter().filter(|output| output.kind == OutputKind::Epochs);
            Some(step.prefixed(
                &outputs.flat_map(|output| &output.columns).find(|column| column.role == role)?.name,
            ))
        })
    }

    /// The names of the stages that the plan looks for among a file's events, as a list with commas.
    pub fn stage_names(&self) -> Option<&str> {
        let reads_events =
            |step: &&PlannedStep| step.spec.inputs.iter().any(|input| input.role() == role::EVENTS);
        match self.plan.steps.iter().find(reads_events)?.parameters.get("names")? {
            Value::Text(names) if names != "any" => Some(names),
            _ => None,
        }
    }
}

/// A worker that runs one [`WindowPlan`].
pub struct WindowWorker {
    plan: Plan,
    worker: Worker,
}

impl WindowWorker {
    /// It has one thread, and the pool's time limit and cancellation.
    pub fn new(plan: &WindowPlan, pool: &Pool) -> Self {
        Self { plan: Plan { readers: Vec::new(), ..plan.plan.clone() }, worker: pool.worker(1) }
    }

    /// The results of a track's part between two times, in seconds.
    pub fn analyse(&mut self, track: &Track, from: f64, to: f64) -> Result<ResultTables> {
        let (from, to) = (from.to_string(), to.to_string());
        // Each window is one epoch, which excluding its rest would take away whole.
        let for_steps = [("from", &*from), ("to", &to), (PARTS_OPTION, "whole"), (UNSTEADY_OPTION, "keep")];
        let for_steps = for_steps.map(|(name, value)| (name.into(), value.into())).into();
        let plan =
            self.plan.with_options(&RecordingOptions { for_steps, ..RecordingOptions::default() }, true)?;
        self.worker.analyse_track(plan, track)
    }

    /// What the plan's step for slopes makes of some epochs, in a part that starts at `from` seconds.
    pub fn trend(&mut self, epochs: Table, from: f64) -> Result<Table> {
        let (step, output) = (self.plan.steps.iter())
            .find_map(|step| {
                let mut outputs = step.spec.outputs.iter();
                Some((
                    step,
                    outputs.find(|output| output.columns.iter().any(|c| c.role == role::column::SLOPE))?,
                ))
            })
            .ok_or("no step of the pipeline fits slopes; use `--add trend`")?;
        let window = Table::new([Column::numbers("from", [from])])?;
        let tables = step.spec.inputs.iter().filter(|input| !input.optional).map(|input| {
            (input.name.clone(), if input.kind == InputKind::Results { &epochs } else { &window }.clone())
        });
        let made =
            self.worker.try_step(step, StepPayload { tables: tables.collect(), ..StepPayload::default() })?;
        let mut made =
            made.map_err(|(Failure::Refused(error) | Failure::Fault(error))| error.about(&step.id))?;
        Ok(made.tables.remove(&output.name).unwrap_or_default())
    }
}
