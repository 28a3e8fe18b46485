//! Each row's verdict, once every step has had its say.

use myogrid_core::{Column, Result, Table};
use myogrid_pipeline::{WarningKind, measures_over_time};
use myogrid_sdk::role::column;

use crate::results::Results;

/// The most unusable contractions that a study's warning names.
const MAX_NAMED: usize = 5;

/// The quality of one contraction, from best to worst.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Verdict {
    /// Nothing was found.
    Good,
    /// Its warnings need reading.
    Check,
    /// Its values should not be used.
    Unusable,
}

impl Verdict {
    /// From best to worst.
    pub const ALL: [Self; 3] = [Self::Good, Self::Check, Self::Unusable];

    /// Its word in the summary.
    pub fn name(self) -> &'static str {
        match self {
            Self::Good => "good",
            Self::Check => "check",
            Self::Unusable => "unusable",
        }
    }
}

impl Results {
    /// A row's verdict, if it has one.
    pub fn verdict(&self, row: usize) -> Option<Verdict> {
        let word = self.summary.column_in_role(column::VERDICT)?.text(row);
        Verdict::ALL.into_iter().find(|verdict| verdict.name() == word)
    }

    fn lowered_verdict(&self, row: usize, measures: &[&Column]) -> Option<Verdict> {
        let mut kinds = self.row_warnings[row].iter().map(|warning| &warning.kind);
        if kinds.clone().any(|kind| *kind == WarningKind::NotAnalysed) {
            return Some(Verdict::Unusable);
        }
        let verdict = self.verdict(row)?;
        // A calibration's own pipeline is not meant to give the measures.
        let measures = if self.recordings[self.row_recordings[row]].plan == 0 { measures } else { &[] };
        let missing = measures.iter().filter(|measure| measure.is_missing(row)).count();
        // A bipolar pair has no CV by nature.
        let is_grid = self.summary.number("grid_rows", row).is_some();
        if missing > 0 && missing == measures.len() {
            Some(Verdict::Unusable)
        } else if (missing > 0 && is_grid) || kinds.any(|kind| *kind != WarningKind::MissingValue) {
            Some(verdict.max(Verdict::Check))
        } else {
            Some(verdict)
        }
    }

    /// Lowers one step's verdicts for what the others found, and tells a study of its unusable rows.
    pub(crate) fn finish_verdicts(&mut self) -> Result<()> {
        let Some(old) = self.summary.column_in_role(column::VERDICT) else { return Ok(()) };
        let measures = measures_over_time(&self.summary);
        let verdicts: Vec<_> = (0..old.len()).map(|row| self.lowered_verdict(row, &measures)).collect();
        let new = Column::texts("", verdicts.iter().map(|verdict| verdict.map_or("", Verdict::name)))
            .described_like(old);
        let unusable: Vec<_> =
            (0..verdicts.len()).filter(|&row| verdicts[row] == Some(Verdict::Unusable)).collect();
        if self.design.is_some() && !unusable.is_empty() {
            let names: Vec<_> = unusable.iter().take(MAX_NAMED).map(|&row| self.row_name(row)).collect();
            self.warnings.push(WarningKind::Design.saying(format!(
                "the quality of {} contraction{} is `unusable` ({}{}); any values that they have are in the statistics, so mend \
                 them as their warnings say, or take them off the list of recordings",
                unusable.len(),
                if unusable.len() == 1 { "" } else { "s" },
                names.join("; "),
                if unusable.len() > names.len() { "; …" } else { "" }
            )));
        }
        let replaced = |column: Column| if column.name() == new.name() { new.clone() } else { column };
        self.summary =
            Table::new(std::mem::take(&mut self.summary).into_columns().into_iter().map(replaced))?;
        Ok(())
    }
}
