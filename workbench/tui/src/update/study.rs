//! The Study screen.

use std::path::PathBuf;

use myogrid_core::Result;
use myogrid_report::format::counted;
use myogrid_study::find_recordings;

use super::moved;
use crate::app::App;
use crate::bindings::Action;
use crate::browser::Browser;
use crate::dialog::Dialog;
use crate::project::columns;
use crate::screen::{RowStatus, Screen};

impl App {
    /// How a row stands, in a word and in full.
    pub fn standing(&self, row: usize) -> (RowStatus, &'static str, Vec<String>) {
        let Some((project, entry)) =
            self.project.as_ref().and_then(|project| Some((project, project.study.entries.get(row)?)))
        else {
            return (RowStatus::NotRun, "", Vec::new());
        };
        let problems = &project.study.problems;
        let problems = problems[problems.partition_point(|problem| problem.line < Some(entry.line))..]
            .iter()
            .take_while(|p| p.line == Some(entry.line));
        let mut notes: Vec<_> = problems.clone().map(|problem| problem.message.clone()).collect();
        if !project.exists[row] {
            return (RowStatus::Failed, "no file", vec![format!("{} is not there.", entry.file)]);
        }
        if problems.clone().any(|problem| problem.blocks) {
            return (RowStatus::Failed, "fill in", notes);
        }
        match self.results.model.as_ref().and_then(|model| model.outcomes.get(&entry.name)) {
            Some(Err(reason)) => (RowStatus::Failed, "failed", vec![reason.clone()]),
            Some(Ok(warnings)) if warnings.is_empty() && notes.is_empty() => (RowStatus::Good, "good", notes),
            None if notes.is_empty() => (RowStatus::NotRun, "not run", notes),
            outcome => {
                notes.extend(outcome.into_iter().flatten().flatten().cloned());
                (RowStatus::Check, "check", notes)
            }
        }
    }

    pub(super) fn next_needing_attention(&mut self) {
        let count = self.project.as_ref().map_or(0, |project| project.study.entries.len());
        match (1..=count)
            .map(|ahead| (self.study.row + ahead) % count)
            .find(|&row| self.standing(row).0 >= RowStatus::Check)
        {
            Some(row) => self.study.row = row,
            None => self.notice = "No recording needs attention.".into(),
        }
    }

    pub(super) fn act_on_study(&mut self, action: Action) -> Result<()> {
        let width = columns(&self.project()?.study).len();
        self.study.column = self.study.column.min(width - 1);
        let (count, state) = (self.project()?.study.entries.len(), &mut self.study);
        match action {
            Action::Move(down, right) if state.shows_overview => {
                state.row = moved(state.row, down + right, count)
            }
            Action::Move(down, right) => {
                (state.row, state.column) = (moved(state.row, down, count), moved(state.column, right, width))
            }
            Action::Point(row, column) if (row, column) != (state.row, state.column) => {
                (state.row, state.column) = (row, column)
            }
            Action::Enter | Action::Point(..) if state.column == 0 || state.shows_overview => {
                self.screen = Screen::Recording
            }
            Action::Enter | Action::Point(..) | Action::Open => self.edit_cell()?,
            Action::Overview => state.shows_overview = !state.shows_overview,
            Action::Attention => self.next_needing_attention(),
            Action::Add => self.dialog = Some(Dialog::Files(Browser::new(self.project()?.study.folder()))),
            Action::Remove => {
                let line = self.entry().map_or(0, |entry| entry.line);
                self.project()?.edit(|files| files.list()?.remove(line))?;
                (self.study.row, self.notice) = (
                    moved(self.study.row, 0, count - 1),
                    "The row is off the list; u brings it back.".into(),
                );
            }
            Action::Back => self.screen = Screen::Start,
            _ => {}
        }
        Ok(())
    }

    /// The current recording's cell in the list, as written.
    pub fn cell(&self, key: &str) -> &str {
        let list = self.project.as_ref().and_then(|project| project.files.list.as_ref());
        list.zip(self.entry()).map_or("", |(list, entry)| list.get(entry.line, key))
    }

    pub(super) fn set_cells(&mut self, cells: &[(&str, String)]) -> Result<()> {
        let row = self.study.row;
        self.project()?.set_cells(row, cells)
    }

    fn edit_cell(&mut self) -> Result<()> {
        let key = columns(&self.project()?.study).swap_remove(self.study.column);
        let conditions: Vec<_> = self
            .project()?
            .study
            .design
            .spec
            .conditions
            .iter()
            .map(|condition| condition.name.clone())
            .collect();
        let help = match key.as_str() {
            "condition" => conditions.join(", "),
            "level" => "The stated effort, in % MVC.".into(),
            "minutes_after" => "Minutes since the fatiguing contraction, to follow recovery.".into(),
            _ => String::new(),
        };
        let old = self.cell(&key).to_owned();
        self.prompt(&key.clone(), &help, &old, move |app, text| app.set_cells(&[(&key, text.into())]));
        Ok(())
    }

    pub(super) fn add_files(&mut self, path: PathBuf) {
        let Some(catalog) = self.project.as_ref().map(|project| project.catalog.clone()) else { return };
        let find = move |_: &_| {
            if path.is_dir() && !catalog.is_recording(&path) {
                find_recordings(&path, &catalog)
            } else {
                Ok(vec![path])
            }
        };
        self.slots.open.start(find, |app, found| {
            let added = found.and_then(|paths| {
                let project = app.project()?;
                let (count, rows) = (project.add(&paths)?, project.study.entries.len());
                (app.study.row, app.notice) =
                    (rows - count.max(1), format!("{} added.", counted(count, "new recording")));
                Ok(())
            });
            app.report(added);
        });
    }
}
