use myogrid_core::Result;
use myogrid_engine::cluster;

use crate::arguments::Running;
use crate::commands::run::{Choices, Target, conclude, open_cache};
use crate::commands::{Status, with_progress};

#[derive(clap::Args)]
#[command(
    after_help = "Give it the options that the shards had. Exit status: 0 done, 1 some recordings are \
    missing or failed, 2 nothing could be done."
)]
pub struct Arguments {
    #[command(flatten)]
    target: Target,
    /// Write the tables only, without report.html and figures/
    #[arg(long)]
    no_report: bool,
    #[command(flatten)]
    choices: Choices,
    #[command(flatten)]
    running: Running,
}

pub fn run(Arguments { target, no_report, choices, running }: &Arguments) -> Result<Status> {
    let (batch, out) = (choices.batch(target)?.with_figures(!no_report), target.results()?);
    let cache = open_cache(&batch, &out)?;
    let results = with_progress(running, |pool, tell| cluster::merge(&batch, &cache, pool, tell))?;
    conclude(&results, &cache, &out, running.json, !no_report)
}
