use std::path::{Path, PathBuf};

use myogrid_core::store::write_atomically;
use myogrid_core::{Result, ensure};
use myogrid_engine::pipeline::Overrides;
use myogrid_engine::results::Results;
use myogrid_engine::results::format::{fixed, significant};
use myogrid_engine::study::Study;
use myogrid_fuzzy::{Fitted, Model, Settings, Window};

use super::Status;
use crate::arguments::{Running, Steps};
use crate::view;

#[derive(clap::Subcommand)]
pub enum Command {
    /// Fit both networks to a study, and save them for the step `fuzzy-model`
    #[command(mut_arg("json", |json| json.help("Print the model file's content")))]
    Train(Train),
}

#[derive(clap::Args)]
pub struct Train {
    /// The study.toml, or its folder
    #[arg(default_value = ".")]
    study: PathBuf,
    /// The model file; its report goes into a folder beside it [default: model.json beside the study]
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
    /// Chooses which subjects train, validate and test
    #[arg(long, value_name = "N", default_value_t = 1)]
    seed: u64,
    /// The most training epochs [default: 4000 for network 1, 5000 for network 2]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..=1_000_000))]
    epochs: Option<u32>,
    /// Stop after so many epochs with no better validation error
    #[arg(long, value_name = "N", default_value_t = 200)]
    patience: usize,
    /// Save the model only, without applying it to the study
    #[arg(long)]
    no_report: bool,
    #[command(flatten)]
    steps: Steps,
    #[command(flatten)]
    running: Running,
}

pub fn run(Command::Train(arguments): &Command) -> Result<Status> {
    let study = Study::load(&arguments.study, &[])?;
    let path = arguments.out.clone().unwrap_or_else(|| study.path.with_file_name("model.json"));
    check_replaceable(&path)?;
    let catalog = arguments.steps.plugins.for_study(study.folder())?;
    let plan = study.pipeline(&arguments.steps.overrides(), &catalog)?.plan(&catalog)?;
    let with = |step: &str| -> Overrides {
        let mut overrides = arguments.steps.overrides();
        overrides.add.extend(plan.steps.iter().all(|known| known.id != step).then(|| step.into()));
        overrides
    };
    let batch = study.batch(&with("fuzzy-inputs"), &catalog)?;
    study.problems.iter().for_each(|problem| view::warning(study.explain(problem)));
    let results = super::execute(&batch, &arguments.running, None)?;

    let epochs = arguments.epochs.map_or([4000, 5000], |epochs| [epochs as usize; 2]);
    let settings = Settings { seed: arguments.seed, epochs, patience: arguments.patience };
    let progress = view::Progress::new();
    let tell = |network: usize, epoch| {
        progress.count(epoch, epochs[network], ["epochs of network 1", "epochs of network 2"][network])
    };
    let model = myogrid_fuzzy::train(&windows(&results), &settings, &tell)
        .map_err(|error| error.in_file(&study.path))?;
    drop(progress);
    let json = model.to_json()?;
    write_atomically(&path, |out| Ok(out.write_all(json.as_bytes())?))?;
    if model.index.is_none() {
        view::warning(
            "network 2 was left out: it needs a `whole` part in every set of subjects, and five to train on",
        );
    }
    view::print(&if arguments.running.json { vec![json.trim_end().into()] } else { scores(&model) })?;
    view::note(format_args!(
        "Apply the model with `--add fuzzy-model --set fuzzy-model.file={}`",
        path.display()
    ));
    if arguments.no_report {
        return Ok(Status::of(&results));
    }
    let mut applying = with("fuzzy-model");
    applying.set.push(format!("fuzzy-model.file={}", path.display()));
    let folder =
        path.with_file_name(format!("{}-results", path.file_stem().unwrap_or_default().to_string_lossy()));
    let applied = super::execute(&study.batch(&applying, &catalog)?, &arguments.running, Some(&folder))?;
    super::write(&applied, Some(&folder), true)
}

/// A slip in `--out` must not cost a recording or a study's file.
fn check_replaceable(path: &Path) -> Result<()> {
    let is_model = || std::fs::read(path).is_ok_and(|bytes| Model::from_json(&bytes).is_ok());
    ensure!(
        !path.exists() || is_model(),
        "{} exists and is no model file; choose another `--out`",
        path.display()
    );
    let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
    ensure!(folder.is_dir(), "there is no folder {}; create it, or choose another `--out`", folder.display());
    Ok(())
}

/// Where a recording has a `whole`, its other parts would only repeat the same epochs.
fn windows(results: &Results) -> Vec<Window> {
    let summary = &results.summary;
    let is_whole = |row: usize| summary.text("part", row) == "whole";
    let wholes: Vec<_> =
        (0..summary.rows()).filter(|&row| is_whole(row)).map(|row| summary.text("recording", row)).collect();
    let rows =
        (0..summary.rows()).filter(|&row| is_whole(row) || !wholes.contains(&summary.text("recording", row)));
    let window = |row: usize| {
        Some(Window {
            subject: summary.text("subject", row).into(),
            times: summary.number("from", row).zip(summary.number("to", row))?,
            epochs: results.part_of("epochs", row),
            index: summary.number("mnf_slope_pct", row).filter(|_| is_whole(row)),
            simulated: summary.text("simulated", row) == "true",
        })
    };
    rows.filter_map(window).collect()
}

fn scores(model: &Model) -> Vec<String> {
    let [training, validation, test] = model.subjects.each_ref().map(Vec::len);
    let kind = if model.simulated { "simulated subjects" } else { "subjects" };
    let lead =
        format!("Trained on {training} {kind}, validated on {validation}, and tested on {test} unseen ones");
    let header = ["", "values", "R", "RMS error", "linear R", "linear RMS error", "epoch kept"]
        .map(String::from)
        .into();
    let row = |name: &str, fitted: &Fitted| {
        let scores =
            [&fitted.test, &fitted.linear_test].map(|score| [fixed(score.r, 4), significant(score.rmse, 3)]);
        [&[name.into(), fitted.test.n.to_string()], scores.as_flattened(), &[fitted.best_epoch.to_string()]]
            .concat()
    };
    let index = model.index.iter().map(|index| row("Fatigue index × duration (%)", index));
    let rows = [header, row("MNF (Hz)", &model.frequency)].into_iter().chain(index);
    [lead, String::new()].into_iter().chain(view::table(rows, "lr")).collect()
}
