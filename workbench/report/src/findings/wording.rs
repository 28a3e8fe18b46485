//! The phrases that all findings are made of.

use myogrid_core::Column;
use myogrid_sdk::role::column;
use myogrid_stats::{Cell, ComparisonResult, time_in_words};

use crate::format::{capitalised, degrees_of_freedom, listed, p_value, significant};

const ALPHA: f64 = 0.05;
/// With more clear results for one measure than this, a finding gives their range instead of each.
const MAX_LISTED: usize = 2;

/// One finding.
#[derive(Debug, Clone, Default)]
pub struct Finding {
    /// A sentence, or what the points are about.
    pub lead: String,
    /// A sentence for each measure.
    pub points: Vec<String>,
}

impl Finding {
    pub(super) fn said(words: String) -> Self {
        Self { lead: words, points: Vec::new() }
    }

    /// It has no lead either if there are no points.
    pub(super) fn about(lead: &str, points: impl Iterator<Item = String>) -> Self {
        let points: Vec<_> = points.map(|point| format!("{}.", capitalised(&point))).collect();
        if points.is_empty() {
            Self::default()
        } else {
            Self { lead: format!("{}:", capitalised(lead)), points }
        }
    }
}

pub fn number(value: f64, digits: usize) -> String {
    let is_count = value.fract() == 0.0 && value.abs() < 1e6;
    if is_count { value.to_string() } else { significant(value, digits) }.replace('-', "−")
}

pub fn amount(value: f64, measure: &Column) -> String {
    format!("{} {}", number(value, 3), measure.unit()).trim_end().into()
}

pub fn is_clear(test: &ComparisonResult) -> bool {
    test.p_holm.is_some_and(|p| p < ALPHA)
}

fn p_in_words(test: &ComparisonResult) -> String {
    let p = p_value(test.p_holm);
    format!("p {}{p}", if p.starts_with('<') { "" } else { "= " })
}

/// The interval of an estimate that is told as a size, with `sign` as its direction.
pub fn interval(ends: Option<(f64, f64)>, sign: f64) -> Option<String> {
    let (low, high) = ends.map(|(a, b)| if sign < 0.0 { (-b, -a) } else { (a, b) })?;
    Some(format!("95 % CI {} to {}", number(low, 3), number(high, 3)))
}

pub fn evidence(test: &ComparisonResult, sign: f64) -> String {
    let interval = interval(test.found.interval, sign).map(|words| words + ", ").unwrap_or_default();
    format!("{interval}{}, n = {}", p_in_words(test), test.found.n)
}

pub fn f_evidence(test: &ComparisonResult) -> String {
    let f = number(test.found.statistic.unwrap_or(f64::NAN), 3);
    format!("F({}) = {f}, {}, n = {}", degrees_of_freedom(&test.found), p_in_words(test), test.found.n)
}

/// Some labels in words, such as `at 10 % MVC, 5 min after fatigue`.
pub fn setting<'a>(labels: impl IntoIterator<Item = (&'a str, &'a str)>) -> String {
    let mut labels: Vec<_> = labels.into_iter().filter(|(_, value)| !value.is_empty()).collect();
    if labels.iter().any(|(name, _)| *name == "minutes_after") {
        labels.retain(|(name, _)| *name != "condition");
    }
    let words = |(name, value): (&str, &str)| match name {
        "level" => format!("at {value} % MVC"),
        "minutes_after" if !time_in_words(value).is_empty() => {
            format!("{} after fatigue", time_in_words(value))
        }
        "minutes_after" => format!("{value} min after fatigue"),
        "condition" | "part" => format!("in the {name} “{value}”"),
        "muscle" => format!("in {value}"),
        _ => format!("for {}", Cell::describe(name, value)),
    };
    Vec::from_iter(labels.into_iter().map(words)).join(", ")
}

pub fn setting_of(test: &ComparisonResult) -> String {
    setting(test.held_fixed().iter().map(|(name, value)| (*name, value.as_str())))
}

/// The words in brackets after a space; nothing if there are none.
pub fn bracketed(words: &str) -> String {
    if words.is_empty() { String::new() } else { format!(" ({words})") }
}

pub type ByMeasure<'a> = (&'a Column, Vec<&'a ComparisonResult>);

/// Each measure with its own among some tests.
pub fn by_measure<'a>(measures: &[&'a Column], tests: &[&'a ComparisonResult]) -> Vec<ByMeasure<'a>> {
    let own =
        |measure: &Column| tests.iter().copied().filter(|test| test.measure == measure.name()).collect();
    measures.iter().map(|&measure| (measure, own(measure))).collect()
}

/// The tests in groups that share a key, in the order that each first appears.
pub fn grouped<'a, K: PartialEq>(
    tests: impl IntoIterator<Item = &'a ComparisonResult>,
    key: impl Fn(&ComparisonResult) -> K,
) -> Vec<Vec<&'a ComparisonResult>> {
    let mut groups: Vec<(K, Vec<_>)> = Vec::new();
    for test in tests {
        let own = key(test);
        match groups.iter_mut().find(|(known, _)| *known == own) {
            Some((_, group)) => group.push(test),
            None => groups.push((own, vec![test])),
        }
    }
    groups.into_iter().map(|(_, group)| group).collect()
}

