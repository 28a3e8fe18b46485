//! Fills in a step's own sentence for the methods, from its parameters and the results.

use std::collections::BTreeSet;

use myogrid_host::show_value;
use myogrid_pipeline::PlannedStep;
use myogrid_study::Results;

use crate::figure::file_stem;
use crate::format::{listed, significant};

/// The most subjects or recordings whose own values a sentence lists.
const MAX_NAMED: usize = 8;

/// The rows of the summary that are no calibrations.
pub fn counted_rows(results: &Results) -> Vec<usize> {
    let summary = &results.summary;
    results.design.as_ref().map_or_else(|| (0..summary.rows()).collect(), |design| design.rows(summary))
}

/// The different things that are said of the rows that count, as a list in words.
pub fn distinct(results: &Results, words: impl Fn(usize) -> String) -> String {
    let all: BTreeSet<_> =
        counted_rows(results).into_iter().map(words).filter(|words| !words.is_empty()).collect();
    listed(&Vec::from_iter(all))
}

/// A step's method with each `[[CONDITIONS:words]]` kept only if they hold.
///
/// `NAME=VALUE` and `NAME!=VALUE` are about a parameter, whose value is empty if it is not set. `?COLUMN` holds if the
/// summary has a value there, and `!COLUMN` if some row lacks one. `&` joins conditions.
fn with_clauses_chosen(results: &Results, step: &PlannedStep) -> String {
    let holds = |condition: &str| {
        if let Some(name) = condition.strip_prefix('?') {
            let column = results.summary.column(&step.prefixed(name));
            return Some(column.is_some_and(|column| (0..column.len()).any(|row| !column.is_missing(row))));
        }
        if let Some(name) = condition.strip_prefix('!') {
            let column = results.summary.column(&step.prefixed(name));
            return Some(
                column
                    .is_none_or(|column| counted_rows(results).into_iter().any(|row| column.is_missing(row))),
            );
        }
        let (name, wanted) = condition.split_once('=')?;
        let (name, is_equal) = name.strip_suffix('!').map_or((name, true), |name| (name, false));
        step.spec.parameters.iter().find(|parameter| parameter.name == name)?;
        Some((step.parameters.get(name).map(show_value).unwrap_or_default() == wanted) == is_equal)
    };
    let chosen = |part: &str| {
        let (clause, rest) = part.split_once("]]")?;
        let (conditions, words) = clause.split_once(':')?;
        let all = conditions.split('&').map(holds).collect::<Option<Vec<_>>>()?;
        Some(format!("{}{rest}", if all.contains(&false) { "" } else { words }))
    };
    let mut parts = step.spec.method.split("[[");
    let first = parts.next().unwrap_or_default().to_owned();
    parts.fold(first, |text, part| text + &chosen(part).unwrap_or_else(|| format!("[[{part}")))
}

/// What `{COLUMN:range}`, `{COLUMN:percent}`, `{COLUMN:count}`, `{COLUMN:values}` or `{COLUMN:each}` stands for.
fn tally(results: &Results, column: &str, kind: &str) -> Option<String> {
    let rows = counted_rows(results);
    let mut values: Vec<_> = rows.iter().filter_map(|&row| results.summary.number(column, row)).collect();
    values.sort_by(f64::total_cmp);
    let range = |scale: f64| {
        let shown = |value: f64| {
            if (value * scale).fract() == 0.0 {
                (value * scale).to_string()
            } else {
                significant(value * scale, 2)
            }
        };
        let Some((&low, &high)) = values.first().zip(values.last()) else {
            return "an unknown number of".into();
        };
        let median = (values[(values.len() - 1) / 2] + values[values.len() / 2]) / 2.0;
        if shown(low) == shown(high) {
            shown(low)
        } else {
            format!("from {} to {} with a median of {}", shown(low), shown(high), shown(median))
        }
    };
    match kind {
        "range" => Some(range(1.0)),
        "percent" => Some(range(100.0)),
        "count" => Some(format!("{} of {}", values.len(), rows.len())),
        "values" => Some(distinct(results, |row| results.summary.text(column, row).into())),
        "each" => {
            let summary = &results.summary;
            let whose = |row: usize| match summary.text("subject", row) {
                _ if results.recordings.len() == 1 => "no. ".into(),
                subject if subject.is_empty() => format!("{}: no. ", file_stem(results, row)),
                subject => format!("{subject}: no. "),
            };
            let stated = rows.iter().filter(|&&row| !summary.text(column, row).is_empty());
            let each: BTreeSet<_> =
                stated.map(|&row| format!("{}{}", whose(row), summary.text(column, row))).collect();
            Some(if (1..=MAX_NAMED).contains(&each.len()) {
                format!(" ({})", Vec::from_iter(each).join("; "))
            } else {
                String::new()
            })
        }
        _ => None,
    }
}

pub fn filled(results: &Results, step: &PlannedStep, montage: &str) -> String {
    let text = with_clauses_chosen(results, step);
    let value = |field: &str| match field.split_once(':') {
        Some((column, kind)) => tally(results, &step.prefixed(column), kind),
        None if field == "montage" => Some(montage.into()),
        None => step.parameters.get(field).map(show_value),
    };
    let replaced = |part: &str| part.split_once('}').and_then(|(field, rest)| Some(value(field)? + rest));
    let mut parts = text.split('{');
    let first = parts.next().unwrap_or_default().to_owned();
    parts
        .fold(first, |text, part| text + &replaced(part).unwrap_or_else(|| format!("{{{part}")))
        .trim()
        .into()
}
