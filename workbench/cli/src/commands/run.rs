use std::path::{Path, PathBuf};

use myogrid_cluster::Shard;
use myogrid_core::Result;
use myogrid_report::format::json_rows;
use myogrid_runner::CacheStats;
use myogrid_study::{Analysis, Study, StudyRun, run_study};

use super::batch::{shard, slurm};
use super::{Status, with_progress};
use crate::arguments::{ByHand, Reading, Running, Steps};
use crate::view;

/// A study and its results folder.
#[derive(clap::Args)]
pub struct Target {
    /// The study.toml, or its folder
    #[arg(default_value = ".")]
    study: PathBuf,
    /// The folder of the results [default: results/ beside the study]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
}

impl Target {
    pub fn results(&self) -> Result<PathBuf> {
        self.out.clone().map_or_else(|| Study::results_folder_of(&self.study), Ok)
    }
}

/// The options that change a study's numbers.
#[derive(clap::Args)]
pub struct Choices {
    #[command(flatten)]
    reading: Reading,
    #[command(flatten)]
    by_hand: ByHand,
    #[command(flatten)]
    steps: Steps,
}

impl Choices {
    fn study(&self, target: &Target) -> Result<Study> {
        Study::load(&target.study, &[self.reading.given(), self.by_hand.given()].concat())
    }

    pub fn analysis(&self, target: &Target) -> Result<Analysis> {
        analysis_of(&self.study(target)?, &self.steps)
    }
}

#[derive(clap::Args)]
pub struct Arguments {
    #[command(flatten)]
    target: Target,
    /// Write the tables only, without report.html and figures/
    #[arg(long)]
    no_report: bool,
    /// Analyse only the Ith of N shares of the recordings, and write no tables; `myogrid merge` does that
    #[arg(long, value_name = "I/N", conflicts_with_all = ["slurm", "json"])]
    shard: Option<Shard>,
    #[command(flatten)]
    choices: Choices,
    #[command(flatten)]
    running: Running,
    #[command(flatten)]
    slurm: slurm::Options,
}

pub fn run(Arguments { target, no_report, shard, choices, running, slurm }: &Arguments) -> Result<Status> {
    let (study, out) = (choices.study(target)?, target.results()?);
    match shard {
        Some(shard) => shard::run(&analysis_of(&study, &choices.steps)?, *shard, &out, running),
        None if slurm.is_wanted() => {
            let analysis = analysis_of(&study, &choices.steps)?;
            warn_of_problems(&study);
            slurm.submit(&study, &analysis, &out, running, !no_report)
        }
        None => run_here(&study, &out, &choices.steps, running, !no_report),
    }
}

fn analysis_of(study: &Study, steps: &Steps) -> Result<Analysis> {
    Analysis::of_study(study, &steps.overrides(), &steps.plugins.for_study(study.folder())?)
}

fn warn_of_problems(study: &Study) {
    study.problems.iter().for_each(|problem| view::warning(study.explain(problem)));
}

pub fn run_here(
    study: &Study,
    out: &Path,
    steps: &Steps,
    running: &Running,
    with_report: bool,
) -> Result<Status> {
    let analysis = analysis_of(study, steps)?.with_figures(with_report);
    warn_of_problems(study);
    let run = with_progress(running, |pool, on_event| run_study(&analysis, out, pool, on_event))?;
    conclude(&run, running.json, with_report)
}

pub fn tell_of_cache(CacheStats { reused, analysed, damaged }: CacheStats) {
    if damaged > 0 {
        view::warning(format_args!("damaged entries in the cache were not used: {damaged}"));
    }
    view::note(format_args!("{analysed} analysed now, {reused} reused from the cache"));
}

/// Prints a study's problems and results, and writes them.
pub fn conclude(run: &StudyRun, json: bool, with_report: bool) -> Result<Status> {
    let (results, out) = (&run.results, &run.folder);
    tell_of_cache(run.cache.stats());
    view::problems(results);
    if json {
        view::json(&json_rows(&results.summary))?;
    } else if !results.recordings.is_empty() {
        view::print(&view::summary::study(results))?;
    }
    if results.recordings.is_empty() && out.join("summary.csv").exists() {
        view::warning(format_args!(
            "no recording has a result; the tables in {} are an earlier run's",
            out.display()
        ));
    }
    super::write_by(results, Some(out), with_report, |_| run.write_tables())
}
