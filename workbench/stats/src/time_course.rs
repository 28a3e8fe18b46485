//! The measures over time as a percentage of the time to task failure.

use myogrid_core::{Column, Result, Table};

use crate::crossed::Crossed;
use crate::design::Design;
use crate::layouts::by_column;
use crate::levels::described_cells;
use crate::result::Tests;

/// The column of that percentage.
pub const TIME_PCT: &str = "time_pct";

/// The table behind `time_course.csv`. `course` is like the summary, with a row for each tenth of a contraction.
pub fn time_course_table(design: &Design, course: &Table) -> Result<Table> {
    let mut names = design.cell_columns(course, true);
    for column in design.compared_factors(course).into_iter().map(String::as_str).chain([TIME_PCT]) {
        if names.iter().all(|name| name != column) {
            names.push(column.into());
        }
    }
    described_cells(design, course, &names)
}

/// Tests the course itself, and its interaction with each compared factor, where enough subjects have every tenth.
///
/// Neighbouring tenths are more alike than distant ones. The ANOVA's correction allows for that, and a random
/// intercept would not.
pub(crate) fn test_time_course(design: &Design, course: &Table, tests: &mut Tests) {
    let mut found = Tests::default();
    for factor in [""].into_iter().chain(design.compared_factors(course).into_iter().map(String::as_str)) {
        let cells = design.cells(course, &design.columns_with(course, &[factor, TIME_PCT]));
        let name = if factor.is_empty() { TIME_PCT.into() } else { format!("{factor}×{TIME_PCT}") };
        for layout in &by_column(design, &cells, factor, TIME_PCT) {
            for measure in course.columns().iter().filter(|column| column.is_measure()).map(Column::name) {
                Crossed {
                    summary: course,
                    measure,
                    items: None,
                    layout,
                    name: &name,
                    comparison: None,
                    tests: &mut found,
                }
                .anova();
            }
        }
    }
    tests.results.extend(found.results.into_iter().filter(|result| result.found.p.is_ok()));
}
