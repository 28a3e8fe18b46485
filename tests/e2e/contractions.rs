//! Finding contractions, with and without force.

use myogrid_core::TrackKind;
use myogrid_simulator::{Anatomy, Electrodes, ForceChannel, Hold, Muscle, Noise, Trial};

use crate::support::*;

fn muscles() -> [Muscle; 2] {
    [anatomy(60, "8x2@8"), Anatomy::new(61, Electrodes::Bipolar)].map(|anatomy| Muscle::new(anatomy).unwrap())
}

const FORCES: [ForceChannel; 3] = [
    ForceChannel::Percent,
    ForceChannel::Newtons { mvc: 300.0, offset: 800.0 },
    ForceChannel::Newtons { mvc: -300.0, offset: 40.0 },
];

#[test]
fn five_levels_in_one_file_are_all_found() {
    let (lab, levels) = (Lab::new(), [10.0, 20.0, 40.0, 60.0, 90.0]);
    for muscle in muscles() {
        for force in FORCES.into_iter().chain([ForceChannel::None]) {
            let trial = Trial {
                force,
                rest: 2.0,
                noise: Noise::Snr(12.0),
                ..Trial::new(1, levels.map(|level| Hold::new(level, 5.0)).into())
            };
            let simulation = trial.record(&muscle).unwrap();
            let rows = lab.analyze_recording(&simulation.recording, "");
            assert_eq!(rows.len(), 5, "{force:?}");
            for ((row, truth), level) in rows.iter().zip(&simulation.holds).zip(levels) {
                // With no force the ramps, of a second, belong to the contraction.
                let (slack, scale) = match force {
                    ForceChannel::None => (1.2, None),
                    ForceChannel::Percent => (0.3, Some(1.0)),
                    ForceChannel::Newtons { .. } => (0.3, Some(3.0)),
                };
                assert_within("start", number(row, "contraction_start"), truth.start, slack);
                assert_within("end", number(row, "contraction_end"), truth.end, slack);
                assert_within("trim", number(row, "from") - number(row, "contraction_start"), 0.5, 1e-3);
                scale.inspect(|scale| assert_percent("force", number(row, "force_mean"), scale * level, 2.0));
            }
            assert_eq!(lab.analyze("recording.h5", "--contraction 4"), rows[3..4]);
        }
    }
    lab.run("analyze recording.h5 --contraction 6").exits(2).says(&["no contraction 6", "5 were found"]);
}

#[test]
fn a_hold_whose_force_decays_to_half_is_kept_whole() {
    let lab = Lab::new();
    for muscle in muscles() {
        for (duration, rest, ramp) in [(30.0, 2.0, 1.0), (10.0, 2.0, 0.3), (20.0, 0.0, 0.0), (40.0, 1.0, 4.0)]
        {
            let simulation =
                Trial { rest, ramp, ..Trial::new(2, vec![Hold { decay: 0.5, ..Hold::new(70.0, duration) }]) }
                    .record(&muscle)
                    .unwrap();
            let (rows, truth) = (lab.analyze_recording(&simulation.recording, ""), simulation.holds[0]);
            assert_eq!(rows.len(), 1);
            assert!(number(&rows[0], "contraction_start") < truth.start + 0.1, "{}", rows[0]);
            assert_within("end", number(&rows[0], "contraction_end"), truth.end, 0.3 + 0.1 * ramp);
            // The plateau is about three quarters of the first force, and 90 % of that is passed two thirds of the way.
            let failure = number(&rows[0], "contraction_start") + number(&rows[0], "contraction_time");
            assert_within("task failure", failure, truth.start + 0.65 * duration, 0.06 * duration);
        }
    }
}

#[test]
fn a_hold_with_no_force_whose_amplitude_doubles_is_kept_whole() {
    let lab = Lab::new();
    for muscle in muscles() {
        for (duration, rest) in [(30.0, 2.0), (30.0, 0.0), (10.0, 0.0)] {
            let hold = Hold { growth: 2.0, ..Hold::new(50.0, duration) };
            let simulation =
                Trial { rest, ramp: 0.0, force: ForceChannel::None, ..Trial::new(3, vec![hold]) }
                    .record(&muscle)
                    .unwrap();
            let rows = lab.analyze_recording(&simulation.recording, "");
            assert_eq!(rows.len(), 1);
            assert_within("start", number(&rows[0], "contraction_start"), rest, 0.3);
            assert_within("end", number(&rows[0], "contraction_end"), rest + duration, 0.3);
            assert_percent("rms slope", number(&rows[0], "rms_slope_pct"), 100.0 / duration, 30.0);
        }
    }
}

#[test]
fn a_steady_force_with_no_rest_is_one_contraction_at_its_own_level() {
    let lab = Lab::new();
    for seed in 0..10 {
        let force = ForceChannel::Newtons { mvc: 200.0, offset: 0.0 };
        let trial = Trial { rest: 0.0, ramp: 0.0, force, ..Trial::new(seed, vec![Hold::new(30.0, 8.0)]) };
        let rows =
            lab.analyze_recording(&record(Anatomy::new(seed, Electrodes::Bipolar), &trial).recording, "");
        assert_eq!(rows.len(), 1);
        assert_within("time", number(&rows[0], "contraction_time"), 8.0, 0.1);
        assert_percent("force", number(&rows[0], "force_mean"), 60.0, 2.0);
    }
}

#[test]
fn a_dead_force_channel_falls_back_to_the_envelope_and_says_so() {
    let recording = altered(&small(4, Hold::new(40.0, 5.0)), TrackKind::Force, |_, time, _| {
        3.0 + (1e4 * time).sin() as f32
    });
    let row = &Lab::new().analyze_recording(&recording, "")[0];
    assert!(warnings(row).contains("envelope was used"), "{row}");
    assert_within("time", number(row, "contraction_time"), 6.5, 0.7);
}
