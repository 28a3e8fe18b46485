//! `load-fatigue`: heavier loads tire the muscle sooner and further, the treatment eases that, and repeats agree.

use std::f64::consts::TAU;

use myogrid_core::Result;

use super::noise::{Activity, synthesise};
use super::{ProtocolDemo, Take, recording};
use crate::{Random, normal};

pub const DEMO: ProtocolDemo = ProtocolDemo {
    protocol: "load-fatigue",
    subjects: 10,
    settings: "\n[set]\npair.electrodes = \"EXG1,EXG2\"\n",
    headers: ["load,repeat,treatment", "part,true_rms,true_mdf,true_contraction_time"],
    record: |_, _, random| record(random),
};

const RATE: f64 = 1024.0;
/// The seconds of rest at each end.
const REST: f64 = 3.0;
/// The seconds from each end of the hold to the centre of its first and last analysed 10 s.
const CENTRE: f64 = 5.5;
/// Each load in kg, and its usual endurance time in seconds.
const LOADS: [(f64, f64); 3] = [(0.0, 48.0), (1.0, 38.0), (3.0, 29.0)];

fn record(random: &mut Random) -> Result<Vec<Take>> {
    let [mdf, size, stamina] = [(); 3].map(|()| normal(random).clamp(-2.0, 2.0));
    let mut takes = Vec::new();
    for (treatment, eased) in [("without", 0.0), ("with", 1.0)] {
        for ((load, usual), repeat) in
            LOADS.into_iter().flat_map(|load| (1..=3).map(move |repeat| (load, repeat)))
        {
            let endurance = usual * (1.0 + 0.15 * eased) * (0.08 * stamina + 0.03 * normal(random)).exp();
            let rms = (60.0 + 40.0 * load) * (0.15 * size + 0.03 * normal(random)).exp();
            let (fresh, fall) =
                (82.0 + 6.0 * mdf + normal(random), (10.0 + 4.0 * load) * (1.0 - 0.3 * eased));
            let at = |share: f64| (rms * (1.0 + 0.3 * share), fresh - fall * share);
            let emg = synthesise(random, RATE, endurance + 2.0 * REST, |time| {
                let (rms, mdf) = at((time - REST - CENTRE) / (endurance - 2.0 * CENTRE));
                Activity::with_mdf(rms, mdf, 4.0)
            });
            // Both electrodes carry an offset and hum, nearly all of which the subtraction removes.
            let electrodes = emg.iter().enumerate().flat_map(|(k, x)| {
                let x = if (REST..REST + endurance).contains(&(k as f64 / RATE)) { *x } else { 0.05 * x };
                let hum = 800.0 * (TAU * 50.0 * k as f64 / RATE).sin() as f32;
                [9000.0 + 1.02 * hum + x / 2.0, -4000.0 + hum - x / 2.0]
            });
            let truth = [("fresh", at(0.0)), ("fatigued", at(1.0))]
                .map(|(part, (rms, mdf))| format!("{part},{rms:.2},{mdf:.2},{endurance:.2}"));
            takes.push(Take {
                name: format!("{load}kg_rep{repeat}_{treatment}"),
                recording: recording(RATE, &["EXG1", "EXG2"], electrodes.collect(), &[])?,
                labels: format!("{load},{repeat},{treatment}"),
                truth: truth.into(),
            });
        }
    }
    Ok(takes)
}
