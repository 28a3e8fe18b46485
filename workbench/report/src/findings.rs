//! The findings in plain sentences, computed from the results.

mod factorial;

use std::collections::BTreeSet;

use myogrid_core::Column;
use myogrid_pipeline::measures_over_time;
use myogrid_sdk::role::column;
use myogrid_stats::{
    Cell, Comparison, ComparisonKind, ComparisonResult, Design, EFFORT_FACTORS, Family, RecoveryCurve,
    TestKind,
};
use myogrid_study::Results;

use crate::format::{capitalised, counted, listed, p_value, significant};
use crate::tables::cell_factors;

const ALPHA: f64 = 0.05;

/// One finding.
#[derive(Debug, Clone, Default)]
pub struct Finding {
    /// A sentence, or what the points are about.
    pub lead: String,
    /// A sentence for each measure.
    pub points: Vec<String>,
}

impl Finding {
    fn said(words: String) -> Self {
        Self { lead: words, points: Vec::new() }
    }

    /// It has no lead either if there are no points.
    fn about(lead: &str, points: impl Iterator<Item = String>) -> Self {
        let points: Vec<_> = points.map(|point| format!("{}.", capitalised(&point))).collect();
        if points.is_empty() {
            Self::default()
        } else {
            Self { lead: format!("{}:", capitalised(lead)), points }
        }
    }
}

fn amount(value: f64, measure: &Column) -> String {
    format!("{} {}", significant(value, 3).replace('-', "−"), measure.unit()).trim_end().into()
}

fn is_clear(test: &ComparisonResult) -> bool {
    test.p_holm.is_some_and(|p| p < ALPHA)
}

fn evidence(test: &ComparisonResult, sign: f64) -> String {
    let ends = test.found.interval.map(|(a, b)| if sign < 0.0 { (-b, -a) } else { (a, b) });
    let interval = ends
        .map(|(low, high)| format!("95 % CI {} to {}, ", significant(low, 2), significant(high, 2)))
        .unwrap_or_default();
    let p = p_value(test.p_holm);
    format!("{interval}p {}{p}, n = {}", if p.starts_with('<') { "" } else { "= " }, test.found.n)
}

/// What was found, a sentence or two for each point.
pub fn findings(results: &Results) -> Vec<Finding> {
    let mut findings = vec![Finding::said(extent(results))];
    match &results.design {
        Some(design) => findings.extend(group_findings(results, design)),
        None => findings.extend((0..results.summary.rows()).take(12).map(|row| row_finding(results, row))),
    }
    findings.retain(|finding| !finding.lead.is_empty());
    findings
}

fn extent(results: &Results) -> String {
    let subjects: BTreeSet<_> =
        (0..results.summary.rows()).map(|row| results.summary.text("subject", row)).collect();
    let kind = if results.is_simulated() { "simulated recording" } else { "recording" };
    let of = if results.design.is_some() {
        format!(" of {}", counted(subjects.len(), "subject"))
    } else {
        String::new()
    };
    let verb = if results.recordings.len() == 1 { "was" } else { "were" };
    let failed = match results.failures.len() {
        0 => String::new(),
        count => format!("; {count} more could not be, and the results lack them"),
    };
    format!("{}{of} {verb} analysed{failed}.", counted(results.recordings.len(), kind))
}

fn row_finding(results: &Results, row: usize) -> Finding {
    let clause = |measure: &Column| {
        let value = |role: &str| results.derived(measure.name(), role, row);
        let change = match (
            value(column::RELATIVE_SLOPE),
            value(column::SLOPE_CI_LOW).zip(value(column::SLOPE_CI_HIGH)),
        ) {
            (Some(rate), Some((low, high))) if low > 0.0 || high < 0.0 => {
                format!(
                    " and {} by {} % a second",
                    if rate > 0.0 { "rose" } else { "fell" },
                    significant(rate.abs(), 2)
                )
            }
            (_, Some(_)) => " with no clear trend".into(),
            _ => String::new(),
        };
        match measure.estimate(row) {
            Ok(level) => format!("{} was {}{change}", measure.label(), amount(level, measure)),
            Err(reason) => format!("{} could not be estimated ({reason})", measure.label()),
        }
    };
    Finding::about(
        &format!("in {}", results.row_name(row)),
        results.leading_measures().into_iter().map(clause),
    )
}

