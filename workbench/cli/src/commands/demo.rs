use std::path::PathBuf;

use clap::builder::{PossibleValuesParser, TypedValueParser};
use myogrid_core::{Result, ensure};
use myogrid_engine::study::Study;
use myogrid_simulator::PROTOCOL_DEMOS;

use super::Status;
use crate::arguments::{Running, Steps};
use crate::view;

const MAIN_PROTOCOL: &str = "after-fatigue";

#[derive(clap::Args)]
pub struct Arguments {
    /// The protocol to simulate
    #[arg(long, value_name = "NAME", default_value = MAIN_PROTOCOL, value_parser = protocols())]
    protocol: String,
    /// The folder for the simulated study, which takes up to 65 MB for each subject. One that is there is run again
    #[arg(long, value_name = "DIR", default_value = "myogrid-demo")]
    out: PathBuf,
    /// The number of simulated subjects [default: 10 to 18, by protocol]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u8).range(1..100))]
    subjects: Option<u8>,
    /// Write the tables only, without report.html and figures/
    #[arg(long)]
    no_report: bool,
    #[command(flatten)]
    steps: Steps,
    #[command(flatten)]
    running: Running,
}

fn protocols() -> PossibleValuesParser {
    PossibleValuesParser::new([MAIN_PROTOCOL].into_iter().chain(PROTOCOL_DEMOS.map(|demo| demo.protocol)))
}

pub fn run(Arguments { protocol, out, subjects, no_report, steps, running }: &Arguments) -> Result<Status> {
    view::note(format_args!("The demo's data are simulated, in {}", out.display()));
    let (grid, progress) = (myogrid_formats::grids::by_code("GR08MM1305")?.grid, view::Progress::new());
    let (count, jobs) = (subjects.map(usize::from), running.pool().jobs);
    match PROTOCOL_DEMOS.iter().find(|demo| demo.protocol == protocol) {
        Some(demo) => {
            let tell = |done, total| progress.count(done, total, "subjects simulated");
            demo.write(out, count.unwrap_or(demo.subjects), jobs, &tell)?
        }
        None => {
            let tell = |done, total| progress.count(done, total, "recordings simulated");
            myogrid_simulator::write_demo(out, &grid, count.unwrap_or(10), jobs, &tell)?
        }
    }
    drop(progress);
    let study = Study::load(out, &[])?;
    let found = &study.design.protocol.name;
    ensure!(
        found == protocol
            || !protocols().possible_values().into_iter().flatten().any(|known| known.get_name() == found),
        "{} holds the {found} demo; choose another folder with `--out`",
        out.display()
    );
    super::run::run_study(&study, &study.results_folder(), steps, running, !no_report)
}
