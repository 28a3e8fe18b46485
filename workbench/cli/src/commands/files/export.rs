use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use myogrid_core::{Error, Result, ensure, store};
use myogrid_formats::bids::{Export, Labels};
use myogrid_formats::{GridChoice, ReadOptions};
use myogrid_host::Catalog;
use myogrid_runner::open_recording;
use myogrid_study::{Entry, Study};

use crate::arguments::{Plugins, Reading};
use crate::commands::Status;
use crate::view;

#[derive(clap::Args)]
pub struct Arguments {
    /// The study.toml, or its folder
    #[arg(default_value = ".")]
    study: PathBuf,
    /// The new folder for the data set [default: bids/ beside the study]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// The folder that `myogrid run` wrote [default: results/ beside the study]
    #[arg(long, value_name = "DIR")]
    results: Option<PathBuf>,
    #[command(flatten)]
    plugins: Plugins,
    #[command(flatten)]
    reading: Reading,
}

pub fn run(arguments: &Arguments) -> Result<Status> {
    let study = Study::load(&arguments.study, &arguments.reading.given())?;
    let blocking: Vec<_> = study
        .problems
        .iter()
        .filter(|problem| problem.blocks)
        .map(|problem| study.explain(problem))
        .collect();
    ensure!(blocking.is_empty(), "{}", blocking.join("\n"));
    let catalog = arguments.plugins.for_study(study.folder())?;
    let out = arguments.out.clone().unwrap_or_else(|| study.path.with_file_name("bids"));
    let is_free = out.read_dir().map_or(!out.exists(), |mut entries| entries.next().is_none());
    ensure!(is_free, "{} exists already; remove it, or choose another `--out`", out.display());
    let results = arguments.results.clone().unwrap_or_else(|| study.results_folder()).join("results.h5");
    ensure!(
        arguments.results.is_none() || results.exists(),
        "there is no {}; check `--results`",
        results.display()
    );

    let mut status = Status::Done;
    store::write_folder(&out, |folder| {
        let mut export = Export::new(folder, &study.name);
        let exported = add_recordings(&mut export, &study, &catalog);
        if study.entries.iter().any(|entry| !exported.contains_key(&entry.name)) {
            status = Status::SomeFailed;
        }
        if results.exists() {
            warn_if_stale(&study, &results);
            export.add_results(&store::read_results(&results)?.tables, &exported)?;
        } else {
            view::warning(
                "the study has no results yet, so there are no derivatives; `myogrid run` makes them",
            );
        }
        export.finish()
    })?;
    view::note(format_args!("Wrote the data set {}", out.display()));
    Ok(status)
}

/// Writes each recording once, and returns the path in the data set for each entry's name.
fn add_recordings(export: &mut Export, study: &Study, catalog: &Catalog) -> BTreeMap<String, String> {
    let mut written: Vec<(&Entry, ReadOptions, String)> = Vec::new();
    let mut exported = BTreeMap::new();
    for entry in &study.entries {
        let mut options = entry.options.read.clone();
        options.grid.take_if(|grid| matches!(grid, GridChoice::Number(_)));
        // Rows that pick parts of one file share it.
        let earlier = written.iter().find(|(other, read, _)| {
            (&other.path, &other.subject, read) == (&entry.path, &entry.subject, &options)
        });
        let add = || {
            let opened = open_recording(catalog, &entry.path, &options)?;
            let (path, warnings) = export
                .add(&opened.recording, &labels(study, entry))
                .map_err(|error| error.in_file(&entry.path))?;
            let all = opened.warnings.iter().chain(&warnings);
            all.for_each(|warning| view::warning(format_args!("{}: {warning}", entry.file)));
            Ok::<_, Error>(path)
        };
        match earlier.map(|(.., path)| Ok(path.clone())).unwrap_or_else(add) {
            Ok(path) => {
                exported.insert(entry.name.clone(), path.clone());
                written.push((entry, options, path));
            }
            Err(error) => view::error(error),
        }
    }
    exported
}

/// What the rows that share a file and subject agree on.
fn labels(study: &Study, entry: &Entry) -> Labels {
    let agreed = |cell: &dyn Fn(&Entry) -> String| {
        let mut rows = study
            .entries
            .iter()
            .filter(|other| (&other.path, &other.subject) == (&entry.path, &entry.subject));
        if rows.all(|other| cell(other) == cell(entry)) { cell(entry) } else { String::new() }
    };
    let number = |value: Option<f64>| value.map(|value| value.to_string()).unwrap_or_default();
    let muscle = agreed(&|entry| entry.muscle.clone());
    let own = [
        ("muscle".into(), muscle.clone()),
        ("minutes_after".into(), agreed(&|entry| number(entry.minutes_after))),
    ];
    let factors = study
        .design
        .factors
        .iter()
        .enumerate()
        .map(|(index, name)| (name.clone(), agreed(&|entry| entry.factors[index].clone())));
    Labels {
        subject: entry.subject.clone(),
        condition: agreed(&|entry| entry.condition.clone()),
        level: agreed(&|entry| number(entry.level)).parse().ok(),
        columns: own.into_iter().chain(factors).collect(),
        muscle,
    }
}

fn warn_if_stale(study: &Study, results: &Path) {
    let changed = |path: &Path| path.metadata().and_then(|about| about.modified()).ok();
    let mut inputs =
        [&study.path, &study.list_path].into_iter().chain(study.entries.iter().map(|entry| &entry.path));
    if let Some(newer) = inputs.find(|input| changed(input) > changed(results)) {
        view::warning(format_args!(
            "{} is newer than the results; if it changed, run the study again first",
            newer.display()
        ));
    }
}