/// Whether a comparison is of the conditions or levels themselves, which have sentences of their own.
fn is_about_effort(comparison: &Comparison) -> bool {
    let is_plain =
        matches!(comparison.test, ComparisonKind::Paired | ComparisonKind::Trend | ComparisonKind::Repeated);
    is_plain && !comparison.posthoc && ["condition", "level"].contains(&comparison.factor.as_str())
}

/// The protocol's comparison that a test belongs to, if it does.
fn comparison_of<'a>(design: &'a Design, test: &ComparisonResult) -> Option<&'a Comparison> {
    match test.family {
        Family::Comparison(index) | Family::MainEffect(index, _) => design.spec.comparisons.get(index),
        Family::Factor(_) => None,
    }
}

fn group_findings(results: &Results, design: &Design) -> Vec<Finding> {
    let (followed, own) = (measures_over_time(&results.summary), results.own_measures());
    let mut signals = results.leading_measures();
    signals.retain(|measure| followed.iter().chain(&own).any(|other| other.name() == measure.name()));
    let mut findings = Vec::new();
    if results.tests.iter().all(|test| test.found.p.is_err()) {
        let words = "No statistical test is possible with these subjects and conditions, so the values only describe them.";
        findings.push(Finding::said(words.into()));
    }
    findings.extend(factorial::factorial_findings(results, design));
    findings.extend(effort_findings(results, design, &signals));
    let cells = design.pooled_cells(&results.summary);
    let is_by_effort = cell_factors(results).iter().all(|factor| EFFORT_FACTORS.contains(&factor.as_str()));
    let lead = if is_by_effort { "over all levels and conditions" } else { "over all cells" };
    findings
        .push(Finding::about(lead, signals.iter().filter_map(|measure| extremes(results, &cells, measure))));
    let recoveries = results.recovery.iter().filter_map(|curve| {
        Some(recovery_finding(curve, signals.iter().find(|measure| measure.name() == curve.measure)?))
    });
    findings.push(Finding::about("in recovery", recoveries));
    findings
}

/// One finding for each comparison of conditions, levels or a study's own groups, and each thing that it holds fixed.
fn effort_findings(results: &Results, design: &Design, signals: &[&Column]) -> Vec<Finding> {
    let is_told = |test: &&ComparisonResult| {
        let is_telling = matches!(test.test, TestKind::PairedT | TestKind::WelchT | TestKind::TrendT);
        is_telling && test.found.p.is_ok() && comparison_of(design, test).is_none_or(is_about_effort)
    };
    let tests: Vec<_> = results.tests.iter().filter(is_told).collect();
    let spans_levels = |test: &ComparisonResult| {
        comparison_of(design, test).is_none_or(|comparison| {
            comparison.test == ComparisonKind::Repeated || !comparison.across.is_empty()
        })
    };
    let topic = |test: &ComparisonResult| {
        (
            test.family.clone(),
            test.comparison.clone(),
            if spans_levels(test) { String::new() } else { test.within() },
        )
    };
    let (measures, with_slopes) = (results.leading_measures(), [signals, &results.leading_slopes()].concat());
    let (mut findings, mut told) = (Vec::new(), BTreeSet::new());
    for lead in tests.iter().filter(|test| told.insert(topic(test))) {
        let of = |measure: &Column| -> Vec<_> {
            tests
                .iter()
                .copied()
                .filter(|test| test.measure == measure.name() && topic(test) == topic(lead))
                .collect()
        };
        findings.push(if lead.test == TestKind::TrendT {
            trend_finding(lead, with_slopes.iter().map(|&measure| (measure, of(measure))))
        } else if spans_levels(lead) {
            overview_finding(lead, with_slopes.iter().map(|&measure| (measure, of(measure))))
        } else {
            difference_finding(lead, measures.iter().map(|&measure| (measure, of(measure))))
        });
    }
    findings
}

fn extremes(results: &Results, cells: &[Cell], measure: &Column) -> Option<String> {
    let mut means: Vec<_> = cells
        .iter()
        .filter_map(|cell| Some((cell.describe_measure(&results.summary, measure.name()).mean?, cell)))
        .collect();
    means.sort_by(|a, b| a.0.total_cmp(&b.0));
    let at = |(mean, cell): &(f64, &Cell)| format!("{} ({})", cell.title(), amount(*mean, measure));
    match &means[..] {
        [] => None,
        [only] => Some(format!("{} was {}", measure.label(), amount(only.0, measure))),
        [low, .., high] => {
            Some(format!("{} was lowest at {} and highest at {}", measure.label(), at(low), at(high)))
        }
    }
}

