//! Protocols: a pipeline, the conditions that a study may have, and what to compare.

use std::path::PathBuf;

use myogrid_core::{Result, bail};
use myogrid_formats::{sheet, suggest};
use myogrid_host::Catalog;
use myogrid_pipeline::{Changes, Located, Pipeline, Plan, Settings, SourceFile, SourceLocation, StepTable};
use myogrid_stats::{Comparison, Condition, DesignSpec, EFFORT_FACTORS, Factor, Plot, RecoverySpec};
use serde::Deserialize;
use toml::Spanned;

/// The built-in protocols and their TOML.
pub const BUILT_IN: &[(&str, &str)] = &[
    ("after-fatigue", include_str!("../protocols/after-fatigue.toml")),
    ("load-fatigue", include_str!("../protocols/load-fatigue.toml")),
    ("exercise-stages", include_str!("../protocols/exercise-stages.toml")),
    ("lifting", include_str!("../protocols/lifting.toml")),
    ("intermittent", include_str!("../protocols/intermittent.toml")),
];

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct ProtocolFile {
    #[serde(rename = "format")]
    _format: Option<u32>,
    pipeline: Spanned<String>,
    #[serde(default)]
    measures: Vec<String>,
    #[serde(default)]
    slopes: Vec<String>,
    #[serde(default)]
    comparison: Vec<Spanned<Comparison>>,
    #[serde(default)]
    factor: Vec<Spanned<Factor>>,
    #[serde(default)]
    plot: Vec<Spanned<Plot>>,
    recovery: Option<RecoverySpec>,
    #[serde(default)]
    series: bool,
    #[serde(default)]
    condition: Vec<ConditionTable>,
    #[serde(default)]
    step: Vec<StepTable>,
    #[serde(default)]
    set: Settings,
}

/// One `[[condition]]`.
#[derive(Debug, Clone, Default, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct ConditionTable {
    /// Its name in the results.
    pub name: String,
    /// Other words for it in lists and file names.
    #[serde(default)]
    pub aliases: Vec<String>,
    /// Whether its recordings only calibrate the others, and stay out of the statistics.
    #[serde(default)]
    pub calibration: bool,
    /// Whether a file whose name has a level and no condition is of this one.
    #[serde(default)]
    pub(crate) unmarked: bool,
    /// Whether other conditions are named after it, as in `post-fatigue`.
    #[serde(default)]
    pub(crate) landmark: bool,
    /// Its own pipeline, if the main one does not apply.
    pipeline: Option<Spanned<String>>,
    /// A step that measures its EMG, after the main pipeline's filters.
    pub(crate) emg_step: Option<String>,
    /// Whether a row that names no condition is of this one.
    #[serde(default)]
    pub(crate) default: bool,
}

impl ConditionTable {
    pub fn named(name: &str) -> Self {
        Self { name: name.into(), ..Self::default() }
    }
}

/// What a study measures and compares.
#[derive(Debug, Clone)]
pub struct Protocol {
    /// Its name or file.
    pub name: String,
    /// Its file, unless it is built in.
    pub file: Option<PathBuf>,
    /// What it compares.
    pub spec: DesignSpec,
    pub(crate) conditions: Vec<ConditionTable>,
    pub(crate) pipeline: Located<String>,
    /// The conditions that have a pipeline of their own.
    pub(crate) own_pipelines: Vec<(String, Located<String>)>,
    pub(crate) changes: Changes,
}

/// A misspelt factor would silently give no test. A protocol that declares none of its own may name any.
fn check_declared(declared: &[Spanned<Factor>], named: &[&str], place: &SourceLocation) -> Result<()> {
    let own = ["condition", "level", "muscle", "minutes_after", "part", "grid"];
    let known = || declared.iter().map(|factor| factor.get_ref().name.as_str()).chain(own);
    let declares_own =
        declared.iter().any(|factor| !EFFORT_FACTORS.contains(&factor.get_ref().name.as_str()));
    match named.iter().find(|name| declares_own && known().all(|known| known != **name)) {
        Some(name) => {
            Err(place.error(format!("`{name}` is no `[[factor]]`; {}", suggest::remedy(name, known()))))
        }
        None => Ok(()),
    }
}

impl Protocol {
    /// The built-in protocol of this name, or else the file at this path.
    pub fn named(name: &str) -> Result<Self> {
        Self::load(&Located { value: name.into(), place: SourceLocation::named("--protocol") })
    }

