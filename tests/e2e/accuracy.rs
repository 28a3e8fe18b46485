//! The whole pipeline against the planted truth of simulated muscles.

use myogrid_core::TrackKind;
use myogrid_simulator::{Anatomy, Electrodes, Fault, Hold, Hum, Muscle, Noise, Simulation, Trial};
use rand::seq::SliceRandom;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use serde_json::Value;

use crate::support::*;

/// A hold that leaves a window of 16 s.
fn trial(seed: u64, cv: f64, cv_slope: f64) -> Trial {
    Trial { rest: 0.5, ramp: 0.5, ..Trial::new(seed, vec![Hold { cv, cv_slope, ..Hold::new(40.0, 17.0) }]) }
}

fn short_trial(seed: u64, cv: f64) -> Trial {
    Trial::new(seed, vec![Hold { cv, ..Hold::new(40.0, 6.0) }])
}

#[track_caller]
fn assert_velocity(what: &str, row: &Value, simulation: &Simulation, percent: f64) {
    assert_percent(what, number(row, "cv_initial"), simulation.holds[0].cv_at(number(row, "from")), percent);
}

/// Twenty muscles from 3 to 6 m/s, with zones from row 4 to 10 and noise from 10 to 25 dB.
fn muscles(first_seed: u64, cv_sd: f64) -> impl Iterator<Item = (u64, Muscle, Trial)> {
    (0..20).map(move |k| {
        let seed = first_seed + k;
        let zone_row = 4.0 + 6.0 * (k * 7 % 20) as f64 / 19.0;
        let trial = trial(seed, 3.0 + 3.0 * k as f64 / 19.0, -0.01 * (k % 5) as f64);
        let muscle = Muscle::new(Anatomy { zone_row, cv_sd, ..home(seed) }).unwrap();
        (seed, muscle, Trial { noise: Noise::Snr(10.0 + 5.0 * (k % 4) as f64), ..trial })
    })
}

#[test]
fn zone_velocity_and_slope_are_recovered_and_bad_electrodes_barely_move_them() {
    let (lab, mut zone_errors) = (Lab::new(), Vec::new());
    for (seed, muscle, trial) in muscles(1, 0.0) {
        let (what, simulation) = (format!("muscle {seed}"), trial.record(&muscle).unwrap());
        let clean = &lab.analyze_recording(&simulation.recording, "--out out")[0];
        assert_velocity(&what, clean, &simulation, 2.0);
        assert_within(&what, number(clean, "cv_slope"), simulation.holds[0].cv_slope, 0.002);
        assert_eq!(clean["bad_count"], 0, "{what}: {}", clean["bad_channels"]);
        zone_errors.extend(
            lab.csv("out/iz.csv").iter().map(|zone| (cell(zone, "row") - muscle.anatomy().zone_row).abs()),
        );

        let mut random = ChaCha8Rng::seed_from_u64(seed);
        let mut channels: Vec<usize> = (1..=64).collect();
        channels.shuffle(&mut random);
        channels.truncate(if seed % 2 == 0 { 5 } else { random.random_range(1..5) });
        channels.sort();
        let faults = channels
            .iter()
            .map(|&channel| (channel, if random.random() { Fault::Dead } else { Fault::Noisy }))
            .collect();
        let spoilt = &lab
            .analyze_recording(&Trial { faults, ..trial }.record(&muscle).unwrap().recording, "--out out")[0];
        assert_eq!(bad_electrodes(&lab), channels, "{what}");
        assert_percent(&what, number(spoilt, "cv"), number(clean, "cv"), 1.0);
    }
    assert_within("mean zone error", zone_errors.iter().sum::<f64>() / zone_errors.len() as f64, 0.0, 0.15);
}

fn bad_electrodes(lab: &Lab) -> Vec<usize> {
    let channels = lab.csv("out/channels.csv");
    channels
        .iter()
        .filter(|c| c["montage"] == "monopolar" && c["status"] == "bad")
        .map(|c| cell(c, "channel") as usize)
        .collect()
}

#[test]
fn with_units_of_differing_velocity_it_finds_their_energy_weighted_mean() {
    let lab = Lab::new();
    for (seed, muscle, trial) in muscles(21, 0.3) {
        let simulation = trial.record(&muscle).unwrap();
        assert_velocity(
            &format!("muscle {seed}"),
            &lab.analyze_recording(&simulation.recording, "")[0],
            &simulation,
            3.0,
        );
    }
}

