//! A checked pipeline, with every parameter and connection resolved.

use myogrid_import::ReadOptions;
use std::collections::BTreeMap;
use std::path::Path;
use std::sync::Arc;

use myogrid_core::{Result, bail};
use myogrid_host::{Origin, Plugin, Reader, table_of};
use myogrid_sdk::{Output, OutputKind, Parameter, Scope, StepSpec, Value};
use serde::{Deserialize, Serialize};

use crate::options::RecordingOptions;
use crate::values::parse_value;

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
    /// Whether the plan goes on without it, if it refuses a recording.
    pub is_optional: bool,
}

impl PlannedStep {
    /// A plugin's step with its defaults, and nothing connected.
    pub fn new(plugin: &Plugin, spec: &StepSpec) -> Self {
        let version = if spec.version.is_empty() { &plugin.spec.version } else { &spec.version };
        Self {
            id: spec.name.clone(),
            plugin: plugin.spec.name.clone(),
            version: version.clone(),
            origin: plugin.origin.clone(),
            spec: spec.clone().into(),
            prefix: String::new(),
            parameters: spec
                .parameters
                .iter()
                .filter_map(|p| Some((p.name.clone(), p.default_value()?)))
                .collect(),
            inputs: BTreeMap::new(),
            is_optional: false,
        }
    }

    /// The name that the results give one of its columns or tables.
    pub fn prefixed(&self, name: &str) -> String {
        format!("{}{name}", self.prefix)
    }

    /// The name of the result table that an output goes into.
    pub fn table_of(&self, output: &Output) -> Option<String> {
        let is_own = matches!(output.kind, OutputKind::Result | OutputKind::Figure);
        table_of(output).map(|table| if is_own { self.prefixed(table) } else { table.into() })
    }

    /// Whether it sees all recordings at once.
    pub fn is_study_step(&self) -> bool {
        self.spec.scope == Scope::Study
    }

    /// The first parameter that is not under the one that it must be under, and the complaint.
    pub(crate) fn out_of_order(&self) -> Option<([&str; 2], String)> {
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
    /// The parameters that recording options set, each with its option.
    pub fn options(&self) -> impl Iterator<Item = (&str, &Parameter)> {
        let parameters = self.steps.iter().flat_map(|step| &step.spec.parameters);
        parameters.filter_map(|parameter| Some((parameter.option.as_deref()?, parameter)))
    }

    /// Whether one of its steps says that it is costly.
    pub fn is_costly(&self) -> bool {
        self.steps.iter().any(|step| step.spec.costly)
    }

    /// The plan as far as the first study step, for a recording that is analysed alone.
    pub fn without_study_steps(mut self) -> Self {
        if let Some(first) = self.steps.iter().position(PlannedStep::is_study_step) {
            self.steps.truncate(first);
        }
        self
    }

    /// The options for reading a file, with what the steps need of its channels.
    pub fn reading(&self, options: &ReadOptions) -> ReadOptions {
        let mut options = options.clone();
        for step in &self.steps {
            for parameter in &step.spec.parameters {
                let value = step.parameters.get(&parameter.name);
                let has_numbers = match value {
                    Some(Value::Numbers(numbers)) => !numbers.is_empty(),
                    Some(Value::Text(text)) => text.contains(|c: char| c.is_ascii_digit()),
                    _ => false,
                };
                options.names_bad_channels |= parameter.option.as_deref() == Some("bad") && has_numbers;
                options.may_be_electrodes |= parameter.names_channels;
                options.step_picks_channels |=
                    parameter.names_channels && value != parameter.default_value().as_ref();
            }
        }
        options
    }

    /// The plan as far as the step that makes a signal, and that signal. `name` is a step, or `STEP.OUTPUT`.
    pub fn as_far_as_signal(&self, name: &str) -> Result<(Self, Connection)> {
        let (mut names, mut found) = (Vec::new(), None);
        for (index, step) in self.steps.iter().enumerate().take_while(|(_, step)| !step.is_study_step()) {
            let signals = step.spec.outputs.iter().filter(|output| output.kind == OutputKind::Signal);
            for (place, output) in signals.enumerate() {
                let whole = format!("{}.{}", step.id, output.name);
                if name == whole || (place == 0 && name == step.id) {
                    found = Some((index, output.name.clone()));
                }
                names.push(if place == 0 { step.id.clone() } else { whole });
            }
        }
        let Some((index, output)) = found else {
            bail!(
                "no step `{name}` of the pipeline makes a signal; choose one of {}, or add yours with `--add`",
                names.join(", ")
            );
        };
        Ok((Self { steps: self.steps[..=index].into(), ..self.clone() }, Connection::Output(index, output)))
    }

    /// The name of the first result table, other than the summary, that has a column in this role.
    pub fn table_with_role(&self, role: &str) -> Option<String> {
        self.steps.iter().find_map(|step| {
            let mut outputs = step.spec.outputs.iter().filter(|output| output.kind != OutputKind::Summary);
            step.table_of(outputs.find(|output| output.columns.iter().any(|column| column.role == role))?)
        })
    }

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
                    let value = parse_value(parameter, &written.as_str().into(), Path::new(""));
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
