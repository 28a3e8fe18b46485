use std::path::PathBuf;

use myogrid_core::Result;
use myogrid_report::format::json_rows;
use myogrid_study::Analysis;

use super::Status;
use crate::arguments::{ByHand, Reading, Running, Steps, recording_options};
use crate::view;

#[derive(clap::Args)]
pub struct Arguments {
    /// The recordings
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    /// Write the result files into this folder; without it nothing is written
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
    let options = recording_options(&[arguments.reading.given(), arguments.by_hand.given()].concat())?;
    let catalog = arguments.steps.plugins.catalog()?;
    let plan = arguments.steps.overrides().pipeline(&catalog)?.plan(&catalog)?;
    let analysis = Analysis::of_files(&arguments.files, &options, plan)?;
    let results = super::execute(&analysis, &arguments.running, arguments.out.as_deref())?;
    if arguments.running.json {
        view::json(&json_rows(&results.summary))?;
    } else {
        view::print(&view::summary::recordings(&results))?;
    }
    super::write(&results, arguments.out.as_deref(), !arguments.no_report)
}
