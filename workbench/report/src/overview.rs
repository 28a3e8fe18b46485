//! The overview that opens the quality section: the verdicts of the whole study at a glance.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use myogrid_core::Column;
use myogrid_sdk::role::column;
use myogrid_study::{Results, Verdict};

use crate::format::{counted, fixed, title_with_unit};
use crate::tables::TextTable;

/// The most subjects or recordings that get a line of their own. The worst are shown.
const MAX_LINES: usize = 60;

/// A verdict's sign, so that colour is not needed to tell them apart.
pub fn symbol(verdict: Verdict) -> &'static str {
    match verdict {
        Verdict::Good => "✓",
        Verdict::Check => "!",
        Verdict::Unusable => "✗",
    }
}

/// One contraction's mark.
pub struct VerdictMark {
    pub row: usize,
    pub name: String,
    pub verdict: Verdict,
}

pub struct Overview {
    pub sentence: String,
    pub table: TextTable,
    /// What each line is: `subject` or `recording`.
    pub key: &'static str,
    /// Each line's name and marks; none for a single contraction.
    pub lines: Vec<(String, Vec<VerdictMark>)>,
    /// How many more lines there are.
    pub hidden: usize,
}

/// `None` if no step gave verdicts.
pub fn overview(results: &Results) -> Option<Overview> {
    let summary = &results.summary;
    let judged: Vec<_> = (0..summary.rows()).filter_map(|row| Some((row, results.verdict(row)?))).collect();
    if judged.is_empty() {
        return None;
    }
    let rows_of = |wanted: Verdict| {
        Vec::from_iter(judged.iter().filter(|(_, verdict)| *verdict == wanted).map(|(row, _)| *row))
    };
    let [good, check, unusable] = Verdict::ALL.map(|verdict| rows_of(verdict).len());
    let mut sentence = format!(
        "Of {}, the quality is good in {good}, needs a check in {check} and is unusable in {unusable}.",
        counted(judged.len(), "contraction")
    );
    if !results.failures.is_empty() {
        sentence +=
            &format!(" {} could not be analysed at all.", counted(results.failures.len(), "recording"));
    }
    let indicators: Vec<_> =
        summary.columns().iter().filter(|column| column.role() == column::QUALITY_INDICATOR).collect();
    let mut table = TextTable { header: vec!["Quality".into(), "Contractions".into()], rows: Vec::new() };
    table.header.extend(indicators.iter().map(|column| title_with_unit(column)));
    for verdict in Verdict::ALL {
        let rows = rows_of(verdict);
        let lead = [format!("{} {}", symbol(verdict), verdict.name()), rows.len().to_string()];
        table
            .rows
            .push(lead.into_iter().chain(indicators.iter().map(|column| range(column, &rows))).collect());
    }

    let key = if results.design.is_some() { "subject" } else { "recording" };
    let mut lines = BTreeMap::<String, Vec<_>>::new();
    for &(row, verdict) in judged.iter().filter(|_| judged.len() > 1) {
        lines.entry(summary.text(key, row).into()).or_default().push(VerdictMark {
            row,
            name: results.row_name(row),
            verdict,
        });
    }
    let mut lines = Vec::from_iter(lines);
    lines.sort_by_key(|(_, marks)| marks[0].row);
    let hidden = lines.len().saturating_sub(MAX_LINES);
    if hidden > 0 {
        lines.sort_by_key(|(_, marks)| {
            Reverse(marks.iter().map(|mark| (mark.verdict as usize).pow(2)).sum::<usize>())
        });
        lines.truncate(MAX_LINES);
    }
    Some(Overview { sentence, table, key, lines, hidden })
}

/// The lowest and highest value in some rows. A count has no decimals.
fn range(column: &Column, rows: &[usize]) -> String {
    let values = || rows.iter().filter_map(|&row| column.number(row));
    let is_count = column.unit().is_empty() && values().all(|value| value.fract() == 0.0);
    let [low, high] = [values().reduce(f64::min), values().reduce(f64::max)]
        .map(|value| fixed(value, usize::from(!is_count)));
    if low == high { low } else { format!("{low} to {high}") }
}
