//! Reads a file in a worker, and takes its grids through the plan one after another.

use std::collections::BTreeMap;
use std::path::Path;

use myogrid_core::{Recording, Result, Track, TrackKind};
use myogrid_formats::{GridChoice, GridReader, Opened, ReadOptions};
use myogrid_host::{Reader, hash_file, hash_recording, open_with_readers};
use myogrid_pipeline::ResultTables;
use myogrid_pipeline::{Execution, Executor, GridNumbers, Monitor, Plan};
use myogrid_sdk::host::{Failure, Outputs};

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

pub fn analyse_file(executor: &mut Executor, task: &Task, monitor: &dyn Monitor) -> Result<Outcome> {
    let Task { path, read, plan, from_study, input_hash } = task;
    log::info!("analysing {}", path.display());
    let mut execution = Execution::new(plan, from_study, monitor);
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
            monitor.starting(reader.title(), 0, plan.steps.len() + 1);
            read_with_plugin(executor, reader, path, monitor)
        })?;
        let count = opened.recording.tracks_of(TrackKind::Emg).count();
        run(executor, opened, GridNumbers { first: 1, count, chosen })?;
    }
    let ResultTables { tables, warnings } = execution.finish().map_err(|error| error.in_file(path))?;
    let input_hash = match input_hash {
        InputHash::Compute => Some(hash_recording(path, &hash_file)?),
        InputHash::Known(hash) => Some(hash.clone()),
        InputHash::NotNeeded => None,
    };
    Ok(Outcome { format: format.into(), input_hash, tables, warnings })
}

/// The same for one track in memory, which gets the checks that a file's would.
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
