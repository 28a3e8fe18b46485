//! The commands for studies that run in pieces: on Slurm, or as shards.

mod cancel;
mod merge;
pub mod shard;
pub mod slurm;
mod stage;
mod status;

use myogrid_cluster::STAGE_ARGUMENT;
use myogrid_core::Result;

use super::Status;
use super::run::Target;

#[derive(clap::Subcommand)]
pub enum Command {
    /// Show which of a study's recordings are done, running, pending or failed
    Status(status::Arguments),
    /// Write a study's tables and report from the results of its shards
    Merge(merge::Arguments),
    /// End a study's Slurm jobs, keeping what they have done
    Cancel(Target),
    #[command(hide = true, name = STAGE_ARGUMENT)]
    Stage(stage::Arguments),
}

pub fn run(command: &Command) -> Result<Status> {
    match command {
        Command::Status(arguments) => status::run(arguments),
        Command::Merge(arguments) => merge::run(arguments),
        Command::Cancel(target) => cancel::run(target),
        Command::Stage(arguments) => stage::run(arguments),
    }
}
