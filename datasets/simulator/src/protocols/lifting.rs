//! `lifting`: the published drops by age group and muscle, each reached by a course that levels off at one shift point.

use myogrid_core::Result;
use myogrid_dsp::order::mean;
use rand::RngExt;

use super::noise::{Activity, synthesise};
use super::{ProtocolDemo, Take, recording};
use crate::{Random, normal};

pub const DEMO: ProtocolDemo = ProtocolDemo {
    protocol: "lifting",
    subjects: 18,
    settings: "",
    headers: ["muscle,age", "true_drop,true_shift"],
    record: |_, index, random| record(index, random),
};

const RATE: f64 = 2000.0;
const SECONDS: f64 = 900.0;
/// Each age group's first year, and its drops in % for biceps and triceps.
const DROPS: [(u32, [f64; 2]); 3] = [(20, [22.5, 23.5]), (30, [35.0, 36.0]), (40, [41.0, 42.5])];

fn record(index: usize, random: &mut Random) -> Result<Vec<Take>> {
    let (first_year, drops) = DROPS[index % 3];
    let (age, own) = (first_year + random.random_range(0..10), 1.5 * normal(random));
    let take = |(muscle, usual): (&str, f64)| {
        let drop = usual + own + 0.4 * normal(random);
        let (initial, shape) = (105.0 + 8.0 * normal(random), random.random_range(3.0..6.0));
        let shift: f64 = random.random_range(0.35..0.6);
        let fall = |share: f64| share.min(shift) + 0.1 * (share - shift).max(0.0);
        let over_period =
            |period: f64| mean((0..300).map(|k| fall((period + (f64::from(k) + 0.5) / 300.0) / 3.0)));
        let depth = drop / (100.0 * over_period(2.0) - (100.0 - drop) * over_period(0.0));
        let emg = synthesise(random, RATE, SECONDS, |time| Activity {
            rms: 150.0 + 60.0 * time / SECONDS,
            mnf: initial * (1.0 - depth * fall(time / SECONDS)),
            shape,
        });
        Ok(Take {
            name: muscle.into(),
            recording: recording(RATE, &["EMG"], emg, &["beginning", "middle", "final"])?,
            labels: format!("{muscle},{age}"),
            truth: vec![format!("{drop:.2},{:.1}", shift * SECONDS)],
        })
    };
    ["biceps", "triceps"].into_iter().zip(drops).map(take).collect()
}
