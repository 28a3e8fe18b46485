//! Which tests a study's list allows, before anything is analysed.

use std::hash::{DefaultHasher, Hash, Hasher};

use myogrid_core::{Column, Result, Table};
use myogrid_sdk::role::column;
use myogrid_stats::{Design, Family, Sources, maximal_efforts, run_comparisons};

/// One comparison by one test, over all that it holds fixed.
#[derive(Debug, Clone)]
pub struct PlannedTest {
    /// The comparison's name in `statistics.csv`.
    pub comparison: String,
    /// The test's name there.
    pub test: &'static str,
    /// The fewest and the most subjects that it will have, if every recording gives a value.
    pub subjects: (usize, usize),
    /// Why it cannot be run anywhere, if it cannot.
    pub obstacle: Option<&'static str>,
}

/// A summary of the `listed` recordings with made-up values, and that of their maximal efforts.
pub(crate) fn made_up_summaries(design: &Design, listed: &Table) -> Result<(Table, Option<Table>)> {
    let scattered = |row: usize| {
        let mut hasher = DefaultHasher::new();
        row.hash(&mut hasher);
        1.0 + hasher.finish() as f64 / u64::MAX as f64
    };
    let made_up = |name: &str| Column::numbers(name, (0..listed.rows()).map(scattered));
    let mut summary = listed.clone();
    summary.push(made_up("any measure").with_measure(true))?;
    summary.push(made_up("MVC force").with_role(column::PEAK_FORCE, ""))?;
    let efforts = maximal_efforts(design, &summary)?;
    Ok((summary, efforts))
}

/// Runs the real comparisons on made-up values, so that what is promised cannot differ from what is done.
pub(crate) fn planned_tests(design: &Design, summary: &Table, efforts: Option<&Table>) -> Vec<PlannedTest> {
    let tests = run_comparisons(design, summary, Sources { efforts, ..Sources::default() });
    let mut planned: Vec<PlannedTest> = Vec::new();
    let is_told = |family: &Family| {
        !matches!(family, Family::MainEffect(..) | Family::CrossedMainEffect(..) | Family::Contrasts(..))
    };
    for result in tests.results.iter().filter(|result| is_told(&result.family)) {
        let of_force = if result.measure == "MVC force" { " (MVC force)" } else { "" };
        let (comparison, test, n) =
            (format!("{}{of_force}", result.comparison), result.test.name(), result.found.n);
        match planned.iter_mut().find(|known| known.comparison == comparison && known.test == test) {
            Some(known) => {
                known.subjects = (known.subjects.0.min(n), known.subjects.1.max(n));
                known.obstacle = known.obstacle.and(result.found.p.err());
            }
            None => planned.push(PlannedTest {
                comparison,
                test,
                subjects: (n, n),
                obstacle: result.found.p.err(),
            }),
        }
    }
    planned
}
