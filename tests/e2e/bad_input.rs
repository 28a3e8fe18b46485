//! Bad input gives a message that names the file and the cause.

use myogrid_core::{Recording, TrackKind};
use myogrid_simulator::{Hold, Trial};
use rand::{RngExt, SeedableRng};

use crate::support::*;

fn healthy() -> Recording {
    small(1, Hold::new(40.0, 8.0))
}

#[test]
fn truncated_and_damaged_stores_are_refused() {
    let lab = Lab::new();
    lab.store("whole.h5", &healthy());
    let mut bytes = std::fs::read(lab.path("whole.h5")).unwrap();
    let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(1);
    for _ in 0..5 {
        lab.write("cut.h5", &bytes[..random.random_range(8..bytes.len())]);
        lab.run("analyze cut.h5").exits(2).says(&["cut.h5", "truncated"]);
    }
    let middle = bytes.len() / 2;
    bytes[middle] ^= 1;
    lab.write("flipped.h5", &bytes);
    lab.run("analyze flipped.h5").exits(2).says(&["flipped.h5", "does not match its hash"]);
}

#[test]
fn a_file_with_no_emg_says_so() {
    let lab = Lab::new();
    lab.store("force.h5", &Trial::new(1, vec![Hold::new(40.0, 3.0)]).record_force().unwrap());
    lab.run("analyze force.h5").exits(2).says(&["force.h5", "no EMG"]);
    lab.run("info force.h5").exits(0).prints(&["force"]);
    lab.run("analyze absent.h5").exits(2).says(&["absent.h5", "no such file"]);
    lab.run("analyze .").exits(2).says(&["folder"]);
}

#[test]
fn a_nan_stretch_is_a_gap_and_the_rest_keeps_its_values() {
    let lab = Lab::new();
    let window = "--from 2.5 --to 9.5 --out out";
    let whole = lab.analyze_recording(&healthy(), window).remove(0);
    let whole_epochs = lab.csv("out/epochs.csv");
    lab.store(
        "gap.h5",
        &altered(
            &healthy(),
            TrackKind::Emg,
            |_, time, x| if (5.6..6.2).contains(&time) { f32::NAN } else { x },
        ),
    );
    lab.run("analyze gap.h5").exits(0).says(&["gap.h5", "NaN", "5.60 s", "span a gap"]);
    let row = &lab.analyze("gap.h5", window)[0];
    assert_within("lost", number(row, "lost_pct"), 100.0 * 0.6 / 7.0, 0.01);
    assert_percent(
        "the middle, moved clear of the gap",
        number(row, "mnf_middle"),
        number(&whole, "mnf_middle"),
        10.0,
    );
    assert_percent("rms", number(row, "rms"), number(&whole, "rms"), 3.0);
    let epochs = lab.csv("out/epochs.csv");
    assert_eq!(epochs.len(), whole_epochs.len() - 2);
    for epoch in &epochs {
        let same = whole_epochs.iter().find(|other| other["time"] == epoch["time"]).unwrap();
        for column in ["rms", "mnf"] {
            assert_percent(column, cell(epoch, column), cell(same, column), 0.01);
        }
        // The correction for the fibres' ends is one factor for the whole window.
        let uncorrected = |epoch, row| cell(epoch, "cv") * number(row, "cv_uncorrected") / number(row, "cv");
        assert_percent("cv", uncorrected(epoch, row), uncorrected(same, &whole), 0.01);
    }

    lab.store(
        "one.h5",
        &altered(
            &healthy(),
            TrackKind::Emg,
            |channel, time, x| if channel == 7 && time == 5.0 { f32::INFINITY } else { x },
        ),
    );
    lab.run("analyze one.h5 --bad none").exits(0).says(&["one.h5", "8 (has samples that are not finite"]);
    assert_eq!(lab.analyze("one.h5", "--from 6 --to 9.5")[0]["bad_count"], 0);
    lab.store("all.h5", &altered(&healthy(), TrackKind::Emg, |_, _, _| f32::NAN));
    lab.run("analyze all.h5").exits(2).says(&["all.h5", "NaN"]);
}

#[test]
fn a_flat_recording_has_no_measures_rather_than_zeros() {
    let row = &Lab::new()
        .analyze_recording(&altered(&healthy(), TrackKind::Emg, |_, _, _| 5.0), "--from 3 --to 8")[0];
    assert!(["rms", "mnf", "mdf", "cv", "rms_slope"].iter().all(|column| row[column].is_null()), "{row}");
    assert!(warnings(row).contains("every channel is left out"));
}

#[test]
fn too_short_a_recording_or_a_window_past_the_end_names_the_cause() {
    let lab = Lab::new();
    for duration in [0.001, 0.01, 0.3] {
        let trial = Trial {
            rest: 0.0,
            ramp: 0.0,
            noise: myogrid_simulator::Noise::Rms(5.0),
            ..Trial::new(1, vec![Hold::new(40.0, duration)])
        };
        lab.store(
            "short.h5",
            &record(myogrid_simulator::Anatomy { units: 20, ..anatomy(1, "8x1@5") }, &trial).recording,
        );
        lab.run("analyze short.h5").exits(2).says(&["short.h5", "epoch"]);
        lab.run("analyze short.h5 --from 0").exits(2).says(&["short.h5", "short"]);
    }
    lab.store("a.h5", &healthy());
    lab.run("analyze a.h5 --from 3 --to 3.3").exits(2).says(&["a.h5", "shorter than an epoch"]);
    lab.run("analyze a.h5 --from 3 --to 40").exits(2).says(&["a.h5", "past the end", "12.00 s"]);
    lab.run("analyze a.h5 --from 40").exits(2).says(&["a.h5", "past the end"]);
    lab.run("analyze a.h5 --from 5 --to 3").exits(2).says(&["`from` (5) must be under `to` (3)"]);
    let brief = &lab.analyze("a.h5", "--from 3 --to 3.7")[0];
    assert!(number(brief, "rms") > 0.0 && brief["mnf"].is_null() && brief["rms_slope"].is_null(), "{brief}");
}

#[test]
fn options_that_cannot_be_right_are_refused_with_a_remedy() {
    let lab = Lab::new();
    lab.store("a.h5", &healthy());
    for (options, remedy) in [
        ("--grid GR08MM1350", "did you mean `GR08MM1305`"),
        ("--grid GR08MM1305", "needs 64 channels"),
        ("--grid 2", "no grid 2"),
        ("--bad 9", "there are 8"),
        ("--iz 3,4", "one for each"),
        ("--rate 700", "bandpass.high=315"),
        ("--unit furlong", "uV, mV or V"),
        ("--force torque", "simulated force"),
        ("--orientation 45", "0, 90, 180 or 270"),
        ("--out a.h5/results", "cannot write into"),
    ] {
        lab.run(&format!("analyze a.h5 {options}")).exits(2).says(&[remedy]);
    }
    lab.run("analyze a.h5 --unit V").exits(0).says(&["not plausible", "--unit"]);
    lab.run("convert a.h5 a.h5 --overwrite").exits(2).says(&["never changed"]);
}

#[test]
fn one_bad_file_among_several_exits_1_and_control_characters_stay_off_the_terminal() {
    let lab = Lab::new();
    lab.store("\u{1b}[31m.h5", &healthy());
    let ran = lab.run_words(&["analyze", "\u{1b}[31m.h5", "\u{1b}[2J.h5"]).exits(1).prints(&["MNF"]);
    assert!(!ran.stdout.contains('\u{1b}') && !ran.stderr.contains('\u{1b}'));
}
