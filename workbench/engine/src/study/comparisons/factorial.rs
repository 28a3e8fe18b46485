//! The comparisons of designs with several factors: post-hoc pairs, groups, two-way ANOVA and repeatability.

use myogrid_stats as stats;

use super::{Cell, Comparison, Tester, families};

/// Every two members, the later first, under a name such as `load: 3-0`.
fn named_pairs<'a>(comparison: &Comparison, members: &[&'a Cell]) -> Vec<(String, [&'a Cell; 2])> {
    let pairs =
        (0..members.len()).flat_map(|a| (a + 1..members.len()).map(move |b| [members[b], members[a]]));
    let name = |pair: [&Cell; 2]| {
        format!(
            "{}: {}-{}",
            comparison.name,
            pair[0].label(&comparison.factor),
            pair[1].label(&comparison.factor)
        )
    };
    pairs.map(|pair| (name(pair), pair)).collect()
}

impl Tester<'_> {
    pub(super) fn post_hoc(&mut self, comparison: &Comparison, members: &[&Cell]) {
        for (name, pair) in named_pairs(comparison, members) {
            self.paired((&name, &comparison.factor), pair);
        }
    }

    pub(super) fn groups(&mut self, comparison: &Comparison, cells: &[Cell]) {
        let (summary, measure, factor) = (self.summary, self.measure, comparison.factor.as_str());
        let values = |cell: &Cell| -> Vec<f64> {
            match comparison.independent {
                true => cell.rows.iter().filter_map(|&row| summary.number(measure, row)).collect(),
                false => cell.by_subject(summary, measure).into_values().collect(),
            }
        };
        for (fixed, members) in families(cells, factor) {
            let lacking = |tester: &Self, cells: &[&Cell]| -> Vec<String> {
                cells.iter().flat_map(|cell| tester.complete(&[cell]).1).collect()
            };
            if members.len() > 2 {
                let found = stats::welch_anova(&members.iter().map(|cell| values(cell)).collect::<Vec<_>>());
                self.add(
                    (&comparison.name, factor),
                    &[&fixed],
                    "welch-anova",
                    found,
                    &lacking(self, &members),
                );
            }
            for (name, pair) in named_pairs(comparison, &members) {
                let ([a, b], dropped) = (pair.map(values), lacking(self, &pair));
                self.add((&name, factor), &pair, "student-t", stats::student_t(&a, &b), &dropped);
                self.add((&name, factor), &pair, "welch-t", stats::welch_t(&a, &b), &dropped);
            }
        }
    }

    pub(super) fn repeatability(&mut self, comparison: &Comparison, cells: &[Cell]) {
        for (fixed, members) in families(cells, &comparison.factor) {
            let (values, dropped) = self.complete(&members);
            for (test, found) in ["icc2", "icc3"].into_iter().zip(stats::intraclass_correlations(&values)) {
                self.add((&comparison.name, &comparison.factor), &[&fixed], test, found, &dropped);
            }
        }
    }

    /// The interaction takes the comparison's name, and each main effect adds its factor: `load×fatigue (load)`.
    pub(super) fn two_way(&mut self, comparison: &Comparison, by: &str, cells: &[Cell]) {
        let factor = comparison.factor.as_str();
        let rows = families(cells, by);
        let heads: Vec<_> = rows.iter().map(|(head, _)| head.clone()).collect();
        for (fixed, members) in families(&heads, factor) {
            let grid: Vec<_> =
                rows.iter().filter(|row| members.iter().any(|head| head.labels == row.0.labels)).collect();
            let levels = |row: &[&Cell]| row.iter().map(|cell| cell.label(by).to_owned()).collect::<Vec<_>>();
            let is_crossed = grid.iter().all(|row| levels(&row.1) == levels(&grid[0].1));
            let (values, dropped) =
                self.complete(&grid.iter().flat_map(|row| row.1.clone()).collect::<Vec<_>>());
            let found = stats::two_way_repeated_measures_anova(
                if is_crossed { &values } else { &[] },
                grid[0].1.len(),
            );
            let name = &comparison.name;
            let names = [format!("{name} ({factor})"), format!("{name} ({by})"), name.clone()];
            for (name, found) in names.iter().zip(found) {
                self.add((name, factor), &[&fixed], "rm-anova2", found, &dropped);
            }
        }
    }
}
