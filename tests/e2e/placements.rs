//! The recordings of one placement of a grid get their CV from the same channels.

use myogrid_core::{Recording, TrackKind};
use myogrid_simulator::{Anatomy, Hold, Trial};

use crate::real_sample::RECORDING;
use crate::support::*;

/// The recording with noise of about 40 µV added to some channels, counted from 1.
fn noisier(recording: &Recording, channels: &[usize]) -> Recording {
    altered(recording, TrackKind::Emg, |channel, time, value| {
        let noise = (((time * 1e3 + channel as f64).sin() * 43_758.545).rem_euclid(1.0) - 0.5) as f32;
        if channels.contains(&(channel + 1)) { value + 230.0 * noise } else { value }
    })
}

/// The summary of a study with these lines of `file,subject,condition,level,placement`.
fn study(lab: &Lab, lines: &str, options: &str) -> Vec<Row> {
    lab.write("study.toml", "");
    lab.write("recordings.csv", format!("file,subject,condition,level,placement\n{lines}"));
    lab.run(&format!("run . --no-report {options}")).exits(0);
    lab.csv("results/summary.csv")
}

const BOTH: &str = "a.h5,A,before,25,first\nb.h5,A,after,25,first\n";

#[test]
fn one_noisier_electrode_in_the_real_recording_does_not_move_cv() {
    let Some(file) = sample(RECORDING) else { return };
    let (lab, sound) =
        (Lab::new(), myogrid_formats::open(file.as_ref(), &Default::default()).unwrap().recording);
    lab.store("a.h5", &noisier(&sound, &[]));
    let mut largest_unshared = 0.0f64;
    for channel in [21, 30, 33, 47, 54] {
        lab.store("b.h5", &noisier(&sound, &[channel]));
        let rows = study(&lab, BOTH, "");
        assert_percent(&format!("channel {channel}"), cell(&rows[1], "cv"), cell(&rows[0], "cv"), 0.5);
        assert_eq!(
            (&rows[0]["cv_channels"], cell(&rows[0], "cv_shared_with")),
            (&rows[1]["cv_channels"], 1.0)
        );
        let epochs = lab.csv("results/epochs.csv");
        let after: Vec<_> = epochs
            .iter()
            .filter(|epoch| epoch["recording"] == "b.h5")
            .map(|epoch| cell(epoch, "cv"))
            .collect();
        assert_percent(
            "the epochs' mean",
            after.iter().sum::<f64>() / after.len() as f64,
            cell(&rows[1], "cv"),
            1e-6,
        );
        assert_percent(
            "the index",
            100.0 * cell(&rows[1], "cv_slope") / cell(&rows[1], "cv_initial"),
            cell(&rows[1], "cv_slope_pct"),
            1e-6,
        );
        let own = study(&lab, BOTH, "--set shared-channels.share=false");
        largest_unshared = largest_unshared.max((cell(&own[1], "cv") / cell(&own[0], "cv") - 1.0).abs());
    }
    assert!(largest_unshared > 0.01, "{largest_unshared}");
}

#[test]
fn a_real_change_is_kept_a_poor_recording_is_left_out_and_a_new_placement_starts_afresh() {
    let (lab, anatomy) =
        (Lab::new(), Anatomy { cv_sd: 0.3, fat: Some(3.0), half_length: 50.0, units: 150, ..home(80) });
    let muscle = myogrid_simulator::Muscle::new(anatomy).unwrap();
    let hold = |seed: u64, cv: f64| {
        Trial::new(seed, vec![Hold { cv, ..Hold::new(25.0, 6.0) }]).record(&muscle).unwrap().recording
    };
    lab.store("a.h5", &hold(1, 4.4));
    lab.store("b.h5", &noisier(&hold(2, 3.96), &[29]));
    // Two electrodes in each column but the middle one.
    lab.store("c.h5", &noisier(&hold(3, 4.4), &[3, 9, 16, 22, 42, 48, 55, 61, 29]));
    let rows = study(&lab, &format!("{BOTH}c.h5,A,before,50,first\n"), "");
    assert_percent("the change", cell(&rows[1], "cv") / cell(&rows[0], "cv"), 0.9, 1.0);
    assert_eq!([0, 1, 2].map(|row| cell(&rows[row], "cv_shared_with")), [1.0, 1.0, 0.0]);
    assert!(
        rows[2]["warnings"].contains("other channels") && !rows[0]["warnings"].contains("other channels")
    );

    let rows = study(&lab, "a.h5,A,before,25,first\nb.h5,A,after,25,second\n", "");
    assert_eq!(cell(&rows[0], "cv_shared_with"), 0.0);
    assert_percent("its own", cell(&rows[0], "cv"), number(&lab.analyze("a.h5", "")[0], "cv"), 1e-6);
    assert!(
        lab.csv("results/statistics.csv").iter().any(|test| test["test"] == "paired-t" && test["n"] == "1")
    );
}
