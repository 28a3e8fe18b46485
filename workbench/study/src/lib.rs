//! Studies: a protocol, a list of recordings, and the run that turns them into result files.
//!
//! This crate's interface is internal to myogrid.

mod analysis;
mod check;
mod consistency;
mod counts;
mod csv;
mod entry;
mod factors;
mod file_set;
mod filename_parser;
mod gather;
mod init;
mod jobs;
mod leading;
mod protocol;
mod provenance;
mod recording_list;
mod result_files;
mod results;
mod run;
mod slurm_settings;
mod study;
mod verdicts;

pub use analysis::Analysis;
pub use csv::csv_cell;
pub use entry::{Entry, Problem, column_key};
pub use init::{DraftRow, draft_rows, draft_study, find_recordings, init};
pub use jobs::{LATEST_JOB, SUPERSEDED, jobs_folder, latest_job_folder};
pub use protocol::Protocol;
pub use provenance::VERSION;
pub use result_files::check_writable;
pub use results::{Analysed, Results};
pub use run::{StudyRun, open_cache, run_study};
pub use slurm_settings::SlurmSettings;
pub use study::{STUDY_FILE, Study};
pub use verdicts::Verdict;
