use myogrid_dsp::planted::{Wave, grid, noise};
use myogrid_sdk::testkit::{Outcome, Trial};

use super::*;

/// Judges a sound signal after `fault(row, column, time, value)` has had its way with every sample.
fn judged(fault: impl Fn(f64, f64, f64, f64) -> f64) -> Outcome {
    let wave = Wave { zone_row: 6.5, velocity: 4.0 };
    let sound =
        |row, column: f64, time| (0.8 + 0.1 * column) * wave.at(row, time) + 3.0 * noise(row, column, time);
    let emg = grid(|row, column, time| fault(row, column, time, sound(row, column, time)));
    Trial::new(Quality).emg(emg).set("wiring", false).run().unwrap()
}

fn bad_channels(outcome: &Outcome) -> Vec<usize> {
    let channels = outcome.signal("emg").header().channels.iter().zip(1..);
    channels.filter(|(channel, _)| !channel.is_usable()).map(|(_, number)| number).collect()
}

#[test]
fn a_sound_signal_loses_nothing() {
    let outcome = judged(|_, _, _, value| value);
    assert_eq!(outcome.summary("excluded_pct").unwrap(), 0.0);
    assert_eq!(outcome.table("summary").text("quality", 0), "good", "{:?}", outcome.warnings());
}

#[test]
fn a_flat_a_noisy_and_a_saturated_electrode_are_excluded() {
    let outcome = judged(|row, column, time, value| match (row as u32, column as u32) {
        (3, 1) => 0.0,
        (10, 2) => value + 300.0 * noise(-row, column, time),
        (4, 3) => value.clamp(-60.0, 60.0),
        _ => value,
    });
    assert_eq!(bad_channels(&outcome), [3, 23, 30]);
    assert_eq!(outcome.table("summary").text("quality", 0), "check");
}

#[test]
fn a_spike_in_every_electrode_costs_its_time_and_no_electrode() {
    let spike = |time: f64| 8000.0 * (-((time - 1.5) / 0.002).powi(2)).exp();
    let outcome =
        judged(|row, column, time, value| value + (1.0 + 0.5 * (3.0 * row + column).sin()) * spike(time));
    let header = outcome.signal("emg").header();
    assert!(header.spans.iter().all(|span| !span.contains(&header.frames_in(1.5))));
    assert!(outcome.summary("excluded_time_pct").unwrap() < 15.0);
    assert_eq!(bad_channels(&outcome), [0; 0]);
}
