//! The Run and Results screens.

use std::process::{Command, Stdio};
use std::sync::atomic::Ordering;

use myogrid_core::{Result, bail, ensure};
use myogrid_pipeline::Overrides;
use myogrid_runner::{Event, Pool};
use myogrid_study::{Analysis, run_study};

use super::moved;
use crate::app::{App, Progress, ResultsState, RunState};
use crate::bindings::Action;
use crate::jobs::JobLink;
use crate::results_view_model::ResultsViewModel;
use crate::screen::Screen;
use crate::views::RESULT_PAGES;

impl App {
    /// Goes to the Run screen, and returns what would run unless that screen shows why nothing can.
    pub(super) fn prepare_run(&mut self) -> Result<Option<Analysis>> {
        let is_idle = self.run.cancel.is_none() && self.run.on_slurm.is_none();
        ensure!(is_idle, "The study is running already; c on the Run screen cancels it.");
        let project = self.project()?;
        let prepared = Analysis::of_study(&project.study, &Overrides::default(), &project.catalog);
        self.screen = Screen::Run;
        Ok(prepared
            .map_err(|error| self.run = RunState { verdict: Some(Err(error)), ..RunState::default() })
            .ok())
    }

    /// Saves the study and runs it on this machine.
    pub(super) fn run_here(&mut self) -> Result<()> {
        let Some(analysis) = self.prepare_run()? else { return Ok(()) };
        let project = self.project()?;
        let (folder, files) = (project.study.results_folder(), project.files.clone());
        self.save_then(Box::new(move |app| {
            let pool = Pool::default();
            let recordings =
                analysis.batch.names().into_iter().map(|name| (name.into(), Progress::Waiting)).collect();
            app.run = RunState { recordings, cancel: Some(pool.cancel.clone()), ..RunState::default() };
            let work = move |line: &JobLink<App>| {
                let run = run_study(&analysis, &folder, &pool, &|event| {
                    line.tell(move |app| app.note_progress(event))
                })?;
                ensure!(!run.results.recordings.is_empty(), "No recording could be analysed.");
                run.write_tables()?;
                myogrid_report::write(&run.results, &folder)?;
                Ok(ResultsViewModel::new(run.results, folder, files))
            };
            app.slots.run.start(work, Self::finish_run);
        }))
    }

    fn note_progress(&mut self, event: Event) {
        let (index, progress) = match event {
            Event::Pass(_) | Event::StudyStep(_) => return,
            Event::Progress(index, done) => (index, Progress::Running(done)),
            Event::Finished(index, failure) => (index, failure.map_or(Progress::Done, Progress::Failed)),
        };
        self.run.recordings.get_mut(index).into_iter().for_each(|recording| recording.1 = progress.clone());
    }

    pub(super) fn finish_run(&mut self, model: Result<ResultsViewModel>) {
        (self.run.cancel, self.run.on_slurm) = (None, None);
        self.run.verdict = Some(model.map(|model| {
            let (done, failed) = (model.results.recordings.len(), model.results.failures.len());
            if failed == 0 && self.screen == Screen::Run {
                self.screen = Screen::Results;
            }
            self.results = ResultsState { model: Some(model), ..ResultsState::default() };
            format!(
                "{done} of {} recordings analysed. The tables and the report are in results/.",
                done + failed
            )
        }));
        self.notice = self.run.verdict.clone().and_then(Result::ok).unwrap_or_default();
    }

    pub(super) fn stop_run(&mut self) {
        self.run.cancel.iter().for_each(|cancel| cancel.store(true, Ordering::Relaxed));
    }

    pub(super) fn act_on_run(&mut self, action: Action) -> Result<()> {
        let (count, state) = (self.run.recordings.len(), &mut self.run);
        match action {
            Action::Move(by, _) => state.selected = moved(state.selected, by, count),
            Action::Point(row, _) => state.selected = row,
            Action::Slurm { only_follow } => self.run_on_slurm(only_follow)?,
            Action::Cancel if state.on_slurm.is_some() => self.cancel_on_slurm()?,
            Action::Cancel => self.stop_run(),
            Action::Attention => {
                let mut later = (1..=count).map(|ahead| (state.selected + ahead) % count);
                state.selected = later
                    .find(|&row| matches!(state.recordings[row].1, Progress::Failed(_)))
                    .unwrap_or(state.selected);
            }
            Action::Enter => {
                let name = state.recordings.get(state.selected).map(|recording| recording.0.clone());
                if let Some(row) =
                    self.project()?.study.entries.iter().position(|entry| Some(&entry.name) == name.as_ref())
                {
                    (self.study.row, self.screen) = (row, Screen::Recording);
                }
            }
            Action::Back => self.screen = Screen::Study,
            _ => {}
        }
        Ok(())
    }

    pub(super) fn act_on_results(&mut self, action: Action) -> Result<()> {
        let state = &mut self.results;
        match action {
            Action::Move(0, by) => {
                (state.page, state.line) =
                    ((state.page as isize + by).rem_euclid(RESULT_PAGES.len() as isize) as usize, 0)
            }
            Action::Move(by, _) => state.line = moved(state.line, by, crate::views::result_lines(state)),
            Action::Point(_, page) => (state.page, state.line) = (page, 0),
            Action::Measure => state.measure += 1,
            Action::Report => {
                let Some(model) = &state.model else { bail!("There are no results yet; r runs the study.") };
                let (results, folder) = (model.results.clone(), model.folder.clone());
                self.notice = "Writing the report…".into();
                self.slots.open.start(
                    move |_| myogrid_report::write(&results, &folder).map(|path| open_in_browser(&path)),
                    |app, opened| {
                        app.dialog = Some(crate::dialog::Dialog::Message(
                            opened.unwrap_or_else(|error| error.to_string()),
                        ));
                        app.notice.clear();
                    },
                );
            }
            Action::Back => self.screen = Screen::Study,
            _ => {}
        }
        Ok(())
    }
}

/// Opens a page if this machine has a desktop, and says what happened.
fn open_in_browser(path: &std::path::Path) -> String {
    let has_desktop = ["DISPLAY", "WAYLAND_DISPLAY"].iter().any(|name| std::env::var_os(name).is_some());
    let opener = match std::env::consts::OS {
        "macos" => Some("open"),
        "windows" => Some("explorer"),
        _ => has_desktop.then_some("xdg-open"),
    };
    match opener.and_then(|opener| {
        Command::new(opener)
            .arg(path)
            .stdin(Stdio::null())
            .stdout(Stdio::null())
            .stderr(Stdio::null())
            .spawn()
            .ok()
    }) {
        Some(mut child) => {
            std::thread::spawn(move || child.wait());
            format!("The report is opening in your browser:\n{}", path.display())
        }
        None => format!(
            "There is no browser here. Copy this one file from the study's folder to your own computer:\n{}",
            path.display()
        ),
    }
}
