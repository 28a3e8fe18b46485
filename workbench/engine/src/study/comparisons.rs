//! Runs a protocol's comparisons on the summary. The subject is the unit throughout.

mod factorial;

use std::collections::{BTreeMap, BTreeSet};

use myogrid_core::{Column, Result, Table};
use myogrid_stats::{self as stats, Test};

use super::protocol::{Comparison, ComparisonKind};
use super::{Cell, Design};
use crate::results::with_reasons_as_warnings;

/// A factor with more values than this is a covariate, such as age, unless the study asks to compare it.
const MAX_GROUPS: usize = 6;

/// One test of one measure.
#[derive(Debug, Clone)]
pub struct Tested {
    /// The measure's column in the summary.
    pub measure: String,
    /// The comparison's name.
    pub comparison: String,
    /// The column whose values are compared.
    pub factor: String,
    /// The two cells of a difference, the second being subtracted; otherwise one cell of what is held fixed.
    pub cells: Vec<Cell>,
    /// The test's name, such as `paired-t`.
    pub test: &'static str,
    /// What it found.
    pub found: Test,
    /// Its p after Holm's correction over the same measure, comparison and test.
    pub p_holm: Option<f64>,
    dropped: Vec<String>,
}

impl Tested {
    /// The comparison's name without its pair of values. All the pairs make one family for Holm's correction.
    pub fn family(&self) -> &str {
        self.comparison.split(": ").next().unwrap_or_default()
    }

    /// What the test holds fixed, as `level=10; muscle=Biceps`.
    pub fn within(&self) -> String {
        let fixed = self.cells[0].labels.iter().filter(|(name, _)| *name != self.factor).filter_map(
            |(name, value)| match self
                .cells
                .get(1)
                .map(|second| second.label(name))
                .filter(|other| other != value && !other.is_empty())
            {
                Some(other) => Some(format!("{name}={value} vs {other}")),
                None => (!value.is_empty()).then(|| format!("{name}={value}")),
            },
        );
        fixed.collect::<Vec<_>>().join("; ")
    }
}

/// The cells that each `first` is compared with: those that agree with it wherever they have a label, `across` aside.
pub fn pairs<'a>(
    cells: &'a [Cell],
    factor: &str,
    values: [&str; 2],
    across: &[String],
) -> Vec<[&'a Cell; 2]> {
    let [firsts, seconds] =
        values.map(|value| cells.iter().filter(|cell| cell.label(factor) == value).collect::<Vec<_>>());
    let agree = |first: &Cell, second: &Cell| {
        second.labels.iter().all(|(name, value)| {
            name == factor || across.contains(name) || value.is_empty() || first.label(name) == value
        })
    };
    firsts
        .iter()
        .flat_map(|&first| {
            seconds.iter().filter(move |second| agree(first, second)).map(move |&second| [first, second])
        })
        .collect()
}

/// The cells grouped by all their labels but one, each group under a cell that has those labels and all its rows.
fn families<'a>(cells: &'a [Cell], factor: &str) -> Vec<(Cell, Vec<&'a Cell>)> {
    let mut families: Vec<(Cell, Vec<&Cell>)> = Vec::new();
    for cell in cells.iter().filter(|cell| !cell.label(factor).is_empty()) {
        let labels: Vec<_> = cell.labels.iter().filter(|(name, _)| name != factor).cloned().collect();
        let place = families.iter().position(|(fixed, _)| fixed.labels == labels).unwrap_or(families.len());
        families.extend((place == families.len()).then(|| (Cell { labels, rows: Vec::new() }, Vec::new())));
        families[place].0.rows.extend(&cell.rows);
        families[place].1.push(cell);
    }
    families.retain(|(_, members)| members.len() > 1);
    families
}

struct Tester<'a> {
    summary: &'a Table,
    measure: &'a str,
    tested: &'a mut Vec<Tested>,
}

