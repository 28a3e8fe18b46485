//! Every plugin that was found, and its steps.

use std::path::{Path, PathBuf};

use myogrid_core::{Error, Result, bail};
use myogrid_formats::suggest;
use myogrid_sdk::role::column::MOTOR_UNIT;
use myogrid_sdk::{Output, PluginSpec, ReaderSpec, StepSpec};

use crate::load::LoadedPlugin;
use crate::origin::Origin;
use crate::readers::Reader;
use crate::reserved::table_of;
use crate::stock::{self, is_stock};
use crate::trust::StudyPlugins;
use crate::{description, search};

/// Loads a plugin where a crash does no harm, and returns its description as JSON.
pub type Describe<'a> = &'a mut dyn FnMut(&Origin) -> Result<String>;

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
    /// Searches `paths`, then the `plugins` folder of the `study` in a folder if the user has trusted it, then
    /// `MYOGRID_PLUGIN_PATH`, the user's data folder, the program's folder and the program itself.
    pub fn search(paths: &[PathBuf], study: Option<&Path>, describe: Describe) -> Result<Self> {
        let study = study.map(StudyPlugins::of);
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
        catalog.add_all(&origins, describe);
        catalog.add_linked();
        Ok(catalog)
    }

    /// Only the plugins at a path, and then the stock ones inside the program.
    pub fn at(path: &Path, describe: Describe) -> Result<Self> {
        let mut catalog = Self::default();
        catalog.add_all(&search::required_at(path)?, describe);
        catalog.problems.extend(search::outdated(path));
        catalog.add_linked();
        Ok(catalog)
    }

    fn add_all(&mut self, origins: &[Origin], describe: Describe) {
        for (index, origin) in origins.iter().enumerate() {
            if !origins[..index].contains(origin) {
                log::info!("loading the plugin {origin}");
                self.add(origin.clone(), describe(origin));
            }
        }
    }

    /// Only the stock plugins inside the program.
    pub fn linked() -> Self {
        let mut catalog = Self::default();
        catalog.add_linked();
        catalog
    }

    /// A user's build of a stock plugin replaces the steps that it has. Those added since stay available.
    fn add_linked(&mut self) {
        let mut stock_outputs = Vec::new();
        for (name, _) in stock::PLUGINS {
            let origin = Origin::Linked((*name).into());
            let mut linked = Self::default();
            linked.add(origin.clone(), LoadedPlugin::new(&origin, 1).map(|plugin| plugin.describe()));
            self.problems.extend(linked.problems);
            for mut plugin in linked.plugins {
                stock_outputs.extend(plugin.spec.steps.iter().flat_map(|step| step.outputs.clone()));
                if let Some(first) = self.plugins.iter().find(|first| first.spec.name == *name) {
                    plugin.spec.steps.retain(|step| first.spec.steps.iter().all(|own| own.name != step.name));
                }
                if !plugin.spec.steps.is_empty() {
                    self.plugins.push(plugin);
                }
            }
        }
        // A user's own table of units may number them alike in all contractions, which this role would deny.
        stock_outputs.retain(|output| output.columns.iter().all(|column| column.role != MOTOR_UNIT));
        self.lend_stock_meanings(&stock_outputs);
    }

    /// A user's step that stands in for a stock one, with the same columns, need not declare what they mean.
    fn lend_stock_meanings(&mut self, stock_outputs: &[Output]) {
        let loaded = self.plugins.iter_mut().filter(|plugin| !matches!(plugin.origin, Origin::Linked(_)));
        for output in loaded.flat_map(|plugin| &mut plugin.spec.steps).flat_map(|step| &mut step.outputs) {
            let table = table_of(output).unwrap_or(&output.name).to_owned();
            let alike = stock_outputs.iter().filter(|stock| table_of(stock).unwrap_or(&stock.name) == table);
            for column in
                output.columns.iter_mut().filter(|column| column.role.is_empty() && column.title.is_empty())
            {
                // A fallback column is one whose name a user may have for something else.
                let mut stock_columns =
                    alike.clone().filter(|stock| !stock.fallback).flat_map(|stock| &stock.columns);
                if let Some(stock) = stock_columns.find(|stock| stock.name == column.name && !stock.fallback)
                {
                    (column.title, column.abbreviation) = (stock.title.clone(), stock.abbreviation.clone());
                    (column.role, column.of) = (stock.role.clone(), stock.of.clone());
                }
            }
        }
    }

    fn add(&mut self, origin: Origin, described: Result<String>) {
        let spec = match described.and_then(|json| description::parse(&json)) {
            Ok((spec, None)) => spec,
            Ok((spec, Some(error))) => {
                let outcome = "is used without its titles, roles, keys, figures and references";
                self.problems.push(error.about(format_args!("the plugin {origin} {outcome}")));
                spec
            }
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
        let mut found: Vec<_> = self.steps().filter(|(_, step)| step.name == name).collect();
        if found.iter().any(|(_, step)| !step.fallback) {
            found.retain(|(_, step)| !step.fallback);
        }
        let mut found = found.into_iter();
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
