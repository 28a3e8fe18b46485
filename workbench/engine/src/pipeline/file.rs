//! Reads pipelines, and the changes that studies and protocols make to them, from TOML.

use std::collections::BTreeMap;
use std::sync::Arc;

use myogrid_core::Result;
use serde::Deserialize;
use toml::{Spanned, Value};

use super::{BUILT_IN, Pipeline, StepUse};
use crate::Place;
use crate::place::{Located, Source};
use crate::plugins::Catalog;

/// The keys of a `[[step]]` that are not parameters.
pub const STEP_KEYS: [&str; 5] = ["use", "id", "prefix", "input", "inputs"];

/// A table whose keys remember their lines.
pub type Settings = BTreeMap<Spanned<String>, Value>;
pub type StepTable = Spanned<Settings>;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct PipelineFile {
    #[serde(rename = "format")]
    _format: Option<u32>,
    name: Option<String>,
    extends: Option<Spanned<String>>,
    measure_on: Option<Spanned<String>>,
    #[serde(default)]
    step: Vec<StepTable>,
    #[serde(default)]
    set: Settings,
}

pub fn load(name: &str, place: &Place, catalog: &Catalog, depth: usize) -> Result<Pipeline> {
    if depth > 8 {
        return Err(place.error("these pipelines extend each other in a circle"));
    }
    let source = Source::find("pipeline", name, BUILT_IN, place)?;
    let file: PipelineFile = source.parse()?;
    let mut changes = Changes::new(&source, file.step, Vec::new(), file.set)?;
    let mut pipeline = match file.extends.map(|base| source.locate(base)) {
        Some(base) => load(&base.value, &base.place, catalog, depth + 1)?,
        None if changes.steps.is_empty() => {
            return Err(format!("{}: there is no `[[step]]` in it", source.name).into());
        }
        None => Pipeline { steps: std::mem::take(&mut changes.steps), ..Pipeline::default() },
    };
    pipeline.name = file.name.unwrap_or_else(|| name.into());
    pipeline.measure_on = file.measure_on.map(|signal| source.locate(signal)).or(pipeline.measure_on);
    changes.apply(&mut pipeline, catalog)?;
    Ok(pipeline)
}

/// Steps to add to a pipeline, and settings to change in it.
#[derive(Debug, Clone, Default)]
pub struct Changes {
    steps: Vec<StepUse>,
    settings: Vec<(String, Located<Value>)>,
}

impl Changes {
    pub fn new(
        source: &Arc<Source>,
        steps: Vec<StepTable>,
        add: Vec<Spanned<String>>,
        set: Settings,
    ) -> Result<Self> {
        let added = add.into_iter().map(|name| Ok(StepUse::new(source.locate(name))));
        let steps =
            steps.into_iter().map(|table| step_use(source, table)).chain(added).collect::<Result<_>>()?;
        Ok(Self { steps, settings: flattened(source, set) })
    }

    pub fn step_ids(&self) -> Vec<&str> {
        self.steps.iter().map(StepUse::id).collect()
    }

    pub fn apply(&self, pipeline: &mut Pipeline, catalog: &Catalog) -> Result<()> {
        self.steps.iter().try_for_each(|step| pipeline.insert(step.clone(), catalog))?;
        self.settings.iter().try_for_each(|(target, setting)| {
            pipeline.set(target, setting.value.clone(), setting.place.clone())
        })
    }
}

/// Nested tables as dotted keys, each placed at its own line.
fn flattened(source: &Arc<Source>, settings: Settings) -> Vec<(String, Located<Value>)> {
    let mut pending: Vec<_> =
        settings.into_iter().map(|(key, value)| (key.span(), key.into_inner(), value)).collect();
    let mut flat = Vec::new();
    while let Some((span, key, value)) = pending.pop() {
        let Value::Table(table) = value else {
            flat.push((key, Located { value, place: source.at(span) }));
            continue;
        };
        for (inner, value) in table {
            // The parser keeps no place for a key within a value, but it is the next one of that name.
            let is_key = |(at, _): &(usize, &str)| {
                source.text[span.end + at + inner.len()..].trim_start().starts_with(['=', '.'])
            };
            let found =
                source.text[span.end..].match_indices(&inner).find(is_key).map(|(at, _)| span.end + at);
            pending.push((
                found.map_or(span.clone(), |start| start..start + inner.len()),
                format!("{key}.{inner}"),
                value,
            ));
        }
    }
    flat.reverse();
    flat
}

fn step_use(source: &Arc<Source>, table: StepTable) -> Result<StepUse> {
    let place = source.at(table.span());
    let mut settings = flattened(source, table.into_inner());
    let named = settings.iter().position(|(key, _)| key == "use");
    let (_, name) = settings
        .remove(named.ok_or_else(|| place.error("this step needs a line such as `use = \"bandpass\"`"))?);
    let mut step = StepUse::new(text_of(name)?);
    settings.into_iter().try_for_each(|(key, value)| step.set(&key, value))?;
    Ok(step)
}

pub fn text_of(Located { value, place }: Located<Value>) -> Result<Located<String>> {
    match value {
        Value::String(value) => Ok(Located { value, place }),
        _ => Err(place.error("this must be a name in quotes")),
    }
}

impl StepUse {
    pub(super) fn set(&mut self, key: &str, value: Located<Value>) -> Result<()> {
        match (key, key.strip_prefix("inputs.")) {
            ("id", _) => self.id = Some(text_of(value)?.value),
            ("prefix", _) => self.prefix = text_of(value)?.value,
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
