//! The findings about conditions and levels: before against after, the fatiguing task itself, and trends with level.

use myogrid_core::Column;
use myogrid_sdk::role::column;
use myogrid_stats::{Cell, Comparison, ComparisonKind, ComparisonResult, Design, Family, TestKind};
use myogrid_study::{Results, SERIES_PREFIX};

use super::wording::{
    Finding, amount, bracketed, by_measure, difference, differences, effects, evidence, grouped, interval,
    number, setting, setting_of,
};

/// With more settings than this, one finding sums them up.
pub const MAX_SETTINGS: usize = 6;

/// Whether a comparison is of the conditions or levels themselves, which have sentences of their own.
pub fn is_about_effort(comparison: &Comparison) -> bool {
    let is_plain =
        matches!(comparison.test, ComparisonKind::Paired | ComparisonKind::Trend | ComparisonKind::Repeated);
    is_plain && !comparison.posthoc && ["condition", "level"].contains(&comparison.factor.as_str())
}

/// The tests by setting, with those of MVC force first. Of several times after fatigue only the first is kept.
pub fn settings<'a>(results: &Results, tests: &[&'a ComparisonResult]) -> Vec<Vec<&'a ComparisonResult>> {
    let is_force =
        |test: &ComparisonResult| results.mvc_force().is_some_and(|force| force.name() == test.measure);
    let timeless = |test: &ComparisonResult| {
        let fixed = test.held_fixed().into_iter().filter(|(name, _)| *name != "minutes_after");
        (is_force(test), Vec::from_iter(fixed.map(|(name, value)| format!("{name}={value}"))))
    };
    let mut all = grouped(tests.iter().copied(), timeless);
    for own in &mut all {
        let earliest = own[0].within();
        own.retain(|test| test.within() == earliest);
    }
    all.sort_by_key(|own| !is_force(own[0]));
    all
}

/// The findings of the protocol's comparison at an index.
pub fn findings(
    results: &Results,
    comparison: &Comparison,
    index: usize,
    measures: &[&Column],
) -> Vec<Finding> {
    let is_told = |test: &&ComparisonResult| {
        test.family == Family::Comparison(index)
            && test.found.p.is_ok()
            && matches!(test.test, TestKind::PairedT | TestKind::TrendT)
    };
    let tests: Vec<_> = results.tests.iter().filter(is_told).collect();
    let by_setting = settings(results, &tests);
    if comparison.test == ComparisonKind::Trend {
        let outcomes: Vec<_> =
            measures.iter().copied().filter(|measure| measure.role() != column::EFFORT).collect();
        return by_setting.iter().take(MAX_SETTINGS).map(|tests| trend(&outcomes, tests)).collect();
    }
    let [first, second] = &comparison.values[..] else { return Vec::new() };
    let (lead, none) = (
        format!(
            "{} against {}",
            Cell::describe(&comparison.factor, first),
            Cell::describe(&comparison.factor, second)
        ),
        "did not clearly differ",
    );
    if by_setting.len() > MAX_SETTINGS || !comparison.across.is_empty() {
        return vec![effects(&lead, by_measure(measures, &tests), differences, none)];
    }
    let in_full =
        |measure: &Column, tests: &[&ComparisonResult]| format!("was {}", difference(measure, tests[0]));
    let finding = |tests: &Vec<_>| {
        effects(
            &format!("{lead}{}", bracketed(&setting_of(tests[0]))),
            by_measure(measures, tests),
            in_full,
            none,
        )
    };
    by_setting.iter().map(finding).collect()
}

fn trend(measures: &[&Column], tests: &[&ComparisonResult]) -> Finding {
    let factor = &tests[0].factor;
    let unit = if factor == "level" { "% MVC" } else { factor };
    let words = |measure: &Column, tests: &[&ComparisonResult]| {
        let slope = tests[0].found.estimate.unwrap_or(0.0);
        let direction = if slope > 0.0 { "rose" } else { "fell" };
        format!(
            "{direction} by {} for each {unit} ({})",
            amount(slope.abs(), measure),
            evidence(tests[0], slope)
        )
    };
    let lead = format!("with rising {factor}{}", bracketed(&setting_of(tests[0])));
    effects(&lead, by_measure(measures, tests), words, "showed no clear trend")
}

/// How long the fatiguing task lasted, and how fast each measure changed in it.
pub fn during_fatigue(results: &Results, design: &Design, measures: &[&Column]) -> Vec<Finding> {
    let fatigue = design.spec.recovery.as_ref().and_then(|recovery| recovery.fatigue.as_deref());
    let mut cells = design.pooled_cells(&results.summary);
    cells.retain(|cell| design.spec.series || Some(cell.label("condition")) == fatigue);
    let clause = |cell: &Cell, measure: &Column| {
        let values: Vec<_> = cell.by_subject(&results.summary, measure.name()).into_values().collect();
        let described = cell.describe_measure(&results.summary, measure.name());
        let (mean, n) = (described.mean?, described.n);
        if ![column::SLOPE, column::RELATIVE_SLOPE].contains(&measure.role()) {
            let [low, high] = [f64::min, f64::max].map(|pick| values.iter().copied().fold(mean, pick));
            let is_told = measure.role() == column::TIME_TO_FAILURE
                || (design.spec.series && measure.role().is_empty());
            let spread = described
                .sd
                .map(|sd| format!("SD {}, range {} to {}, ", number(sd, 2), number(low, 3), number(high, 3)));
            return is_told.then(|| {
                format!(
                    "{} was {} ({}n = {n})",
                    measure.label(),
                    amount(mean, measure),
                    spread.unwrap_or_default()
                )
            });
        }
        let followed = results.summary.column(measure.of().trim_start_matches(SERIES_PREFIX))?.label();
        let is_clear = described.interval.is_some_and(|(low, high)| low > 0.0 || high < 0.0);
        let sign = if is_clear { mean } else { 1.0 };
        let evidence = format!(
            "{}n = {n}",
            interval(described.interval, sign).map(|words| words + ", ").unwrap_or_default()
        );
        Some(match is_clear {
            true => format!(
                "{followed} {} by {} ({evidence})",
                if mean > 0.0 { "rose" } else { "fell" },
                amount(mean.abs(), measure)
            ),
            false => format!("{followed} showed no clear change ({}; {evidence})", amount(mean, measure)),
        })
    };
    let finding = |cell: &Cell| {
        let labels =
            cell.labels.iter().filter(|(name, value)| name != "condition" || Some(value.as_str()) != fatigue);
        let place = bracketed(&setting(labels.map(|(name, value)| (name.as_str(), value.as_str()))));
        let lead = if design.spec.series {
            "across the contractions of the task"
        } else {
            "during the fatiguing contraction"
        };
        Finding::about(&format!("{lead}{place}"), measures.iter().filter_map(|measure| clause(cell, measure)))
    };
    cells.iter().take(MAX_SETTINGS).map(finding).collect()
}
