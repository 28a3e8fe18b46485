//! What a comparison found, and the table of all.

use myogrid_core::{Column, Result, Table};

use crate::design::Cell;
use crate::significance::Test;

/// A statistical test.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum TestKind {
    /// The paired t-test.
    PairedT,
    /// Wilcoxon's signed-rank test.
    Wilcoxon,
    /// One-way repeated-measures ANOVA.
    RmAnova,
    /// A t-test of the subjects' own slopes.
    TrendT,
    /// Two-way repeated-measures ANOVA.
    RmAnova2,
    /// ICC(2,1), for absolute agreement.
    Icc2,
    /// ICC(3,1), for consistency.
    Icc3,
    /// Student's t-test between groups.
    StudentT,
    /// Welch's t-test between groups.
    WelchT,
    /// Welch's ANOVA between groups.
    WelchAnova,
    /// ANOVA of groups and a repeated factor.
    MixedAnova,
    /// A linear mixed model.
    Lmm,
}

impl TestKind {
    /// Its name in `statistics.csv`.
    pub fn name(self) -> &'static str {
        match self {
            Self::PairedT => "paired-t",
            Self::Wilcoxon => "wilcoxon",
            Self::RmAnova => "rm-anova",
            Self::TrendT => "trend-t",
            Self::RmAnova2 => "rm-anova2",
            Self::Icc2 => "icc2",
            Self::Icc3 => "icc3",
            Self::StudentT => "student-t",
            Self::WelchT => "welch-t",
            Self::WelchAnova => "welch-anova",
            Self::MixedAnova => "mixed-anova",
            Self::Lmm => "lmm",
        }
    }

    /// The name of its effect size; empty if it has none.
    fn effect_name(self) -> &'static str {
        match self {
            Self::PairedT | Self::TrendT => "Cohen's dz",
            Self::Wilcoxon => "rank-biserial r",
            Self::RmAnova | Self::RmAnova2 | Self::MixedAnova | Self::Lmm => "partial eta squared",
            Self::Icc2 | Self::Icc3 => "",
            Self::StudentT | Self::WelchT => "Hedges' g",
            Self::WelchAnova => "eta squared",
        }
    }
}

/// What a test belongs to. Holm's correction runs over one family's tests of one kind and measure.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub enum Family {
    /// The protocol's comparison at this index, with all its pairs of values.
    Comparison(usize),
    /// The main effect of a factor in the two-way comparison at this index.
    MainEffect(usize, String),
    /// A factor of the study's own.
    Factor(String),
    /// The interaction of two factors, or the effect of the second if the first is empty.
    Crossed([String; 2]),
    /// The main effect of one of them, counted from 0.
    CrossedMainEffect([String; 2], usize),
    /// A mixed model's contrasts between the levels of one of them.
    Contrasts([String; 2], usize),
    /// The agreement between visits.
    Reliability,
}

/// All that the comparisons found.
#[derive(Debug, Clone, Default)]
pub struct Tests {
    /// The tests.
    pub results: Vec<ComparisonResult>,
    pub(crate) means: Vec<MarginalMean>,
}

/// A mixed model's estimate of one cell's mean.
#[derive(Debug, Clone)]
pub(crate) struct MarginalMean {
    pub measure: String,
    pub comparison: String,
    pub labels: Vec<(String, String)>,
    pub found: Test,
}

/// One test of one measure.
#[derive(Debug, Clone)]
pub struct ComparisonResult {
    /// The measure's column in the summary.
    pub measure: String,
    /// What it belongs to.
    pub family: Family,
    /// The comparison's name, with any pair of values.
    pub comparison: String,
    /// The column whose values are compared.
    pub factor: String,
    /// The two cells of a difference, the second being subtracted; otherwise one cell of what is held fixed.
    pub cells: Vec<Cell>,
    /// The test.
    pub test: TestKind,
    /// What it found.
    pub found: Test,
    /// Its p after Holm's correction.
    pub p_holm: Option<f64>,
    /// For a difference, the mean that is subtracted.
    pub reference: Option<f64>,
    /// The subjects whom it had to leave out.
    pub dropped: Vec<String>,
    /// A mixed model's formula; otherwise empty.
    pub model: String,
    /// What else to know of it; empty if nothing.
    pub warning: String,
}

impl ComparisonResult {
    pub(crate) fn new(
        measure: &str,
        family: Family,
        comparison: &str,
        factor: &str,
        cells: &[&Cell],
        test: TestKind,
        found: Test,
    ) -> Self {
        Self {
            measure: measure.into(),
            family,
            comparison: comparison.into(),
            factor: factor.into(),
            cells: cells.iter().map(|cell| Cell { rows: Vec::new(), labels: cell.labels.clone() }).collect(),
            test,
            found,
            p_holm: None,
            reference: None,
            dropped: Vec::new(),
            model: String::new(),
            warning: String::new(),
        }
    }

