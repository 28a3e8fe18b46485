//! Where a results folder keeps its cluster jobs, as far as a run on this machine must know.

use std::path::{Path, PathBuf};

use myogrid_runner::STATE_FOLDER;

/// The file that holds the name of the last submission's folder.
pub const LATEST_JOB: &str = "latest";
/// Marks a submission after which the study was run some other way.
pub const SUPERSEDED: &str = "superseded";

/// The folder of all submissions into a results folder.
pub fn jobs_folder(results: &Path) -> PathBuf {
    results.join(STATE_FOLDER).join("slurm")
}

/// The folder of the last of them.
pub fn latest_job_folder(results: &Path) -> Option<PathBuf> {
    let jobs = jobs_folder(results);
    let id = std::fs::read_to_string(jobs.join(LATEST_JOB)).ok()?;
    let is_id = !id.is_empty() && id.bytes().all(|byte| byte.is_ascii_alphanumeric());
    is_id.then(|| jobs.join(id))
}

/// Notes that the study is being run without Slurm, so that `status` no longer speaks of an earlier job.
pub fn note_local_run(results: &Path) {
    if let Some(folder) = latest_job_folder(results) {
        // A folder that cannot be written is reported by the run itself.
        let _ = std::fs::write(folder.join(SUPERSEDED), "");
    }
}
