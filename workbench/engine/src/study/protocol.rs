//! Protocols: a pipeline, the conditions that a study may have, and what to compare.

mod factor;

pub use factor::Factor;
use myogrid_core::{Result, bail};
use myogrid_formats::{sheet, suggest};
use serde::Deserialize;
use toml::Spanned;

use crate::pipeline::{Changes, Settings, StepTable};
use crate::place::{Located, Source};

/// The built-in protocols and their TOML.
pub const BUILT_IN: &[(&str, &str)] = &[
    ("after-fatigue", include_str!("../../protocols/after-fatigue.toml")),
    ("load-fatigue", include_str!("../../protocols/load-fatigue.toml")),
    ("exercise-stages", include_str!("../../protocols/exercise-stages.toml")),
    ("lifting", include_str!("../../protocols/lifting.toml")),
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
    condition: Vec<Condition>,
    #[serde(default)]
    step: Vec<StepTable>,
    #[serde(default)]
    set: Settings,
}

/// A value of the `condition` column.
#[derive(Debug, Clone, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Condition {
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
    pub(super) unmarked: bool,
    /// Whether other conditions are named after it, as in `post-fatigue`.
    #[serde(default)]
    pub(super) landmark: bool,
    /// Its own pipeline, if the main one does not apply.
    pipeline: Option<Spanned<String>>,
}

/// The kinds of comparison.
#[derive(Debug, Clone, Copy, PartialEq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum ComparisonKind {
    /// Two values of the factor, within subjects.
    Paired,
    /// All its values, within subjects.
    Repeated,
    /// The slope over its values, within subjects.
    Trend,
    /// The factor, a second one and their interaction, within subjects.
    TwoWay,
    /// How well its values agree, as repeats of one measurement.
    Icc,
    /// Every two of its values, as independent groups.
    Groups,
}

/// What to test. Every other column of the design is held fixed.
#[derive(Debug, Clone, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Comparison {
    /// Its name in `statistics.csv`.
    pub name: String,
    /// Its kind.
    pub test: ComparisonKind,
    /// The column whose values are compared.
    pub factor: String,
    /// The two values of a paired comparison; the second is subtracted.
    #[serde(default)]
    pub values: Vec<String>,
    /// The columns in which the two need not agree.
    #[serde(default)]
    pub across: Vec<String>,
    /// The second factor of a two-way comparison.
    pub by: Option<String>,
    /// Whether a repeated comparison is followed by paired tests of every two values.
    #[serde(default)]
    pub posthoc: bool,
    /// Whether groups count every row as a subject, instead of averaging each subject's rows first.
    #[serde(default)]
    pub independent: bool,
}

impl Comparison {
    /// The columns whose values it compares.
    pub(super) fn factors(&self) -> Vec<&str> {
        [&self.factor].into_iter().chain(&self.by).map(String::as_str).collect()
    }

    fn complaint(&self) -> Option<&'static str> {
        let is = |kind| self.test == kind;
        let rules = [
            (
                is(ComparisonKind::Paired) != (self.values.len() == 2),
                "a `paired` comparison needs two `values`, and the other kinds take none",
            ),
            (
                is(ComparisonKind::TwoWay) != self.by.as_ref().is_some_and(|by| *by != self.factor),
                "a `two-way` comparison needs a second factor as `by`, and the other kinds take none",
            ),
            (self.posthoc && !is(ComparisonKind::Repeated), "only a `repeated` comparison takes `posthoc`"),
            (
                self.independent && !is(ComparisonKind::Groups),
                "only a `groups` comparison takes `independent`",
            ),
        ];
        rules.into_iter().find_map(|(is_broken, complaint)| is_broken.then_some(complaint))
    }
}

/// An interaction plot.
#[derive(Debug, Clone, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Plot {
    /// The factor along the axis.
    pub x: String,
    /// The factor that has a line for each value.
    pub lines: Option<String>,
    /// The measures, each in its own panels.
    pub measures: Vec<String>,
}

/// The conditions that recovery is read from.
#[derive(Debug, Clone, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct RecoverySpec {
    pub condition: String,
    pub reference: String,
    pub fatigue: Option<String>,
}

/// What a study measures and compares.
#[derive(Debug, Clone)]
pub struct Protocol {
    /// Its name or file.
    pub name: String,
    /// The measures that the report leads with.
    pub measures: Vec<String>,
    /// What to test.
    pub comparisons: Vec<Comparison>,
    /// The columns of the design beyond condition and level.
    pub factors: Vec<Factor>,
    /// The interaction plots.
    pub plots: Vec<Plot>,
    pub(super) recovery: Option<RecoverySpec>,
    /// The measures in the table of slopes.
    pub slopes: Vec<String>,
    /// The conditions, in the order that tables list them. With none, any word is a condition.
    pub conditions: Vec<Condition>,
    pub(crate) pipeline: Located<String>,
    /// The conditions that have a pipeline of their own.
    pub(crate) own_pipelines: Vec<(String, Located<String>)>,
    pub(crate) changes: Changes,
}

/// A misspelt factor would silently give no test. A protocol that declares none may name any.
fn check_declared(declared: &[Spanned<Factor>], named: &[&str], place: &crate::Place) -> Result<()> {
    let own = ["condition", "level", "muscle", "minutes_after", "part", "grid"];
    let known = || declared.iter().map(|factor| factor.get_ref().name.as_str()).chain(own);
    match named.iter().find(|name| !declared.is_empty() && known().all(|known| known != **name)) {
        Some(name) => {
            Err(place.error(format!("`{name}` is no `[[factor]]`; {}", suggest::remedy(name, known()))))
        }
        None => Ok(()),
    }
}

impl Protocol {
    /// The built-in protocol of this name, or else the file at this path.
    pub fn named(name: &str) -> Result<Self> {
        Self::load(&Located { value: name.into(), place: crate::Place::named("--protocol") })
    }

    pub(crate) fn load(name: &Located<String>) -> Result<Self> {
        let source = Source::find("protocol", &name.value, BUILT_IN, &name.place)?;
        let file: ProtocolFile = source.parse()?;
        let own = |condition: &Condition| {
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
        Ok(Self {
            factors: file.factor.into_iter().map(Spanned::into_inner).collect(),
            plots: file.plot.into_iter().map(Spanned::into_inner).collect(),
            name: name.value.clone(),
            measures: file.measures,
            comparisons: file.comparison.into_iter().map(Spanned::into_inner).collect(),
            recovery: file.recovery,
            slopes: file.slopes,
            own_pipelines: file.condition.iter().filter_map(own).collect(),
            conditions: file.condition,
            pipeline: source.locate(file.pipeline),
            changes: Changes::new(&source, file.step, Vec::new(), file.set)?,
        })
    }

    /// The condition that a word means, in any case and under any alias.
    pub fn condition(&self, word: &str) -> Result<&Condition> {
        let key = sheet::key(word);
        let means = |condition: &&Condition| {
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

    /// The factor of this name, if it is declared.
    pub fn factor(&self, name: &str) -> Option<&Factor> {
        self.factors.iter().find(|factor| factor.name == name)
    }

    /// Whether a condition stays out of the statistics.
    pub fn is_calibration(&self, condition: &str) -> bool {
        self.conditions.iter().any(|known| known.calibration && known.name == condition)
    }
}
