use myogrid_cluster as cluster;
use myogrid_core::Result;
use myogrid_study::{StudyRun, open_cache};

use crate::arguments::Running;
use crate::commands::run::{Choices, Target, conclude};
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
    let (analysis, folder) = (choices.analysis(target)?.with_figures(!no_report), target.results()?);
    let cache = open_cache(&analysis, &folder)?;
    let results = with_progress(running, |pool, on_event| cluster::merge(&analysis, &cache, pool, on_event))?;
    conclude(&StudyRun { results, folder, cache }, running.json, !no_report)
}