#[test]
fn velocity_holds_in_noise_that_leaves_the_signals_barely_acceptable() {
    let lab = Lab::new();
    for (seed, muscle, trial) in muscles(1, 0.0).step_by(4) {
        let simulation = Trial { noise: Noise::Snr(6.0), ..trial }.record(&muscle).unwrap();
        let row = &lab.analyze_recording(&simulation.recording, "")[0];
        assert!(number(row, "cv_correlation") < 0.9);
        assert_velocity(&format!("muscle {seed}"), row, &simulation, 2.0);
    }
}

#[test]
fn a_slow_muscle_is_measured_and_a_slower_one_refused() {
    let (lab, muscle) = (Lab::new(), Muscle::new(home(41)).unwrap());
    let slow = short_trial(41, 2.2).record(&muscle).unwrap();
    let too_slow = short_trial(41, 1.6).record(&muscle).unwrap();
    for method in ["--set cv.method=multichannel", "--set cv.method=pairs"] {
        assert_percent(method, number(&lab.analyze_recording(&slow.recording, method)[0], "cv"), 2.2, 3.0);
        let row = &lab.analyze_recording(&too_slow.recording, method)[0];
        assert!(row["cv"].is_null() && warnings(row).contains("under 2 m/s"), "{row}");
    }
}

#[test]
fn with_no_zone_under_the_grid_it_says_so_and_still_gives_velocity() {
    let lab = Lab::new();
    for (zone_row, travel) in [(-1.0, "away from row 1"), (0.5, "away from row 1"), (15.0, "toward row 1")] {
        let simulation = record(Anatomy { zone_row, half_length: 130.0, ..home(42) }, &short_trial(42, 4.5));
        let row = &lab.analyze_recording(&simulation.recording, "--out out")[0];
        assert!(row["iz_row"].is_null() && warnings(row).contains("none under the grid"), "{row}");
        assert!(lab.csv("out/iz.csv").iter().all(|zone| zone["row"].is_empty() && zone["travel"] == travel));
        assert_velocity(travel, row, &simulation, 2.0);
    }
}

#[test]
fn an_oblique_zone_is_followed_across_the_columns() {
    let (lab, anatomy) = (Lab::new(), Anatomy { zone_tilt: 0.5, ..home(43) });
    let simulation = record(anatomy.clone(), &short_trial(43, 4.0));
    assert_velocity("cv", &lab.analyze_recording(&simulation.recording, "--out out")[0], &simulation, 2.0);
    for (zone, expected) in lab.csv("out/iz.csv").iter().zip(anatomy.zone_rows()) {
        assert_within("zone", cell(zone, "row"), expected, 0.4);
    }
}

#[test]
fn a_tendon_under_the_grid_does_not_bias_velocity() {
    let simulation = record(Anatomy { zone_row: 3.0, half_length: 60.0, ..home(44) }, &short_trial(44, 4.0));
    assert_velocity("cv", &Lab::new().analyze_recording(&simulation.recording, "")[0], &simulation, 2.0);
}

#[test]
fn noise_and_a_grid_across_the_fibres_give_no_velocity_and_a_reason() {
    let lab = Lab::new();
    for seed in 45..49 {
        let noise = record(
            Anatomy { amplitude: 0.0, units: 10, ..home(seed) },
            &Trial { noise: Noise::Rms(20.0), ..short_trial(seed, 4.0) },
        );
        let across = record(
            Anatomy { fibre_angle: 90.0, zone_row: (seed % 4) as f64 * 2.0 + 1.0, ..home(seed) },
            &short_trial(seed, 4.0),
        );
        for (simulation, method) in
            [(&noise, "multichannel"), (&noise, "pairs"), (&across, "multichannel"), (&across, "pairs")]
        {
            let row = &lab.analyze_recording(&simulation.recording, &format!("--set cv.method={method}"))[0];
            assert!(row["cv"].is_null() && row["cv_slope"].is_null() && row["iz_row"].is_null(), "{row}");
            assert!(warnings(row).contains("no cv: ") && number(row, "rms") > 0.0, "{row}");
        }
    }
}

