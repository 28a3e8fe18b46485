//! Submitting a study to Slurm from the Run screen, and following it there.

use std::path::Path;
use std::sync::atomic::Ordering;
use std::time::Duration;

use myogrid_cluster as cluster;
use myogrid_cluster::{State, Status, Submission};
use myogrid_core::{Result, bail, ensure};
use myogrid_runner::{Cache, Pool};
use myogrid_study::Analysis;

use crate::app::{App, Progress, RunState};
use crate::jobs::JobLink;
use crate::results_view_model::ResultsViewModel;

/// Slurm's controller serves everyone on the cluster, so it is asked only this often.
const POLL: Duration = Duration::from_secs(3);

impl App {
    /// Saves the study and submits it, or if `only_follow` shows the last submission.
    pub(super) fn run_on_slurm(&mut self, only_follow: bool) -> Result<()> {
        let Some(analysis) = self.prepare_run()? else { return Ok(()) };
        let project = self.project()?;
        let (folder, files) = (project.study.results_folder(), project.files.clone());
        let submission = (!only_follow).then(|| Submission::new(project.study.slurm.clone()));
        let start = move |app: &mut App| {
            app.run = RunState { on_slurm: Some("Asking Slurm…".into()), ..RunState::default() };
            let work = move |line: &JobLink<App>| {
                submission.map(|submission| cluster::submit(&analysis, &folder, &submission)).transpose()?;
                follow(&analysis, &folder, line)?;
                let results = cluster::merge(
                    &analysis,
                    &Cache::open(&folder, &analysis.batch.plans)?,
                    &Pool::default(),
                    &|_| {},
                )?;
                ensure!(!results.recordings.is_empty(), "No recording has a result.");
                Ok(ResultsViewModel::new(results, folder, files))
            };
            app.slots.run.start(work, Self::finish_run);
        };
        if only_follow {
            start(self);
            return Ok(());
        }
        self.save_then(Box::new(start))
    }

    pub(super) fn cancel_on_slurm(&mut self) -> Result<()> {
        let folder = self.project()?.study.results_folder();
        self.slots.open.start(move |_| cluster::cancel(&folder).map(drop), App::report);
        Ok(())
    }

    fn note_status(&mut self, status: Status) {
        let waiting =
            status.job.and_then(|job| job.waiting_for).map(|reason| format!(", waiting ({reason})"));
        self.run.on_slurm = Some(format!("On Slurm{}. It goes on if you quit.", waiting.unwrap_or_default()));
        let progress = |state: State| match state {
            State::Done => Progress::Done,
            State::Running => Progress::Running(0.5),
            State::Pending => Progress::Waiting,
            State::Failed(reason) => Progress::Failed(reason.into()),
        };
        self.run.recordings =
            status.recordings.into_iter().map(|row| (row.name, progress(row.state))).collect();
    }
}

/// Tells of the jobs until they have ended, and fails unless their merge wrote the results.
fn follow(analysis: &Analysis, folder: &Path, line: &JobLink<App>) -> Result<()> {
    while !line.replaced.load(Ordering::Relaxed) {
        let status = cluster::status(folder, &|| Ok(analysis.clone()))?;
        let Some(job) = status.job.clone() else { bail!("This study is not on Slurm; S submits it.") };
        line.tell(move |app| app.note_status(status));
        match job.merge {
            _ if !job.active.is_empty() => std::thread::sleep(POLL),
            State::Failed(reason) => bail!("The merge failed: {reason}. S submits what is missing."),
            _ if job.is_outdated => {
                bail!("The study was edited after it was submitted. S submits what has changed.")
            }
            _ => break,
        }
    }
    Ok(())
}
