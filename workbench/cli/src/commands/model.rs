use std::path::{Path, PathBuf};

use myogrid_core::store::write_atomically;
use myogrid_core::{Column, Result, Table, ensure};
use myogrid_pipeline::Overrides;
use myogrid_report::format::significant;
use myogrid_sdk::OutputKind;
use myogrid_sdk::role::column::MODEL_FILE;
use myogrid_study::{Analysis, Results, Study};

use super::Status;
use crate::arguments::{Running, Steps};
use crate::view;

/// The steps that describe the epochs, learn from them, and apply what was learnt.
const INPUTS: &str = "fuzzy-inputs";
const TRAINING: &str = "fuzzy-training";
const APPLYING: &str = "fuzzy-model";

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
    let with = |steps: &[&str]| -> Overrides {
        let mut overrides = arguments.steps.overrides();
        let missing = steps.iter().filter(|step| plan.steps.iter().all(|known| known.id != **step));
        overrides.add.extend(missing.map(|step| step.to_string()));
        overrides
    };
    let mut training = with(&[INPUTS, TRAINING]);
    training.set.push(format!("{TRAINING}.seed={}", arguments.seed));
    training.set.push(format!("{TRAINING}.patience={}", arguments.patience));
    training.set.extend(arguments.epochs.map(|epochs| format!("{TRAINING}.epochs={epochs}")));
    let analysis = Analysis::of_study(&study, &training, &catalog)?;
    study.problems.iter().for_each(|problem| view::warning(study.explain(problem)));
    let results =
        super::execute(&analysis, &arguments.running, None).map_err(|error| error.in_file(&study.path))?;

    let saved = results.table_with_role(MODEL_FILE).and_then(|name| results.study_tables.get(&name));
    let content = saved.and_then(|table| table.column_in_role(MODEL_FILE)).map(|column| column.text(0));
    let content = content.ok_or_else(|| {
        format!("{}: no recording could be analysed, so there is nothing to learn from", study.path.display())
    })?;
    write_atomically(&path, |out| Ok(out.write_all(content.as_bytes())?))?;
    view::print(&if arguments.running.json { vec![content.trim_end().into()] } else { account(&results) })?;
    view::note(format_args!(
        "Apply the model with `--add fuzzy-model --set fuzzy-model.file={}`",
        path.display()
    ));
    if arguments.no_report {
        return Ok(Status::of(&results));
    }
    let mut applying = with(&[APPLYING]);
    applying.set.push(format!("{APPLYING}.file={}", path.display()));
    let folder =
        path.with_file_name(format!("{}-results", path.file_stem().unwrap_or_default().to_string_lossy()));
    let applied =
        super::execute(&Analysis::of_study(&study, &applying, &catalog)?, &arguments.running, Some(&folder))?;
    super::write(&applied, Some(&folder), true)
}

/// A slip in `--out` must not cost a recording or a study's file.
fn check_replaceable(path: &Path) -> Result<()> {
    let content = || serde_json::from_slice::<serde_json::Value>(&std::fs::read(path).ok()?).ok();
    let is_model = || content().is_some_and(|content| content["kind"] == "myogrid fuzzy model");
    ensure!(
        !path.exists() || is_model(),
        "{} exists and is no model file; choose another `--out`",
        path.display()
    );
    let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
    ensure!(folder.is_dir(), "there is no folder {}; create it, or choose another `--out`", folder.display());
    Ok(())
}

/// What the training step says beside the model, and its table of scores.
fn account(results: &Results) -> Vec<String> {
    let steps = results.plans[0].steps.iter().filter(|step| step.id == TRAINING);
    let mut lines = Vec::new();
    for (step, output) in steps.flat_map(|step| step.spec.outputs.iter().map(move |output| (step, output))) {
        let Some(table) = results.study_tables.get(&step.prefixed(&output.name)) else { continue };
        if output.kind == OutputKind::Result {
            lines.push(String::new());
            lines.extend(view::table(scores(table), "lr"));
        } else {
            let words = table.columns().iter().filter(|column| column.role() != MODEL_FILE);
            lines.extend(words.map(|column| column.text(0).into_owned()));
        }
    }
    lines
}

fn scores(table: &Table) -> Vec<Vec<String>> {
    let cell = |column: &Column, row: usize| match column.as_numbers() {
        Some(numbers) if numbers[row].fract() != 0.0 => significant(numbers[row], 4),
        _ => column.text(row).into(),
    };
    let rows = (0..table.rows()).map(|row| table.columns().iter().map(|column| cell(column, row)).collect());
    [table.columns().iter().map(Column::label).collect()].into_iter().chain(rows).collect()
}
