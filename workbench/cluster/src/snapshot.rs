//! A batch frozen into a folder, so that editing the study's files changes nothing about a queued job.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use myogrid_core::store::write_with_path;
use myogrid_core::{Error, Result};
use myogrid_formats::GridChoice;
use myogrid_pipeline::{Located, SourceLocation};
use myogrid_runner::{Batch, checksummed};
use myogrid_stats::{Design, StudyChoices};
use myogrid_study::{Analysis, Protocol};
use serde::{Deserialize, Serialize};

const FILE: &str = "snapshot";

#[derive(Serialize, Deserialize)]
struct FrozenDesign {
    protocol_name: String,
    /// A built-in protocol's name, or the path of the copy of a file.
    protocol: String,
    factors: Vec<String>,
    compared: Option<Vec<String>>,
    choices: StudyChoices,
}

/// Only the build that wrote it reads it, which the job's record sees to.
#[derive(Serialize, Deserialize)]
struct Frozen {
    name: String,
    batch: Batch,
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
            checksummed::create_folder(&folder)?;
            let content = std::fs::read(file).map_err(|error| Error::from(error).in_file(file))?;
            let copy = folder.join(file.file_name().unwrap_or_default());
            write_with_path(&copy, |temporary| Ok(std::fs::write(temporary, content)?))?;
            self.made.insert(file.into(), copy);
        }
        Ok(self.made[file].clone())
    }
}

/// Writes all that an analysis is into `folder`, an absolute path. The recordings themselves stay where they are.
pub fn freeze(analysis: &Analysis, folder: &Path) -> Result<()> {
    let (mut copies, mut batch) = (Copies { folder, made: BTreeMap::new() }, analysis.batch.clone());
    for item in &mut batch.items {
        if let Some(GridChoice::File(map)) = &mut item.options.read.grid {
            *map = copies.of(map)?;
        }
    }
    let mut frozen =
        Frozen { name: analysis.name.clone(), batch, design: None, inputs: analysis.inputs.clone() };
    if let Some((protocol, design)) = &analysis.study {
        let copy = protocol.file.as_deref().map(|file| copies.of(file)).transpose()?;
        frozen.design = Some(FrozenDesign {
            protocol_name: protocol.name.clone(),
            protocol: copy.map_or(protocol.name.clone(), |copy| copy.display().to_string()),
            factors: design.factors.clone(),
            compared: design.compared.clone(),
            choices: design.choices.clone(),
        });
    }
    checksummed::write(&folder.join(FILE), &frozen)
}

/// The analysis that was frozen into `folder`, with its relative paths starting from `base`.
pub fn thaw(folder: &Path, base: &Path) -> Result<Analysis> {
    let path = folder.join(FILE);
    let damaged = || Error::new("it is missing or damaged; submit the study again").in_file(&path);
    let Frozen { name, mut batch, design, inputs } = checksummed::read(&path).whole().ok_or_else(damaged)?;
    for item in &mut batch.items {
        item.path = base.join(&item.path);
    }
    let mut study = None;
    if let Some(frozen) = design {
        let mut protocol = Protocol::load(&Located {
            value: frozen.protocol,
            place: SourceLocation::named(path.display().to_string()),
        })?
        .with_time_points(&frozen.choices.time_points);
        protocol.name = frozen.protocol_name;
        let design =
            Design::new(protocol.spec.clone(), frozen.factors, frozen.compared).with_choices(frozen.choices);
        study = Some((protocol, design));
    }
    Ok(Analysis { name, batch, study, inputs: inputs.iter().map(|input| base.join(input)).collect() })
}
