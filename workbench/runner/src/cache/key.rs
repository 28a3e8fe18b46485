//! Keys: the hash of everything that a result depends on, and of nothing else, such as where the study lies.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use myogrid_core::{Error, Result, Table};
use myogrid_formats::GridChoice;
use myogrid_pipeline::PlannedStep;
use serde::Serialize;

use super::builds::BuildHashes;
use super::hashes::Hashes;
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
        let PlannedStep { id, plugin, version, origin, spec, prefix, parameters, inputs } = step;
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
    let Task { path, read, plan, from_study, input_hash: _ } = task;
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