#[test]
fn oblique_fibres_are_corrected_for_but_not_by_the_published_estimator() {
    let lab = Lab::new();
    for (seed, fibre_angle, zone_tilt) in [(61, 0.0, 0.7), (62, -6.0, 0.0), (63, 16.0, 0.0), (64, -30.0, 0.0)]
    {
        let simulation = record(Anatomy { fibre_angle, zone_tilt, ..home(seed) }, &short_trial(seed, 4.0));
        let row = &lab.analyze_recording(&simulation.recording, "")[0];
        assert_within("angle", number(row, "cv_fibre_angle"), fibre_angle, 2.5);
        assert_velocity("cv", row, &simulation, 5.0);
        assert!((number(row, "cv_ci_low")..number(row, "cv_ci_high")).contains(&4.0), "{row}");
        assert_eq!(number(row, "cv_uncorrected") < 3.8, fibre_angle.abs() > 12.0, "{row}");
        let published = &lab.analyze("recording.h5", "--set cv.method=pairs")[0];
        assert_eq!(warnings(published).contains("off the columns"), fibre_angle.abs() > 12.0, "{published}");
        assert_eq!(published["cv"].is_null(), fibre_angle.abs() > 20.0, "{published}");
    }
    let across = record(Anatomy { fibre_angle: 48.0, ..home(65) }, &short_trial(65, 4.0));
    assert!(lab.analyze_recording(&across.recording, "")[0]["cv"].is_null());
}

#[test]
fn a_short_grid_centred_on_the_zone_gives_the_velocity_once_it_is_corrected() {
    let lab = Lab::new();
    for code in ["8x1@8", "GR04MM1305"] {
        let simulation = record(anatomy(65, code), &short_trial(65, 4.0));
        assert_velocity(code, &lab.analyze_recording(&simulation.recording, "")[0], &simulation, 2.0);
        for option in ["--set cv.correct=false", "--set cv.method=pairs", "--set cv.margin=20"] {
            let row = &lab.analyze("recording.h5", option)[0];
            assert!(row["cv"].is_null() && warnings(row).contains("clear of the innervation zone"), "{row}");
        }
    }
}

#[test]
fn short_fibres_under_fat_give_their_velocity_and_their_tendons() {
    let lab = Lab::new();
    for (seed, fat, half_length, zone_row) in
        [(66, None, 40.0, 3.0), (67, Some(3.0), 30.0, 7.0), (68, Some(8.0), 50.0, 4.0)]
    {
        let simulation =
            record(Anatomy { fat, half_length, zone_row, units: 150, ..home(seed) }, &short_trial(seed, 4.0));
        let row = &lab.analyze_recording(&simulation.recording, "")[0];
        assert_velocity("cv", row, &simulation, 4.0);
        assert_within("tendon", number(row, "cv_last_row"), zone_row + half_length / 8.0, 0.5);
        assert_within("the other", number(row, "cv_first_row"), (zone_row - half_length / 8.0).max(1.0), 0.5);
    }
    let fixed = &lab.analyze("recording.h5", "--cv-rows 7-10")[0];
    assert_eq!(fixed["cv"], fixed["cv_uncorrected"]);
    assert!(number(fixed, "cv") > 4.2 && warnings(fixed).contains("not corrected"), "{fixed}");
    assert!(number(fixed, "cv_ci_low") < 4.0, "{fixed}");
}

#[test]
fn two_zones_are_both_reported() {
    let [first, second] = [(69, 4.0), (70, 10.0)].map(|(seed, zone_row)| {
        record(Anatomy { zone_row, units: 150, ..home(seed) }, &short_trial(seed, 4.0)).recording
    });
    let other = second.tracks()[0].signal();
    let both = altered(&first, TrackKind::Emg, |channel, time, value| {
        let frame = other.header().frames_in(time);
        value + other.frames(frame..frame + 1)[channel]
    });
    let row = &Lab::new().analyze_recording(&both, "")[0];
    assert_within("first", number(row, "iz_row"), 4.0, 0.6);
    assert_within("second", number(row, "iz_second_row"), 10.0, 0.6);
    assert!(warnings(row).contains("CV is uncertain") || (number(row, "cv") - 4.0).abs() < 0.16, "{row}");
}

#[test]
fn a_velocity_on_weak_ground_says_so() {
    let lab = Lab::new();
    for (code, zone_row, half_length, method, doubt) in [
        ("GR10MM0808", 4.5, 30.0, "multichannel", "CV is uncertain by"),
        ("16x1@10", 4.0, 80.0, "pairs", "at the zone or a tendon"),
    ] {
        let simulation =
            record(Anatomy { zone_row, half_length, ..anatomy(66, code) }, &short_trial(66, 4.0));
        let row = &lab.analyze_recording(&simulation.recording, &format!("--set cv.method={method}"))[0];
        assert!(row["cv"].is_number() && warnings(row).contains(doubt), "{row}");
    }
}