type ByMeasure<'a> = (&'a Column, Vec<&'a ComparisonResult>);

/// The clear effects in full, and then the measures that show none.
fn effects<'a>(
    lead: &str,
    measures: impl Iterator<Item = ByMeasure<'a>>,
    words: impl Fn(&Column, &[&ComparisonResult]) -> String,
    none: &str,
) -> Finding {
    let (clear, unclear): (Vec<_>, Vec<_>) = measures
        .filter(|(_, tests)| !tests.is_empty())
        .partition(|(_, tests)| tests.iter().any(|test| is_clear(test)));
    let mut clauses: Vec<_> = clear
        .iter()
        .map(|(measure, tests)| format!("{} {}", measure.label(), words(measure, tests)))
        .collect();
    let names: Vec<_> = unclear.iter().map(|(measure, _)| measure.label()).collect();
    if !names.is_empty() {
        clauses.push(format!("{} {none}", listed(&names)));
    }
    Finding::about(lead, clauses.into_iter())
}

fn difference_finding<'a>(lead: &ComparisonResult, measures: impl Iterator<Item = ByMeasure<'a>>) -> Finding {
    let words = |measure: &Column, tests: &[&ComparisonResult]| {
        let difference = tests[0].found.estimate.unwrap_or(0.0);
        let directions = if measure.unit() == "s" { ["shorter", "longer"] } else { ["lower", "higher"] };
        let direction = directions[usize::from(difference > 0.0)];
        format!(
            "was {direction} by {} ({})",
            amount(difference.abs(), measure),
            evidence(tests[0], difference)
        )
    };
    effects(
        &format!("at {} against {}", lead.cells[0].title(), lead.cells[1].title()),
        measures,
        words,
        "did not clearly differ",
    )
}

fn overview_finding<'a>(lead: &ComparisonResult, measures: impl Iterator<Item = ByMeasure<'a>>) -> Finding {
    let words = |_: &Column, tests: &[&ComparisonResult]| {
        let side = |direction: &str, sign: f64| {
            let count = tests
                .iter()
                .filter(|test| {
                    is_clear(test) && test.found.estimate.is_some_and(|estimate| estimate * sign > 0.0)
                })
                .count();
            (count > 0).then(|| format!("{direction} in {count}"))
        };
        let sides: Vec<_> = [side("higher", 1.0), side("lower", -1.0)].into_iter().flatten().collect();
        format!("was {} of {}", sides.join(" and "), counted(tests.len(), "comparison"))
    };
    let [first, second] =
        [0, 1].map(|side| Cell::describe(&lead.factor, lead.cells[side].label(&lead.factor)));
    effects(
        &format!("for {first} against {second}, over the levels"),
        measures,
        words,
        "did not clearly differ",
    )
}

fn trend_finding<'a>(lead: &ComparisonResult, measures: impl Iterator<Item = ByMeasure<'a>>) -> Finding {
    let unit = if lead.factor == "level" { "% MVC" } else { &lead.factor };
    let words = |measure: &Column, tests: &[&ComparisonResult]| {
        let slope = tests[0].found.estimate.unwrap_or(0.0);
        format!(
            "{} by {} for each {unit} ({})",
            if slope > 0.0 { "rose" } else { "fell" },
            amount(slope.abs(), measure),
            evidence(tests[0], slope)
        )
    };
    effects(
        &format!("with rising {} ({})", lead.factor, lead.cells[0].title()),
        measures,
        words,
        "showed no clear trend",
    )
}

fn recovery_finding(curve: &RecoveryCurve, measure: &Column) -> String {
    let name = format!("{} at {}", measure.label(), curve.cell.title());
    let overshoot = if curve.overshoot > 0.0 {
        format!(", and overshot its value before by {} %", significant(curve.overshoot, 2))
    } else {
        String::new()
    };
    let back = match curve.recovery_time() {
        Ok(0.0) => "staying within 5 % of its value before".into(),
        Ok(minutes) => format!("back within 5 % after {} min", significant(minutes, 2)),
        Err(reason) => format!("but {reason}"),
    };
    match curve.fit {
        Ok(fit) => format!(
            "{name} recovered with a time constant of {} min, {back}{overshoot}",
            significant(fit.time_constant, 2)
        ),
        Err(reason) => format!("{name} has no recovery fit, as {reason}{overshoot}"),
    }
}
