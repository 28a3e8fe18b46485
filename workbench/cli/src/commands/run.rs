use std::path::{Path, PathBuf};

use myogrid_core::Result;
use myogrid_engine::cache::{Cache, Tally};
use myogrid_engine::cluster::{self, Shard};
use myogrid_engine::results::format::json_rows;
use myogrid_engine::results::{Results, check_writable};
use myogrid_engine::study::{Batch, Study};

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

    pub fn batch(&self, target: &Target) -> Result<Batch> {
        batch_of(&self.study(target)?, &self.steps)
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
        Some(shard) => shard::run(&batch_of(&study, &choices.steps)?, *shard, &out, running),
        None if slurm.is_wanted() => {
            let batch = batch_of(&study, &choices.steps)?;
            warn_of_problems(&study);
            slurm.submit(&study, &batch, &out, running, !no_report)
        }
        None => run_study(&study, &out, &choices.steps, running, !no_report),
    }
}

fn batch_of(study: &Study, steps: &Steps) -> Result<Batch> {
    study.batch(&steps.overrides(), &steps.plugins.for_study(study.folder())?)
}

fn warn_of_problems(study: &Study) {
    study.problems.iter().for_each(|problem| view::warning(study.explain(problem)));
}

/// The cache of a folder that this process is about to write to.
pub fn open_cache(batch: &Batch, out: &Path) -> Result<Cache> {
    check_writable(out)?;
    cluster::note_local_run(out);
    Cache::open(out, batch)
}

pub fn run_study(
    study: &Study,
    out: &Path,
    steps: &Steps,
    running: &Running,
    with_report: bool,
) -> Result<Status> {
    let batch = batch_of(study, steps)?.with_figures(with_report);
    warn_of_problems(study);
    let cache = open_cache(&batch, out)?;
    let results = with_progress(running, |pool, tell| batch.run_cached(&cache, pool, tell))?;
    conclude(&results, &cache, out, running.json, with_report)
}

pub fn tell_of_cache(Tally { reused, analysed, damaged }: Tally) {
    if damaged > 0 {
        view::warning(format_args!("damaged entries in the cache were not used: {damaged}"));
    }
    view::note(format_args!("{analysed} analysed now, {reused} reused from the cache"));
}

/// Prints a study's problems and results, and writes them.
pub fn conclude(
    results: &Results,
    cache: &Cache,
    out: &Path,
    json: bool,
    with_report: bool,
) -> Result<Status> {
    tell_of_cache(cache.tally());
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
    super::write_by(results, Some(out), with_report, |folder| results.write_if_changed(folder, cache))
}
