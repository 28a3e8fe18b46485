//! The tests of one measure for one comparison or factor.

use std::collections::BTreeSet;

use myogrid_core::Table;

use crate::anova::{repeated_measures_anova, welch_anova};
use crate::describe::Description;
use crate::design::{Cell, Design, pairs};
use crate::icc::intraclass_correlations;
use crate::result::{ComparisonResult, Family, TestKind};
use crate::significance::Test;
use crate::spec::{Comparison, ComparisonKind};
use crate::t_tests::slope;
use crate::t_tests::{one_sample_t, student_t, welch_t};
use crate::wilcoxon::wilcoxon;

/// The cells grouped by all their labels but one, each group under a cell that has those labels and all its rows.
pub(crate) fn strata<'a>(cells: &'a [Cell], factor: &str) -> Vec<(Cell, Vec<&'a Cell>)> {
    let mut strata: Vec<(Cell, Vec<&Cell>)> = Vec::new();
    for cell in cells.iter().filter(|cell| !cell.label(factor).is_empty()) {
        let labels: Vec<_> = cell.labels.iter().filter(|(name, _)| name != factor).cloned().collect();
        let place = strata.iter().position(|(fixed, _)| fixed.labels == labels).unwrap_or(strata.len());
        if place == strata.len() {
            strata.push((Cell { labels, rows: Vec::new() }, Vec::new()));
        }
        strata[place].0.rows.extend(&cell.rows);
        strata[place].1.push(cell);
    }
    strata.retain(|(_, members)| members.len() > 1);
    strata
}

/// The indices of every two of so many things, the lower first.
fn every_two(count: usize) -> impl Iterator<Item = [usize; 2]> {
    (0..count).flat_map(move |a| (a + 1..count).map(move |b| [a, b]))
}

/// The values of the subjects who have one in every cell, and the names of the other subjects in them.
pub(crate) fn complete(summary: &Table, measure: &str, cells: &[&Cell]) -> (Vec<Vec<f64>>, Vec<String>) {
    let by_cell: Vec<_> = cells.iter().map(|cell| cell.by_subject(summary, measure)).collect();
    let (mut complete, mut dropped) = (Vec::new(), Vec::new());
    for subject in cells.iter().flat_map(|cell| cell.subjects(summary)).collect::<BTreeSet<_>>() {
        match by_cell.iter().map(|values| values.get(&subject).copied()).collect() {
            Some(values) => complete.push(values),
            None => dropped.push(subject),
        }
    }
    (complete, dropped)
}

pub struct Tester<'a> {
    pub summary: &'a Table,
    pub measure: &'a str,
    pub family: Family,
    /// The column whose values are compared.
    pub factor: &'a str,
    pub results: &'a mut Vec<ComparisonResult>,
}

