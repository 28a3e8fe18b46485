//! Runs a design's comparisons on the summary, and corrects each family of tests.

use std::collections::BTreeMap;

use myogrid_core::Table;

use crate::design::Design;
use crate::result::{ComparisonResult, Family};
use crate::significance::holm;
use crate::tester::Tester;

/// A factor with more values than this is a covariate, such as age, unless the study asks to compare it.
const MAX_GROUPS: usize = 6;

/// Whether a factor divides the subjects into a few groups, two or more of which have several.
fn is_grouping(design: &Design, summary: &Table, factor: &String) -> bool {
    let groups = design.cells(summary, std::slice::from_ref(factor));
    let named = groups.iter().filter(|group| !group.label(factor).is_empty());
    let sizes: Vec<_> = named.map(|group| group.subjects(summary).len()).collect();
    !design.varies_within_subject(summary, factor)
        && sizes.len() <= MAX_GROUPS
        && sizes.iter().filter(|&&size| size > 1).count() > 1
}

/// The study's own factors that are compared, less those that the protocol compares itself.
fn compared_factors<'a>(design: &'a Design, summary: &Table) -> Vec<&'a String> {
    let spec = &design.spec;
    let is_source = |factor: &String| spec.factors.iter().any(|made| made.from.as_ref() == Some(factor));
    let mut factors: Vec<_> = match &design.compared {
        Some(named) => named.iter().collect(),
        None => design
            .factors
            .iter()
            .filter(|factor| is_grouping(design, summary, factor) && !is_source(factor))
            .collect(),
    };
    factors.retain(|&factor| {
        spec.factor(factor).is_none()
            || spec.comparisons.iter().all(|comparison| comparison.factor != *factor)
    });
    factors
}

/// Every test of every measure.
pub fn run_comparisons(design: &Design, summary: &Table) -> Vec<ComparisonResult> {
    let pooled_columns = design.cell_columns(summary, false);
    let mut by_factor = Vec::new();
    for factor in compared_factors(design, summary) {
        let is_within = pooled_columns.contains(factor) && design.varies_within_subject(summary, factor);
        by_factor.push((factor, design.cells(summary, &design.columns_with(summary, &[factor])), is_within));
    }
    let comparisons = &design.spec.comparisons;
    let columns: Vec<_> =
        comparisons.iter().map(|comparison| design.columns_with(summary, &comparison.factors())).collect();

    let mut all = Vec::new();
    for column in summary.columns().iter().filter(|column| column.is_measure()) {
        let measure = column.name();
        for (index, comparison) in comparisons.iter().enumerate() {
            let (family, factor) = (Family::Comparison(index), &comparison.factor);
            let cells = design.cells_of(summary, &columns[index], column);
            Tester { summary, measure, family, factor, results: &mut all }.compare(design, index, cells);
        }
        for (factor, cells, is_within) in &by_factor {
            let family = Family::Factor((*factor).clone());
            Tester { summary, measure, family, factor, results: &mut all }.compare_factor(cells, *is_within);
        }
    }
    correct(&mut all);
    all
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
