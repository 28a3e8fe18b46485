//! The Units screen: the current recording's decomposition, and the rejection of units.

use std::sync::Arc;

use myogrid_core::{Result, bail, ensure};
use myogrid_runner::{Event, Pool};
use myogrid_sdk::role::{REJECT_UNITS, column};
use myogrid_study::Analysis;

use super::moved;
use super::recording::analysis_key;
use crate::app::{App, UnitsState};
use crate::bindings::Action;
use crate::jobs::{JobLink, Loading};
use crate::screen::Screen;
use crate::unit_list::{UNIT_PAGES, UnitList};

/// The steps that `a` adds. The first brings those that it needs.
const UNIT_STEPS: [&str; 2] = ["motor-units", "unit-tracking"];

impl App {
    /// Starts the analysis that the screen needs, unless it has it.
    pub(super) fn keep_units_current(&mut self) {
        let shown = self.project.as_ref().zip(self.entry()).filter(|_| self.screen == Screen::Units);
        let Some((project, entry)) = shown else { return };
        let asked = analysis_key(project, entry);
        if asked == self.units.asked {
            return;
        }
        let (prepared, results_folder) =
            (Analysis::of_row(&project.study, entry, &project.catalog), project.study.results_folder());
        let state = &mut self.units;
        if asked.lines().next() != state.asked.lines().next() {
            *state = UnitsState { page: state.page, scratch: state.scratch.take(), ..UnitsState::default() };
        }
        // Nothing is written beside the user's files before they run the study.
        if state.scratch.is_none() {
            state.scratch = tempfile::tempdir().ok().map(Arc::new);
        }
        let scratch = state.scratch.clone();
        (state.asked, state.progress, state.results.is_busy) = (asked, 0.0, true);
        let analyse = move |link: &JobLink<App>| {
            let analysis = prepared?;
            ensure!(
                analysis.batch.plans[0].table_with_role(column::MOTOR_UNIT).is_some(),
                "This recording's pipeline finds no motor units. For a study's main pipeline, a adds the steps that do."
            );
            let scratch =
                scratch.as_ref().map(|folder| folder.path()).ok_or("there is no folder for temporary files");
            let folder = if results_folder.is_dir() { &results_folder } else { scratch? };
            let pool = Pool { cancel: link.replaced.clone(), ..Pool::default() };
            let results = analysis.run_cached(folder, &pool, &|event| {
                if let Event::Progress(_, done) = event {
                    link.tell(move |app| app.units.progress = done);
                }
            })?;
            results.failures.first().map_or(Ok(()), |failure| Err(failure.error.clone()))?;
            Ok(results)
        };
        self.slots.units.start(analyse, |app, results| {
            app.units.contraction =
                moved(app.units.contraction, 0, results.as_ref().map_or(0, |results| results.summary.rows()));
            app.units.results = Loading::done(results);
        });
    }

    pub(super) fn act_on_units(&mut self, action: Action) -> Result<()> {
        let (recordings, state) = (self.project()?.study.entries.len(), &mut self.units);
        let list = state.results.value().map(|results| UnitList::of(results, state.contraction));
        let number_at = |place: usize| Some(list.as_ref()?.units.get(place)?.number);
        match action {
            Action::Move(0, by) => {
                state.page = (state.page as isize + by).rem_euclid(UNIT_PAGES.len() as isize) as usize
            }
            Action::Move(by, _) => {
                state.unit = list
                    .as_ref()
                    .and_then(|list| number_at(moved(list.place_of(state.unit), by, list.units.len())))
            }
            Action::Point(place, _) => state.unit = number_at(place),
            Action::Contraction => {
                let count = state.results.value().map_or(1, |results| results.summary.rows().max(1));
                (state.contraction, state.unit) = ((state.contraction + 1) % count, None);
            }
            Action::Recording(by) => self.study.row = moved(self.study.row, by, recordings),
            Action::Remove => self.toggle_rejection()?,
            Action::Automatic => self.set_cells(&[(REJECT_UNITS, String::new())])?,
            Action::Add => {
                let project = self.project()?;
                let steps = project.steps();
                let lacking: Vec<_> = UNIT_STEPS
                    .into_iter()
                    .filter(|name| steps.iter().all(|step| step.step != *name))
                    .collect();
                ensure!(!lacking.is_empty(), "The pipeline has the motor-unit steps already.");
                project.edit(|files| lacking.iter().try_for_each(|name| files.add_step(name)))?;
            }
            Action::Back => self.screen = Screen::Study,
            _ => {}
        }
        Ok(())
    }

    fn toggle_rejection(&mut self) -> Result<()> {
        let Some(results) = self.units.results.value() else { return Ok(()) };
        let list = UnitList::of(results, self.units.contraction);
        let Some(unit) = list.units.get(list.place_of(self.units.unit)) else { return Ok(()) };
        let label = list.label(unit);
        let written =
            self.cell(REJECT_UNITS).split([' ', ',', ';']).filter(|entry| !["", "none"].contains(entry));
        // An entry that was typed may lack the grid and the contraction.
        let is_this = |entry: &&str| {
            let own = entry.split('@').next().unwrap_or_default();
            label.strip_suffix(own).is_some_and(|rest| rest.is_empty() || rest.ends_with(['/', ':']))
        };
        let (own, mut others): (Vec<_>, Vec<_>) = written.partition(is_this);
        let entry = format!("{label}@{:.3}", unit.first_firing.unwrap_or_default());
        match &unit.row {
            _ if !own.is_empty() => {}
            Err(reason) if !self.units.results.is_busy => bail!(
                "Train {} was rejected because {reason}. Only a change of the criteria of `decompose` would accept it.",
                unit.number
            ),
            _ => others.push(&entry),
        }
        let cell = others.join(" ");
        self.set_cells(&[(REJECT_UNITS, cell)])
    }
}
