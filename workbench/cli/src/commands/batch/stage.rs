//! The command in the scripts that `run --slurm` submits.

use std::path::PathBuf;

use myogrid_cluster::{Stage, StageOutcome};
use myogrid_core::Result;

use super::shard::tell_of_failures;
use crate::commands::Status;
use crate::commands::run::{conclude, tell_of_cache};

#[derive(clap::Args)]
pub struct Arguments {
    job: PathBuf,
    stage: String,
    task: Option<usize>,
}

pub fn run(Arguments { job, stage, task }: &Arguments) -> Result<Status> {
    let stage = Stage::find(job, stage, *task)?;
    let status = match stage.run()? {
        StageOutcome::Cached(failures, stats) => {
            tell_of_cache(stats);
            tell_of_failures(&failures)
        }
        StageOutcome::Merged { run, with_report, json } => conclude(&run, json, with_report)?,
    };
    stage.finish(status as u8).map(|()| status)
}
