use std::path::PathBuf;

use myogrid_core::Result;
use myogrid_runner::Pool;
use myogrid_study::Study;

use super::Status;
use crate::arguments::Steps;
use crate::view;

#[derive(clap::Args)]
#[command(after_help = "Exit status: 0 no problem, 1 the study can run but has problems, 2 it cannot run.")]
pub struct Arguments {
    /// The study.toml, or its folder
    #[arg(default_value = ".")]
    study: PathBuf,
    #[command(flatten)]
    steps: Steps,
}

pub fn run(Arguments { study, steps }: &Arguments) -> Result<Status> {
    let study = Study::load(study, &[])?;
    let (catalog, progress) = (steps.plugins.for_study(study.folder())?, view::Progress::new());
    let (problems, pipeline_error) =
        study.check(&steps.overrides(), &catalog, &Pool::default(), &|event| progress.on_event(&event));
    drop(progress);
    let mut lines: Vec<_> = pipeline_error
        .iter()
        .flat_map(|error| format!("error: {error}").lines().map(String::from).collect::<Vec<_>>())
        .collect();
    lines.extend(problems.iter().map(|problem| {
        format!("{}: {}", if problem.blocks { "error" } else { "warning" }, study.explain(problem))
    }));
    let (status, verdict) = match problems.len() {
        _ if pipeline_error.is_some() || problems.iter().any(|problem| problem.blocks) => {
            (Status::NothingDone, "the study cannot run until the errors are mended")
        }
        0 => (Status::Done, "no problem found"),
        _ => (Status::SomeFailed, "the study can run, but mind the warnings"),
    };
    lines.push(format!("{} recordings checked: {verdict}.", study.entries.len()));
    view::print(&lines).map(|()| status)
}