impl Tester<'_> {
    fn complete(&self, cells: &[&Cell]) -> (Vec<Vec<f64>>, Vec<String>) {
        complete(self.summary, self.measure, cells)
    }

    /// The subjects of independent groups who have no value.
    fn lacking(&self, cells: &[&Cell]) -> Vec<String> {
        cells.iter().flat_map(|cell| self.complete(&[cell]).1).collect()
    }

    fn subject_values(&self, cell: &Cell) -> Vec<f64> {
        cell.by_subject(self.summary, self.measure).into_values().collect()
    }

    /// A name such as `load: 3-0`.
    fn pair_name(&self, name: &str, pair: [&Cell; 2]) -> String {
        format!("{name}: {}-{}", pair[0].label(self.factor), pair[1].label(self.factor))
    }

    fn add(&mut self, name: &str, cells: &[&Cell], test: TestKind, found: Test, dropped: &[String]) {
        let result =
            ComparisonResult::new(self.measure, self.family.clone(), name, self.factor, cells, test, found);
        self.results.push(ComparisonResult { dropped: dropped.into(), ..result });
    }

    fn paired(&mut self, name: &str, pair: [&Cell; 2]) {
        let (values, dropped) = self.complete(&pair);
        let differences: Vec<_> = values.iter().map(|values| values[0] - values[1]).collect();
        self.add(name, &pair, TestKind::PairedT, one_sample_t(&differences), &dropped);
        if let Some(added) = self.results.last_mut() {
            added.reference = Description::of(&Vec::from_iter(values.iter().map(|values| values[1]))).mean;
        }
        self.add(name, &pair, TestKind::Wilcoxon, wilcoxon(&differences), &dropped);
    }

    /// Runs the protocol's comparison at `index`.
    pub fn compare(&mut self, design: &Design, index: usize, cells: &[Cell]) {
        let comparison = &design.spec.comparisons[index];
        // A lab may give each subject only one of the treatments.
        let is_between = || {
            design.spec.factor(self.factor).is_some()
                && !design.varies_within_subject(self.summary, self.factor)
        };
        match comparison.test {
            ComparisonKind::Paired => {
                if let [first, second] = &comparison.values[..] {
                    for pair in pairs(cells, self.factor, [first, second], &comparison.across) {
                        self.paired(&comparison.name, pair);
                    }
                }
            }
            ComparisonKind::Groups => self.groups(comparison, cells),
            ComparisonKind::Repeated if is_between() => self.groups(comparison, cells),
            ComparisonKind::Repeated => self.repeated(comparison, cells),
            ComparisonKind::Trend => self.trend(&comparison.name, cells),
            ComparisonKind::Icc => self.repeatability(&comparison.name, cells),
            // It has a layout of its own, and is tested as crossed factors.
            ComparisonKind::TwoWay => {}
        }
    }

    fn repeated(&mut self, comparison: &Comparison, cells: &[Cell]) {
        for (fixed, members) in strata(cells, self.factor) {
            let (values, dropped) = self.complete(&members);
            self.add(
                &comparison.name,
                &[&fixed],
                TestKind::RmAnova,
                repeated_measures_anova(&values),
                &dropped,
            );
            for [earlier, later] in every_two(members.len()).filter(|_| comparison.posthoc) {
                let pair = [members[later], members[earlier]];
                self.paired(&self.pair_name(&comparison.name, pair), pair);
            }
        }
    }

    fn trend(&mut self, name: &str, cells: &[Cell]) {
        for (fixed, members) in strata(cells, self.factor) {
            let numbers: Option<Vec<f64>> =
                members.iter().map(|cell| cell.label(self.factor).parse().ok()).collect();
            if let Some(x) = numbers {
                let (values, dropped) = self.complete(&members);
                let slopes: Vec<_> = values.iter().map(|y| slope(&x, y)).collect();
                self.add(name, &[&fixed], TestKind::TrendT, one_sample_t(&slopes), &dropped);
            }
        }
    }

    fn groups(&mut self, comparison: &Comparison, cells: &[Cell]) {
        for (fixed, members) in strata(cells, self.factor) {
            let values = |cell: &&Cell| match comparison.independent {
                true => cell.rows.iter().filter_map(|&row| self.summary.number(self.measure, row)).collect(),
                false => self.subject_values(cell),
            };
            let groups: Vec<Vec<f64>> = members.iter().map(values).collect();
            if members.len() > 2 {
                self.add(
                    &comparison.name,
                    &[&fixed],
                    TestKind::WelchAnova,
                    welch_anova(&groups),
                    &self.lacking(&members),
                );
            }
            for [earlier, later] in every_two(members.len()) {
                let pair = [members[later], members[earlier]];
                let (name, dropped) = (self.pair_name(&comparison.name, pair), self.lacking(&pair));
                self.add(
                    &name,
                    &pair,
                    TestKind::StudentT,
                    student_t(&groups[later], &groups[earlier]),
                    &dropped,
                );
                self.add(&name, &pair, TestKind::WelchT, welch_t(&groups[later], &groups[earlier]), &dropped);
            }
        }
    }

    pub fn repeatability(&mut self, name: &str, cells: &[Cell]) {
        for (fixed, members) in strata(cells, self.factor) {
            let (values, dropped) = self.complete(&members);
            for (test, found) in
                [TestKind::Icc2, TestKind::Icc3].into_iter().zip(intraclass_correlations(&values))
            {
                self.add(name, &[&fixed], test, found, &dropped);
            }
        }
    }

    /// A factor of the study's own: every two of its values, and all together if there are more.
    pub fn compare_factor(&mut self, cells: &[Cell], is_within: bool) {
        for (fixed, members) in strata(cells, self.factor) {
            let groups: Vec<_> = members.iter().map(|cell| self.subject_values(cell)).collect();
            if members.len() > 2 && is_within {
                let (values, dropped) = self.complete(&members);
                self.add(
                    self.factor,
                    &[&fixed],
                    TestKind::RmAnova,
                    repeated_measures_anova(&values),
                    &dropped,
                );
            } else if members.len() > 2 {
                self.add(
                    self.factor,
                    &[&fixed],
                    TestKind::WelchAnova,
                    welch_anova(&groups),
                    &self.lacking(&members),
                );
            }
            for [a, b] in every_two(members.len()) {
                let pair = [members[a], members[b]];
                let name = self.pair_name(self.factor, pair);
                if is_within {
                    self.paired(&name, pair);
                } else {
                    self.add(
                        &name,
                        &pair,
                        TestKind::WelchT,
                        welch_t(&groups[a], &groups[b]),
                        &self.lacking(&pair),
                    );
                }
            }
        }
    }
}
