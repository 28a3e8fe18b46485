//! The command in the scripts that `run --slurm` submits.

use std::path::PathBuf;

use myogrid_core::Result;
use myogrid_engine::cluster::{Stage, StageOutcome};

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
    let (outcome, cache) = stage.run()?;
    let status = match outcome {
        StageOutcome::Cached(failures) => {
            tell_of_cache(cache.tally());
            tell_of_failures(&failures)
        }
        StageOutcome::Merged { results, folder, with_report, json } => {
            conclude(&results, &cache, &folder, json, with_report)?
        }
    };
    stage.finish(status as u8).map(|()| status)
}