    /// The same for a name that was written somewhere.
    pub fn load(name: &Located<String>) -> Result<Self> {
        let source = SourceFile::find("protocol", &name.value, BUILT_IN, &name.place)?;
        let file: ProtocolFile = source.parse()?;
        let own = |condition: &ConditionTable| {
            Some((condition.name.clone(), source.locate(condition.pipeline.clone()?)))
        };
        for Located { value: comparison, place } in
            file.comparison.iter().map(|comparison| source.locate(comparison.clone()))
        {
            if let Some(complaint) = comparison.complaint() {
                return Err(place.error(complaint));
            }
            check_declared(&file.factor, &comparison.factors(), &place)?;
            let conditions = || file.condition.iter().map(|condition| condition.name.as_str());
            let is_unknown = |value: &&String| {
                comparison.factor == "condition"
                    && conditions().count() > 0
                    && conditions().all(|known| known != *value)
            };
            if let Some(unknown) = comparison.values.iter().find(is_unknown) {
                return Err(place.error(format!(
                    "`{unknown}` is not a condition; {}",
                    suggest::remedy(unknown, conditions())
                )));
            }
        }
        for Located { value: plot, place } in file.plot.iter().map(|plot| source.locate(plot.clone())) {
            let factors: Vec<_> = [&plot.x].into_iter().chain(&plot.lines).map(String::as_str).collect();
            check_declared(&file.factor, &factors, &place)?;
        }
        for Located { value: factor, place } in file.factor.iter().map(|factor| source.locate(factor.clone()))
        {
            if factor.from.is_some() != (factor.edges.len() > 1) || !factor.edges.is_sorted_by(|a, b| a < b) {
                return Err(place.error(
                    "a factor made `from` another column needs rising `edges`, and the others take none",
                ));
            }
        }
        let spec = DesignSpec {
            conditions: file
                .condition
                .iter()
                .map(|c| Condition { name: c.name.clone(), calibration: c.calibration })
                .collect(),
            factors: file.factor.into_iter().map(Spanned::into_inner).collect(),
            comparisons: file.comparison.into_iter().map(Spanned::into_inner).collect(),
            plots: file.plot.into_iter().map(Spanned::into_inner).collect(),
            recovery: file.recovery,
            measures: file.measures,
            slopes: file.slopes,
            series: file.series,
        };
        let is_built_in = BUILT_IN.iter().any(|(known, _)| known.eq_ignore_ascii_case(name.value.trim()));
        Ok(Self {
            name: name.value.clone(),
            file: (!is_built_in).then(|| name.place.path(&name.value)),
            spec,
            own_pipelines: file.condition.iter().filter_map(own).collect(),
            conditions: file.condition,
            pipeline: source.locate(file.pipeline),
            changes: Changes::new(&source, file.step, Vec::new(), file.set)?,
        })
    }

    /// The condition that a word means, in any case and under any alias.
    pub(crate) fn condition(&self, word: &str) -> Result<&ConditionTable> {
        let key = sheet::key(word);
        let means = |condition: &&ConditionTable| {
            [&condition.name].into_iter().chain(&condition.aliases).any(|name| sheet::key(name) == key)
        };
        match self.conditions.iter().find(means) {
            Some(condition) => Ok(condition),
            None => bail!(
                "`{word}` is not a condition; {}",
                suggest::remedy(word, self.conditions.iter().map(|c| c.name.as_str()))
            ),
        }
    }

    /// The condition of a row that names none, if such a row is allowed.
    pub(crate) fn default_condition(&self) -> Option<&str> {
        self.conditions.iter().find(|condition| condition.default).map(|condition| condition.name.as_str())
    }

    /// The plan of a condition that has its own pipeline.
    pub(crate) fn own_plan(
        &self,
        condition: &str,
        main: &Pipeline,
        catalog: &Catalog,
    ) -> Result<Option<Plan>> {
        let Some((_, name)) = self.own_pipelines.iter().find(|(own, _)| own == condition) else {
            return Ok(None);
        };
        let pipeline = Pipeline::load(&name.value, &name.place, catalog)?;
        match self.condition(condition)?.emg_step.clone() {
            Some(value) => {
                pipeline.plan_like(main, &Located { value, place: name.place.clone() }, catalog).map(Some)
            }
            None => pipeline.plan(catalog).map(Some),
        }
    }

    /// Whether its lists state each recording's condition, level and time after fatigue.
    pub fn has_levels(&self) -> bool {
        let compared = self.spec.comparisons.iter().flat_map(Comparison::factors);
        let mut factors =
            self.spec.factors.iter().map(|factor| factor.name.as_str()).chain(compared).peekable();
        !self.conditions.is_empty()
            || factors.peek().is_none()
            || factors.any(|factor| EFFORT_FACTORS.contains(&factor))
    }
}
