use std::path::PathBuf;

use myogrid_core::Result;
use myogrid_runner::Pool;
use myogrid_study::{Checked, PlannedTest, Study};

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
    let Checked { problems, pipeline_error, tests, over_parts } =
        study.check(&steps.overrides(), &catalog, &Pool::default(), &|event| progress.on_event(&event));
    drop(progress);
    let mut lines = planned(&tests, &over_parts);
    lines.extend(
        pipeline_error
            .iter()
            .flat_map(|error| format!("error: {error}").lines().map(String::from).collect::<Vec<_>>()),
    );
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

fn planned(tests: &[PlannedTest], over_parts: &[String]) -> Vec<String> {
    let row = |test: &PlannedTest| {
        let subjects = match test.subjects {
            (fewest, most) if fewest < most => format!("{fewest} to {most}"),
            (count, _) => count.to_string(),
        };
        let obstacle = test.obstacle.map(|reason| format!("not possible: {reason}")).unwrap_or_default();
        vec![test.comparison.clone(), test.test.into(), subjects, obstacle]
    };
    let mut lines = Vec::new();
    if !tests.is_empty() {
        lines.push("These tests will be run on each measure, if every recording gives a value:".into());
        let header = ["comparison", "test", "subjects", ""].map(String::from).into();
        lines.extend(view::table([header].into_iter().chain(tests.iter().map(row)), "llrl"));
    }
    if !over_parts.is_empty() {
        lines.push(format!(
            "The tests of {} depend on the parts that the analysis finds.",
            over_parts.join(" and ")
        ));
    }
    lines
}
