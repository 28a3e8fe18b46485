//! How often the mixed ANOVA and the mixed model find an effect in simulated studies that have none.

use myogrid_stats::{MixedModel, Sample, Test, mixed_anova};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;

const STUDIES: usize = 2000;

fn normal(random: &mut ChaCha8Rng) -> f64 {
    random.sample(StandardNormal)
}

/// Checks that each effect has p under 0.05 in 3 to 7.5 % of the studies. The standard error of that is 0.5 points.
fn check(name: &str, study: impl Fn(&mut ChaCha8Rng) -> Option<[Test; 3]>) {
    let mut random = ChaCha8Rng::seed_from_u64(17);
    let fitted: Vec<_> = (0..STUDIES).filter_map(|_| study(&mut random)).collect();
    assert!(fitted.len() >= STUDIES * 99 / 100, "{name}: only {} were fitted", fitted.len());
    let rates = [0, 1, 2].map(|effect| {
        100.0 * fitted.iter().filter(|tests| tests[effect].p.is_ok_and(|p| p < 0.05)).count() as f64
            / fitted.len() as f64
    });
    println!("{name}: {rates:.1?} %");
    assert!(rates.iter().all(|rate| (3.0..=7.5).contains(rate)), "{name}: {rates:?}");
}

fn effects(samples: &[Sample], levels: [usize; 2]) -> Option<[Test; 3]> {
    let model = MixedModel::fit(samples, ["a", "b"], levels).ok()?;
    Some([model.main_effect(0), model.main_effect(1), model.interaction()])
}

fn sample(subject: usize, item: usize, levels: [usize; 2], value: f64) -> Sample {
    Sample { subject: subject.to_string(), item: item.to_string(), levels, value }
}

#[test]
fn unequal_groups_whose_values_drift() {
    check("mixed ANOVA", |random| {
        let mut subject = |_| {
            let mut value = 2.0 * normal(random);
            let step = |_| {
                value += normal(random);
                value
            };
            (0..4).map(step).collect()
        };
        Some(mixed_anova(&[7, 11].map(|size| (0..size).map(&mut subject).collect())))
    });
}

#[test]
fn unequal_groups_with_missed_visits() {
    check("groups", |random| {
        let mut samples = Vec::new();
        for subject in 0..18 {
            let own = 2.0 * normal(random);
            for time in 0..4 {
                let seen = sample(subject, 0, [usize::from(subject < 7), time], own + normal(random));
                samples.extend(random.random_bool(0.85).then_some(seen));
            }
        }
        effects(&samples, [2, 4])
    });
}

#[test]
fn a_crossover_whose_visits_differ() {
    for between_visits in [0.0, 0.7, 1.5] {
        check(&format!("crossover, visits' SD {between_visits}"), |random| {
            let mut samples = Vec::new();
            for subject in 0..12 {
                let own = 2.0 * normal(random);
                for treatment in 0..if subject == 0 { 1 } else { 2 } {
                    let visit = own + between_visits * normal(random);
                    samples.extend(
                        (0..3).map(|time| sample(subject, 0, [treatment, time], visit + normal(random))),
                    );
                }
            }
            effects(&samples, [2, 3])
        });
    }
}

#[test]
fn items_that_share_their_recording() {
    check("items", |random| {
        let mut samples = Vec::new();
        for subject in 0..12 {
            let (own, items) = (2.0 * normal(random), [(); 5].map(|()| normal(random)));
            for time in 0..2 {
                let recording = own + normal(random);
                for (item, offset) in items.iter().enumerate() {
                    samples.push(sample(
                        subject,
                        item,
                        [subject % 2, time],
                        recording + offset + normal(random),
                    ));
                }
            }
        }
        effects(&samples, [2, 2])
    });
}
