//! Finds plugins and lists their steps. Their libraries are opened only in worker processes.

mod description;
#[allow(unsafe_code)]
pub(crate) mod load;
pub mod reference;
mod search;
mod stock;

use std::fmt;
use std::path::{Path, PathBuf};

use myogrid_core::{Error, Result, bail};
use myogrid_formats::{Opened, ReadOptions, suggest};
use myogrid_sdk::{PluginSpec, StepSpec};
use serde::{Deserialize, Serialize};

use crate::worker::Worker;

/// Where a plugin's code is.
#[derive(Debug, Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Origin {
    /// A shared library.
    Library(PathBuf),
    /// A stock plugin inside the program.
    Linked(String),
}

impl fmt::Display for Origin {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Library(path) => path.display().fmt(f),
            Self::Linked(_) => f.write_str("linked into myogrid"),
        }
    }
}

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
        let mut worker = Worker::new(1);
        let mut catalog = Self::default();
        for origin in search::candidates(paths)? {
            let described = worker.describe(&origin);
            catalog.add(origin, described);
        }
        catalog.add_linked();
        Ok(catalog)
    }

    /// The plugins for the study in `_folder`. Those that the folder brings along are not loaded.
    pub fn for_study(paths: &[PathBuf], _folder: &Path) -> Result<Self> {
        Self::discover(paths)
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
                let described = load::load(&origin).map(|plugin| plugin.describe());
                self.add(origin, described);
            }
        }
    }

    fn add(&mut self, origin: Origin, described: Result<String>) {
        match described.and_then(|json| description::parse(&json)) {
            Ok(spec) if self.plugins.iter().any(|earlier| earlier.spec.name == spec.name) => {}
            Ok(spec) => self.plugins.push(Plugin { spec, origin }),
            Err(error) => self.problems.push(error.about(format_args!("cannot load the plugin {origin}"))),
        }
    }

    /// Reads a recording into this process.
    pub fn open(&self, path: &Path, options: &ReadOptions) -> Result<Opened> {
        myogrid_formats::open(path, options)
    }

    /// Whether a file in a folder looks like a recording that can be read.
    pub fn is_recording(&self, path: &Path) -> bool {
        myogrid_formats::is_recording(path)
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
