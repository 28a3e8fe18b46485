use std::path::{Path, PathBuf};

use myogrid_core::Result;
use myogrid_engine::results::format::json_rows;
use myogrid_engine::study::Study;

use super::Status;
use crate::arguments::{ByHand, Reading, Running, Steps};
use crate::view;

#[derive(clap::Args)]
pub struct Arguments {
    /// The study.toml, or its folder
    study: PathBuf,
    /// Write the results into this folder [default: results/ beside the study]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// Write the tables only, without report.html and figures/
    #[arg(long)]
    no_report: bool,
    #[command(flatten)]
    reading: Reading,
    #[command(flatten)]
    by_hand: ByHand,
    #[command(flatten)]
    steps: Steps,
    #[command(flatten)]
    running: Running,
}

pub fn run(arguments: &Arguments) -> Result<Status> {
    let study =
        Study::load(&arguments.study, &[arguments.reading.given(), arguments.by_hand.given()].concat())?;
    let out = arguments.out.clone().unwrap_or_else(|| study.results_folder());
    run_study(&study, &out, &arguments.steps, &arguments.running, !arguments.no_report)
}

pub fn run_study(
    study: &Study,
    out: &Path,
    steps: &Steps,
    running: &Running,
    with_report: bool,
) -> Result<Status> {
    let batch = study.batch(&steps.overrides(), &steps.plugins.for_study(study.folder())?)?;
    study.problems.iter().for_each(|problem| view::warning(study.explain(problem)));
    let results = super::execute(&batch, running, Some(out))?;
    if running.json {
        view::json(&json_rows(&results.summary))?;
    } else if !results.recordings.is_empty() {
        view::print(&view::summary::study(&results))?;
    }
    super::write(&results, Some(out), with_report)
}
