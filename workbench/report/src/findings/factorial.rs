//! The findings of a protocol's comparisons of factors other than condition and level.

use myogrid_core::Column;
use myogrid_stats::{ComparisonKind, ComparisonResult, Design, Family, TestKind};
use myogrid_study::Results;

use super::crossed::preferred;
use super::wording::{Finding, by_measure, differences, effects, grouped, variances};
use crate::format::fixed;

/// A finding for each pair of values that is compared, each interaction, and each ANOVA that has no pairs.
pub fn findings(results: &Results, design: &Design, index: usize) -> Vec<Finding> {
    let (comparison, measures) =
        (&design.spec.comparisons[index], [results.leading_measures(), results.leading_slopes()].concat());
    let factor = &comparison.factor;
    let kinds: &[TestKind] = match comparison.test {
        // Where subjects are in both groups, the paired test is the one to tell.
        ComparisonKind::Groups if design.varies_within_subject(&results.summary, factor) => &[],
        ComparisonKind::Repeated if !comparison.posthoc => &[TestKind::RmAnova, TestKind::WelchT],
        ComparisonKind::TwoWay => &[TestKind::RmAnova2, TestKind::MixedAnova, TestKind::Lmm],
        _ => &[TestKind::PairedT, TestKind::WelchT, TestKind::TrendT, TestKind::Icc2],
    };
    let is_told = |test: &&ComparisonResult| {
        test.found.p.is_ok()
            && test.family == Family::Comparison(index)
            && kinds.contains(&test.test)
            && measures.iter().any(|measure| measure.name() == test.measure)
    };
    let finding = |tests: Vec<&ComparisonResult>| {
        let (lead, name) = (tests[0], tests[0].comparison.replace('_', " "));
        let by_measure = by_measure(&measures, &preferred(tests));
        match (lead.test, &lead.cells[..]) {
            (TestKind::Icc2, _) => Finding::about(
                &format!("{name}, as the ICC for absolute agreement over {factor}"),
                by_measure.iter().filter_map(|(measure, tests)| agreement(measure, tests)),
            ),
            (_, [first, second]) => {
                let [first, second] = [first, second].map(|cell| design.describe(factor, cell.label(factor)));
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
            _ if comparison.by.is_some() => {
                effects(&format!("the interaction {name}"), by_measure, variances, "showed none clearly")
            }
            _ => effects(&format!("the effect of {name}"), by_measure, variances, "showed none clearly"),
        }
    };
    grouped(results.tests.iter().filter(is_told), |test| test.comparison.clone())
        .into_iter()
        .map(finding)
        .collect()
}

fn agreement(measure: &Column, tests: &[&ComparisonResult]) -> Option<String> {
    let values = || tests.iter().filter_map(|test| test.found.estimate);
    let [low, high] = [values().reduce(f64::min)?, values().reduce(f64::max)?].map(|icc| fixed(Some(icc), 2));
    let range = if tests.len() > 1 { format!("{low} to {high} over {} settings", tests.len()) } else { low };
    Some(format!("{} {range}", measure.label()))
}
