use myogrid_cluster as cluster;
use myogrid_cluster::{JobStatus, State};
use myogrid_core::Result;
use serde_json::{Value, json};

use crate::commands::Status;
use crate::commands::run::{Choices, Target};
use crate::view;

const STATES: [&str; 4] = ["done", "running", "pending", "failed"];
/// The most failures that are listed unasked.
const MAX_LISTED: usize = 40;

#[derive(clap::Args)]
#[command(
    after_help = "Exit status: 0 nothing has failed, 1 a recording or the merge has, 2 it cannot be told."
)]
pub struct Arguments {
    #[command(flatten)]
    target: Target,
    /// List every recording, and not only those that failed
    #[arg(long)]
    all: bool,
    /// Print the counts and every recording's state as JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    choices: Choices,
}

pub fn run(Arguments { target, all, json, choices }: &Arguments) -> Result<Status> {
    let status = cluster::status(&target.results()?, &|| choices.analysis(target))?;
    if *json { view::json(&as_json(&status)) } else { view::print(&lines(&status, *all)) }?;
    let merge_failed = status.job.as_ref().is_some_and(|job| reason(&job.merge).is_some());
    Ok(if merge_failed || status.count("failed") > 0 { Status::SomeFailed } else { Status::Done })
}

fn reason(state: &State) -> Option<&str> {
    if let State::Failed(why) = state { Some(why) } else { None }
}

/// The counts in one line, and why Slurm waits if it does.
pub fn headline(status: &cluster::Status) -> String {
    let counts = STATES.map(|state| format!("{} {state}", status.count(state))).join(", ");
    let waiting = status.job.as_ref().and_then(|job| job.waiting_for.as_ref());
    let waiting =
        waiting.map(|reason| format!(" (Slurm's reason for waiting: {reason})")).unwrap_or_default();
    format!("{} recordings: {counts}{waiting}", status.recordings.len())
}

pub fn lines(status: &cluster::Status, all: bool) -> Vec<String> {
    let listed = status.recordings.iter().filter(|recording| all || reason(&recording.state).is_some());
    let rows = listed.take(if all { usize::MAX } else { MAX_LISTED }).map(|recording| {
        [recording.state.name(), &recording.name, reason(&recording.state).unwrap_or_default()]
            .map(String::from)
            .into()
    });
    let mut lines = [vec![headline(status)], view::table(rows, "l")].concat();
    let unlisted = status.count("failed").saturating_sub(MAX_LISTED);
    lines.extend((!all && unlisted > 0).then(|| format!("  and {unlisted} more, which `--all` lists")));
    lines.extend(status.job.iter().flat_map(job_lines));
    if !status.is_active() && status.count("done") < status.recordings.len() {
        lines.push("Running the study again does only what is not done.".into());
    }
    lines
}

fn job_lines(job: &JobStatus) -> Vec<String> {
    let why = reason(&job.merge).map(|why| format!(", as {why}")).unwrap_or_default();
    let queued = match job.active.join(", ") {
        numbers if numbers.is_empty() => "Slurm's jobs have ended".into(),
        numbers => format!("Slurm has job {numbers}"),
    };
    let mut lines = vec![format!("{queued}; merge: {}{why}", job.merge.name())];
    lines.push(format!("The logs are in {}", job.logs.display()));
    lines.extend(job.is_outdated.then(|| {
        "The study has been edited since; the job's tables are of the study as it was submitted.".into()
    }));
    lines
}

fn as_json(status: &cluster::Status) -> Value {
    let mut all: Value = STATES.iter().map(|&state| (state, status.count(state))).collect();
    all["slurm"] = json!(status.job.as_ref().map(|job| json!({
        "active_jobs": job.active,
        "waiting_for": job.waiting_for,
        "merge": job.merge.name(),
        "merge_reason": reason(&job.merge),
        "study_edited": job.is_outdated,
        "logs": job.logs.display().to_string(),
    })));
    let rows = status.recordings.iter();
    all["recordings"] = rows
        .map(|row| json!({"recording": row.name, "state": row.state.name(), "reason": reason(&row.state)}))
        .collect();
    all
}
