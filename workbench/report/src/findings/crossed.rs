//! The findings about a study's own factors: how its groups or treatments differ, and whether they change alike.

use myogrid_core::Column;
use myogrid_stats::{ComparisonResult, Design, Family, TIME_AXIS, TIME_PCT, TestKind};
use myogrid_study::Results;

use super::effort::{MAX_SETTINGS, settings};
use super::wording::{
    Finding, amount, bracketed, by_measure, differences, effects, f_evidence, grouped, setting_of,
};
use crate::format::listed;

/// One test for each measure and setting: the ANOVA if it has every subject, and otherwise the mixed model.
pub fn preferred<'a>(tests: impl IntoIterator<Item = &'a ComparisonResult>) -> Vec<&'a ComparisonResult> {
    let alike = grouped(tests.into_iter().filter(|test| test.found.p.is_ok()), |test| {
        (test.measure.clone(), test.within())
    });
    let best = |tests: Vec<&'a ComparisonResult>| {
        tests.into_iter().min_by_key(|test| (!test.dropped.is_empty(), test.test == TestKind::Lmm))
    };
    alike.into_iter().filter_map(best).collect()
}

/// Each group's change from the axis's first level to the one at which the groups' changes differ most.
fn changes(
    results: &Results,
    design: &Design,
    factors: &[String; 2],
    measure: &Column,
    test: &ComparisonResult,
) -> Option<String> {
    let is_ours = |other: &&ComparisonResult| {
        other.family == Family::Contrasts(factors.clone(), 1)
            && other.measure == test.measure
            && other.cells[0].labels.starts_with(&test.cells[0].labels)
    };
    let spread = |own: &Vec<&ComparisonResult>| {
        let estimates = || own.iter().filter_map(|test| test.found.estimate);
        estimates().fold(f64::MIN, f64::max) - estimates().fold(f64::MAX, f64::min)
    };
    let by_level = grouped(results.tests.iter().filter(is_ours), |test| test.comparison.clone());
    let widest = by_level.into_iter().max_by(|a, b| spread(a).total_cmp(&spread(b)))?;
    let change = |own: &&ComparisonResult| {
        let by = own.found.estimate.unwrap_or(0.0);
        format!(
            "{}{} for {}",
            if by > 0.0 { "+" } else { "" },
            amount(by, measure),
            own.cells[0].label(&factors[0])
        )
    };
    let [to, from] = [0, 1].map(|side| match factors[1].as_str() {
        axis @ ("level" | "condition") => design.describe(axis, widest[0].cells[side].label(axis)),
        axis => widest[0].cells[side].label(axis).into(),
    });
    Some(format!(
        "; from {from} to {to} it changed by {}",
        listed(&Vec::from_iter(widest.iter().map(change)))
    ))
}

/// A finding for each interaction of a compared factor, in each setting.
pub fn interactions(results: &Results, design: &Design, measures: &[&Column]) -> Vec<Finding> {
    let factors_of = |test: &ComparisonResult| match &test.family {
        // The axis `time` takes in the minutes, and the slopes tell of the course within a contraction.
        Family::Crossed(factors)
            if !factors[0].is_empty() && !["minutes_after", TIME_PCT].contains(&factors[1].as_str()) =>
        {
            Some(factors.clone())
        }
        _ => None,
    };
    let is_told = |test: &&ComparisonResult| {
        factors_of(test).is_some() && measures.iter().any(|measure| measure.name() == test.measure)
    };
    let mut findings = Vec::new();
    for alike in grouped(results.tests.iter().filter(is_told), |test| test.family.clone()) {
        let Some(factors) = factors_of(alike[0]) else { continue };
        let over_time = Family::Crossed([factors[0].clone(), TIME_AXIS.into()]);
        let is_told_over_time = |test: &ComparisonResult| {
            let is_alike = |other: &ComparisonResult| {
                test.cells[0].labels.starts_with(&other.cells[0].labels) && other.found.p.is_ok()
            };
            factors[1] == "condition"
                && results.tests.iter().any(|other| {
                    other.family == over_time && other.measure == test.measure && is_alike(other)
                })
        };
        let alike: Vec<_> = alike.into_iter().filter(|test| !is_told_over_time(test)).collect();
        let words = |measure: &Column, tests: &[&ComparisonResult]| {
            let method = if tests[0].test == TestKind::Lmm { "mixed model, " } else { "" };
            let changes = changes(results, design, &factors, measure, tests[0]).unwrap_or_default();
            format!("showed an interaction ({method}{}){changes}", f_evidence(tests[0]))
        };
        for tests in settings(results, &preferred(alike)).iter().take(MAX_SETTINGS) {
            let lead =
                format!("{}{}", factors.join(" × ").replace('_', " "), bracketed(&setting_of(tests[0])));
            findings.push(effects(&lead, by_measure(measures, tests), words, "showed no clear interaction"));
        }
    }
    findings
}

/// A finding for every two values of a compared factor.
pub fn groups(results: &Results, design: &Design, measures: &[&Column]) -> Vec<Finding> {
    let is_told = |test: &&ComparisonResult| {
        matches!(test.family, Family::Factor(_))
            && matches!(test.test, TestKind::PairedT | TestKind::WelchT)
            && test.found.p.is_ok()
    };
    let finding = |tests: Vec<&ComparisonResult>| {
        let factor = &tests[0].factor;
        let lead = format!(
            "for {} against {}",
            design.describe(factor, tests[0].cells[0].label(factor)),
            tests[0].cells[1].label(factor)
        );
        effects(&lead, by_measure(measures, &tests), differences, "did not clearly differ")
    };
    grouped(results.tests.iter().filter(is_told), |test| test.comparison.clone())
        .into_iter()
        .map(finding)
        .collect()
}