#[test]
fn sound_electrodes_beside_the_zone_of_a_linear_array_are_kept_and_bad_ones_found() {
    let lab = Lab::new();
    for (code, zone_row) in [("16x1@10", 2.2), ("8x1@10", 2.9), ("6x1@8", 3.5)] {
        let muscle = Muscle::new(Anatomy { zone_row, ..anatomy(67, code) }).unwrap();
        for faults in [vec![], vec![(5, Fault::Detached)]] {
            let planted: Vec<_> = faults.iter().map(|fault| fault.0).collect();
            let simulation = Trial { faults, ..short_trial(67, 4.0) }.record(&muscle).unwrap();
            let row = &lab.analyze_recording(&simulation.recording, "--out out --no-report")[0];
            assert_eq!(bad_electrodes(&lab), planted, "{code}: {}", warnings(row));
        }
    }
}

#[test]
fn a_wrong_gain_planted_in_the_real_recording_is_found_before_it_inflates_rms() {
    let Some(file) = sample(crate::real_sample::RECORDING) else { return };
    let (lab, real) =
        (Lab::new(), myogrid_formats::open(file.as_ref(), &Default::default()).unwrap().recording);
    let spoilt = altered(&real, TrackKind::Emg, |channel, _, value| match channel + 1 {
        20 | 58 => 2.0 * value,
        33 => 0.5 * value,
        _ => value,
    });
    let row = &lab.analyze_recording(&spoilt, "--from 8 --to 24 --out out --no-report")[0];
    assert_eq!(bad_electrodes(&lab), [20, 33, 58]);
    assert_percent("rms", number(row, "rms"), 54.807, 3.0);
}

#[test]
fn every_rate_gives_the_same_muscle_the_same_measures() {
    let (lab, muscle) = (Lab::new(), Muscle::new(Anatomy { zone_row: 5.3, ..home(50) }).unwrap());
    let mut spectra = Vec::new();
    for rate in [1000.0, 2000.0, 4000.0, 10240.0] {
        let simulation = Trial { rate, ..short_trial(50, 5.0) }.record(&muscle).unwrap();
        let row = &lab.analyze_recording(&simulation.recording, "--from 2.5 --to 7.5")[0];
        assert_velocity(&format!("{rate} Hz"), row, &simulation, 2.0);
        assert_within("zone", number(row, "iz_row"), 5.3, 0.15);
        spectra.push((number(row, "mnf"), number(row, "rms")));
    }
    for (mnf, rms) in &spectra {
        assert_percent("mnf", *mnf, spectra[1].0, 1.0);
        assert_percent("rms", *rms, spectra[1].1, 1.0);
    }
}

#[test]
fn other_grids_and_arrays_give_zone_and_velocity() {
    let lab = Lab::new();
    for (code, zone_row) in [("GR10MM0808", 2.6), ("SA16_5", 6.2), ("GR04MM1305", 4.0)] {
        let simulation = record(Anatomy { zone_row, ..anatomy(51, code) }, &short_trial(51, 4.0));
        let row = &lab.analyze_recording(&simulation.recording, "")[0];
        assert_velocity(code, row, &simulation, 2.0);
        // The units' own end plates are scattered by 2 mm either way.
        assert_within(code, number(row, "iz_row"), zone_row, 2.0 / number(row, "ied_mm"));
    }
}

#[test]
fn a_single_bipolar_channel_gives_amplitude_and_spectrum_and_says_why_no_more() {
    let simulation = record(Anatomy::new(52, Electrodes::Bipolar), &trial(52, 4.5, -0.08));
    let row = &Lab::new().analyze_recording(&simulation.recording, "")[0];
    // The spectrum scales with velocity, so both fall at the same relative rate.
    assert_within("fatigue index", number(row, "mnf_slope_pct"), -100.0 * 0.08 / 4.5, 0.5);
    assert!(number(row, "rms") > 50.0 && row["rms_montage"] == "bipolar" && row["cv"].is_null());
    assert!(warnings(row).contains("bipolar signal has no conduction velocity"));
}

