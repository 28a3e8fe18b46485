//! The record of one submission, and the files that its tasks leave beside it.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use myogrid_core::store::write_atomically;
use myogrid_core::{Error, Result, ensure};
use myogrid_host::hash_file;
use myogrid_study::{LATEST_JOB, latest_job_folder};
use serde::{Deserialize, Serialize};

pub const FORMAT_VERSION: u32 = 1;
const RECORD: &str = "job.json";
/// Marks a submission that `cancel` ended.
pub const CANCELLED: &str = "cancelled";

/// One Slurm job of a submission. Each waits for the one before.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Work {
    /// An array over the recordings, with the indices of each task's.
    Recordings { pass: usize, tasks: Vec<Vec<usize>> },
    /// The study steps that come before a later pass.
    Study { pass: usize },
    /// The statistics, tables and report.
    Merge,
}

impl Work {
    /// Its name in job names and file names.
    pub fn name(&self) -> String {
        match self {
            Self::Recordings { pass, .. } => format!("pass{}", pass + 1),
            Self::Study { pass } => format!("study{pass}"),
            Self::Merge => "merge".into(),
        }
    }
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Job {
    pub format_version: u32,
    /// Its folder's name. Slurm's jobs are found by it, since Slurm uses their numbers again.
    pub id: String,
    /// Where it was submitted from, which relative paths start at.
    pub working_folder: PathBuf,
    /// The results folder, as the user named it.
    pub results: PathBuf,
    pub recordings: Vec<String>,
    pub stages: Vec<Work>,
    pub cores: usize,
    pub step_time_limit_s: Option<f64>,
    pub with_report: bool,
    pub json: bool,
    /// The hashes of myogrid and the plugins.
    pub code: BTreeMap<PathBuf, String>,
    /// The hashes of the study's own files.
    pub sources: BTreeMap<PathBuf, String>,
    #[serde(skip)]
    pub folder: PathBuf,
}

pub fn write_text(path: &Path, text: &str) -> Result<()> {
    write_atomically(path, |out| Ok(out.write_all(text.as_bytes())?))
}

/// The first of these files that no longer has its hash.
pub fn first_changed<'a>(hashes: &'a BTreeMap<PathBuf, String>, base: &Path) -> Option<&'a Path> {
    let is_same = |file: &Path, hash: &str| hash_file(&base.join(file)).is_ok_and(|now| now == hash);
    hashes.iter().find(|(file, hash)| !is_same(file, hash)).map(|(file, _)| file.as_path())
}

impl Job {
    pub fn read(folder: &Path) -> Result<Self> {
        let path = folder.join(RECORD);
        let job = std::fs::read(&path).map_err(Error::from).and_then(|bytes| Self::parse(&bytes));
        Ok(Self { folder: folder.into(), ..job.map_err(|error| error.in_file(&path))? })
    }

    fn parse(bytes: &[u8]) -> Result<Self> {
        #[derive(Deserialize)]
        struct Versioned {
            format_version: u32,
        }
        let damaged = |error| format!("it is damaged ({error}); end its jobs with `scancel`, and delete it");
        let version = serde_json::from_slice::<Versioned>(bytes).map_err(damaged)?.format_version;
        ensure!(version <= FORMAT_VERSION, "a newer myogrid submitted this job; use that one");
        Ok(serde_json::from_slice(bytes).map_err(damaged)?)
    }

    /// The last submission into a results folder.
    pub fn latest(results: &Path) -> Result<Option<Self>> {
        let folder = latest_job_folder(results).filter(|folder| folder.join(RECORD).exists());
        folder.map(|folder| Self::read(&folder)).transpose()
    }

    /// Writes the record, and makes it the latest.
    pub fn write(&self) -> Result<()> {
        let json = serde_json::to_string(self).map_err(|error| error.to_string())?;
        write_text(&self.folder.join(RECORD), &json)?;
        self.make_latest()
    }

    pub fn make_latest(&self) -> Result<()> {
        write_text(&self.folder.with_file_name(LATEST_JOB), &self.id)
    }

    /// What Slurm calls a stage's job.
    pub fn slurm_name(&self, work: &Work) -> String {
        format!("myogrid-{}-{}", work.name(), self.id)
    }

    /// The log of a stage, or of one task of an array, from the job's folder.
    pub fn log_name(work: &Work, task: Option<&str>) -> String {
        format!("logs/{}{}.log", work.name(), task.map(|task| format!("-{task}")).unwrap_or_default())
    }

    pub fn log(&self, work: &Work, task: Option<usize>) -> PathBuf {
        self.folder.join(Self::log_name(work, task.map(|task| task.to_string()).as_deref()))
    }

    /// The file in which a stage or task that came to its own end leaves its exit status.
    pub fn exit_file(&self, work: &Work, task: Option<usize>) -> PathBuf {
        self.log(work, task).with_extension("exit")
    }

    pub fn exit_status(&self, work: &Work, task: Option<usize>) -> Option<u8> {
        std::fs::read_to_string(self.exit_file(work, task)).ok()?.trim().parse().ok()
    }

    pub fn mark(&self, mark: &str) -> Result<()> {
        write_text(&self.folder.join(mark), "")
    }

    pub fn is_marked(&self, mark: &str) -> bool {
        self.folder.join(mark).exists()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const VERSION_1: &str = include_str!("../../../tests/frozen/slurm-job-v1.json");

    #[test]
    fn a_record_of_version_1_is_read_and_a_newer_one_is_refused() {
        let job = Job::parse(VERSION_1.as_bytes()).unwrap();
        assert_eq!(job.stages[0], Work::Recordings { pass: 0, tasks: vec![vec![1], vec![0]] });
        let names: Vec<_> = job.stages.iter().map(|work| job.slurm_name(work)).collect();
        assert_eq!(
            names[1..],
            ["study1", "pass2", "merge"].map(|stage| format!("myogrid-{stage}-5f3a09c1d2"))
        );
        let newer = VERSION_1.replace("\"format_version\": 1", "\"format_version\": 2");
        assert!(Job::parse(newer.as_bytes()).unwrap_err().to_string().contains("newer myogrid"));
    }
}
