//! Keys: the hash of everything that a result depends on, and of nothing else, such as where the study lies.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use myogrid_core::{Error, Result, Table};
use myogrid_formats::GridChoice;
use myogrid_pipeline::PlannedStep;
use myogrid_sdk::host::Inputs;
use serde::Serialize;

use super::hashes::Hashes;
use crate::builds::BuildHashes;
use crate::task::Task;

/// The hash of all that a cached value depends on.
pub type CacheKey = blake3::Hash;

struct KeyBuilder<'a> {
    bytes: Vec<u8>,
    code: &'a BuildHashes,
}

impl<'a> KeyBuilder<'a> {
    fn new(kind: &str, code: &'a BuildHashes) -> Result<Self> {
        let mut key = Self { bytes: Vec::new(), code };
        key.add(&(kind, &code.program))?;
        Ok(key)
    }

    /// Postcard gives every list and text its length, so no two values run together.
    fn add(&mut self, value: &impl Serialize) -> Result<()> {
        self.bytes = postcard::to_extend(value, std::mem::take(&mut self.bytes))
            .map_err(|error| Error::new(format!("{error}; are all paths valid Unicode?")))?;
        Ok(())
    }

    fn add_step(&mut self, step: &PlannedStep) -> Result<()> {
        // Every field is named, so that a new one cannot be left out of the key unnoticed.
        let PlannedStep { id, plugin, version, origin, spec, prefix, parameters, inputs, is_optional } = step;
        let code = self.code;
        self.add(&(
            id,
            plugin,
            version,
            code.plugin(origin),
            &spec.name,
            &spec.runtime,
            prefix,
            parameters,
            inputs,
            is_optional,
        ))
    }
}

/// The recording's file, and the others that say how to read it.
pub fn files_read(task: &Task) -> Vec<PathBuf> {
    // A recording that is a folder has only the files in it.
    let mut files: Vec<_> = (!task.path.is_dir()).then(|| task.path.clone()).into_iter().collect();
    files.extend(myogrid_formats::sidecars(&task.path));
    if let Some(GridChoice::File(map)) = &task.read.grid {
        files.push(map.clone());
    }
    files
}

/// A name can choose the reader, and a map's name is its grid's.
fn name(file: &Path) -> PathBuf {
    file.file_name().unwrap_or_default().into()
}

/// The key of a task that reads these `files`.
pub fn of_task(task: &Task, files: &[PathBuf], code: &BuildHashes, hashes: &Hashes) -> Result<CacheKey> {
    let Task { path, read, plan, from_study, input_hash: _, step_cache: _ } = task;
    let mut key = KeyBuilder::new("recording", code)?;
    let content = |file: &PathBuf| Ok((name(file), file.is_file().then(|| hashes.of(file)).transpose()?));
    key.add(&files.iter().map(content).collect::<Result<Vec<_>>>()?)?;
    let mut read = read.clone();
    if let Some(GridChoice::File(map)) = &mut read.grid {
        *map = name(map);
    }
    key.add(&(read, from_study))?;
    let readers = plan.readers.iter().filter(|reader| reader.is_for(path));
    key.add(&Vec::from_iter(readers.map(|reader| (&reader.spec.name, code.plugin(&reader.origin)))))?;
    let runs =
        |(index, step): &(usize, &PlannedStep)| !step.is_study_step() || from_study.contains_key(index);
    plan.steps.iter().enumerate().take_while(runs).try_for_each(|(_, step)| key.add_step(step))?;
    Ok(blake3::hash(&key.bytes))
}

/// The key of a costly step on these inputs. Its place and its name in the pipeline do not matter.
pub fn of_costly_step(step: &PlannedStep, inputs: &Inputs, code: &BuildHashes) -> Result<CacheKey> {
    let Inputs { signals, tables, parameters } = inputs;
    let mut key = KeyBuilder::new("step", code)?;
    key.add(&(&step.plugin, &step.version, code.plugin(&step.origin), &step.spec.name, &step.spec.runtime))?;
    key.add(&(parameters, tables))?;
    for (name, signal) in signals {
        key.add(&(name, signal.header(), blake3::hash(bytemuck::cast_slice(signal.samples())).as_bytes()))?;
    }
    Ok(blake3::hash(&key.bytes))
}