impl Tester<'_> {
    /// The values of the subjects who have one in every cell, and the names of the other subjects in them.
    fn complete(&self, cells: &[&Cell]) -> (Vec<Vec<f64>>, Vec<String>) {
        let by_cell: Vec<_> = cells.iter().map(|cell| cell.by_subject(self.summary, self.measure)).collect();
        let (mut complete, mut dropped) = (Vec::new(), Vec::new());
        for subject in cells.iter().flat_map(|cell| cell.subjects(self.summary)).collect::<BTreeSet<_>>() {
            match by_cell.iter().map(|values| values.get(&subject).copied()).collect() {
                Some(values) => complete.push(values),
                None => dropped.push(subject),
            }
        }
        (complete, dropped)
    }

    fn add(
        &mut self,
        (comparison, factor): (&str, &str),
        cells: &[&Cell],
        test: &'static str,
        found: Test,
        dropped: &[String],
    ) {
        let cells =
            cells.iter().map(|&cell| Cell { rows: Vec::new(), labels: cell.labels.clone() }).collect();
        let (measure, comparison, factor) = (self.measure.into(), comparison.into(), factor.into());
        self.tested.push(Tested {
            measure,
            comparison,
            factor,
            cells,
            test,
            found,
            p_holm: None,
            dropped: dropped.into(),
        });
    }

    fn paired(&mut self, name: (&str, &str), pair: [&Cell; 2]) {
        let (values, dropped) = self.complete(&pair);
        let differences: Vec<_> = values.iter().map(|values| values[0] - values[1]).collect();
        self.add(name, &pair, "paired-t", stats::one_sample_t(&differences), &dropped);
        self.add(name, &pair, "wilcoxon", stats::wilcoxon(&differences), &dropped);
    }

    fn compare(&mut self, design: &Design, comparison: &Comparison, mut cells: Vec<Cell>) {
        // The whole contains the parts, so it is no level beside them.
        if comparison.factors().contains(&"part") && comparison.values.is_empty() {
            cells.retain(|cell| cell.label("part") != "whole");
        }
        // A lab may give each subject only one of the treatments.
        let is_between = || {
            design.protocol.factor(&comparison.factor).is_some()
                && !design.varies_within_subject(self.summary, &comparison.factor)
        };
        match (comparison.test, &comparison.by) {
            (ComparisonKind::Groups, _) => self.groups(comparison, &cells),
            (ComparisonKind::Repeated, _) if is_between() => self.groups(comparison, &cells),
            (ComparisonKind::Icc, _) => self.repeatability(comparison, &cells),
            (ComparisonKind::TwoWay, Some(by)) => self.two_way(comparison, by, &cells),
            _ => self.within_subjects(comparison, &cells),
        }
    }

    fn within_subjects(&mut self, comparison: &Comparison, cells: &[Cell]) {
        let name = (comparison.name.as_str(), comparison.factor.as_str());
        if let (ComparisonKind::Paired, [first, second]) = (comparison.test, &comparison.values[..]) {
            return pairs(cells, name.1, [first, second], &comparison.across)
                .into_iter()
                .for_each(|pair| self.paired(name, pair));
        }
        for (fixed, members) in families(cells, name.1) {
            let (values, dropped) = self.complete(&members);
            if comparison.test == ComparisonKind::Repeated {
                self.add(name, &[&fixed], "rm-anova", stats::repeated_measures_anova(&values), &dropped);
                if comparison.posthoc {
                    self.post_hoc(comparison, &members);
                }
            } else if let Some(x) =
                members.iter().map(|cell| cell.label(name.1).parse().ok()).collect::<Option<Vec<f64>>>()
            {
                let slopes: Vec<_> = values.iter().map(|y| stats::slope(&x, y)).collect();
                self.add(name, &[&fixed], "trend-t", stats::one_sample_t(&slopes), &dropped);
            }
        }
    }

    /// A factor of the study's own: every two of its values, and all together if there are more.
    fn factor(&mut self, factor: &str, cells: &[Cell], is_within: bool) {
        for (fixed, members) in families(cells, factor) {
            let values =
                |cell: &Cell| cell.by_subject(self.summary, self.measure).into_values().collect::<Vec<_>>();
            let groups: Vec<_> = members.iter().map(|cell| values(cell)).collect();
            let lacking: Vec<_> = members.iter().map(|cell| self.complete(&[cell]).1).collect();
            if members.len() > 2 && is_within {
                let (values, dropped) = self.complete(&members);
                self.add(
                    (factor, factor),
                    &[&fixed],
                    "rm-anova",
                    stats::repeated_measures_anova(&values),
                    &dropped,
                );
            } else if members.len() > 2 {
                self.add(
                    (factor, factor),
                    &[&fixed],
                    "welch-anova",
                    stats::welch_anova(&groups),
                    &lacking.concat(),
                );
            }
            for (a, b) in (0..members.len()).flat_map(|a| (a + 1..members.len()).map(move |b| (a, b))) {
                let name = format!("{factor}: {}-{}", members[a].label(factor), members[b].label(factor));
                let pair = [members[a], members[b]];
                match is_within {
                    true => self.paired((&name, factor), pair),
                    false => self.add(
                        (&name, factor),
                        &pair,
                        "welch-t",
                        stats::welch_t(&groups[a], &groups[b]),
                        &[&lacking[a][..], &lacking[b]].concat(),
                    ),
                }
            }
        }
    }
}