#[test]
fn a_column_that_drops_out_does_not_fake_a_slope() {
    let muscle = Muscle::new(home(53)).unwrap();
    let [usual, fast] = [4.0, 4.8].map(|cv| trial(53, cv, 0.0).record(&muscle).unwrap().recording);
    // Column 5 lies over faster fibres, and late in the hold carries nothing that travels.
    let fast = fast.tracks()[0].signal();
    let mixed = altered(&usual, TrackKind::Emg, |channel, time, value| match (channel >= 51, time < 13.0) {
        (false, _) => value,
        (true, travels) => {
            let frame = (fast.header().frames_in(time) + if travels { 0 } else { 30_000 + 997 * channel })
                % fast.header().frames;
            fast.frames(frame..frame + 1)[channel]
        }
    });
    let row = &Lab::new().analyze_recording(&mixed, "--bad none --iz 7 --set cv.rows=2-5")[0];
    assert!(
        number(row, "cv_accepted") < 0.97 && row["cv_channels"].as_str().unwrap().contains("column 5"),
        "{row}"
    );
    assert_within("slope", number(row, "cv_slope"), 0.0, 0.002);
}

#[test]
fn each_kind_of_bad_electrode_is_found_with_its_reason() {
    let (lab, muscle) = (Lab::new(), Muscle::new(home(54)).unwrap());
    let faults = vec![
        (3, Fault::Dead),
        (20, Fault::Clipped),
        (33, Fault::Mains),
        (47, Fault::Detached),
        (60, Fault::Noisy),
    ];
    let clean = &lab.analyze_recording(&short_trial(54, 4.0).record(&muscle).unwrap().recording, "")[0];
    let recording = Trial { faults, ..short_trial(54, 4.0) }.record(&muscle).unwrap().recording;
    let row = &lab.analyze_recording(&recording, "--out out")[0];
    assert_eq!(bad_electrodes(&lab), [3, 20, 33, 47, 60]);
    for reason in ["3 (flat)", "20 (clipped", "33 (50 Hz mains", "47 (unlike"] {
        assert!(warnings(row).contains(reason), "{reason}: {row}");
    }
    assert_percent("mnf", number(row, "mnf"), number(clean, "mnf"), 1.0);
    let interpolated = &lab.analyze_recording(&recording, "--set quality.interpolate=true --out out")[0];
    assert_eq!(interpolated["cv"], row["cv"], "interpolation never feeds CV");
    assert_eq!(lab.csv("out/channels.csv").iter().filter(|channel| !channel["rms"].is_empty()).count(), 59);
}

#[test]
fn strong_mains_is_named_and_its_removal_restores_the_spectrum() {
    let (lab, muscle) = (Lab::new(), Muscle::new(home(55)).unwrap());
    let clean = &lab.analyze_recording(&trial(55, 4.0, 0.0).record(&muscle).unwrap().recording, "")[0];
    assert_eq!(warnings(clean), "");
    let recording = Trial { hum: Some(Hum { frequency: 60.0, amplitude: 400.0 }), ..trial(55, 4.0, 0.0) }
        .record(&muscle)
        .unwrap()
        .recording;
    assert!(
        warnings(&lab.analyze_recording(&recording, "")[0]).contains("--add mains --set mains.frequency=60")
    );
    for method in ["notch", "interpolation"] {
        let row = &lab.analyze_recording(
            &recording,
            &format!("--add mains --set mains.frequency=60 --set mains.method={method}"),
        )[0];
        assert_eq!(warnings(row), "");
        assert_percent(method, number(row, "mnf"), number(clean, "mnf"), 2.0);
        assert_percent(method, number(row, "cv"), number(clean, "cv"), 1.0);
    }
}

#[test]
fn a_seed_gives_the_same_file_and_the_file_holds_its_truth() {
    let lab = Lab::new();
    for (file, seed) in [("a.h5", 7), ("b.h5", 7), ("c.h5", 8)] {
        lab.run(&format!(
            "simulate {file} --seed {seed} --grid 8x1@5 --duration 2 --cv 3.5 --cv-sd 0 --iz 2 --bad 3:noisy"
        ))
        .exits(0);
    }
    let [a, b, c] = ["a.h5", "b.h5", "c.h5"].map(|file| std::fs::read(lab.path(file)).unwrap());
    assert!(a == b && a != c);
    let info = lab.run("info a.h5 --json").json();
    assert_eq!(
        [&info["facts"]["true_cv"], &info["facts"]["true_iz_rows"], &info["facts"]["true_bad_channels"]],
        ["3.5", "2", "3:noisy"]
    );
    lab.run("analyze a.h5").prints(&["(simulated)"]);
    lab.run("simulate a.h5").exits(2).says(&["exists already"]);
}
