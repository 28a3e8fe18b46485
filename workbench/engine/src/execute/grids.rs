//! Reads a file, and takes its grids through the plan one after another.

use myogrid_core::{Column, Result, Table, TrackKind, ensure};
use myogrid_formats::{GridChoice, Opened, open_one_grid};
use myogrid_sdk::role;

use super::Run;
use super::scope::Scope;
use crate::pipeline::PlannedStep;
use crate::plugins::readers;
use crate::worker::Task;

impl Run<'_> {
    /// Returns the file's format, and whether it is simulated.
    pub(super) fn every_grid(&mut self) -> Result<(&'static str, bool)> {
        let Task { path, read, plan, .. } = self.task;
        let chosen = if let Some(GridChoice::Number(number)) = read.grid { Some(number) } else { None };
        let first = chosen.unwrap_or(1);
        let has_plugin_reader = plan.readers.iter().any(|reader| reader.is_for(path));
        if !has_plugin_reader && let Some((opened, count)) = open_one_grid(path, read, first - 1)? {
            let facts = self.grids_in(opened, first, count)?;
            for number in (2..=count).filter(|_| chosen.is_none()) {
                let changed = || format!("{} changed while it was being read; run again", path.display());
                let (opened, _) = open_one_grid(path, read, number - 1)?.ok_or_else(changed)?;
                self.grids_in(opened, number, count)?;
            }
            return Ok(facts);
        }
        let opened = readers::open(&plan.readers, path, read, |reader| {
            self.monitor.starting(reader.title(), 0, plan.steps.len() + 1);
            self.executor.read(reader, path, self.monitor)
        })?;
        let count = opened.recording.tracks_of(TrackKind::Emg).count();
        self.grids_in(opened, 1, count)
    }

    /// What was read starts at the grid numbered `first` of the file's `count`.
    fn grids_in(&mut self, opened: Opened, first: usize, count: usize) -> Result<(&'static str, bool)> {
        let facts = (opened.format, opened.recording.is_simulated());
        let scopes = starting_scopes(opened, first, count, self.task);
        let run =
            scopes.and_then(|scopes| scopes.into_iter().try_for_each(|scope| self.steps_from(0, scope)));
        run.map(|()| facts).map_err(|error| error.in_file(&self.task.path))
    }
}

/// One scope for each grid that is to be analysed.
fn starting_scopes(opened: Opened, first: usize, count: usize, task: &Task) -> Result<Vec<Scope>> {
    let Opened { recording, warnings, .. } = opened;
    let force = recording.tracks_of(TrackKind::Force).next();
    let events = Table::new([
        Column::numbers("onset", recording.events().iter().map(|event| event.onset)),
        Column::numbers(
            "duration",
            recording.events().iter().map(|event| event.duration.unwrap_or(f64::NAN)),
        ),
        Column::texts("text", recording.events().iter().map(|event| &event.text)),
    ])?;
    let mut grids: Vec<_> = (first..).zip(recording.tracks_of(TrackKind::Emg).map(Some)).collect();
    let needs_emg = |step: &PlannedStep| {
        step.spec.inputs.iter().any(|i| !i.optional && [role::EMG, role::RECORDED].contains(&i.role()))
    };
    if count == 0 {
        ensure!(
            !task.plan.steps.iter().any(needs_emg),
            "the file holds no EMG; export it again with the EMG channels included"
        );
        grids.push((1, None));
    }
    if let Some(GridChoice::Number(chosen)) = task.read.grid {
        ensure!(chosen <= count.max(1), "there is no grid {chosen}: the file has {count}");
        grids.retain(|(number, _)| *number == chosen);
    }
    let scope = |(number, emg)| {
        Scope::new(number, emg, force, events.clone(), warnings.clone(), recording.is_simulated())
    };
    grids.into_iter().map(scope).collect()
}