    /// The name of its effect size; empty if it has none.
    pub fn effect_name(&self) -> &'static str {
        match self.family {
            Family::Contrasts(..) => "d (over the total SD)",
            _ => self.test.effect_name(),
        }
    }

    /// What the test holds fixed: each column, with its value or the two cells' values.
    pub fn held_fixed(&self) -> Vec<(&str, String)> {
        let mut fixed = Vec::new();
        for (name, value) in self.cells[0].labels.iter().filter(|(name, _)| *name != self.factor) {
            let other = self.cells.get(1).map_or("", |second| second.label(name));
            if !other.is_empty() && other != value {
                fixed.push((name.as_str(), format!("{value} vs {other}")));
            } else if !value.is_empty() {
                fixed.push((name.as_str(), value.clone()));
            }
        }
        fixed
    }

    /// The same as `level=10; muscle=Biceps`.
    pub fn within(&self) -> String {
        Vec::from_iter(self.held_fixed().iter().map(|(name, value)| format!("{name}={value}"))).join("; ")
    }
}

/// The table behind `statistics.csv`.
pub fn statistics_table(tested: &[ComparisonResult]) -> Result<Table> {
    let text = |name: &str, help: &str, value: &dyn Fn(&ComparisonResult) -> String| {
        Column::texts(name, tested.iter().map(value)).with_help(help)
    };
    let number = |name: &str, help: &str, value: fn(&ComparisonResult) -> Option<f64>| {
        Column::numbers(name, tested.iter().map(|test| value(test).unwrap_or(f64::NAN))).with_help(help)
    };
    let dropped = |test: &ComparisonResult| match test.dropped.len() {
        0 => test.warning.clone(),
        1..=12 => format!("dropped as incomplete: {}", test.dropped.join(", ")),
        count => format!("{count} subjects dropped as incomplete"),
    };
    Table::new([
        text("measure", "A column of the summary", &|test| test.measure.clone()),
        text("comparison", "What is compared; in `a-b`, b is subtracted from a", &|test| {
            test.comparison.clone()
        }),
        text("within", "What is held fixed", &ComparisonResult::within),
        text(
            "test",
            "`paired-t`, `wilcoxon`, `rm-anova`, `rm-anova2`, `mixed-anova`, `lmm`, `trend-t`, `student-t`, `welch-t`, `welch-anova`, `icc2` or `icc3`",
            &|test| test.test.name().into(),
        ),
        number("n", "Subjects; their repeats are averaged first", |test| Some(test.found.n as f64)),
        number(
            "estimate",
            "The mean difference (Hodges-Lehmann for Wilcoxon), the mean slope over the factor, or the ICC",
            |test| test.found.estimate,
        ),
        number("ci_low", "The lower end of the estimate's 95 % interval", |test| {
            Some(test.found.interval?.0)
        }),
        number("ci_high", "The upper end of the estimate's 95 % interval", |test| {
            Some(test.found.interval?.1)
        }),
        number("statistic", "t, F, or Wilcoxon's smaller rank sum", |test| test.found.statistic),
        number("df", "Degrees of freedom; times epsilon, where there is one", |test| test.found.df),
        number("df2", "The denominator's degrees of freedom; times epsilon, where there is one", |test| {
            test.found.df2
        }),
        Column::estimates("p", tested.iter().map(|test| test.found.p.map_err(Into::into)))
            .with_help("The p-value; two-sided for a difference"),
        number("p_holm", "p after Holm's correction over the same measure, comparison and test", |test| {
            test.p_holm
        }),
        number("effect_size", "The effect size that `effect` names", |test| test.found.effect),
        text("effect", "The kind of effect size", &|test| test.effect_name().into()),
        number("epsilon", "The Greenhouse-Geisser factor", |test| test.found.epsilon),
        text("model", "A mixed model's formula, as R's lme4 writes it", &|test| test.model.clone()),
        text("warnings", "", &dropped),
    ])
}

/// The table behind `marginal_means.csv`; `None` if no mixed model was fitted.
pub fn marginal_means_table(tests: &Tests) -> Result<Option<Table>> {
    let text = |name: &str, help: &str, value: fn(&MarginalMean) -> String| {
        Column::texts(name, tests.means.iter().map(value)).with_help(help)
    };
    let number = |name: &str, help: &str, value: fn(&Test) -> Option<f64>| {
        Column::numbers(name, tests.means.iter().map(|mean| value(&mean.found).unwrap_or(f64::NAN)))
            .with_help(help)
    };
    let cell = |mean: &MarginalMean| {
        let stated = mean.labels.iter().filter(|(_, value)| !value.is_empty());
        Vec::from_iter(stated.map(|(name, value)| format!("{name}={value}"))).join("; ")
    };
    let table = Table::new([
        text("measure", "A column of the summary", |mean| mean.measure.clone()),
        text("comparison", "The mixed model's name in statistics.csv", |mean| mean.comparison.clone()),
        text("cell", "What is held fixed, and the level of each of the model's factors", cell),
        number("n", "Subjects with a value there", |found| Some(found.n as f64)),
        number("mean", "The model's estimate, which allows for the subjects who lack one", |found| {
            found.estimate
        }),
        number("ci_low", "The lower end of its 95 % interval", |found| Some(found.interval?.0)),
        number("ci_high", "The upper end of its 95 % interval", |found| Some(found.interval?.1)),
        number("df", "Satterthwaite's degrees of freedom", |found| found.df),
    ])?;
    Ok((!tests.means.is_empty()).then_some(table))
}
