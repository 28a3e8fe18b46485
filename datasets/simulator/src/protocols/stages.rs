//! `exercise-stages`: the published mean slopes of men and women, with less spread so that few subjects show them.

use myogrid_core::Result;

use super::noise::{Activity, synthesise};
use super::{ProtocolDemo, Take, recording};
use crate::{Random, normal};

pub const DEMO: ProtocolDemo = ProtocolDemo {
    protocol: "exercise-stages",
    subjects: 12,
    settings: "",
    headers: ["sex", "part,true_mdf_slope"],
    record: |_, index, random| record(index, random),
};

const RATE: f64 = 2000.0;
const STAGES: [&str; 3] = ["L2", "L4", "L6"];
/// A stage's seconds.
const STAGE: f64 = 600.0;
/// Each sex's slope of MDF in each stage, in Hz/s.
const SLOPES: [(&str, [f64; 3]); 2] =
    [("m", [-0.0167, -0.0088, -0.0128]), ("f", [-0.0160, -0.0161, -0.0257])];

fn record(index: usize, random: &mut Random) -> Result<Vec<Take>> {
    let (sex, usual) = SLOPES[index % 2];
    let (slopes, initial) = (usual.map(|slope| slope + 0.0015 * normal(random)), 95.0 + 4.0 * normal(random));
    let emg = synthesise(random, RATE, 3.0 * STAGE, |time| {
        let change = |(slope, k): (&f64, u8)| slope * (time - f64::from(k) * STAGE).clamp(0.0, STAGE);
        let mdf = initial + slopes.iter().zip(0..).map(change).sum::<f64>();
        Activity::with_mdf(80.0 + 30.0 * (time / STAGE).floor().min(2.0), mdf, 4.0)
    });
    Ok(vec![Take {
        name: "cycling".into(),
        recording: recording(RATE, &["EMG"], emg, &STAGES)?,
        labels: sex.into(),
        truth: STAGES.iter().zip(slopes).map(|(stage, slope)| format!("{stage},{slope:.5}")).collect(),
    }])
}
