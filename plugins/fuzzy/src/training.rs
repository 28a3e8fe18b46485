//! Fits both networks to a study's results.

use std::collections::BTreeSet;

use myogrid_dsp::anfis::{self, Example, Shape};
use myogrid_dsp::fit::line;
use myogrid_dsp::order::mean;
use myogrid_sdk::{Result, Table, ensure};
use rand::SeedableRng;
use rand::seq::SliceRandom;

use crate::inputs::{DESCRIPTORS, period_means};
use crate::model::{FORMAT, Fitted, KIND, Model, Score, scaled, unscaled};

/// The test and validation sets get one subject each from this many.
const FEWEST_SUBJECTS: usize = 5;
/// More examples than this only slow the fit of a few dozen parameters; every test example is scored.
const MOST_EXAMPLES: usize = 4000;
/// The points that a model file keeps for each figure.
const KEPT_POINTS: usize = 200;

/// One analysed window.
#[derive(Debug, Clone)]
pub struct Window {
    /// Who was recorded.
    pub subject: String,
    /// Its start and end, in seconds.
    pub times: (f64, f64),
    /// Its epochs, with `time`, `mnf` and the columns of `fuzzy-inputs`.
    pub epochs: Table,
    /// Its fatigue index in %/s, if it is a whole exercise.
    pub index: Option<f64>,
    /// Whether it is simulated.
    pub simulated: bool,
}

/// How to train.
#[derive(Debug, Clone)]
pub struct Settings {
    /// Chooses the split; nothing else is random.
    pub seed: u64,
    /// The most training epochs of each network.
    pub epochs: [usize; 2],
    /// Training stops after so many epochs with no better validation error.
    pub patience: usize,
}

impl Window {
    /// The time, inputs and MNF of each epoch that has them all.
    fn examples(&self) -> impl Iterator<Item = (f64, Example)> {
        (0..self.epochs.rows()).filter_map(|row| {
            let number = |name: &str| self.epochs.number(name, row);
            Some((number("time")?, (vec![number(DESCRIPTORS[0])?, number(DESCRIPTORS[1])?], number("mnf")?)))
        })
    }
}

/// Splits the subjects 60/20/20 and trains. `tell` gets the network (0 or 1) and its training epoch.
///
/// The second network is left out unless every set has a whole exercise, and the training set five.
pub fn train(windows: &[Window], settings: &Settings, tell: &dyn Fn(usize, usize)) -> Result<Model> {
    let windows: Vec<_> = windows.iter().filter(|window| window.examples().next().is_some()).collect();
    let subjects: BTreeSet<_> = windows.iter().map(|window| window.subject.clone()).collect();
    ensure!(
        subjects.len() >= FEWEST_SUBJECTS,
        "a split by subject needs {FEWEST_SUBJECTS} subjects with `mnf` over epochs, and there are {}; add recordings",
        subjects.len()
    );
    let mut subjects = Vec::from_iter(subjects);
    subjects.shuffle(&mut rand_chacha::ChaCha8Rng::seed_from_u64(settings.seed));
    let fifth = (subjects.len() as f64 / 5.0).round() as usize;
    let [test, validation] = [(); 2].map(|()| subjects.split_off(subjects.len() - fifth));
    let mut subjects = [subjects, validation, test];
    subjects.iter_mut().for_each(|set| set.sort());
    let sets = |examples: &dyn Fn(&Window) -> Vec<Example>| {
        subjects.each_ref().map(|set| {
            windows.iter().filter(|w| set.contains(&w.subject)).flat_map(|w| examples(w)).collect::<Vec<_>>()
        })
    };

    let epochs = sets(&|window| window.examples().map(|(_, example)| example).collect());
    let frequency = fit(&[Shape::Gaussian, Shape::Bell], &epochs, settings, 0, tell)?;
    let exercises = {
        let predict = frequency.predictor();
        sets(&|window| {
            let course: Vec<_> =
                window.examples().map(|(time, (inputs, _))| (time, predict(&inputs))).collect();
            let (from, to) = window.times;
            // Three frequencies cannot tell how long the exercise took, so the network learns the change over all of it.
            Vec::from_iter(
                period_means(&course, from, to).ok().zip(window.index.map(|index| index * (to - from))),
            )
        })
    };
    let is_enough = exercises[0].len() >= 5 && exercises.iter().all(|set| !set.is_empty());
    let shapes = [Shape::Gaussian, Shape::Bell, Shape::Gaussian];
    Ok(Model {
        kind: KIND.into(),
        format: FORMAT,
        simulated: windows.iter().any(|window| window.simulated),
        seed: settings.seed,
        epoch_length: windows[0].epochs.number("epoch_length", 0).ok_or("the epochs have no length")?,
        index: is_enough.then(|| fit(&shapes, &exercises, settings, 1, tell)).transpose()?,
        subjects,
        frequency,
    })
}

fn thinned<T>(items: &[T], most: usize) -> impl Iterator<Item = &T> {
    items.iter().step_by(items.len().div_ceil(most).max(1))
}

fn fit(
    shapes: &[Shape],
    [training, validation, test]: &[Vec<Example>; 3],
    settings: &Settings,
    number: usize,
    tell: &dyn Fn(usize, usize),
) -> Result<Fitted> {
    let range = |value: &dyn Fn(&Example) -> f64| {
        training
            .iter()
            .map(value)
            .fold([f64::INFINITY, f64::NEG_INFINITY], |[low, high], x| [low.min(x), high.max(x)])
    };
    let input_ranges: Vec<_> = (0..shapes.len()).map(|k| range(&|example| example.0[k])).collect();
    let output_range = range(&|example| example.1);
    ensure!(
        input_ranges.iter().chain([&output_range]).all(|[low, high]| low < high),
        "the training subjects' values do not vary, so there is nothing to learn"
    );
    let scale = |(inputs, output): &Example| -> Example {
        (
            inputs.iter().zip(&input_ranges).map(|(&x, &range)| scaled(x, range)).collect(),
            scaled(*output, output_range),
        )
    };
    let [training, validation] =
        [training, validation].map(|set| thinned(set, MOST_EXAMPLES).map(scale).collect::<Vec<_>>());
    let (epochs, tell) = (settings.epochs[number], |epoch| tell(number, epoch));
    let trained = anfis::train(shapes, [&training, &validation], epochs, settings.patience, &tell)?;
    let linear = anfis::linear_fit(&training)?;

    let point = |(inputs, output): Example| {
        [output, trained.network.predict(&inputs), anfis::plane(&linear, &inputs)]
            .map(|y| unscaled(y, output_range))
    };
    let points: Vec<_> = test.iter().map(scale).map(point).collect();
    let score = |k: usize| Score {
        n: points.len(),
        r: line(&points.iter().map(|point| (point[0], point[k])).collect::<Vec<_>>())
            .and_then(|line| line.r)
            .ok(),
        rmse: mean(points.iter().map(|point| (point[k] - point[0]).powi(2))).sqrt(),
    };
    let span = output_range[1] - output_range[0];
    let curve: Vec<_> =
        (1..).zip(&trained.errors).map(|(epoch, e)| [f64::from(epoch), span * e[0], span * e[1]]).collect();
    Ok(Fitted {
        test: score(1),
        linear_test: score(2),
        learning_curve: thinned(&curve, KEPT_POINTS).copied().collect(),
        test_points: thinned(&points, KEPT_POINTS).copied().collect(),
        input_ranges,
        output_range,
        memberships: trained.network.memberships,
        consequents: trained.network.consequents,
        best_epoch: trained.best_epoch,
    })
}
