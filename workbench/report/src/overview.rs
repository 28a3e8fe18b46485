//! The overview that opens the quality section: the verdicts of the whole study at a glance.

use std::io::{Result, Write};

use myogrid_engine::results::format::{counted, fixed};
use myogrid_engine::results::{Results, VERDICTS};

use crate::page::table;
use crate::svg::escape;

/// For each verdict, so that colour is not needed to tell them apart.
pub const SYMBOLS: [&str; 3] = ["✓", "!", "✗"];
/// The most subjects or recordings that get a line of their own. The worst are shown.
const MAX_LINES: usize = 60;

/// The anchor of a row's own entry.
pub fn anchor(row: usize) -> String {
    format!("qc-{}", row + 1)
}

/// The place of a row's verdict in [`VERDICTS`].
pub fn rank(results: &Results, row: usize) -> Option<usize> {
    results.verdict(row).and_then(|verdict| VERDICTS.iter().position(|other| *other == verdict))
}

pub fn write(out: &mut dyn Write, results: &Results) -> Result<()> {
    let summary = &results.summary;
    let judged: Vec<_> = (0..summary.rows()).filter_map(|row| Some((row, rank(results, row)?))).collect();
    if judged.is_empty() {
        return Ok(());
    }
    let with_rank =
        |wanted: usize| judged.iter().filter(move |(_, rank)| *rank == wanted).map(|(row, _)| *row);
    let [good, check, unusable] = [0, 1, 2].map(|rank| with_rank(rank).count());
    let failed = match results.failures.len() {
        0 => String::new(),
        count => format!(" {} could not be analysed at all.", counted(count, "recording")),
    };
    writeln!(
        out,
        "<p>Of {}, the quality is good in {good}, needs a check in {check} and is unusable in {unusable}.{failed}</p>",
        counted(judged.len(), "contraction")
    )?;
    let line = |rank: usize| {
        let range = |column: &str, decimals: usize| {
            let mut values: Vec<_> = with_rank(rank).filter_map(|row| summary.number(column, row)).collect();
            values.sort_by(f64::total_cmp);
            let [low, high] = [values.first(), values.last()].map(|value| fixed(value.copied(), decimals));
            if low == high { low } else { format!("{low} to {high}") }
        };
        let name = format!("{} {}", SYMBOLS[rank], VERDICTS[rank]);
        let count = with_rank(rank).count().to_string();
        vec![
            name,
            count,
            range("excluded_pct", 1),
            range("bad_count", 0),
            range("lost_pct", 1),
            range("snr_db", 0),
        ]
    };
    let header =
        ["Quality", "Contractions", "Data excluded (%)", "Bad electrodes", "Data lost (%)", "SNR (dB)"];
    table(out, &header, (0..VERDICTS.len()).map(line), 1)?;
    if judged.len() > 1 { marks(out, results, &judged) } else { Ok(()) }
}

/// A line for each subject, or else each recording, with a mark for each contraction that leads to its entry.
fn marks(out: &mut dyn Write, results: &Results, judged: &[(usize, usize)]) -> Result<()> {
    let key = if results.design.is_some() { "subject" } else { "recording" };
    let mut lines = std::collections::BTreeMap::<_, Vec<_>>::new();
    judged
        .iter()
        .for_each(|&(row, rank)| lines.entry(results.summary.text(key, row)).or_default().push((row, rank)));
    let mut lines: Vec<_> = lines.into_iter().collect();
    lines.sort_by_key(|(_, rows)| rows[0].0);
    let hidden = lines.len().saturating_sub(MAX_LINES);
    if hidden > 0 {
        lines.sort_by_key(|(_, rows)| {
            std::cmp::Reverse(rows.iter().map(|(_, rank)| rank * rank).sum::<usize>())
        });
    }
    write!(out, "<dl class=\"overview\">")?;
    for (name, rows) in lines.iter().take(MAX_LINES) {
        write!(out, "<dt>{}</dt><dd>", escape(name))?;
        for &(row, rank) in rows {
            let title = escape(&results.row_name(row));
            write!(
                out,
                "<a class=\"{}\" href=\"#{}\" title=\"{title}\">{}</a>",
                VERDICTS[rank],
                anchor(row),
                SYMBOLS[rank]
            )?;
        }
        write!(out, "</dd>")?;
    }
    let rest = if hidden > 0 {
        format!(" These are the worst; {hidden} more are not shown.")
    } else {
        String::new()
    };
    writeln!(
        out,
        "</dl><p class=\"note\">Each mark is one contraction of that {key}, and leads to its entry below.{rest}</p>"
    )
}
