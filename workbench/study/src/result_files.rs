//! Writes results as CSV tables, `columns.json` and `results.h5`.

use std::collections::BTreeSet;
use std::path::Path;

use myogrid_core::store::{write_atomically, write_results};
use myogrid_core::{Column, Error, Result, Table, ensure};
use myogrid_pipeline::builtin_column;
use myogrid_runner::Cache;
use myogrid_sdk::OutputKind;
use serde_json::{Map, Value, json};

use crate::csv::write_csv;
use crate::file_set::{Manifest, write_file_set};
use crate::results::Results;

const COLUMNS_FILE: &str = "columns.json";
const STORE_FILE: &str = "results.h5";

fn describe(parts: &[&Table]) -> Value {
    let columns = Table::column_names(parts)
        .into_iter()
        .filter_map(|name| parts.iter().find_map(|part| part.column(name)));
    let entry = |column: &Column| {
        let mut entry = json!({"unit": column.unit(), "meaning": column.help()});
        for (key, text) in [("title", column.title()), ("abbreviation", column.abbreviation())] {
            if !text.is_empty() {
                entry[key] = text.into();
            }
        }
        (column.name().into(), entry)
    };
    Value::Object(columns.map(entry).collect())
}

/// The tables that an earlier run wrote into a folder.
fn tables_written(folder: &Path) -> Vec<String> {
    let described = std::fs::read(folder.join(COLUMNS_FILE))
        .ok()
        .and_then(|bytes| serde_json::from_slice::<Value>(&bytes).ok());
    let names = described
        .as_ref()
        .and_then(|described| described["tables"].as_object())
        .into_iter()
        .flat_map(Map::keys);
    names
        .filter(|name| name.chars().all(|c| c.is_ascii_alphanumeric() || "_-".contains(c)))
        .cloned()
        .collect()
}

/// Fails now if results could not be written into this folder later, and leaves nothing behind.
pub fn check_writable(folder: &Path) -> Result<()> {
    let nearest = folder.ancestors().find(|ancestor| ancestor.exists()).unwrap_or(Path::new("."));
    let attempt = tempfile::tempfile_in(nearest).map(drop);
    attempt.map_err(|error| {
        Error::from(std::io::Error::from(error.kind()))
            .about(format_args!("cannot write into {}", folder.display()))
    })
}

impl Results {
    /// Fails if writing or removing this file would harm one that was read.
    pub fn check_not_input(&self, path: &Path) -> Result<()> {
        let Ok(real) = path.canonicalize() else { return Ok(()) };
        let is_same =
            |input: &&std::path::PathBuf| input.file_name() == path.file_name() || input.is_symlink();
        ensure!(
            !self
                .inputs
                .iter()
                .filter(is_same)
                .any(|input| input.canonicalize().is_ok_and(|input| input == real)),
            "{} is an input, and the results would replace it; choose another `--out`",
            path.display()
        );
        Ok(())
    }

    /// Writes every table into a folder, replacing those of an earlier run.
    pub fn write(&self, folder: &Path) -> Result<()> {
        self.publish(folder).map(drop)
    }

    /// The same for results that came through this cache, unless the folder has these very tables, untouched.
    pub(crate) fn write_if_changed(&self, folder: &Path, cache: &Cache) -> Result<()> {
        // The recordings' own tables, which are the bulk, follow from their names and the keys that were used.
        let failures: Vec<_> = self.failures.iter().map(|failure| (&failure.name, &failure.error)).collect();
        let key = cache.key_of_run(&(
            &self.summary,
            &self.study_tables,
            failures,
            self.provenance().to_string(),
        ))?;
        if cache.load::<Manifest>(&key).is_some_and(|manifest| manifest.holds_in(folder)) {
            return Ok(());
        }
        // A manifest only saves time.
        self.publish(folder).map(|manifest| drop(cache.store(&key, &manifest)))
    }

    fn publish(&self, folder: &Path) -> Result<Manifest> {
        std::fs::create_dir_all(folder)
            .map_err(|error| Error::from(error).about(format_args!("cannot create {}", folder.display())))?;
        let steps = self.plans.iter().flat_map(|plan| &plan.steps);
        let outputs = steps.flat_map(|step| step.spec.outputs.iter().map(move |output| (step, output)));
        let for_figures: Vec<_> = outputs
            .filter(|(_, output)| output.kind == OutputKind::Figure)
            .map(|(step, o)| step.prefixed(&o.name))
            .collect();
        let failures = Table::new([
            builtin_column(Column::texts("recording", self.failures.iter().map(|failure| &failure.name))),
            Column::texts("reason", self.failures.iter().map(|failure| failure.error.to_string()))
                .with_help("Why it could not be analysed"),
        ])?;

        let mut tables = vec![("summary", vec![&self.summary])];
        for name in
            self.recordings.iter().flat_map(|recording| recording.tables.keys()).collect::<BTreeSet<_>>()
        {
            tables.push((
                name,
                self.recordings.iter().filter_map(|recording| recording.tables.get(name)).collect(),
            ));
        }
        tables.extend(self.study_tables.iter().map(|(name, table)| (name.as_str(), vec![table])));
        if !self.failures.is_empty() {
            tables.push(("failures", vec![&failures]));
        }
        tables.retain(|(name, parts)| {
            !for_figures.iter().any(|figure| figure == name)
                && parts.iter().any(|part| !part.columns().is_empty())
        });

        let csv_name = |name: &str| format!("{name}.csv");
        let stale = || {
            let old =
                tables_written(folder).into_iter().filter(|old| tables.iter().all(|(name, _)| name != old));
            old.map(|name| folder.join(csv_name(&name))).collect::<Vec<_>>()
        };
        // `columns.json` leads, so that it names every table in the folder wherever a run is killed.
        let mut files = vec![COLUMNS_FILE.to_owned(), STORE_FILE.to_owned()];
        files.extend(tables.iter().map(|(name, _)| csv_name(name)));
        files
            .iter()
            .map(|file| folder.join(file))
            .chain(stale())
            .try_for_each(|path| self.check_not_input(&path))?;

        let described: Map<_, _> =
            tables.iter().map(|(name, parts)| ((*name).into(), describe(parts))).collect();
        write_file_set(folder, &files, &stale, &|staging| {
            write_atomically(&staging.join(COLUMNS_FILE), |out| {
                Ok(writeln!(out, "{:#}", json!({"format_version": 1, "tables": described}))?)
            })?;
            let as_csv = || {
                tables.iter().try_for_each(|(name, parts)| {
                    write_atomically(&staging.join(csv_name(name)), |out| write_csv(out, parts))
                })
            };
            let as_hdf5 =
                || write_results(&staging.join(STORE_FILE), &tables, &format!("{:#}", self.provenance()));
            if self.jobs < 2 {
                return as_csv().and_then(|()| as_hdf5());
            }
            std::thread::scope(|scope| {
                let (csv, hdf5) = (scope.spawn(as_csv), as_hdf5());
                csv.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)).and(hdf5)
            })
        })
    }
}
