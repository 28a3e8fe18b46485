//! A checked pipeline, with every parameter and connection resolved.

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::Arc;

use myogrid_core::{Error, Result, bail};
use myogrid_formats::suggest;
use myogrid_sdk::{Scope, StepSpec, Value};
use serde::{Deserialize, Serialize};

use super::columns::Columns;
use super::wiring::Wiring;
use super::{Pipeline, StepUse, values};
use crate::options::RecordingOptions;
use crate::place::Located;
use crate::plugins::{Catalog, Origin, Reader};

/// What an input reads.
#[derive(Debug, Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Connection {
    /// The part of the recording that has this role.
    Recording(String),
    /// The output of this name of the step at this index.
    Output(usize, String),
    /// The result table of this name.
    Results(String),
}

/// A step that is ready to run.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct PlannedStep {
    /// Its name within the pipeline.
    pub id: String,
    /// Its plugin's name.
    pub plugin: String,
    /// Its version.
    pub version: String,
    /// Where its code is.
    pub origin: Origin,
    /// What it says of itself.
    pub spec: Arc<StepSpec>,
    /// What goes before the names of its result columns.
    pub prefix: String,
    /// Every parameter that has a value, defaults included.
    pub parameters: BTreeMap<String, Value>,
    /// What each connected input reads.
    pub inputs: BTreeMap<String, Connection>,
}

impl PlannedStep {
    /// Whether it sees all recordings at once.
    pub fn is_study_step(&self) -> bool {
        self.spec.scope == Scope::Study
    }

    /// The first parameter that is not under the one that it must be under, and the complaint.
    fn out_of_order(&self) -> Option<([&str; 2], String)> {
        self.spec.parameters.iter().find_map(|parameter| {
            let names = [parameter.name.as_str(), parameter.below.as_deref()?];
            match names.map(|name| self.parameters.get(name)) {
                [Some(Value::Number(low)), Some(Value::Number(high))] if low >= high => {
                    Some((names, format!("`{}` ({low}) must be under `{}` ({high})", names[0], names[1])))
                }
                _ => None,
            }
        })
    }
}

/// A checked pipeline.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Plan {
    /// The pipeline's name.
    pub name: String,
    /// The steps in order.
    pub steps: Vec<PlannedStep>,
    /// The name of every column that the summary may get.
    pub summary_columns: Vec<String>,
    /// The plugins' readers, which are tried on a file before myogrid's own.
    pub readers: Vec<Reader>,
}

impl Plan {
    /// The plan for one recording, with its options given to the steps that take them.
    ///
    /// Unless `lenient`, an option that no step takes is an error.
    pub fn with_options(&self, options: &RecordingOptions, lenient: bool) -> Result<Self> {
        let mut plan = self.clone();
        for (option, written) in &options.for_steps {
            let mut taken = false;
            for step in &mut plan.steps {
                for parameter in
                    step.spec.parameters.iter().filter(|parameter| parameter.option.as_ref() == Some(option))
                {
                    let value = values::parse(parameter, &written.as_str().into(), Path::new(""));
                    step.parameters.insert(
                        parameter.name.clone(),
                        value.map_err(|error| error.about(format_args!("`{option}`")))?,
                    );
                    taken = true;
                }
            }
            if !taken && !lenient {
                bail!(
                    "no step of the pipeline takes the option `{option}`; leave it out, or add the step that it is for"
                );
            }
        }
        match plan.steps.iter().find_map(PlannedStep::out_of_order) {
            Some((_, complaint)) => Err(complaint.into()),
            None => Ok(plan),
        }
    }
}

struct Planner<'a> {
    catalog: &'a Catalog,
    steps: Vec<PlannedStep>,
    wiring: Wiring<'a>,
    columns: Columns,
    problems: Vec<Error>,
    /// After an unknown step, complaints about what it would have provided only mislead.
    lost: bool,
}

pub fn plan(pipeline: &Pipeline, catalog: &Catalog) -> Result<Plan> {
    let wiring = Wiring::new(pipeline, catalog);
    let mut planner = Planner {
        catalog,
        steps: Vec::new(),
        wiring,
        columns: Columns::new(),
        problems: Vec::new(),
        lost: false,
    };
    pipeline.steps.iter().for_each(|step| planner.add(step, true));
    crate::all_of(planner.problems)?;
    Ok(Plan {
        name: pipeline.name.clone(),
        steps: planner.steps,
        summary_columns: planner.columns.summary(),
        readers: catalog.readers(),
    })
}

impl Planner<'_> {
    fn add(&mut self, written: &StepUse, may_insert: bool) {
        let place = &written.step.place;
        let (plugin, spec) = match self.catalog.step(&written.step.value) {
            Ok(found) => found,
            Err(error) => {
                self.lost = true;
                return self.problems.push(place.error(error));
            }
        };
        for input in spec.inputs.iter().filter(|_| may_insert) {
            if let Some(supplier) = input.supplier.as_ref().filter(|_| !self.wiring.provides(input)) {
                self.add(&StepUse::new(Located { value: supplier.clone(), place: place.clone() }), false);
            }
        }
        let id = written.id();
        if self.steps.iter().any(|earlier| earlier.id == id) {
            self.problems.push(place.error(format!(
                "the pipeline has a step `{id}` already; to run it twice, give this one its own `id`"
            )));
        }
        let mut step = PlannedStep {
            id: id.into(),
            plugin: plugin.spec.name.clone(),
            version: if spec.version.is_empty() { &plugin.spec.version } else { &spec.version }.clone(),
            origin: plugin.origin.clone(),
            spec: spec.clone().into(),
            prefix: written.prefix.clone(),
            parameters: spec
                .parameters
                .iter()
                .filter_map(|p| Some((p.name.clone(), p.default_value()?)))
                .collect(),
            inputs: BTreeMap::new(),
        };
        self.set_parameters(&mut step, written);
        let mut problems = self.wiring.connect(self.steps.len(), &mut step, written);
        problems.extend(self.columns.add(&step).err().map(|error| place.error(error)));
        self.problems.extend(problems.into_iter().filter(|_| !self.lost));
        self.steps.push(step);
    }

    fn set_parameters(&mut self, step: &mut PlannedStep, written: &StepUse) {
        for (name, Located { value, place }) in &written.parameters {
            let parsed = match step.spec.parameters.iter().find(|parameter| parameter.name == *name) {
                Some(parameter) => values::parse(parameter, value, place.folder())
                    .map_err(|error| format!("`{}.{name}`: {error}", step.id)),
                None => {
                    let remedy = suggest::remedy(
                        name,
                        step.spec.parameters.iter().map(|parameter| parameter.name.as_str()),
                    );
                    Err(format!("`{}` has no parameter `{name}`; {remedy}", step.spec.name))
                }
            };
            match parsed {
                Ok(value) => drop(step.parameters.insert(name.clone(), value)),
                Err(complaint) => self.problems.push(place.error(complaint)),
            }
        }
        if let Some((names, complaint)) = step.out_of_order() {
            let culprit = written.parameters.iter().rfind(|(name, _)| names.contains(&name.as_str()));
            self.problems
                .push(culprit.map_or(&written.step.place, |(_, setting)| &setting.place).error(complaint));
        }
    }
}
