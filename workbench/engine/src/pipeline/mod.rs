//! Pipelines: chains of steps kept as TOML, and checked in full before anything runs.

mod columns;
mod editing;
mod file;
mod plan;
mod values;
mod wiring;

use myogrid_core::Result;
use myogrid_formats::suggest;
use myogrid_sdk::{InputKind, OutputKind, Scope, StepSpec, role};

pub(crate) use columns::{expand as expand_columns, gives_way, is_aside};
pub use editing::WrittenStep;
pub(crate) use file::{Changes, STEP_KEYS, Settings, StepTable};
pub use plan::{Connection, Plan, PlannedStep};
pub(crate) use values::check as check_value;
pub use values::{parse as parse_value, show as show_value};

use crate::Place;
use crate::place::Located;
use crate::plugins::Catalog;

/// The built-in pipelines and their TOML.
pub const BUILT_IN: &[(&str, &str)] = &[
    ("fatigue", include_str!("../../pipelines/fatigue.toml")),
    ("fatigue-published", include_str!("../../pipelines/fatigue-published.toml")),
    ("maximal-effort", include_str!("../../pipelines/maximal-effort.toml")),
    ("load-fatigue", include_str!("../../pipelines/load-fatigue.toml")),
    ("exercise-stages", include_str!("../../pipelines/exercise-stages.toml")),
    ("lifting", include_str!("../../pipelines/lifting.toml")),
];

/// One `[[step]]`, as written.
#[derive(Debug, Clone)]
pub(crate) struct StepUse {
    step: Located<String>,
    id: Option<String>,
    prefix: String,
    /// The input's name (`None` for the first) and what it reads.
    inputs: Vec<(Option<String>, Located<String>)>,
    parameters: Vec<(String, Located<toml::Value>)>,
}

impl StepUse {
    fn new(step: Located<String>) -> Self {
        Self { step, id: None, prefix: String::new(), inputs: Vec::new(), parameters: Vec::new() }
    }

    fn id(&self) -> &str {
        self.id.as_deref().unwrap_or(&self.step.value)
    }
}

/// A chain of steps as the user wrote it. [`Pipeline::plan`] checks it.
#[derive(Debug, Clone, Default)]
pub struct Pipeline {
    name: String,
    measure_on: Option<Located<String>>,
    steps: Vec<StepUse>,
}

/// Where a step belongs in a chain.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Stage {
    /// It mends the recording itself.
    Recording,
    Filter,
    Windows,
    Montage,
    Measure,
    OverResults,
    Study,
}

impl Stage {
    fn of(spec: &StepSpec) -> Self {
        let signal = spec.outputs.iter().find(|output| output.kind == OutputKind::Signal);
        match signal {
            _ if spec.scope == Scope::Study => Self::Study,
            _ if spec.outputs.iter().any(|output| output.name == role::WINDOWS) => Self::Windows,
            _ if spec.outputs.iter().any(|output| output.name == role::RECORDED) => Self::Recording,
            Some(output) if output.montage.is_none() => Self::Filter,
            Some(_) => Self::Montage,
            None if spec.inputs.iter().any(|input| input.kind == InputKind::Results) => Self::OverResults,
            None => Self::Measure,
        }
    }
}

impl Pipeline {
    /// The built-in pipeline of this name, or else the file at this path.
    pub fn load(name: &str, place: &Place, catalog: &Catalog) -> Result<Self> {
        file::load(name, place, catalog, 0)
    }

    /// Adds a step where its kind belongs: a filter before the windows are found, a measure before the trends.
    pub fn add(&mut self, step: &str, place: Place, catalog: &Catalog) -> Result<()> {
        self.insert(StepUse::new(Located { value: step.into(), place }), catalog)
    }

    fn insert(&mut self, step: StepUse, catalog: &Catalog) -> Result<()> {
        let stage =
            Stage::of(catalog.step(&step.step.value).map_err(|error| step.step.place.error(error))?.1);
        let is_not_later =
            |other: &StepUse| catalog.step(&other.step.value).is_ok_and(|(_, spec)| Stage::of(spec) <= stage);
        // A filter must stay ahead of the windows, although `quality` behind them passes a signal on too.
        let is_windows = |other: &StepUse| {
            catalog.step(&other.step.value).is_ok_and(|(_, spec)| Stage::of(spec) == Stage::Windows)
        };
        let end = self
            .steps
            .iter()
            .position(is_windows)
            .filter(|_| stage == Stage::Filter)
            .unwrap_or(self.steps.len());
        let candidates = &self.steps[..end];
        let last_windows = candidates.iter().rposition(is_windows).filter(|_| stage == Stage::Windows);
        let index =
            last_windows.or_else(|| candidates.iter().rposition(is_not_later)).map_or(0, |before| before + 1);
        self.steps.insert(index, step);
        Ok(())
    }

    /// Sets `STEP.PARAMETER`, a step's `input`, or `measure_on`. The value is checked when planning.
    pub fn set(&mut self, target: &str, value: toml::Value, place: Place) -> Result<()> {
        if target == "measure_on" {
            self.measure_on = Some(file::text_of(Located { value, place })?);
            return Ok(());
        }
        let (id, key) =
            target.split_once('.').ok_or_else(|| place.error("name the step too, as in `bandpass.low`"))?;
        let remedy = suggest::remedy(id, self.steps.iter().map(StepUse::id));
        let step = self.steps.iter_mut().find(|step| step.id() == id);
        let step = step.ok_or_else(|| {
            place.error(format!("the pipeline has no step `{id}`; add it with `--add`, or {remedy}"))
        })?;
        step.set(key, Located { value, place })
    }

    /// Checks every step, parameter and connection, and reports all problems at once.
    pub fn plan(&self, catalog: &Catalog) -> Result<Plan> {
        plan::plan(self, catalog)
    }
}

/// What the command line changes about a pipeline.
#[derive(Debug, Clone, Default)]
pub struct Overrides {
    /// Another pipeline's name or file.
    pub pipeline: Option<String>,
    /// More steps.
    pub add: Vec<String>,
    /// Each `STEP.PARAMETER=VALUE`.
    pub set: Vec<String>,
}

impl Overrides {
    /// The pipeline that they name, or else `usual`, with `changes` and then these applied.
    pub(crate) fn apply(
        &self,
        usual: &Located<String>,
        changes: &[&Changes],
        catalog: &Catalog,
    ) -> Result<Pipeline> {
        let mut pipeline = match &self.pipeline {
            Some(name) => Pipeline::load(name, &Place::named("--pipeline"), catalog)?,
            None => Pipeline::load(&usual.value, &usual.place, catalog)?,
        };
        changes.iter().try_for_each(|changes| changes.apply(&mut pipeline, catalog))?;
        for step in &self.add {
            pipeline.add(step, Place::named(format!("--add {step}")), catalog)?;
        }
        for setting in &self.set {
            let place = Place::named(format!("--set {setting}"));
            let (target, value) =
                setting.split_once('=').ok_or_else(|| place.error("write it as STEP.PARAMETER=VALUE"))?;
            pipeline.set(target.trim(), value.trim().into(), place)?;
        }
        Ok(pipeline)
    }

    /// The `fatigue` pipeline with these applied.
    pub fn pipeline(&self, catalog: &Catalog) -> Result<Pipeline> {
        self.apply(
            &Located { value: BUILT_IN[0].0.into(), place: Place::named("the default pipeline") },
            &[],
            catalog,
        )
    }
}
