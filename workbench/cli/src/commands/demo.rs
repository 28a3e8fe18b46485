use std::path::PathBuf;

use clap::builder::PossibleValuesParser;
use myogrid_core::{Result, ensure};
use myogrid_simulator::PROTOCOL_DEMOS;
use myogrid_study::Study;

use super::Status;
use crate::arguments::{Running, Steps};
use crate::view;

#[derive(clap::Args)]
pub struct Arguments {
    /// The protocol to simulate
    #[arg(long, value_name = "NAME", default_value = PROTOCOL_DEMOS[0].protocol, value_parser = protocols())]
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
    PossibleValuesParser::new(PROTOCOL_DEMOS.map(|demo| demo.protocol))
}

pub fn run(Arguments { protocol, out, subjects, no_report, steps, running }: &Arguments) -> Result<Status> {
    view::note(format_args!("The demo's data are simulated, in {}", out.display()));
    let (grid, progress) = (myogrid_formats::grids::by_code("GR08MM1305")?.grid, view::Progress::new());
    let named = |name: &str| PROTOCOL_DEMOS.iter().find(|demo| demo.protocol == name);
    let demo = named(protocol).ok_or("there is no such demo")?;
    let on_event = |done, total| progress.count(done, total, "subjects simulated");
    demo.write(out, &grid, subjects.map_or(demo.subjects, usize::from), running.pool().jobs, &on_event)?;
    drop(progress);
    let study = Study::load(out, &[])?;
    let found = &study.protocol.name;
    ensure!(
        found == protocol || named(found).is_none(),
        "{} holds the {found} demo; choose another folder with `--out`",
        out.display()
    );
    super::run::run_here(&study, &study.results_folder(), steps, running, !no_report)
}
