//! Tests two crossed factors, or one with repeated measures: by ANOVA, and by a mixed model that keeps every subject.

use std::collections::{BTreeMap, BTreeSet};

use myogrid_core::Table;

use crate::anova::{mixed_anova, repeated_measures_anova, two_way_repeated_measures_anova};
use crate::describe::mean;
use crate::design::Cell;
use crate::mixed_model::{MixedModel, Sample};
use crate::result::{ComparisonResult, Family, MarginalMean, TestKind, Tests};
use crate::rounding::rounded_as_stored;
use crate::significance::Test;

/// For each row of the summary, the names and values of its items, such as motor units.
pub type Items = Vec<Vec<(String, f64)>>;

/// The time that a model takes grows with the cube of a subject's number of values.
const MAX_VALUES_OF_SUBJECT: usize = 150;

/// The cells of one test: a row for each level of the first factor, and a column for each level of the second.
#[derive(Debug, Clone)]
pub(crate) struct Layout {
    /// The first factor's name, which is empty if there is only the second.
    pub factors: [String; 2],
    pub levels: [Vec<String>; 2],
    /// What is held fixed.
    pub fixed: Vec<(String, String)>,
    /// The rows of the summary in each cell, with the second factor changing fastest.
    pub cells: Vec<Vec<usize>>,
}

/// The tests of one measure in one layout.
pub(crate) struct Crossed<'a> {
    pub summary: &'a Table,
    pub measure: &'a str,
    pub items: Option<&'a Items>,
    pub layout: &'a Layout,
    /// The comparison's name, such as `group×condition`.
    pub name: &'a str,
    /// The protocol's comparison that asks for it, if one does.
    pub comparison: Option<usize>,
    pub tests: &'a mut Tests,
}

