//! Chooses a mixed model for one or two crossed factors, and tests its effects.

use std::collections::{BTreeMap, BTreeSet};

use nalgebra::DVector;

use crate::anova::f_test;
use crate::reml::{Fit, Observation};
use crate::significance::Test;
use crate::t_tests::t_test;

/// A further variance must lower the REML criterion by this much to lower Akaike's criterion.
const AIC_PENALTY: f64 = 2.0;

/// One subject's value in one cell, or that of one of their items.
#[derive(Debug, Clone)]
pub struct Sample {
    /// Whose it is.
    pub subject: String,
    /// The item, such as a motor unit; empty if the value is the subject's own.
    pub item: String,
    /// The place of its value of the first factor, and of the second.
    pub levels: [usize; 2],
    /// In the measure's unit.
    pub value: f64,
}

/// A linear mixed model of two crossed factors, the first of which may have a single level.
#[derive(Debug, Clone)]
pub struct MixedModel {
    fit: Fit,
    levels: [usize; 2],
    subjects: usize,
    /// What has a random intercept, such as `subject:item`.
    intercepts: Vec<String>,
}

/// The places in an observation's `groups`.
const SUBJECT: usize = 0;
const ITEM: usize = 1;
const CELL: usize = 2;
const FIRST_FACTOR: usize = 3;
const SECOND_FACTOR: usize = 4;

fn observations(samples: &[Sample], columns: usize) -> Vec<Vec<Observation>> {
    let mut subjects: BTreeMap<&str, (BTreeMap<&str, usize>, Vec<Observation>)> = BTreeMap::new();
    for Sample { subject, item, levels: [a, b], value } in samples {
        let (items, own) = subjects.entry(subject).or_default();
        let (next, cell) = (items.len(), a * columns + b);
        let groups = vec![0, *items.entry(item).or_insert(next), cell, *a, *b];
        own.push(Observation { cell, groups, value: *value });
    }
    subjects.into_values().map(|(_, own)| own).collect()
}

impl MixedModel {
    /// Fits the samples, given the factors' names and their numbers of levels.
    ///
    /// Each subject has a random intercept, and so has each item. Values of one visit or one recording may be more
    /// alike than that allows, which would make differences look surer than they are. So each of those gets an intercept
    /// too, where that lowers Akaike's criterion.
    pub fn fit(samples: &[Sample], names: [&str; 2], levels: [usize; 2]) -> Result<Self, &'static str> {
        let (subjects, cells) = (observations(samples, levels[1]), levels[0] * levels[1]);
        let varies = |place: usize| {
            subjects
                .iter()
                .any(|own| own.iter().map(|seen| seen.groups[place]).collect::<BTreeSet<_>>().len() > 1)
        };
        let mut intercepts = vec![SUBJECT];
        let mut candidates = Vec::new();
        if varies(ITEM) {
            intercepts.push(ITEM);
            candidates.push(CELL);
        }
        if varies(FIRST_FACTOR) {
            candidates.extend([FIRST_FACTOR, SECOND_FACTOR]);
        }
        // Items that are each seen once cannot be told from the residual.
        let mut fit = Fit::new(&subjects, cells, &intercepts).or_else(|reason| match intercepts.pop() {
            Some(ITEM) => Fit::new(&subjects, cells, &intercepts),
            _ => Err(reason),
        })?;
        loop {
            let with = |&extra: &usize| {
                Some((extra, Fit::new(&subjects, cells, &[&intercepts[..], &[extra]].concat()).ok()?))
            };
            let best =
                candidates.iter().filter_map(with).min_by(|a, b| a.1.criterion.total_cmp(&b.1.criterion));
            let Some((extra, better)) =
                best.filter(|(_, other)| other.criterion < fit.criterion - AIC_PENALTY)
            else {
                break;
            };
            fit = better;
            intercepts.push(extra);
            candidates.retain(|&candidate| candidate != extra);
        }
        let name = |place: usize| match place {
            SUBJECT => "subject".into(),
            ITEM => "subject:item".into(),
            CELL if levels[0] > 1 => format!("subject:{}:{}", names[0], names[1]),
            FIRST_FACTOR => format!("subject:{}", names[0]),
            _ => format!("subject:{}", names[1]),
        };
        Ok(Self {
            fit,
            levels,
            subjects: subjects.len(),
            intercepts: intercepts.into_iter().map(name).collect(),
        })
    }

    /// Its random part as R's lme4 writes it, such as `(1|subject)`.
    pub fn random_part(&self) -> String {
        Vec::from_iter(self.intercepts.iter().map(|name| format!("(1|{name})"))).join(" + ")
    }

    /// What to say of the fit if it is singular; otherwise empty.
    pub fn warning(&self) -> String {
        let variances = self.intercepts.iter().zip(self.fit.variances.iter().skip(1));
        let none: Vec<_> =
            variances.filter(|(_, variance)| **variance == 0.0).map(|(name, _)| name.as_str()).collect();
        if none.is_empty() {
            return String::new();
        }
        format!(
            "singular fit: the variance of `{}` is estimated as zero, so the test is as if without it",
            none.join("` and `")
        )
    }

    /// A weighted sum of the cells' means, given each one's levels and weight.
    fn weights(&self, terms: impl IntoIterator<Item = ([usize; 2], f64)>) -> DVector<f64> {
        let mut weights = DVector::zeros(self.levels[0] * self.levels[1]);
        terms.into_iter().for_each(|([a, b], weight)| weights[a * self.levels[1] + b] += weight);
        weights
    }

    fn estimated(&self, weights: &DVector<f64>) -> Test {
        let (estimate, error, df) = self.fit.contrast(weights);
        t_test(self.subjects, estimate, error, df, estimate / self.fit.variances.sum().sqrt())
    }

    /// A cell's marginal mean, with its interval.
    pub fn mean(&self, levels: [usize; 2]) -> Test {
        self.estimated(&self.weights([(levels, 1.0)]))
    }

    /// The first cell's mean less the second's. The effect is that over the model's total SD.
    pub fn difference(&self, first: [usize; 2], second: [usize; 2]) -> Test {
        self.estimated(&self.weights([(first, 1.0), (second, -1.0)]))
    }

    /// The type III test of some contrasts. A single one is also the test's estimate.
    fn joint(&self, contrasts: &[DVector<f64>]) -> Test {
        let (q, (f, df2)) = (contrasts.len() as f64, self.fit.joint(contrasts));
        let mut test = f_test(self.subjects, f, q, df2, f * q / (f * q + df2));
        if let [only] = contrasts {
            Test { estimate: test.estimate, interval: test.interval, .. } = self.estimated(only);
        }
        test
    }

    /// The main effect of the first factor (0) or the second (1), with the other's levels weighted equally.
    pub fn main_effect(&self, factor: usize) -> Test {
        let others = self.levels[1 - factor];
        let cell = |own: usize, other: usize| if factor == 0 { [own, other] } else { [other, own] };
        let against_first = |own: usize| {
            let share = 1.0 / others as f64;
            self.weights((0..others).flat_map(|other| [(cell(own, other), share), (cell(0, other), -share)]))
        };
        self.joint(&Vec::from_iter((1..self.levels[factor]).map(against_first)))
    }

    /// The interaction of the two factors.
    pub fn interaction(&self) -> Test {
        let mut contrasts = Vec::new();
        for a in 1..self.levels[0] {
            for b in 1..self.levels[1] {
                contrasts.push(self.weights([([a, b], 1.0), ([a, 0], -1.0), ([0, b], -1.0), ([0, 0], 1.0)]));
            }
        }
        self.joint(&contrasts)
    }
}
