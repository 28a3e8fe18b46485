use std::path::PathBuf;

use myogrid_core::Result;
use myogrid_engine::study::Study;

use super::Status;
use crate::arguments::{Running, Steps};
use crate::view;

#[derive(clap::Args)]
pub struct Arguments {
    /// The folder for the simulated study, which takes 65 MB for each subject. One that is there is run again
    #[arg(long, value_name = "DIR", default_value = "myogrid-demo")]
    out: PathBuf,
    /// The number of simulated subjects
    #[arg(long, value_name = "N", default_value_t = 10, value_parser = clap::value_parser!(u8).range(1..100))]
    subjects: u8,
    /// Write the tables only, without report.html and figures/
    #[arg(long)]
    no_report: bool,
    #[command(flatten)]
    steps: Steps,
    #[command(flatten)]
    running: Running,
}

pub fn run(Arguments { out, subjects, no_report, steps, running }: &Arguments) -> Result<Status> {
    view::note(format_args!("The demo's data are simulated, in {}", out.display()));
    let (grid, progress) = (myogrid_formats::grids::by_code("GR08MM1305")?.grid, view::Progress::new());
    let tell = |done, total| progress.count(done, total, "recordings simulated");
    myogrid_simulator::write_demo(out, &grid, (*subjects).into(), running.pool().jobs, &tell)?;
    drop(progress);
    let study = Study::load(out, &[])?;
    super::run::run_study(&study, &study.results_folder(), steps, running, !no_report)
}
