//! The findings in plain sentences, computed from the results.

mod crossed;
mod effort;
mod factorial;
mod repeated;
mod wording;

use std::collections::BTreeSet;

use myogrid_core::Column;
use myogrid_sdk::role::column;
use myogrid_stats::{Cell, Design};
use myogrid_study::Results;

use crate::format::{counted, significant};
pub(crate) use repeated::{is_followed_in_recovery, velocity_overshoots};
pub use wording::Finding;
use wording::{amount, interval, setting};

/// Without a study, the most contractions or series that get a finding.
const MAX_ROWS: usize = 12;

/// What was found, a sentence or two for each point.
pub fn findings(results: &Results) -> Vec<Finding> {
    let mut findings = vec![Finding::said(extent(results))];
    match &results.design {
        Some(design) => findings.extend(group_findings(results, design)),
        None => {
            let is_single = |row: &usize| results.series.iter().all(|series| !series.rows.contains(row));
            let singles = (0..results.summary.rows()).filter(is_single).map(|row| row_finding(results, row));
            findings.extend(
                (0..results.series.len())
                    .map(|index| series_finding(results, index))
                    .chain(singles)
                    .take(MAX_ROWS),
            );
        }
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

fn series_finding(results: &Results, index: usize) -> Finding {
    let clause = |measure: &Column| {
        let value =
            |role: &str| results.series_table.column_derived_from(measure.name(), role)?.number(index);
        let (slope, ends) = (
            results.series_table.column_derived_from(measure.name(), column::SLOPE)?,
            value(column::SLOPE_CI_LOW).zip(value(column::SLOPE_CI_HIGH)),
        );
        let rate = slope.number(index)?;
        let change = match ends {
            Some((low, high)) if low > 0.0 || high < 0.0 => {
                format!(
                    "{} by {} ({})",
                    if rate > 0.0 { "rose" } else { "fell" },
                    amount(rate.abs(), slope),
                    interval(ends, rate)?
                )
            }
            _ => "showed no clear trend".into(),
        };
        Some(format!(
            "{} started at {} and {change}",
            measure.label(),
            amount(value(column::INITIAL)?, measure)
        ))
    };
    let lead = format!(
        "across the {} contractions of {}",
        results.series[index].rows.len(),
        results.series_name(index)
    );
    let warning =
        Some(results.series_table.text("warnings", index).into_owned()).filter(|warning| !warning.is_empty());
    Finding::about(&lead, results.leading_measures().into_iter().filter_map(clause).chain(warning))
}

/// What the study is about comes first: its reliability if it asks, and otherwise the protocol's first comparison.
fn group_findings(results: &Results, design: &Design) -> Vec<Finding> {
    let measures = results.headline_measures();
    let mut findings =
        Vec::from_iter(results.pooled.iter().map(|warning| Finding::said(format!("Take care: {warning}."))));
    if results.tests.iter().all(|test| test.found.p.is_err()) {
        let words = "No statistical test is possible with these subjects and conditions, so the values only describe them.";
        findings.push(Finding::said(words.into()));
    }
    findings.extend(repeated::reliability(results, &measures));
    let mut during = effort::during_fatigue(results, design, &measures);
    let is_told_during = !during.is_empty();
    if design.spec.series {
        findings.append(&mut during);
    }
    let (mut first, mut later) = (Vec::new(), Vec::new());
    for (index, comparison) in design.spec.comparisons.iter().enumerate() {
        match effort::is_about_effort(comparison) {
            false => first.extend(factorial::findings(results, design, index)),
            // Such a comparison mixes level with fatigue, of which the slopes during it tell more.
            true if is_told_during && index > 0 && !comparison.across.is_empty() => {}
            true if comparison.factor == "condition" || index == 0 => {
                first.extend(effort::findings(results, comparison, index, &measures))
            }
            true => later.extend(effort::findings(results, comparison, index, &measures)),
        }
    }
    let outcomes: Vec<_> =
        measures.iter().copied().filter(|measure| measure.role() != column::EFFORT).collect();
    let (interactions, groups) =
        (crossed::interactions(results, design, &outcomes), crossed::groups(results, design, &measures));
    findings.extend(
        [first, interactions, during, repeated::recovery(results, &measures), groups, later].concat(),
    );
    let cells = design.pooled_cells(&results.summary);
    let is_value = |measure: &&&Column| {
        ![column::SLOPE, column::RELATIVE_SLOPE, column::EFFORT, column::PEAK_FORCE].contains(&measure.role())
    };
    let lead = if cells.len() > 1 { "the range of the means" } else { "on average" };
    findings.push(Finding::about(
        lead,
        measures.iter().filter(is_value).filter_map(|measure| extremes(results, &cells, measure)),
    ));
    findings
}

fn extremes(results: &Results, cells: &[Cell], measure: &Column) -> Option<String> {
    let mut means: Vec<_> = cells
        .iter()
        .filter_map(|cell| Some((cell.describe_measure(&results.summary, measure.name()).mean?, cell)))
        .collect();
    means.sort_by(|a, b| a.0.total_cmp(&b.0));
    let at = |(mean, cell): &(f64, &Cell)| {
        let labels = cell.labels.iter().map(|(name, value)| (name.as_str(), value.as_str()));
        format!("{} ({})", setting(labels), amount(*mean, measure))
    };
    match &means[..] {
        [] => None,
        [only] => Some(format!("{} was {}", measure.label(), amount(only.0, measure))),
        [low, .., high] if amount(low.0, measure) == amount(high.0, measure) => {
            Some(format!("{} was {} throughout", measure.label(), amount(low.0, measure)))
        }
        [low, .., high] => {
            Some(format!("{} was lowest {} and highest {}", measure.label(), at(low), at(high)))
        }
    }
}
