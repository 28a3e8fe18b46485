//! A run's results, with everything that the Results screen draws worked out beforehand.

use std::collections::HashMap;
use std::path::PathBuf;
use std::sync::Arc;

use myogrid_report::{Curve, Finding, TextTable, cell_table, findings, mean_course, mean_spectrum};
use myogrid_stats::{Cell, ComparisonKind, pairs};
use myogrid_study::Results;

use crate::project::Files;

pub const SEGMENTS: [&str; 3] = ["onset", "middle", "end"];

pub struct ResultsViewModel {
    pub results: Arc<Results>,
    pub folder: PathBuf,
    /// The files that were run.
    pub files: Files,
    pub findings: Vec<Finding>,
    pub slopes: Option<TextTable>,
    pub cells: Vec<Cell>,
    /// The indices of the cells before and after, for each such comparison.
    pub pairs: Vec<[usize; 2]>,
    /// The leading measures and slopes.
    pub measures: Vec<String>,
    /// By measure and cell.
    pub courses: Vec<Vec<Curve>>,
    /// By cell and segment.
    pub spectra: Vec<[Curve; 3]>,
    /// By recording: its warnings, or why it failed.
    pub outcomes: HashMap<String, Result<Vec<String>, String>>,
}

impl ResultsViewModel {
    pub fn new(results: Results, folder: PathBuf, files: Files) -> Self {
        let summary = &results.summary;
        let cells = results.design.as_ref().map(|design| design.pooled_cells(summary)).unwrap_or_default();
        let comparisons = results.design.iter().flat_map(|design| &design.spec.comparisons);
        let paired = comparisons
            .filter(|comparison| comparison.test == ComparisonKind::Paired && comparison.across.is_empty());
        let index = |cell: &Cell| cells.iter().position(|other| other.labels == cell.labels).unwrap_or(0);
        let pairs = paired
            .flat_map(|c| pairs(&cells, &c.factor, [&c.values[0], &c.values[1]], &[]))
            .map(|[after, before]| [index(before), index(after)]);
        let measures: Vec<_> = results
            .leading_measures()
            .into_iter()
            .chain(results.leading_slopes())
            .map(|column| column.name().to_owned())
            .collect();

        let mut outcomes: HashMap<_, _> = results
            .failures
            .iter()
            .map(|failure| (failure.name.clone(), Err(failure.error.to_string())))
            .collect();
        for row in 0..summary.rows() {
            if let Ok(warnings) =
                outcomes.entry(summary.text("recording", row).into()).or_insert(Ok(Vec::new()))
            {
                warnings.extend(results.row_warnings[row].iter().map(ToString::to_string));
            }
        }
        Self {
            findings: findings(&results),
            slopes: cell_table(&results),
            pairs: pairs.collect(),
            courses: measures
                .iter()
                .map(|measure| cells.iter().map(|cell| mean_course(&results, &cell.rows, measure)).collect())
                .collect(),
            spectra: cells
                .iter()
                .map(|cell| SEGMENTS.map(|segment| mean_spectrum(&results, &cell.rows, segment)))
                .collect(),
            results: results.into(),
            folder,
            files,
            cells,
            measures,
            outcomes,
        }
    }
}
