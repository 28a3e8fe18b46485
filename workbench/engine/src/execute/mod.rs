//! Runs a plan on one recording. This happens only in a worker process.

mod grids;
mod outputs;
mod scope;

use std::collections::hash_map::Entry;
use std::collections::{BTreeMap, HashMap};
use std::path::Path;

use myogrid_core::{Error, Result, Table};
use myogrid_sdk::host::{Failure, Inputs, Outputs, Services};
use myogrid_sdk::{OutputKind, role};
use scope::Scope;

use crate::pipeline::{Connection, Plan, PlannedStep};
use crate::plugins::{Loaded, Origin, Reader};
use crate::worker::{Outcome, Task};

/// What a worker lends to the steps, and tells its parent.
pub trait Monitor: Services {
    /// A step or reader starts, which is the `index`th of `count`. It is blamed if the worker dies.
    fn starting(&self, what: String, index: usize, count: usize);
}

/// Runs steps, loading each plugin when it is first needed.
#[derive(Default)]
pub struct Executor {
    loaded: HashMap<Origin, Loaded>,
}

/// One run of a plan.
struct Run<'a> {
    executor: &'a mut Executor,
    monitor: &'a dyn Monitor,
    task: &'a Task,
    /// Every window that ran to the end, or to a step that refused it.
    finished: Vec<Scope>,
}

impl Executor {
    pub fn plugin(&mut self, origin: &Origin, monitor: &dyn Monitor) -> Result<&mut Loaded> {
        Ok(match self.loaded.entry(origin.clone()) {
            Entry::Occupied(known) => known.into_mut(),
            Entry::Vacant(new) => new.insert(Loaded::new(origin, monitor.threads())?),
        })
    }

    fn call(
        &mut self,
        step: &PlannedStep,
        inputs: &Inputs,
        monitor: &dyn Monitor,
    ) -> Result<Outputs, Failure> {
        self.plugin(&step.origin, monitor).map_err(Failure::Fault)?.run(&step.spec.name, inputs, monitor)
    }

    /// Runs a plugin's reader. The outer error is that the file cannot be opened.
    pub fn read(
        &mut self,
        reader: &Reader,
        path: &Path,
        monitor: &dyn Monitor,
    ) -> Result<Result<Outputs, Failure>> {
        let content = std::fs::read(path)?;
        let plugin = self.plugin(&reader.origin, monitor).map_err(Failure::Fault);
        Ok(plugin.and_then(|plugin| plugin.read(&reader.spec.name, &content, monitor)))
    }

    /// Runs one step on the `given` signals and tables, and also checks that it leaves their samples alone.
    pub fn try_step(
        &mut self,
        step: &PlannedStep,
        given: Outputs,
        monitor: &dyn Monitor,
    ) -> Result<Outputs, Failure> {
        let inputs =
            Inputs { signals: given.signals, tables: given.tables, parameters: step.parameters.clone() };
        let hashes = || {
            Vec::from_iter(inputs.signals.values().map(|s| blake3::hash(bytemuck::cast_slice(s.samples()))))
        };
        let before = hashes();
        let made = self.call(step, &inputs, monitor)?;
        if hashes() != before {
            return Err(Failure::Fault(
                "it wrote to its input's samples, which other steps share; copy them first".into(),
            ));
        }
        outputs::check(step, &inputs, made, 1).map_err(Failure::Fault)
    }

    /// Reads a file and runs the plan on each of its grids.
    pub fn analyse(&mut self, task: &Task, monitor: &dyn Monitor) -> Result<Outcome> {
        let mut run = Run { executor: self, monitor, task, finished: Vec::new() };
        let (format, simulated) = run.every_grid()?;
        let tables = match run.finished.iter().map(|scope| scope.refusal.clone()).collect::<Option<Vec<_>>>()
        {
            Some(refusals) => {
                Err(refusals.into_iter().next().unwrap_or("there is nothing to analyse".into()))
            }
            None => scope::gather(run.finished),
        };
        let tables = tables.map_err(|error| error.in_file(&task.path))?;
        let hash = || crate::hash_recording(&task.path, &crate::hash_file);
        Ok(Outcome {
            format: format.into(),
            input_hash: task.input_hash.clone().map_or_else(hash, Ok)?,
            simulated,
            tables,
        })
    }

    /// Runs a study step, and returns its tables and warnings.
    pub fn study_step(
        &mut self,
        step: &PlannedStep,
        tables: BTreeMap<String, Table>,
        rows: usize,
        monitor: &dyn Monitor,
    ) -> Result<Outputs> {
        monitor.starting(title(step), 0, 1);
        let inputs = Inputs { tables, parameters: step.parameters.clone(), ..Inputs::default() };
        let called = self
            .call(step, &inputs, monitor)
            .and_then(|made| outputs::check(step, &inputs, made, rows).map_err(Failure::Fault));
        called.map_err(|failure| match failure {
            Failure::Refused(error) => error.about(&step.id),
            Failure::Fault(error) => fault(step, error),
        })
    }
}

fn title(step: &PlannedStep) -> String {
    format!("step `{}` of the plugin {} ({})", step.id, step.plugin, step.origin)
}

fn fault(step: &PlannedStep, error: Error) -> Error {
    error.about(format_args!("{} failed", title(step)))
}

fn is_read_after(plan: &Plan, index: usize, connection: &Connection) -> bool {
    plan.steps[index + 1..].iter().any(|step| step.inputs.values().any(|input| input == connection))
}

impl Run<'_> {
    fn steps_from(&mut self, first: usize, mut scope: Scope) -> Result<()> {
        let plan = &self.task.plan;
        for (index, step) in plan.steps.iter().enumerate().skip(first) {
            if step.is_study_step() {
                let Some(tables) = self.task.from_study.get(&index) else { break };
                scope.take_from_study(index, step, tables)?;
                continue;
            }
            self.monitor.starting(title(step), index, plan.steps.len());
            let made = scope.inputs(step).map_err(Failure::Refused).and_then(|inputs| {
                let made = self.executor.call(step, &inputs, self.monitor)?;
                let made = outputs::check(step, &inputs, made, 1).map_err(Failure::Fault)?;
                scope.take(index, step, &inputs, made).map_err(Failure::Fault)
            });
            match made {
                Ok(()) => scope.signals.retain(|connection, _| is_read_after(plan, index, connection)),
                Err(Failure::Fault(error)) => return Err(fault(step, error)),
                Err(Failure::Refused(error)) => {
                    scope.refusal = Some(error.about(&step.id));
                    break;
                }
            }
            if step
                .spec
                .outputs
                .iter()
                .any(|output| output.name == role::WINDOWS && output.kind != OutputKind::Signal)
            {
                let windows = scope.into_windows(index, step).map_err(|error| fault(step, error))?;
                return windows.into_iter().try_for_each(|window| self.steps_from(index + 1, window));
            }
        }
        scope.signals.clear();
        self.finished.push(scope);
        Ok(())
    }
}
