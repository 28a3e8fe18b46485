//! Runs a design's comparisons on the summary, and corrects each family of tests.

use std::collections::BTreeMap;

use myogrid_core::{Column, Table};

use crate::crossed::{Crossed, Items};
use crate::design::Design;
use crate::layouts::{by_column, by_condition, by_time};
use crate::result::{ComparisonResult, Family, Tests};
use crate::significance::holm;
use crate::spec::ComparisonKind;
use crate::tester::Tester;
use crate::time_course::test_time_course;

/// What a study's tests read beside its summary.
#[derive(Debug, Clone, Copy, Default)]
pub struct Sources<'a> {
    /// The items behind each measure that is a mean over items.
    pub items: Option<&'a BTreeMap<String, Items>>,
    /// The summary of the maximal efforts.
    pub efforts: Option<&'a Table>,
    /// The measures in each tenth of the time to task failure.
    pub course: Option<&'a Table>,
}

/// Every test of every measure.
pub fn run_comparisons(design: &Design, summary: &Table, sources: Sources) -> Tests {
    let mut tests = Tests::default();
    for table in [summary].into_iter().chain(sources.efforts) {
        let factors = design.compared_factors(table);
        for column in table.columns().iter().filter(|column| column.is_measure()) {
            let items = sources.items.and_then(|items| items.get(column.name()));
            let mut measure = Measure { design, summary: table, column, items, tests: &mut tests };
            measure.test_by_protocol();
            measure.test_factors(&factors);
            measure.test_crossed(&factors);
        }
    }
    if let Some(course) = sources.course {
        test_time_course(design, course, &mut tests);
    }
    correct(&mut tests.results);
    tests
}

struct Measure<'a> {
    design: &'a Design,
    summary: &'a Table,
    column: &'a Column,
    items: Option<&'a Items>,
    tests: &'a mut Tests,
}

impl Measure<'_> {
    fn test_by_protocol(&mut self) {
        let Self { design, summary, column, items, .. } = *self;
        let measure = column.name();
        for (index, comparison) in design.spec.comparisons.iter().enumerate() {
            let (family, factor) = (Family::Comparison(index), &comparison.factor);
            let mut cells =
                design.cells_of(summary, &design.columns_with(summary, &comparison.factors()), column);
            // The whole contains the parts, so it is no level beside them.
            if comparison.factors().contains(&"part") && comparison.values.is_empty() {
                cells.retain(|cell| cell.label("part") != "whole");
            }
            let Some(by) = comparison.by.as_ref().filter(|_| comparison.test == ComparisonKind::TwoWay)
            else {
                Tester { summary, measure, family, factor, results: &mut self.tests.results }
                    .compare(design, index, &cells);
                continue;
            };
            for layout in &by_column(design, &cells, factor, by) {
                let name = &comparison.name;
                let mut crossed = Crossed {
                    summary,
                    measure,
                    items,
                    layout,
                    name,
                    comparison: Some(index),
                    tests: self.tests,
                };
                crossed.anova();
                crossed.mixed_model();
            }
        }
    }

    fn test_factors(&mut self, factors: &[&String]) {
        let Self { design, summary, column, .. } = *self;
        let (measure, pooled_columns) = (column.name(), design.cell_columns(summary, false));
        for &factor in factors {
            let is_within = pooled_columns.contains(factor) && design.varies_within_subject(summary, factor);
            let cells = design.cells(summary, &design.columns_with(summary, &[factor]));
            let family = Family::Factor(factor.clone());
            Tester { summary, measure, family, factor, results: &mut self.tests.results }
                .compare_factor(&cells, is_within);
        }
        if let Some(factor) = &design.choices.reliability {
            let cells = design.cells_of(summary, &design.columns_with(summary, &[factor]), column);
            Tester {
                summary,
                measure,
                family: Family::Reliability,
                factor,
                results: &mut self.tests.results,
            }
            .repeatability("reliability", &cells);
        }
    }

    /// Follows all subjects, and then each compared factor, over whatever was repeated within subjects.
    fn test_crossed(&mut self, factors: &[&String]) {
        let Self { design, summary, column, items, .. } = *self;
        let is_within = |factor: &str| design.varies_within_subject(summary, factor);
        for (index, factor) in
            [""].into_iter().chain(factors.iter().map(|factor| factor.as_str())).enumerate()
        {
            let cells = design.cells_of(summary, &design.columns_with(summary, &[factor]), column);
            let mut layouts =
                [by_condition(design, &cells, factor), by_time(design, &cells, factor)].concat();
            layouts.extend(by_column(design, &cells, factor, "level"));
            if !factor.is_empty() {
                layouts.extend(by_column(design, &cells, factor, "minutes_after"));
            }
            // Two factors within subjects are crossed once.
            for (other, place) in factors.iter().zip(1..).filter(|(other, _)| is_within(other)) {
                if place > index || (place < index && !is_within(factor)) {
                    layouts.extend(by_column(design, &cells, factor, other));
                }
            }
            for layout in &layouts {
                let axis = &layout.factors[1];
                let name = if factor.is_empty() { axis.clone() } else { format!("{factor}×{axis}") };
                let is_crossed_by_protocol = design.spec.comparisons.iter().any(|comparison| {
                    comparison.by.is_some()
                        && [factor, axis].iter().all(|own| comparison.factors().contains(own))
                });
                if is_crossed_by_protocol {
                    continue;
                }
                let measure = column.name();
                let mut crossed = Crossed {
                    summary,
                    measure,
                    items,
                    layout,
                    name: &name,
                    comparison: None,
                    tests: self.tests,
                };
                // One factor has its ANOVA or paired test already, but for these two with several levels.
                let is_new = axis != "level" && !factors.contains(&axis) && layout.levels[1].len() > 2;
                if !factor.is_empty() || is_new {
                    crossed.anova();
                }
                crossed.mixed_model();
            }
        }
    }
}

fn correct(results: &mut [ComparisonResult]) {
    let mut families: BTreeMap<_, Vec<(usize, f64)>> = BTreeMap::new();
    for (index, result) in results.iter().enumerate() {
        if let Ok(p) = result.found.p {
            families
                .entry((result.measure.clone(), result.family.clone(), result.test))
                .or_default()
                .push((index, p));
        }
    }
    for family in families.into_values() {
        let (indices, p_values): (Vec<_>, Vec<_>) = family.into_iter().unzip();
        for (index, p) in indices.into_iter().zip(holm(&p_values)) {
            results[index].p_holm = Some(p);
        }
    }
}