/// Every test of every measure.
pub fn run(design: &Design, summary: &Table) -> Vec<Tested> {
    let columns = design.cell_columns(summary, false);
    let cells = design.cells(summary, &columns);
    let is_grouping = |factor: &&String| {
        let groups = design.cells(summary, std::slice::from_ref(factor));
        let sizes: Vec<_> = groups
            .iter()
            .filter(|group| !group.label(factor).is_empty())
            .map(|group| group.subjects(summary).len())
            .collect();
        !design.varies_within_subject(summary, factor)
            && sizes.len() <= MAX_GROUPS
            && sizes.iter().filter(|&&size| size > 1).count() > 1
    };
    let mut compared = design
        .compared
        .clone()
        .unwrap_or_else(|| design.factors.iter().filter(is_grouping).cloned().collect());
    // The protocol's own comparisons are not made twice.
    compared.retain(|factor| {
        let is_source = design.protocol.factors.iter().any(|made| made.from.as_ref() == Some(factor));
        let is_tested = |comparison: &Comparison| {
            comparison.factor == *factor && design.protocol.factor(factor).is_some()
        };
        !(is_source && design.compared.is_none() || design.protocol.comparisons.iter().any(is_tested))
    });
    let by_factor = compared.iter().map(|factor| match columns.contains(factor) {
        true => (factor, cells.clone(), true),
        false => {
            (factor, design.cells(summary, &[&columns[..], std::slice::from_ref(factor)].concat()), false)
        }
    });
    let by_factor: Vec<_> = by_factor.collect();
    let by_comparison: Vec<_> =
        design.protocol.comparisons.iter().map(|c| design.columns_with(summary, &c.factors())).collect();

    let mut tested = Vec::new();
    for measure in summary.columns().iter().filter(|column| column.is_measure()) {
        let mut tester = Tester { summary, measure: measure.name(), tested: &mut tested };
        for (comparison, columns) in design.protocol.comparisons.iter().zip(&by_comparison) {
            tester.compare(design, comparison, design.cells_of(summary, columns, measure));
        }
        by_factor.iter().for_each(|(factor, cells, is_within)| tester.factor(factor, cells, *is_within));
    }
    correct(&mut tested, &compared);
    tested
}

/// All the pairs of one factor's values make one family, although each pair has its own name.
fn correct(tested: &mut [Tested], factors: &[String]) {
    let mut families: BTreeMap<_, Vec<(usize, f64)>> = BTreeMap::new();
    for (index, test) in tested.iter().enumerate() {
        let comparison = if factors.contains(&test.factor) { &test.factor } else { test.family() };
        families
            .entry((test.measure.clone(), comparison.to_owned(), test.test))
            .or_default()
            .extend(test.found.p.map(|p| (index, p)));
    }
    for family in families.into_values() {
        let (indices, p_values): (Vec<_>, Vec<_>) = family.into_iter().unzip();
        indices.into_iter().zip(stats::holm(&p_values)).for_each(|(index, p)| tested[index].p_holm = Some(p));
    }
}

/// The table behind `statistics.csv`.
pub fn table(tested: &[Tested]) -> Result<Table> {
    let text = |name: &str, help: &str, value: &dyn Fn(&Tested) -> String| {
        Column::texts(name, tested.iter().map(value)).with_help(help)
    };
    let number = |name: &str, help: &str, value: fn(&Tested) -> Option<f64>| {
        Column::numbers(name, tested.iter().map(|test| value(test).unwrap_or(f64::NAN))).with_help(help)
    };
    let effect_name = |test: &Tested| match test.test {
        "wilcoxon" => "rank-biserial r",
        "rm-anova" | "rm-anova2" => "partial eta squared",
        "icc2" | "icc3" => "",
        "welch-anova" => "eta squared",
        "welch-t" | "student-t" => "Hedges' g",
        _ => "Cohen's dz",
    };
    let dropped = |test: &Tested| match test.dropped.len() {
        0 => String::new(),
        1..=12 => format!("dropped as incomplete: {}", test.dropped.join(", ")),
        count => format!("{count} subjects dropped as incomplete"),
    };
    with_reasons_as_warnings(Table::new([
        text("measure", "A column of the summary", &|test| test.measure.clone()),
        text("comparison", "What is compared; in `a-b`, b is subtracted from a", &|test| {
            test.comparison.clone()
        }),
        text("within", "What is held fixed", &Tested::within),
        text(
            "test",
            "`paired-t`, `wilcoxon`, `rm-anova`, `rm-anova2`, `trend-t`, `student-t`, `welch-t`, `welch-anova`, `icc2` or `icc3`",
            &|test| test.test.into(),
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
        number("df", "Degrees of freedom; for `rm-anova`, times epsilon", |test| test.found.df),
        number("df2", "The denominator's degrees of freedom; for `rm-anova`, times epsilon", |test| {
            test.found.df2
        }),
        Column::estimates("p", tested.iter().map(|test| test.found.p.map_err(Into::into)))
            .with_help("The p-value; two-sided for a difference"),
        number("p_holm", "p after Holm's correction over the same measure, comparison and test", |test| {
            test.p_holm
        }),
        number("effect_size", "The effect size that `effect` names", |test| test.found.effect),
        text("effect", "The kind of effect size", &|test| effect_name(test).into()),
        number("epsilon", "The Greenhouse-Geisser factor", |test| test.found.epsilon),
        text("warnings", "", &dropped),
    ])?)
}
