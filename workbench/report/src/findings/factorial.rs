//! The findings of a protocol's comparisons of factors other than condition and level.

use myogrid_core::Column;
use myogrid_stats::{ComparisonKind, ComparisonResult, Design, Family, TestKind};
use myogrid_study::Results;

use super::{Finding, amount, effects, evidence, is_about_effort, is_clear};
use crate::format::{fixed, p_value};

/// With more clear results for one measure than this, a finding counts them instead of listing them.
const MAX_LISTED: usize = 2;

/// A finding for each pair of values that is compared, each interaction, and each ANOVA that has no pairs.
pub(super) fn factorial_findings(results: &Results, design: &Design) -> Vec<Finding> {
    let measures = [results.leading_measures(), results.leading_slopes()].concat();
    let mut findings = Vec::new();
    for (number, comparison) in
        design.spec.comparisons.iter().enumerate().filter(|(_, c)| !is_about_effort(c))
    {
        let factor = &comparison.factor;
        let is_ours =
            |test: &&ComparisonResult| test.found.p.is_ok() && test.family == Family::Comparison(number);
        let kinds: &[TestKind] = match comparison.test {
            // Where subjects are in both groups, the paired test is the one to tell.
            ComparisonKind::Groups if design.varies_within_subject(&results.summary, factor) => &[],
            ComparisonKind::Repeated if !comparison.posthoc => &[TestKind::RmAnova, TestKind::WelchT],
            _ => &[TestKind::PairedT, TestKind::WelchT, TestKind::TrendT, TestKind::RmAnova2, TestKind::Icc2],
        };
        let tests: Vec<_> =
            results.tests.iter().filter(is_ours).filter(|test| kinds.contains(&test.test)).collect();
        for (index, lead) in tests.iter().enumerate() {
            if tests[..index].iter().any(|earlier| earlier.comparison == lead.comparison) {
                continue;
            }
            let of = |measure: &Column| {
                let alike = |test: &&ComparisonResult| {
                    test.comparison == lead.comparison && test.measure == measure.name()
                };
                tests.iter().copied().filter(alike).collect::<Vec<_>>()
            };
            let by_measure = measures.iter().map(|&measure| (measure, of(measure)));
            let name = lead.comparison.replace('_', " ");
            findings.push(match (lead.test, &lead.cells[..]) {
                (TestKind::Icc2, _) => Finding::about(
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
                (TestKind::TrendT, _) => effects(
                    &format!("for each unit of {factor}"),
                    by_measure,
                    differences,
                    "showed no clear trend",
                ),
                (TestKind::RmAnova2, _) => {
                    effects(&format!("the interaction {name}"), by_measure, variances, "showed none clearly")
                }
                _ => effects(&format!("the effect of {name}"), by_measure, variances, "showed none clearly"),
            });
        }
    }
    findings
}

fn place(test: &ComparisonResult) -> String {
    let fixed: Vec<_> =
        test.held_fixed().iter().map(|(name, value)| format!("{} {value}", name.replace('_', " "))).collect();
    if fixed.is_empty() { String::new() } else { format!(" at {}", fixed.join(", ")) }
}

fn extremes(tests: &[&ComparisonResult], value: impl Fn(f64) -> f64) -> Option<(f64, f64)> {
    let values = || tests.iter().filter_map(|test| test.found.estimate).map(&value);
    values().reduce(f64::min).zip(values().reduce(f64::max))
}

fn agreement(measure: &Column, tests: &[&ComparisonResult]) -> Option<String> {
    let (low, high) = extremes(tests, |icc| icc)?;
    let [low, high] = [low, high].map(|icc| fixed(Some(icc), 2));
    let range = if tests.len() > 1 { format!("{low} to {high} over {} cells", tests.len()) } else { low };
    Some(format!("{} {range}", measure.label()))
}

/// Ends a list of clear results with how many tests there were.
fn out_of(clauses: Vec<String>, clear: usize, tests: usize) -> String {
    let rest =
        if clear < tests { format!("; not clearly in the other {}", tests - clear) } else { String::new() };
    format!("{}{rest}", clauses.join(", and "))
}

fn differences(measure: &Column, tests: &[&ComparisonResult]) -> String {
    let clear: Vec<_> = tests.iter().copied().filter(|test| is_clear(test)).collect();
    let difference = |test: &ComparisonResult| test.found.estimate.unwrap_or(0.0);
    let direction = |is_higher: bool| if is_higher { "higher" } else { "lower" };
    let in_full = |test: &&ComparisonResult| {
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

fn variances(_: &Column, tests: &[&ComparisonResult]) -> String {
    let clear: Vec<_> = tests.iter().filter(|test| is_clear(test)).collect();
    let in_full = |test: &&&ComparisonResult| {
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
