//! The findings about measurements that were repeated: in recovery, and from visit to visit.

use myogrid_core::Column;
use myogrid_sdk::role::column;
use myogrid_stats::{Cell, Description, RecoveryCurve, Reliability, time_in_words};
use myogrid_study::Results;

use super::effort::MAX_SETTINGS;
use super::wording::{Finding, amount, bracketed, number, setting};
use crate::format::fixed;
use crate::sources;

fn place(cell: &Cell) -> String {
    bracketed(&setting(cell.labels.iter().map(|(name, value)| (name.as_str(), value.as_str()))))
}

/// Whether CV was clearly over its value before fatigue at some time after it.
pub fn velocity_overshoots(results: &Results) -> bool {
    let initial = results
        .summary
        .column_in_role(column::VELOCITY)
        .and_then(|cv| results.summary.column_derived_from(cv.name(), column::INITIAL));
    let is_over =
        |(_, values): &(f64, Vec<f64>)| Description::of(values).interval.is_some_and(|(low, _)| low > 100.0);
    results
        .recovery
        .iter()
        .any(|curve| initial.is_some_and(|cv| cv.name() == curve.measure) && curve.points.iter().any(is_over))
}

/// A share of MVC either checks the protocol, or recovers just as the measure that it is a share of.
pub fn is_followed_in_recovery(measure: &Column) -> bool {
    measure.unit() != myogrid_sdk::PERCENT_MVC || measure.role() == column::PEAK_FORCE
}

pub fn recovery(results: &Results, measures: &[&Column]) -> Vec<Finding> {
    let outcomes = measures
        .iter()
        .filter(|measure| is_followed_in_recovery(measure) && measure.role() != column::TIME_TO_FAILURE);
    let clauses = outcomes.flat_map(|measure| {
        results
            .recovery
            .iter()
            .filter(|curve| curve.measure == measure.name())
            .take(MAX_SETTINGS)
            .map(|curve| course(curve, measure))
    });
    let mut findings =
        vec![Finding::about("in recovery, as a percentage of each subject's value before fatigue", clauses)];
    if velocity_overshoots(results) {
        findings.push(Finding::said(format!(
            "CV was higher after fatigue than before it. Such an overshoot is known to follow sustained contractions and to \
             outlast the recovery of force. A possible reason is that the fibres swell and their membranes change, so that \
             they conduct faster ({}). These results do not show the cause.",
            sources::van_der_hoeven_1993().citation()
        )));
    }
    findings
}

fn course(curve: &RecoveryCurve, measure: &Column) -> String {
    let point = |(minutes, values): &(f64, Vec<f64>)| {
        format!("{} % at {}", fixed(Description::of(values).mean, 0), time_in_words(&minutes.to_string()))
    };
    let time = |minutes: f64| {
        if minutes < 120.0 {
            format!("{} min", number(minutes, 2))
        } else {
            format!("{} h", number(minutes / 60.0, 2))
        }
    };
    let fit = match (curve.fit, curve.recovery_time()) {
        (Err(_), _) => String::new(),
        (Ok(fit), back) => {
            let back = match back {
                Ok(0.0) => "and stays within 5 % of the value before".into(),
                Ok(minutes) => format!("and is back within 5 % after {}", time(minutes)),
                Err(reason) => format!("but {reason}"),
            };
            format!("; the fitted return has a time constant of {}, {back}", time(fit.time_constant))
        }
    };
    format!(
        "{}{} was {}{fit}",
        measure.label(),
        place(&curve.cell),
        crate::format::listed(&Vec::from_iter(curve.points.iter().map(point)))
    )
}

pub fn reliability(results: &Results, measures: &[&Column]) -> Vec<Finding> {
    let mut cells: Vec<&Cell> = Vec::new();
    for one in &results.reliability {
        if cells.iter().all(|cell| cell.labels != one.cell.labels) {
            cells.push(&one.cell);
        }
    }
    let clause = |one: &Reliability, measure: &Column| {
        let icc = &one.correlations[0];
        let ends = icc
            .interval
            .map(|(low, high)| format!("95 % CI {low:.2} to {high:.2}, ").replace('-', "−"))
            .unwrap_or_default();
        let (sem, mdc) = (amount(one.sem().ok()?, measure), amount(one.mdc().ok()?, measure));
        let value = format!("{:.2}", icc.estimate?).replace('-', "−");
        Some(format!(
            "{} had an ICC of {value} ({ends}n = {}), an SEM of {sem} and an MDC of {mdc}",
            measure.label(),
            icc.n
        ))
    };
    let finding = |cell: &&Cell| {
        let of = |measure: &&Column| {
            clause(
                results
                    .reliability
                    .iter()
                    .find(|one| one.cell.labels == cell.labels && one.measure == measure.name())?,
                measure,
            )
        };
        Finding::about(&format!("from visit to visit{}", place(cell)), measures.iter().filter_map(of))
    };
    cells.iter().take(MAX_SETTINGS).map(finding).collect()
}
