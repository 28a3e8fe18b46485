//! The findings of a protocol that declares its own factors.

use myogrid_core::Column;

use super::{Finding, amount, effects, evidence, is_clear};
use crate::results::Results;
use crate::results::format::{fixed, p_value, title};
use crate::study::{ComparisonKind, Design, Tested};

/// With more clear results for one measure than this, a finding counts them instead of listing them.
const MAX_LISTED: usize = 2;

impl Results {
    /// A finding for each pair of values that is compared, each interaction, and each ANOVA that has no pairs.
    pub(super) fn factorial_findings(&self, design: &Design) -> Vec<Finding> {
        let measures = [self.leading_measures(), self.leading_slopes()].concat();
        let mut findings = Vec::new();
        for comparison in &design.protocol.comparisons {
            let factor = &comparison.factor;
            let is_ours = |test: &&Tested| test.found.p.is_ok() && test.family() == comparison.name;
            let kinds: &[&str] = match comparison.test {
                // Where subjects are in both groups, the paired test is the one to tell.
                ComparisonKind::Groups if design.varies_within_subject(&self.summary, factor) => &[],
                ComparisonKind::Repeated if !comparison.posthoc => &["rm-anova", "welch-t"],
                _ => &["paired-t", "welch-t", "trend-t", "rm-anova2", "icc2"],
            };
            let tests: Vec<_> =
                self.tests.iter().filter(is_ours).filter(|test| kinds.contains(&test.test)).collect();
            for (index, lead) in tests.iter().enumerate() {
                if tests[..index].iter().any(|earlier| earlier.comparison == lead.comparison) {
                    continue;
                }
                let of = |measure: &Column| {
                    let alike =
                        |test: &&Tested| test.comparison == lead.comparison && test.measure == measure.name();
                    tests.iter().copied().filter(alike).collect::<Vec<_>>()
                };
                let by_measure = measures.iter().map(|&measure| (measure, of(measure)));
                let name = title(&lead.comparison);
                findings.push(match (lead.test, &lead.cells[..]) {
                    ("icc2", _) => Finding::about(
                        &format!("{name}, as the ICC for absolute agreement over {factor}"),
                        by_measure.filter_map(|(measure, tests)| agreement(measure, &tests)),
                    ),
                    (_, [first, second]) => {
                        let [first, second] =
                            [first, second].map(|cell| design.describe(factor, cell.label(factor)));
                        effects(
                            &format!("for {first} against {second}"),
                            by_measure,
                            differences,
                            "did not clearly differ",
                        )
                    }
                    ("trend-t", _) => effects(
                        &format!("for each unit of {factor}"),
                        by_measure,
                        differences,
                        "showed no clear trend",
                    ),
                    ("rm-anova2", _) => effects(
                        &format!("the interaction {name}"),
                        by_measure,
                        variances,
                        "showed none clearly",
                    ),
                    _ => effects(
                        &format!("the effect of {name}"),
                        by_measure,
                        variances,
                        "showed none clearly",
                    ),
                });
            }
        }
        findings
    }
}

fn place(test: &Tested) -> String {
    Some(test.within())
        .filter(|within| !within.is_empty())
        .map(|within| format!(" at {}", within.replace('=', " ").replace(';', ",").replace('_', " ")))
        .unwrap_or_default()
}

fn extremes(tests: &[&Tested], value: impl Fn(f64) -> f64) -> Option<(f64, f64)> {
    let values = || tests.iter().filter_map(|test| test.found.estimate).map(&value);
    values().reduce(f64::min).zip(values().reduce(f64::max))
}

fn agreement(measure: &Column, tests: &[&Tested]) -> Option<String> {
    let (low, high) = extremes(tests, |icc| icc)?;
    let [low, high] = [low, high].map(|icc| fixed(Some(icc), 2));
    let range = if tests.len() > 1 { format!("{low} to {high} over {} cells", tests.len()) } else { low };
    Some(format!("{} {range}", title(measure.name())))
}

/// Ends a list of clear results with how many tests there were.
fn out_of(clauses: Vec<String>, clear: usize, tests: usize) -> String {
    let rest =
        if clear < tests { format!("; not clearly in the other {}", tests - clear) } else { String::new() };
    format!("{}{rest}", clauses.join(", and "))
}

fn differences(measure: &Column, tests: &[&Tested]) -> String {
    let clear: Vec<_> = tests.iter().copied().filter(|test| is_clear(test)).collect();
    let difference = |test: &Tested| test.found.estimate.unwrap_or(0.0);
    let direction = |is_higher: bool| if is_higher { "higher" } else { "lower" };
    let in_full = |test: &&Tested| {
        let by = difference(test);
        format!(
            "{} by {}{} ({})",
            direction(by > 0.0),
            amount(by.abs(), measure),
            place(test),
            evidence(test, by)
        )
    };
    let counted = |is_higher: bool| {
        let side: Vec<_> =
            clear.iter().copied().filter(|test| (difference(test) > 0.0) == is_higher).collect();
        let (low, high) = extremes(&side, f64::abs)?;
        let range = if low < high { format!("between {} and ", amount(low, measure)) } else { String::new() };
        let (direction, high) = (direction(is_higher), amount(high, measure));
        Some(format!("{direction} by {range}{high} in {} of {} cells", side.len(), tests.len()))
    };
    match clear.len() {
        ..=MAX_LISTED => {
            format!("was {}", out_of(clear.iter().map(in_full).collect(), clear.len(), tests.len()))
        }
        _ => format!(
            "was {}",
            [true, false].into_iter().filter_map(counted).collect::<Vec<_>>().join(", and ")
        ),
    }
}

fn variances(_: &Column, tests: &[&Tested]) -> String {
    let clear: Vec<_> = tests.iter().filter(|test| is_clear(test)).collect();
    let in_full = |test: &&&Tested| {
        let [df, df2, f] = [test.found.df, test.found.df2, test.found.statistic].map(|value| fixed(value, 1));
        let p = p_value(test.p_holm);
        format!("{} (F({df}, {df2}) = {f}, p {}{p})", place(test), if p.starts_with('<') { "" } else { "= " })
    };
    match clear.len() {
        ..=MAX_LISTED => {
            format!("showed one{}", out_of(clear.iter().map(in_full).collect(), clear.len(), tests.len()))
                .replace("and  ", "and ")
        }
        count => format!("showed one in {count} of {} cells", tests.len()),
    }
}