/// The key of anything else.
pub fn of_value(kind: &str, value: &impl Serialize, code: &BuildHashes) -> Result<CacheKey> {
    let mut key = KeyBuilder::new(kind, code)?;
    key.add(value)?;
    Ok(blake3::hash(&key.bytes))
}

/// The key of a study step on these tables.
pub fn of_study_step(
    step: &PlannedStep,
    tables: &BTreeMap<String, Table>,
    summary_rows: usize,
    code: &BuildHashes,
) -> Result<CacheKey> {
    let mut key = KeyBuilder::new("study", code)?;
    key.add_step(step)?;
    key.add(&(tables, summary_rows))?;
    Ok(blake3::hash(&key.bytes))
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use myogrid_core::Column;
    use myogrid_host::Catalog;
    use myogrid_pipeline::Overrides;

    use super::*;
    use crate::task::InputHash;

    struct Bench {
        folder: tempfile::TempDir,
        task: Task,
        code: BuildHashes,
    }

    impl Bench {
        /// The default pipeline, a study step, and one more step, on a file `a.edf`.
        fn new() -> Self {
            let (folder, catalog) = (tempfile::tempdir().unwrap(), Catalog::linked());
            let add = ["signal-sd", "pooled-sd"].map(String::from).into();
            let mut plan =
                Overrides { add, ..Overrides::default() }.pipeline(&catalog).unwrap().plan(&catalog).unwrap();
            plan.steps.push(plan.steps[0].clone());
            let (path, code) =
                (folder.path().join("a.edf"), BuildHashes::of(std::slice::from_ref(&plan)).unwrap());
            std::fs::write(&path, "samples").unwrap();
            let task = Task {
                path,
                read: Default::default(),
                plan,
                from_study: BTreeMap::new(),
                input_hash: InputHash::Compute,
                step_cache: None,
            };
            Self { folder, task, code }
        }

        fn key(&self, change: impl FnOnce(&mut Task)) -> CacheKey {
            let mut task = self.task.clone();
            change(&mut task);
            of_task(&task, &files_read(&task), &self.code, &Hashes::new(&self.folder.path().join("hashes")))
                .unwrap()
        }
    }

    #[test]
    fn whatever_can_change_a_number_changes_the_key() {
        let bench = Bench::new();
        let study_step = bench.task.plan.steps.len() - 2;
        let pooled = |value: f64| {
            BTreeMap::from([("pooled".into(), Table::new([Column::numbers("sd", [value])]).unwrap())])
        };
        let mut keys = vec![
            bench.key(|_| {}),
            bench.key(|task| task.read.rate = Some(2000.0)),
            bench.key(|task| task.plan.steps[2].version.push('1')),
            bench.key(|task| task.plan.steps[2].prefix.push('x')),
            bench.key(|task| task.plan.steps[2].inputs.clear()),
            bench.key(|task| Arc::make_mut(&mut task.plan.steps[2].spec).runtime.push('x')),
            bench.key(|task| drop(task.plan.steps[2].parameters.insert("low".into(), 21.0.into()))),
            bench.key(|task| task.plan.steps.swap(1, 2)),
            bench.key(|task| drop(task.from_study.insert(study_step, pooled(1.0)))),
            bench.key(|task| drop(task.from_study.insert(study_step, pooled(2.0)))),
        ];
        // As long as before, and at once, so that neither size nor time need tell.
        std::fs::write(&bench.task.path, "sampleS").unwrap();
        keys.push(bench.key(|_| {}));
        let distinct: std::collections::HashSet<_> = keys.iter().collect();
        assert_eq!(distinct.len(), keys.len());
    }

    #[test]
    fn the_key_survives_a_move_and_changes_to_steps_that_do_not_run_yet() {
        let bench = Bench::new();
        let (usual, moved) = (bench.key(|_| {}), bench.folder.path().join("moved/a.edf"));
        std::fs::create_dir(moved.parent().unwrap()).unwrap();
        std::fs::copy(&bench.task.path, &moved).unwrap();
        assert_eq!(bench.key(|task| task.path = moved), usual);
        assert_eq!(bench.key(|task| task.input_hash = InputHash::NotNeeded), usual);
        assert_eq!(bench.key(|task| drop(task.plan.steps.pop())), usual);
    }
}