/// The clear effects in full, and then the measures that show none.
pub fn effects(
    lead: &str,
    measures: Vec<ByMeasure>,
    words: impl Fn(&Column, &[&ComparisonResult]) -> String,
    none: &str,
) -> Finding {
    let (clear, unclear): (Vec<_>, Vec<_>) = measures
        .into_iter()
        .filter(|(_, tests)| !tests.is_empty())
        .partition(|(_, tests)| tests.iter().any(|test| is_clear(test)));
    let mut clauses: Vec<_> = clear
        .iter()
        .map(|(measure, tests)| format!("{} {}", measure.label(), words(measure, tests)))
        .collect();
    let names: Vec<_> = unclear.iter().map(|(measure, _)| within_sentence(&measure.label())).collect();
    if !names.is_empty() {
        clauses.push(format!("{} {none}", listed(&names)));
    }
    Finding::about(lead, clauses.into_iter())
}

/// A title without its capital, unless it starts with an abbreviation.
pub fn within_sentence(title: &str) -> String {
    let mut letters = title.chars();
    match (letters.next(), letters.clone().next()) {
        (Some(first), Some(second)) if second.is_lowercase() => {
            format!("{}{}", first.to_lowercase(), letters.as_str())
        }
        _ => title.into(),
    }
}

fn direction(measure: &Column, difference: f64) -> &'static str {
    let words = if measure.unit() == "s" { ["shorter", "longer"] } else { ["lower", "higher"] };
    words[usize::from(difference > 0.0)]
}

/// A difference with its size, and for a quantity with a true zero also as a share of what it is from.
pub fn difference(measure: &Column, test: &ComparisonResult) -> String {
    let by = test.found.estimate.unwrap_or(0.0);
    let (direction, size, evidence) = (direction(measure, by), amount(by.abs(), measure), evidence(test, by));
    let has_true_zero = !["rows", "columns"].contains(&measure.unit()) && !measure.unit().starts_with('%');
    match test.reference {
        Some(from) if [column::SLOPE, column::RELATIVE_SLOPE].contains(&measure.role()) => {
            format!(
                "{} against {}, and so {direction} by {size} ({evidence})",
                number(from + by, 3),
                amount(from, measure)
            )
        }
        Some(from) if from > 0.0 && has_true_zero => {
            format!("{direction} by {} %, or {size} ({evidence})", number(100.0 * by.abs() / from, 2))
        }
        _ => format!("{direction} by {size} ({evidence})"),
    }
}

/// The clear differences among a measure's tests in several settings.
pub fn differences(measure: &Column, tests: &[&ComparisonResult]) -> String {
    let clear: Vec<_> = tests.iter().copied().filter(|test| is_clear(test)).collect();
    let side = |sign: f64| {
        let sizes = || {
            clear.iter().filter_map(|test| test.found.estimate).map(|by| by * sign).filter(|&size| size > 0.0)
        };
        let (low, high) = sizes().reduce(f64::min).zip(sizes().reduce(f64::max))?;
        let range = if low < high { format!("{} to ", number(low, 3)) } else { String::new() };
        let place = match sizes().count() {
            count if count == tests.len() => format!("all {count}"),
            count => format!("{count} of the {}", tests.len()),
        };
        Some(format!("{} by {range}{} in {place} settings", direction(measure, sign), amount(high, measure)))
    };
    if clear.len() > MAX_LISTED {
        return format!("was {}", Vec::from_iter([1.0, -1.0].into_iter().filter_map(side)).join(", and "));
    }
    format!("was {}", each_of(&clear, tests.len(), |test| difference(measure, test)))
}

/// The clear results among so many tests, each with its setting.
pub fn each_of(
    clear: &[&ComparisonResult],
    tests: usize,
    words: impl Fn(&ComparisonResult) -> String,
) -> String {
    let placed = |test: &&ComparisonResult| match setting_of(test) {
        setting if setting.is_empty() => words(test),
        setting => format!("{} {setting}", words(test)),
    };
    let rest = match tests - clear.len() {
        0 => String::new(),
        1 => "; not clearly in the other setting".into(),
        count => format!("; not clearly in the other {count} settings"),
    };
    format!("{}{rest}", Vec::from_iter(clear.iter().map(placed)).join("; "))
}

/// The clear F-tests among a measure's.
pub fn variances(_: &Column, tests: &[&ComparisonResult]) -> String {
    match Vec::from_iter(tests.iter().copied().filter(|test| is_clear(test))) {
        clear if clear.len() > MAX_LISTED => {
            format!("showed one in {} of the {} settings", clear.len(), tests.len())
        }
        clear => {
            format!("showed one {}", each_of(&clear, tests.len(), |test| format!("({})", f_evidence(test))))
        }
    }
}
