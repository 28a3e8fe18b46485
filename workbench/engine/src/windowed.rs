//! Runs a plan a window at a time, on signal that is still arriving.
//!
//! Each piece of signal is the ordinary unit of work: a file that goes through the plan in a worker.

use std::collections::BTreeMap;

use myogrid_core::{Column, Error, Recording, Result, Table, Track, store};
use myogrid_sdk::host::Failure;
use myogrid_sdk::{InputKind, OutputKind, Value, role};
use tempfile::TempDir;

use crate::options::RecordingOptions;
use crate::pipeline::{Plan, PlannedStep};
use crate::worker::{Parcel, Pool, Task, Worker};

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
    pub fn new(mut plan: Plan) -> Result<Self> {
        plan.steps
            .truncate(plan.steps.iter().position(PlannedStep::is_study_step).unwrap_or(plan.steps.len()));
        // Each window is one epoch, which excluding its rest would take away whole.
        for choice in plan
            .steps
            .iter_mut()
            .filter(|step| crate::plugins::is_stock(&step.plugin))
            .filter_map(|step| step.parameters.get_mut("unsteady"))
        {
            *choice = "keep".into();
        }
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
        let options =
            || self.plan.steps.iter().flat_map(|step| &step.spec.parameters).map(|p| p.option.as_deref());
        ["from", "to"].into_iter().all(|name| options().any(|option| option == Some(name)))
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
    folder: TempDir,
}

impl WindowWorker {
    /// It has one thread, and the pool's time limit and cancellation.
    pub fn new(plan: &WindowPlan, pool: &Pool) -> Result<Self> {
        let folder = tempfile::Builder::new().prefix("myogrid-live-").tempdir();
        let folder = folder.map_err(|error| Error::from(error).in_file(&std::env::temp_dir()))?;
        let plan = Plan { readers: Vec::new(), ..plan.plan.clone() };
        Ok(Self { plan, worker: pool.worker(1), folder })
    }

    /// The result tables of a track's part between two times, in seconds.
    pub fn analyse(&mut self, track: Track, from: f64, to: f64) -> Result<BTreeMap<String, Table>> {
        let path = self.folder.path().join("window.h5");
        store::write_recording(&path, &Recording::new(vec![track], Vec::new())?)?;
        let for_steps = [("from", from.to_string()), ("to", to.to_string()), ("parts", "whole".into())];
        let for_steps = for_steps.map(|(name, value)| (name.to_owned(), value)).into();
        let plan =
            self.plan.with_options(&RecordingOptions { for_steps, ..RecordingOptions::default() }, true)?;
        let named = format!("{}: ", path.display());
        let task = Task {
            path: path.clone(),
            read: Default::default(),
            plan,
            from_study: BTreeMap::new(),
            input_hash: None,
        };
        let outcome = self.worker.analyse(task, &|_| {});
        // A crash is not to leave anyone's signal among the temporary files.
        std::fs::remove_file(path)?;
        Ok(outcome.map_err(|error| error.to_string().replace(&named, ""))?.tables)
    }

    /// What the plan's step for slopes makes of some epochs, in a part that starts at `from` seconds.
    pub fn trend(&mut self, epochs: Table, from: f64) -> Result<Table> {
        let (step, output) = (self.plan.steps.iter())
            .find_map(|step| {
                let mut outputs = step.spec.outputs.iter();
                Some((
                    step,
                    outputs.find(|output| output.columns.iter().any(|c| c.name == "{measure}_slope"))?,
                ))
            })
            .ok_or("no step of the pipeline fits slopes; use `--add trend`")?;
        let window = Table::new([Column::numbers("from", [from])])?;
        let tables = step.spec.inputs.iter().map(|input| {
            (input.name.clone(), if input.kind == InputKind::Results { &epochs } else { &window }.clone())
        });
        let made = self.worker.try_step(step, Parcel { tables: tables.collect(), ..Parcel::default() })?;
        let mut made =
            made.map_err(|(Failure::Refused(error) | Failure::Fault(error))| error.about(&step.id))?;
        Ok(made.tables.remove(&output.name).unwrap_or_default())
    }
}
