//! Reads pipelines, and the changes that studies and protocols make to them, from TOML.

use std::collections::BTreeMap;
use std::sync::Arc;

use myogrid_core::Result;
use myogrid_host::Catalog;
use serde::Deserialize;
use toml::{Spanned, Value};

use crate::definition::{Pipeline, StepUse, text_of};
use crate::location::{Located, SourceFile, SourceLocation};

/// The built-in pipelines and their TOML.
pub const BUILT_IN: &[(&str, &str)] = &[
    ("fatigue", include_str!("../pipelines/fatigue.toml")),
    ("fatigue-published", include_str!("../pipelines/fatigue-published.toml")),
    ("motor-units", include_str!("../pipelines/motor-units.toml")),
    ("maximal-effort", include_str!("../pipelines/maximal-effort.toml")),
    ("load-fatigue", include_str!("../pipelines/load-fatigue.toml")),
    ("exercise-stages", include_str!("../pipelines/exercise-stages.toml")),
    ("lifting", include_str!("../pipelines/lifting.toml")),
];

/// A table whose keys remember their lines.
pub type Settings = BTreeMap<Spanned<String>, Value>;
/// One `[[step]]` of a file.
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

impl Pipeline {
    /// The built-in pipeline of this name, or else the file at this path.
    pub fn load(name: &str, place: &SourceLocation, catalog: &Catalog) -> Result<Self> {
        load(name, place, catalog, 0)
    }
}

fn load(name: &str, place: &SourceLocation, catalog: &Catalog, depth: usize) -> Result<Pipeline> {
    if depth > 8 {
        return Err(place.error("these pipelines extend each other in a circle"));
    }
    let source = SourceFile::find("pipeline", name, BUILT_IN, place)?;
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
    /// The changes that a file states with `[[step]]`, `add` and `[set]`.
    pub fn new(
        source: &Arc<SourceFile>,
        steps: Vec<StepTable>,
        add: Vec<Spanned<String>>,
        set: Settings,
    ) -> Result<Self> {
        let added = add.into_iter().map(|name| Ok(StepUse::new(source.locate(name))));
        let steps =
            steps.into_iter().map(|table| step_use(source, table)).chain(added).collect::<Result<_>>()?;
        Ok(Self { steps, settings: flattened(source, set) })
    }

    /// The steps that they add.
    pub fn step_ids(&self) -> Vec<&str> {
        self.steps.iter().map(StepUse::id).collect()
    }

    pub(crate) fn apply(&self, pipeline: &mut Pipeline, catalog: &Catalog) -> Result<()> {
        self.steps.iter().try_for_each(|step| pipeline.insert(step.clone(), catalog))?;
        self.settings.iter().try_for_each(|(target, setting)| {
            pipeline.set(target, setting.value.clone(), setting.place.clone())
        })
    }
}

/// Nested tables as dotted keys, each placed at its own line.
fn flattened(source: &Arc<SourceFile>, settings: Settings) -> Vec<(String, Located<Value>)> {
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

fn step_use(source: &Arc<SourceFile>, table: StepTable) -> Result<StepUse> {
    let place = source.at(table.span());
    let mut settings = flattened(source, table.into_inner());
    let named = settings.iter().position(|(key, _)| key == "use");
    let (_, name) = settings
        .remove(named.ok_or_else(|| place.error("this step needs a line such as `use = \"bandpass\"`"))?);
    let mut step = StepUse::new(text_of(name)?);
    settings.into_iter().try_for_each(|(key, value)| step.set(&key, value))?;
    Ok(step)
}
