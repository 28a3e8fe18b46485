//! Reads a file in a worker, and takes its grids through the plan one after another.

use std::collections::BTreeMap;
use std::path::Path;

use myogrid_core::{Recording, Result, Track, TrackKind};
use myogrid_formats::{GridChoice, GridReader, Opened, ReadOptions};
use myogrid_host::{Reader, hash_file, hash_recording, open_with_readers};
use myogrid_pipeline::{CostlyStore, ResultTables};
use myogrid_pipeline::{Execution, Executor, GridNumbers, Monitor, Plan, StepSignal, WarningKind};
use myogrid_sdk::host::{Failure, Outputs};

use crate::payload::StepPayload;
use crate::task::Task;
use crate::task::{InputHash, Outcome};

/// Runs a plugin's reader. The outer error is that the file cannot be opened.
pub fn read_with_plugin(
    executor: &mut Executor,
    reader: &Reader,
    path: &Path,
    monitor: &dyn Monitor,
) -> Result<Result<Outputs, Failure>> {
    let content = std::fs::read(path)?;
    let plugin = executor.plugin(&reader.origin, monitor).map_err(Failure::Fault);
    Ok(plugin.and_then(|plugin| plugin.read(&reader.spec.name, &content, monitor)))
}

/// Takes each grid of a task's file through an execution, and returns the name of the file's format.
fn run_grids(
    executor: &mut Executor,
    execution: &mut Execution,
    task: &Task,
    monitor: &dyn Monitor,
) -> Result<&'static str> {
    let Task { path, plan, .. } = task;
    let read = &plan.reading(&task.read);
    log::info!("analysing {}", path.display());
    let mut format = "";
    let mut run = |executor: &mut Executor, opened: Opened, grids: GridNumbers| {
        format = opened.format;
        execution.run(executor, opened.recording, opened.warnings, grids).map_err(|error| error.in_file(path))
    };
    let chosen = if let Some(GridChoice::Number(number)) = read.grid { Some(number) } else { None };
    let has_plugin_reader = plan.readers.iter().any(|reader| reader.is_for(path));
    if !has_plugin_reader && let Some(grids) = GridReader::open(path, read)? {
        // A stored file tells its number of grids only with the first that is read.
        let (mut number, mut last) = (chosen.unwrap_or(1), usize::MAX);
        while number <= last {
            let (opened, count) = grids.read(number - 1)?;
            run(executor, opened, GridNumbers { first: number, count, chosen })?;
            (number, last) = (number + 1, chosen.unwrap_or(count));
        }
    } else {
        let opened = open_with_readers(&plan.readers, path, read, |reader| {
            monitor.starting(reader.title(), 0..1, plan.steps.len() + 1);
            read_with_plugin(executor, reader, path, monitor)
        })?;
        let count = opened.recording.tracks_of(TrackKind::Emg).count();
        run(executor, opened, GridNumbers { first: 1, count, chosen })?;
    }
    Ok(format)
}

pub fn analyse_file(executor: &mut Executor, task: &Task, monitor: &dyn Monitor) -> Result<Outcome> {
    let Task { path, plan, from_study, input_hash, step_cache, .. } = task;
    let store = step_cache.as_ref().map(|cache| cache as &dyn CostlyStore);
    let mut execution = Execution::new(plan, from_study, monitor).with_store(store);
    let format = run_grids(executor, &mut execution, task, monitor)?;
    let ResultTables { tables, warnings } = execution.finish().map_err(|error| error.in_file(path))?;
    let input_hash = match input_hash {
        InputHash::Compute => Some(hash_recording(path, &hash_file)?),
        InputHash::Known(hash) => Some(hash.clone()),
        InputHash::NotNeeded => None,
    };
    Ok(Outcome { format: format.into(), input_hash, tables, warnings })
}

/// A step's signal in each window, named by its grid's number. It fails if a step refused every window.
pub fn signals_of_step(
    executor: &mut Executor,
    task: &Task,
    step: &str,
    monitor: &dyn Monitor,
) -> Result<StepPayload> {
    let (plan, signal) = task.plan.as_far_as_signal(step)?;
    let mut execution = Execution::new(&plan, &task.from_study, monitor).keeping(signal);
    run_grids(executor, &mut execution, task, monitor)?;
    let (mut payload, mut refusal) = (StepPayload::default(), None);
    for StepSignal { grid, signal, warnings } in execution.into_signals() {
        let of_steps = warnings.into_iter().filter(|warning| warning.kind != WarningKind::Reading);
        payload.warnings.extend(of_steps.map(|warning| warning.text));
        match signal {
            Ok(signal) => payload.add_signal(&grid.to_string(), &signal),
            Err(error) => {
                payload.warnings.push(format!("a window of grid {grid} is left out: {error}"));
                refusal = Some(error);
            }
        }
    }
    match refusal.filter(|_| payload.signals.is_empty()) {
        Some(error) => Err(error.in_file(&task.path)),
        None => Ok(payload),
    }
}

/// The results of one track in memory, which gets the checks that a file's would.
pub fn analyse_track(
    executor: &mut Executor,
    plan: &Plan,
    track: Track,
    monitor: &dyn Monitor,
) -> Result<ResultTables> {
    let opened =
        myogrid_formats::adjust(Recording::new(vec![track], Vec::new())?, "", &ReadOptions::default())?;
    let from_study = BTreeMap::new();
    let mut execution = Execution::new(plan, &from_study, monitor);
    execution.run(
        executor,
        opened.recording,
        opened.warnings,
        GridNumbers { first: 1, count: 1, chosen: None },
    )?;
    execution.finish()
}
