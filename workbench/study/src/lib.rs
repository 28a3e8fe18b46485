//! Studies: a protocol, a list of recordings, and the run that turns them into result files.
//!
//! This crate's interface is internal to myogrid.

mod analysis;
mod check;
mod consistency;
mod counts;
mod csv;
mod draft_row;
mod entry;
mod factors;
mod file_set;
mod filename_parser;
mod gather;
mod init;
mod jobs;
mod leading;
mod name_parts;
mod name_pattern;
mod planned_tests;
mod pooling;
mod protocol;
mod provenance;
mod recording_list;
mod result_files;
mod results;
mod run;
mod series;
mod slurm_settings;
mod statistics;
mod study;
mod time_course;
mod time_points;
mod verdicts;

pub use analysis::Analysis;
pub use check::Checked;
pub use csv::csv_cell;
pub use draft_row::DraftRow;
pub use entry::{Entry, Problem, column_key};
pub use init::{Draft, find_recordings, init};
pub use jobs::{LATEST_JOB, SUPERSEDED, jobs_folder, latest_job_folder};
pub use planned_tests::PlannedTest;
pub use protocol::{BUILT_IN as BUILT_IN_PROTOCOLS, Protocol};
pub use provenance::VERSION;
pub use result_files::check_writable;
pub use results::{Analysed, Results, Series};
pub use run::{StudyRun, open_cache, run_study};
pub use series::SERIES_PREFIX;
pub use slurm_settings::SlurmSettings;
pub use study::{REPORTING_TOPICS, STUDY_FILE, Study};
pub use verdicts::Verdict;
