//! A chain of steps as the user wrote it.

use myogrid_core::Result;
use myogrid_files::suggest;
use myogrid_host::Catalog;
use myogrid_sdk::{InputKind, OutputKind, Scope, StepSpec, role};
use toml::Value;

use crate::location::{Located, SourceLocation};

/// One `[[step]]`, as written.
#[derive(Debug, Clone)]
pub(crate) struct StepUse {
    pub step: Located<String>,
    pub id: Option<String>,
    pub prefix: String,
    /// The input's name (`None` for the first) and what it reads.
    pub inputs: Vec<(Option<String>, Located<String>)>,
    pub parameters: Vec<(String, Located<Value>)>,
}

impl StepUse {
    pub fn new(step: Located<String>) -> Self {
        Self { step, id: None, prefix: String::new(), inputs: Vec::new(), parameters: Vec::new() }
    }

    pub fn id(&self) -> &str {
        self.id.as_deref().unwrap_or(&self.step.value)
    }
}

/// A chain of steps as the user wrote it. [`Pipeline::plan`] checks it.
#[derive(Debug, Clone, Default)]
pub struct Pipeline {
    pub(crate) name: String,
    pub(crate) measure_on: Option<Located<String>>,
    pub(crate) steps: Vec<StepUse>,
}

/// Where a step belongs in a chain.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub(crate) enum Stage {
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
    pub fn of(spec: &StepSpec) -> Self {
        let signal = spec.outputs.iter().find(|output| output.kind == OutputKind::Signal);
        match signal {
            _ if spec.scope == Scope::Study => Self::Study,
            _ if spec.outputs.iter().any(|output| output.name == role::WINDOWS) => Self::Windows,
            _ if spec.outputs.iter().any(|output| output.name == role::RECORDED) => Self::Recording,
            // It reaches out from a window, so it belongs behind the steps that make and clean those.
            Some(_) if spec.inputs.iter().any(|input| input.whole) => Self::Measure,
            Some(output) if output.montage.is_none() => Self::Filter,
            Some(_) => Self::Montage,
            None if spec.inputs.iter().any(|input| input.kind == InputKind::Results) => Self::OverResults,
            None => Self::Measure,
        }
    }
}

impl Pipeline {
    /// Adds a step where its kind belongs: a filter before the windows are found, a measure before the trends.
    pub fn add(&mut self, step: &str, place: SourceLocation, catalog: &Catalog) -> Result<()> {
        self.insert(StepUse::new(Located { value: step.into(), place }), catalog)
    }

    pub(crate) fn insert(&mut self, step: StepUse, catalog: &Catalog) -> Result<()> {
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
    pub fn set(&mut self, target: &str, value: Value, place: SourceLocation) -> Result<()> {
        if target == "measure_on" {
            self.measure_on = Some(text_of(Located { value, place })?);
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
}

/// A prefix becomes part of the names of files, so it must not lead out of their folder.
fn checked_prefix(Located { value, place }: Located<String>) -> Result<String> {
    let reserved = if cfg!(windows) { r#"/\:*?"<>|"# } else { r"/\" };
    if let Some(found) = value.chars().find(|&c| c.is_control() || reserved.contains(c)) {
        let cause = format!("a prefix goes into the names of files, so it cannot hold {found:?}");
        return Err(place.error(format!("{cause}; use letters, digits and `_`, as in `my_`")));
    }
    Ok(value)
}

pub fn text_of(Located { value, place }: Located<Value>) -> Result<Located<String>> {
    match value {
        Value::String(value) => Ok(Located { value, place }),
        _ => Err(place.error("this must be a name in quotes")),
    }
}

impl StepUse {
    pub fn set(&mut self, key: &str, value: Located<Value>) -> Result<()> {
        match (key, key.strip_prefix("inputs.")) {
            ("id", _) => self.id = Some(text_of(value)?.value),
            ("prefix", _) => self.prefix = checked_prefix(text_of(value)?)?,
            ("input", port) | (_, port @ Some(_)) => {
                self.inputs.retain(|(known, _)| known.as_deref() != port);
                self.inputs.push((port.map(String::from), text_of(value)?));
            }
            _ => {
                self.parameters.retain(|(known, _)| known != key);
                self.parameters.push((key.into(), value));
            }
        }
        Ok(())
    }
}
