//! A batch frozen into a folder, so that editing the study's files changes nothing about a queued job.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use myogrid_core::store::write_with_path;
use myogrid_core::{Column, Error, Result};
use myogrid_formats::{GridChoice, ReadOptions};
use serde::{Deserialize, Serialize};

use super::{Batch, Item};
use crate::Place;
use crate::cache::sealed;
use crate::options::RecordingOptions;
use crate::place::Located;
use crate::study::{Design, Protocol};

const FILE: &str = "snapshot";

#[derive(Serialize, Deserialize)]
struct FrozenItem {
    name: String,
    path: PathBuf,
    read: ReadOptions,
    for_steps: BTreeMap<String, String>,
    plan: usize,
    labels: Vec<Column>,
}

#[derive(Serialize, Deserialize)]
struct FrozenDesign {
    protocol_name: String,
    /// A built-in protocol's name, or the path of the copy of a file.
    protocol: String,
    factors: Vec<String>,
    compared: Option<Vec<String>>,
}

/// Only the build that wrote it reads it, which the job's record sees to.
#[derive(Serialize, Deserialize)]
struct Frozen {
    name: String,
    /// As JSON, since steps' descriptions are free-form.
    plans: String,
    items: Vec<FrozenItem>,
    design: Option<FrozenDesign>,
    inputs: Vec<PathBuf>,
}

/// Copies of the small files that are read only when a recording is, each under its own name.
struct Copies<'a> {
    folder: &'a Path,
    made: BTreeMap<PathBuf, PathBuf>,
}

impl Copies<'_> {
    fn of(&mut self, file: &Path) -> Result<PathBuf> {
        if !self.made.contains_key(file) {
            let folder = self.folder.join("copies").join(self.made.len().to_string());
            sealed::create_folder(&folder)?;
            let content = std::fs::read(file).map_err(|error| Error::from(error).in_file(file))?;
            let copy = folder.join(file.file_name().unwrap_or_default());
            write_with_path(&copy, |temporary| Ok(std::fs::write(temporary, content)?))?;
            self.made.insert(file.into(), copy);
        }
        Ok(self.made[file].clone())
    }
}

impl Batch {
    /// Writes all that the batch is into `folder`, an absolute path. The recordings themselves stay where they are.
    pub(crate) fn freeze(&self, folder: &Path) -> Result<()> {
        let mut copies = Copies { folder, made: BTreeMap::new() };
        let mut items = Vec::new();
        for Item { name, path, options, plan, labels } in self.items.iter().cloned() {
            let RecordingOptions { mut read, for_steps } = options;
            if let Some(GridChoice::File(map)) = &mut read.grid {
                *map = copies.of(map)?;
            }
            items.push(FrozenItem { name, path, read, for_steps, plan, labels });
        }
        let protocol_copy = self.protocol_file.as_deref().map(|file| copies.of(file)).transpose()?;
        let design = self.design.as_ref().map(|design| FrozenDesign {
            protocol_name: design.protocol.name.clone(),
            protocol: protocol_copy.map_or(design.protocol.name.clone(), |copy| copy.display().to_string()),
            factors: design.factors.clone(),
            compared: design.compared.clone(),
        });
        let plans = serde_json::to_string(&self.plans).map_err(|error| error.to_string())?;
        let frozen = Frozen { name: self.name.clone(), plans, items, design, inputs: self.inputs.clone() };
        sealed::write(&folder.join(FILE), &frozen)
    }

    /// The batch that was frozen into `folder`, with its relative paths starting from `base`.
    pub(crate) fn thaw(folder: &Path, base: &Path) -> Result<Self> {
        let path = folder.join(FILE);
        let damaged = || Error::new("it is missing or damaged; submit the study again").in_file(&path);
        let Frozen { name, plans, items, design, inputs } =
            sealed::read(&path).whole().ok_or_else(damaged)?;
        let item = |FrozenItem { name, path, read, for_steps, plan, labels }| Item {
            name,
            path: base.join(path),
            options: RecordingOptions { read, for_steps },
            plan,
            labels,
        };
        let located = |value| Located { value, place: Place::named(path.display().to_string()) };
        let design = design.map(|frozen| {
            let mut protocol = Protocol::load(&located(frozen.protocol))?;
            protocol.name = frozen.protocol_name;
            let compared = frozen.compared.map(|names| names.into_iter().map(located).collect());
            Design::new(protocol, frozen.factors, compared)
        });
        Ok(Self {
            name,
            plans: serde_json::from_str(&plans).map_err(|_| damaged())?,
            items: items.into_iter().map(item).collect(),
            design: design.transpose()?,
            inputs: inputs.iter().map(|input| base.join(input)).collect(),
            protocol_file: None,
            with_figures: true,
        })
    }
}
