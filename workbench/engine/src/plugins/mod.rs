//! Finds plugins and lists their steps. Their libraries are opened only in worker processes.

pub mod check;
mod description;
#[allow(unsafe_code)]
mod load;
mod origin;
mod python;
pub(crate) mod readers;
pub mod reference;
pub mod scaffold;
mod search;
mod stock;
mod trust;

use std::path::{Path, PathBuf};

pub use load::Loaded;
use myogrid_core::{Error, Result, bail};
use myogrid_formats::{Opened, ReadOptions, suggest};
use myogrid_sdk::{PluginSpec, ReaderSpec, StepSpec};
pub use origin::{CodeFile, Origin};
pub use readers::Reader;
pub use trust::StudyPlugins;

use crate::worker::Worker;

/// A stock step that gives way to a user's step of the same name, which may be the older one.
const GIVING_WAY: &str = "ecg";

/// Whether a plugin of this name comes with myogrid.
pub(crate) fn is_stock(plugin: &str) -> bool {
    stock::PLUGINS.iter().any(|(name, _)| *name == plugin)
}

/// A plugin that loaded.
#[derive(Debug, Clone)]
pub struct Plugin {
    /// What it says of itself.
    pub spec: PluginSpec,
    /// Where it came from.
    pub origin: Origin,
}

/// Every plugin that was found.
#[derive(Debug, Clone, Default)]
pub struct Catalog {
    /// In search order. Of two with one name, only the first is here.
    pub plugins: Vec<Plugin>,
    /// What could not be loaded, and why.
    pub problems: Vec<Error>,
}

impl Catalog {
    /// Searches `paths`, then `MYOGRID_PLUGIN_PATH`, the user's data folder, the program's folder and the program itself.
    pub fn discover(paths: &[PathBuf]) -> Result<Self> {
        Self::search(paths, None)
    }

    /// The same, with the `plugins` folder of the study in `folder` after `paths`, if the user has trusted it.
    pub fn for_study(paths: &[PathBuf], folder: &Path) -> Result<Self> {
        Self::search(paths, Some(StudyPlugins::of(folder)))
    }

    fn search(paths: &[PathBuf], study: Option<StudyPlugins>) -> Result<Self> {
        let (mut catalog, mut origins) = (Self::default(), Vec::new());
        for path in paths {
            origins.extend(search::required_at(path)?);
            catalog.problems.extend(search::outdated(path));
        }
        if let Some(study) = study.filter(|study| study.origins.iter().any(|own| !origins.contains(own))) {
            match study.check_trusted() {
                Ok(()) => origins.extend(study.origins),
                Err(problem) => catalog.problems.push(problem),
            }
        }
        origins.extend(search::installed());
        catalog.add_all(origins);
        catalog.add_linked();
        Ok(catalog)
    }

    fn add_all(&mut self, origins: Vec<Origin>) {
        let mut worker = Worker::new(1);
        for (index, origin) in origins.iter().enumerate() {
            if !origins[..index].contains(origin) {
                self.add(origin.clone(), worker.describe(origin));
            }
        }
    }

    /// Only the stock plugins inside the program.
    pub fn linked() -> Self {
        let mut catalog = Self::default();
        catalog.add_linked();
        catalog
    }

    fn add_linked(&mut self) {
        for (name, _) in stock::PLUGINS {
            if self.plugins.iter().all(|plugin| plugin.spec.name != *name) {
                let origin = Origin::Linked((*name).into());
                let described = Loaded::new(&origin, 1).map(|plugin| plugin.describe());
                self.add(origin, described);
            }
        }
    }

    fn add(&mut self, origin: Origin, described: Result<String>) {
        let spec = match described.and_then(|json| description::parse(&json)) {
            Ok(spec) => spec,
            Err(error) => {
                return self.problems.push(error.about(format_args!("cannot load the plugin {origin}")));
            }
        };
        match self.plugins.iter().find(|earlier| earlier.spec.name == spec.name) {
            None => self.plugins.push(Plugin { spec, origin }),
            Some(first) if is_stock(&spec.name) || first.origin.hash() == origin.hash() => {}
            Some(first) => self.problems.push(Error::new(format!(
                "two plugins are called `{}`, and only the first is used; rename or remove one:\n  {}\n  {origin}",
                spec.name, first.origin
            ))),
        }
    }

    /// Every plugin's readers, in search order.
    pub fn readers(&self) -> Vec<Reader> {
        let specs =
            self.plugins.iter().flat_map(|plugin| plugin.spec.readers.iter().map(move |spec| (plugin, spec)));
        let reader = |(plugin, spec): (&Plugin, &ReaderSpec)| Reader {
            plugin: plugin.spec.name.clone(),
            version: plugin.spec.version.clone(),
            origin: plugin.origin.clone(),
            spec: spec.clone(),
        };
        specs.map(reader).collect()
    }

    /// Reads a recording into this process. A plugin's reader runs in a worker.
    pub fn open(&self, path: &Path, options: &ReadOptions) -> Result<Opened> {
        readers::open(&self.readers(), path, options, |reader| match Worker::new(1).read(reader, path)? {
            Ok(made) => made.into_outputs().map(Ok),
            Err(failure) => Ok(Err(failure)),
        })
    }

    /// Whether a file in a folder looks like a recording that can be read.
    pub fn is_recording(&self, path: &Path) -> bool {
        self.readers().iter().any(|reader| reader.is_for(path)) || myogrid_formats::is_recording(path)
    }

    /// Every step, with its plugin.
    pub fn steps(&self) -> impl Iterator<Item = (&Plugin, &StepSpec)> {
        self.plugins.iter().flat_map(|plugin| plugin.spec.steps.iter().map(move |step| (plugin, step)))
    }

    /// The one step of this name.
    pub fn step(&self, name: &str) -> Result<(&Plugin, &StepSpec)> {
        let mut found = self.steps().filter(|(_, step)| step.name == name);
        match (found.next(), found.next()) {
            (Some(only), None) => Ok(only),
            (Some(own), Some((second, _))) if is_stock(&second.spec.name) && name == GIVING_WAY => Ok(own),
            (Some((first, _)), Some((second, _))) => bail!(
                "two plugins have a step called `{name}`, so it is not clear which to run; rename the step in one, or remove one:\n  {} ({})\n  {} ({})",
                first.spec.name,
                first.origin,
                second.spec.name,
                second.origin
            ),
            _ => match suggest::nearest(name, self.steps().map(|(_, step)| step.name.as_str())) {
                Some(nearest) => bail!("there is no step called `{name}`; did you mean `{nearest}`?"),
                None => bail!(
                    "there is no step called `{name}`; see `myogrid plugin list`, or name its folder with `--plugin-path`"
                ),
            },
        }
    }
}
