//! What a protocol declares: its conditions and factors, and what to compare and plot.

use serde::Deserialize;

/// The factors that say how hard and when the subject worked. Any study's list may have them.
pub const EFFORT_FACTORS: [&str; 3] = ["condition", "level", "minutes_after"];

/// A column that a protocol compares or averages over.
#[derive(Debug, Clone, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Factor {
    /// Its name in the results.
    pub name: String,
    /// Other words for it in lists and file names.
    #[serde(default)]
    pub aliases: Vec<String>,
    /// Its usual values, in the order that tables list them. Others are allowed.
    #[serde(default)]
    pub values: Vec<String>,
    /// The unit that may follow its numbers.
    #[serde(default)]
    pub unit: String,
    /// Whether every row of the list must have it.
    #[serde(default)]
    pub required: bool,
    /// Whether it numbers repeats, which are averaged in every comparison but its own.
    #[serde(default)]
    pub averaged: bool,
    /// The column of numbers that it is made from, if the list lacks it.
    pub from: Option<String>,
    /// The whole numbers at which its bands start, and one past the last band.
    #[serde(default)]
    pub edges: Vec<i64>,
}

/// A value of the `condition` column.
#[derive(Debug, Clone)]
pub struct Condition {
    /// Its name in the results.
    pub name: String,
    /// Whether its recordings only calibrate the others, and stay out of the statistics.
    pub calibration: bool,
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
    /// The paired comparison of two values of a factor, the second being subtracted.
    pub fn paired(factor: &str, values: Vec<String>) -> Self {
        let (name, test, factor) = (values.join("-"), ComparisonKind::Paired, factor.into());
        Self { name, test, factor, values, across: Vec::new(), by: None, posthoc: false, independent: false }
    }

    /// The columns whose values it compares.
    pub fn factors(&self) -> Vec<&str> {
        [&self.factor].into_iter().chain(&self.by).map(String::as_str).collect()
    }

    /// What is wrong with it, if its keys do not go together.
    pub fn complaint(&self) -> Option<&'static str> {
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
    /// The one that is recorded at several times.
    pub condition: String,
    /// The one that is 100 %.
    pub reference: String,
    /// The one whose slopes show which way fatigue went.
    pub fatigue: Option<String>,
}

/// The statistical part of a protocol.
#[derive(Debug, Clone, Default)]
pub struct DesignSpec {
    /// The conditions, in the order that tables list them. With none, any word is a condition.
    pub conditions: Vec<Condition>,
    /// The columns of the design.
    pub factors: Vec<Factor>,
    /// What to test.
    pub comparisons: Vec<Comparison>,
    /// The interaction plots.
    pub plots: Vec<Plot>,
    /// What recovery is read from.
    pub recovery: Option<RecoverySpec>,
    /// The measures that the report leads with.
    pub measures: Vec<String>,
    /// The measures in the table of slopes.
    pub slopes: Vec<String>,
    /// Whether the task is a series of contractions, whose trends across them are tested.
    pub series: bool,
}

impl DesignSpec {
    /// The factor of this name, if it is declared.
    pub fn factor(&self, name: &str) -> Option<&Factor> {
        self.factors.iter().find(|factor| factor.name == name)
    }

    /// Whether a condition stays out of the statistics.
    pub fn is_calibration(&self, condition: &str) -> bool {
        self.conditions.iter().any(|known| known.calibration && known.name == condition)
    }
}