impl Crossed<'_> {
    fn size(&self) -> [usize; 2] {
        [0, 1].map(|factor| self.layout.levels[factor].len())
    }

    fn cell(&self, [a, b]: [usize; 2]) -> Cell {
        let Layout { factors, levels, fixed, cells } = self.layout;
        let own = [(&factors[0], &levels[0][a]), (&factors[1], &levels[1][b])];
        let own = own
            .into_iter()
            .filter(|(name, _)| !name.is_empty())
            .map(|(name, value)| (name.clone(), value.clone()));
        Cell {
            labels: fixed.iter().cloned().chain(own).collect(),
            rows: cells[a * levels[1].len() + b].clone(),
        }
    }

    fn places(&self) -> impl Iterator<Item = [usize; 2]> + use<> {
        let [rows, columns] = self.size();
        (0..rows).flat_map(move |a| (0..columns).map(move |b| [a, b]))
    }

    /// Each listed subject's value in every cell.
    fn by_subject(&self) -> BTreeMap<String, Vec<Option<f64>>> {
        let mut all = BTreeMap::new();
        let empty = vec![None; self.layout.cells.len()];
        for (index, place) in self.places().enumerate() {
            let cell = self.cell(place);
            let values = cell.by_subject(self.summary, self.measure);
            for subject in cell.subjects(self.summary) {
                let value = values.get(&subject).copied();
                all.entry(subject).or_insert_with(|| empty.clone())[index] = value;
            }
        }
        all
    }

    /// Whether no subject is at two levels of a factor.
    fn is_between(&self, factor: usize) -> bool {
        let mut seen = BTreeMap::new();
        self.places().zip(&self.layout.cells).all(|(place, rows)| {
            rows.iter().all(|&row| {
                *seen.entry(self.summary.text("subject", row)).or_insert(place[factor]) == place[factor]
            })
        })
    }

    /// The row of the interaction or the only factor (`None`), or of one main effect.
    fn result(&self, effect: Option<usize>, test: TestKind, found: Test) -> ComparisonResult {
        let factors = &self.layout.factors;
        let comparison =
            effect.map_or(self.name.into(), |factor| format!("{} ({})", self.name, factors[factor]));
        let family = match (self.comparison, effect) {
            (Some(index), None) => Family::Comparison(index),
            (Some(index), Some(factor)) => Family::MainEffect(index, factors[factor].clone()),
            (None, None) => Family::Crossed(factors.clone()),
            (None, Some(factor)) => Family::CrossedMainEffect(factors.clone(), factor),
        };
        let fixed = Cell { labels: self.layout.fixed.clone(), rows: Vec::new() };
        let factor = &factors[effect.unwrap_or(usize::from(factors[0].is_empty()))];
        ComparisonResult::new(self.measure, family, &comparison, factor, &[&fixed], test, found)
    }

    /// Tests the subjects who have every value.
    pub fn anova(&mut self) {
        let (by_subject, size) = (self.by_subject(), self.size());
        let between = [0, 1].map(|factor| size[factor] > 1 && self.is_between(factor));
        let mut groups = Vec::new();
        let grouping = between.iter().position(|&is_between| is_between);
        for group in 0..grouping.map_or(1, |factor| size[factor]) {
            let is_own = |place: &[usize; 2]| grouping.is_none_or(|factor| place[factor] == group);
            let complete = |values: &Vec<Option<f64>>| -> Option<Vec<f64>> {
                self.places()
                    .zip(values)
                    .filter(|(place, _)| is_own(place))
                    .map(|(_, value)| *value)
                    .collect()
            };
            groups.push(Vec::from_iter(
                by_subject.iter().filter_map(|(subject, values)| Some((subject, complete(values)?))),
            ));
        }
        let kept: BTreeSet<_> = groups.iter().flatten().map(|(subject, _)| *subject).collect();
        let dropped: Vec<_> = by_subject.keys().filter(|subject| !kept.contains(subject)).cloned().collect();
        let groups: Vec<Vec<Vec<f64>>> =
            groups.into_iter().map(|group| group.into_iter().map(|(_, values)| values).collect()).collect();
        let (test, found) = match between {
            [true, true] if self.comparison.is_none() => return,
            [true, true] => {
                let reason =
                    "it needs a factor that is repeated within subjects, and both of these make groups";
                (TestKind::MixedAnova, vec![(None, Test::without_p(by_subject.len(), None, reason))])
            }
            [false, true] if size[0] == 1 => return,
            _ if size[0] == 1 => (TestKind::RmAnova, vec![(None, repeated_measures_anova(&groups[0]))]),
            [false, false] => {
                let found = two_way_repeated_measures_anova(&groups[0], size[1]);
                (TestKind::RmAnova2, [Some(0), Some(1), None].into_iter().zip(found).collect())
            }
            [is_first, _] => {
                let effects = if is_first { [Some(0), Some(1), None] } else { [Some(1), Some(0), None] };
                (TestKind::MixedAnova, effects.into_iter().zip(mixed_anova(&groups)).collect())
            }
        };
        for (effect, found) in found {
            let result = ComparisonResult { dropped: dropped.clone(), ..self.result(effect, test, found) };
            self.tests.results.push(result);
        }
    }

    /// The items' values, each averaged over its repeats, or else the subjects'.
    fn samples(&self) -> Vec<Sample> {
        if let Some(items) = self.items {
            let mut repeats: BTreeMap<_, Vec<f64>> = BTreeMap::new();
            for (levels, rows) in self.places().zip(&self.layout.cells) {
                for &row in rows {
                    for (item, value) in &items[row] {
                        let key = (self.summary.text("subject", row), levels, item);
                        repeats.entry(key).or_default().push(rounded_as_stored(*value));
                    }
                }
            }
            let samples = Vec::from_iter(repeats.into_iter().map(|((subject, levels, item), values)| {
                Sample { subject: subject.into(), item: item.clone(), levels, value: mean(&values) }
            }));
            if samples.chunk_by(|a, b| a.subject == b.subject).all(|own| own.len() <= MAX_VALUES_OF_SUBJECT) {
                return samples;
            }
        }
        let mut samples = Vec::new();
        for (subject, values) in self.by_subject() {
            for (levels, value) in self.places().zip(values) {
                samples.extend(value.map(|value| Sample {
                    subject: subject.clone(),
                    item: String::new(),
                    levels,
                    value,
                }));
            }
        }
        samples
    }

    /// Adds a mixed model's tests, marginal means and contrasts.
    pub fn mixed_model(&mut self) {
        let (samples, size, [first, second]) = (self.samples(), self.size(), &self.layout.factors);
        if [0, 1].iter().all(|&factor| self.is_between(factor)) {
            return;
        }
        let model = match MixedModel::fit(&samples, [first, second], size) {
            Ok(model) => model,
            Err(reason) => {
                let subjects: BTreeSet<_> = samples.iter().map(|sample| &sample.subject).collect();
                let result = self.result(None, TestKind::Lmm, Test::without_p(subjects.len(), None, reason));
                return self.tests.results.push(result);
            }
        };
        let mut results = match size[0] {
            1 => vec![self.result(None, TestKind::Lmm, model.main_effect(1))],
            _ => vec![
                self.result(Some(0), TestKind::Lmm, model.main_effect(0)),
                self.result(Some(1), TestKind::Lmm, model.main_effect(1)),
                self.result(None, TestKind::Lmm, model.interaction()),
            ],
        };
        let subjects_in = |places: &[[usize; 2]]| {
            let own = samples.iter().filter(|sample| places.contains(&sample.levels));
            own.map(|sample| &sample.subject).collect::<BTreeSet<_>>().len()
        };
        let changes = self.places().filter(|place| place[1] > 0).map(|[a, b]| (1, [a, b], [a, 0]));
        let groups = self.places().flat_map(|[a, b]| (0..a).map(move |earlier| (0, [a, b], [earlier, b])));
        // Two levels of one factor have their contrast in the factor's own row.
        for (factor, later, earlier) in changes.chain(groups).filter(|_| size != [1, 2]) {
            let (factors, levels) = (&self.layout.factors, &self.layout.levels[factor]);
            let name = format!("{}: {}-{}", self.name, levels[later[factor]], levels[earlier[factor]]);
            let (family, cells) =
                (Family::Contrasts(factors.clone(), factor), [later, earlier].map(|place| self.cell(place)));
            let found = Test { n: subjects_in(&[later, earlier]), ..model.difference(later, earlier) };
            let result = ComparisonResult::new(
                self.measure,
                family,
                &name,
                &factors[factor],
                &cells.each_ref(),
                TestKind::Lmm,
                found,
            );
            results.push(ComparisonResult { reference: model.mean(earlier).estimate, ..result });
        }
        let fixed_part = if size[0] == 1 { second.clone() } else { format!("{first} * {second}") };
        let formula = format!("{} ~ {fixed_part} + {}", self.measure, model.random_part());
        for result in results {
            self.tests.results.push(ComparisonResult {
                model: formula.clone(),
                warning: model.warning(),
                ..result
            });
        }
        for place in self.places() {
            self.tests.means.push(MarginalMean {
                measure: self.measure.into(),
                comparison: self.name.into(),
                labels: self.cell(place).labels,
                found: Test { n: subjects_in(&[place]), ..model.mean(place) },
            });
        }
    }
}
