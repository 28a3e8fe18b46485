//! Each row's verdict, once every step has had its say.

use myogrid_core::{Column, Result, Table};

use super::format::counted;
use super::{Results, measures_over_time};
use crate::pipeline::PlannedStep;

/// The summary's column of verdicts.
const QUALITY: &str = "quality";
/// The verdicts, from best to worst.
pub const VERDICTS: [&str; 3] = ["good", "check", "unusable"];

impl Results {
    /// Whether the summary's `quality` is the stock step's, rather than a factor or another step's column.
    pub fn has_verdicts(&self) -> bool {
        let steps = || self.plans.iter().flat_map(|plan| &plan.steps);
        let gives_verdict = |step: &PlannedStep| {
            let mut columns = step.spec.outputs.iter().flat_map(|output| &output.columns);
            crate::plugins::is_stock(&step.plugin)
                && step.prefix.is_empty()
                && columns.any(|column| column.name == QUALITY)
        };
        let is_judged = steps().any(gives_verdict);
        let is_taken = self.plans.iter().any(|plan| plan.summary_columns.iter().any(|name| name == QUALITY))
            || self.design.as_ref().is_some_and(|design| design.factors.iter().any(|name| name == QUALITY));
        is_judged && !is_taken && self.summary.column(QUALITY).is_some()
    }

    /// A row's verdict, if it has one.
    pub fn verdict(&self, row: usize) -> Option<&'static str> {
        let text = self.summary.text(QUALITY, row);
        VERDICTS.into_iter().find(|verdict| *verdict == text).filter(|_| self.has_verdicts())
    }

    /// The stretches of a row's window that were excluded in every channel, as their start and end in seconds.
    pub fn excluded_times(&self, row: usize) -> Vec<(f64, f64)> {
        let table = self.part_of("exclusions", row);
        let is_cut =
            |&k: &usize| table.text("action", k) == "excluded" && table.number("channel", k).is_none();
        (0..table.rows())
            .filter(is_cut)
            .filter_map(|k| table.number("from", k).zip(table.number("to", k)))
            .collect()
    }

    /// Lowers the `quality` step's verdicts for what other steps found, and tells a study of its unusable rows.
    ///
    /// `step_warnings` are the rows' warnings without the reasons for missing values: a bipolar pair has no CV by nature.
    pub(crate) fn finish_verdicts(&mut self, step_warnings: &Column) -> Result<()> {
        if !self.has_verdicts() {
            return Ok(());
        }
        let (summary, measures) = (&self.summary, measures_over_time(&self.summary));
        let verdict = |row: usize| {
            let missing = measures.iter().filter(|measure| measure.is_missing(row)).count();
            let is_grid = summary.number("grid_rows", row).is_some();
            let warnings = step_warnings.text(row);
            match self.verdict(row) {
                _ if warnings.contains(super::NOT_ANALYSED) => VERDICTS[2],
                None => "",
                Some(_) if missing > 0 && missing == measures.len() => VERDICTS[2],
                Some("good") if !warnings.is_empty() || (missing > 0 && is_grid) => VERDICTS[1],
                Some(verdict) => verdict,
            }
        };
        let verdicts: Vec<_> = (0..summary.rows()).map(verdict).collect();
        let unusable: Vec<_> = (0..summary.rows()).filter(|&row| verdicts[row] == VERDICTS[2]).collect();
        if self.design.is_some() && !unusable.is_empty() {
            let names: Vec<_> = unusable.iter().take(5).map(|&row| self.row_name(row)).collect();
            self.warnings.push(format!(
                "the quality of {} is `unusable` ({}{}); any values that they have are in the statistics, so mend them as \
                 their warnings say, or take them off the list of recordings",
                counted(unusable.len(), "contraction"),
                names.join("; "),
                if unusable.len() > names.len() { "; …" } else { "" }
            ));
        }
        let replaced = |column: Column| match column.name() {
            QUALITY => Column::texts(QUALITY, &verdicts).described_like(&column),
            _ => column,
        };
        self.summary =
            Table::new(std::mem::take(&mut self.summary).into_columns().into_iter().map(replaced))?;
        Ok(())
    }
}
