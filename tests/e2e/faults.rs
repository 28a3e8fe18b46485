//! Each of a laboratory's faults gives the sound recording's numbers, or is named with a remedy that does.

use myogrid_core::{Recording, TrackKind};
use myogrid_simulator::{Anatomy, Electrodes, ForceChannel, Hold, Muscle, Trial};
use serde_json::Value;

use crate::support::*;

/// One muscle, with the summary of its sound recording.
struct Bench {
    lab: Lab,
    muscle: Muscle,
    sound: Value,
}

fn trial(faults: &str) -> Trial {
    let recording_faults = faults.split_whitespace().map(|fault| fault.parse().unwrap()).collect();
    Trial { recording_faults, ..Trial::new(70, vec![Hold::new(40.0, 16.0)]) }
}

impl Bench {
    fn of(anatomy: Anatomy) -> Self {
        let (lab, muscle) = (Lab::new(), Muscle::new(anatomy).unwrap());
        let sound = lab.analyze_recording(&trial("").record(&muscle).unwrap().recording, "").remove(0);
        assert_eq!((&sound["quality"], number(&sound, "excluded_pct")), (&"good".into(), 0.0), "{sound}");
        Self { lab, muscle, sound }
    }

    fn new() -> Self {
        Self::of(Anatomy { zone_row: 1.5, ..anatomy(70, "9x4@8") })
    }

    /// The one row of a recording with these faults, whose warnings must name the cause.
    #[track_caller]
    fn spoilt(&self, faults: &str, cause: &str) -> Value {
        let mut rows =
            self.lab.analyze_recording(&trial(faults).record(&self.muscle).unwrap().recording, "--out out");
        assert_eq!(rows.len(), 1, "{faults}");
        assert!(warnings(&rows[0]).contains(cause) && rows[0]["quality"] != "good", "{faults}: {}", rows[0]);
        rows.remove(0)
    }

    fn again(&self, options: &str) -> Value {
        self.lab.analyze("recording.h5", options).remove(0)
    }

    fn errors(&self, row: &Value) -> Vec<&'static str> {
        let error =
            |name: &str| (row[name].as_f64().unwrap_or(f64::INFINITY) - number(&self.sound, name)).abs();
        let given = |name: &&str| self.sound[*name].is_number();
        let measures = ["rms", "mnf", "mdf", "cv", "force_mean"].into_iter().filter(given);
        let slopes = ["rms_slope_pct", "mnf_slope_pct", "cv_slope_pct"].into_iter().filter(given);
        let measures = measures.filter(|name| error(name) > 0.03 * number(&self.sound, name));
        measures.chain(slopes.filter(|name| error(name) > 0.15)).collect()
    }

    #[track_caller]
    fn assert_right(&self, row: &Value) {
        assert_eq!(self.errors(row), [""; 0], "{row}\n{}", self.sound);
    }

    #[track_caller]
    fn assert_wrong(&self, row: &Value) {
        assert!(!self.errors(row).is_empty(), "{row}");
    }
}

/// The first option that a warning gives in backticks, among those that start so.
#[track_caller]
fn advice(row: &Value, start: &str) -> String {
    warnings(row).split('`').find(|part| part.starts_with(start)).unwrap().into()
}

#[test]
fn lost_data_become_gaps_and_their_share_is_reported() {
    let bench = Bench::new();
    for (fault, filler) in [("zeros", "zeros"), ("held", "held samples"), ("repeated", "repeated packets")] {
        let row = bench.spoilt(&format!("{fault}@9-9.8"), filler);
        bench.assert_right(&row);
        assert_within(
            fault,
            number(&row, "lost_pct"),
            100.0 * 0.8 / (number(&row, "to") - number(&row, "from")),
            0.15,
        );
        let gap = &bench.lab.csv("out/exclusions.csv")[0];
        assert_within("its start", cell(gap, "from"), 9.0, 0.02);
        assert_eq!(gap["action"], "excluded");
    }
    let scattered = bench.spoilt("repeated=3@2-18", "interpolated");
    bench.assert_right(&scattered);
    assert!(
        number(&scattered, "excluded_pct") < 2.0 && number(&scattered, "interpolated_pct") > 1.5,
        "{scattered}"
    );
    assert_eq!(number(&bench.again("--set lost-data.detect=false"), "lost_pct"), 0.0);
    bench.lab.write("own.toml", "[[step]]\nuse = \"bandpass\"\n[[step]]\nuse = \"quality\"\n");
    let remedy = advice(&bench.again("--pipeline own.toml"), "--add");
    assert!(number(&bench.again(&format!("--pipeline own.toml {remedy}")), "lost_pct") > 1.5);
}

#[test]
fn brief_artefacts_are_kept_out_unless_the_user_keeps_them_in() {
    let bench = Bench::new();
    for (fault, cause) in
        [("motion=2000", "motion artefact"), ("pops=6000", "electrode pops"), ("stimulus=8000", "stimul")]
    {
        let row = bench.spoilt(fault, cause);
        bench.assert_right(&row);
        assert_eq!(row["bad_count"], 0, "{row}");
        let kept = bench.again(&advice(&row, "--set quality"));
        bench.assert_wrong(&kept);
        assert!(warnings(&kept).contains("kept in the measures") && kept["excluded_time_pct"] == 0, "{kept}");
    }
    assert!(bench.lab.read("out/report.html").contains("#f3b562"), "the figure shades the spike");
}

#[test]
fn one_bipolar_channel_gets_the_same_remedies() {
    let bench = Bench::of(Anatomy::new(70, Electrodes::Bipolar));
    for (fault, cause) in [("zeros", "lost"), ("motion=2000", "motion artefact"), ("stimulus=8000", "stimul")]
    {
        bench.assert_right(&bench.spoilt(fault, cause));
    }
    bench.assert_wrong(&bench.spoilt("ecg=5000", "ECG"));
    bench.assert_right(&bench.again("--add ecg"));
}

#[test]
fn electrodes_that_turn_noisy_are_the_ones_excluded() {
    let bench = Bench::new();
    let row = bench.spoilt("failing", "bad channels");
    let recording = myogrid_core::store::read_recording(&bench.lab.path("recording.h5")).unwrap();
    let (_, planted) = recording.facts()["true_faults"].split_once("channels ").unwrap();
    let mut planted: Vec<f64> = planted.split(' ').map(|number| number.parse().unwrap()).collect();
    planted.sort_by(f64::total_cmp);
    assert_eq!(
        Vec::from_iter(bench.lab.csv("out/exclusions.csv").iter().map(|entry| cell(entry, "channel"))),
        planted
    );
    assert_within("slope", number(&row, "mnf_slope_pct"), number(&bench.sound, "mnf_slope_pct"), 0.15);
    assert_within("share", number(&row, "excluded_pct"), 100.0 * 4.0 / 36.0, 1e-6);
}

#[test]
fn the_option_that_a_warning_gives_leads_to_the_right_numbers() {
    let bench = Bench::new();
    for (fault, cause, option) in [
        ("ecg=3000", "ECG", "--add"),
        ("drifting-mains=500", "power-line interference", "--add"),
        ("swap", "swapped", "--swap-channels"),
        ("turned", "quarter turn", "--orientation"),
        ("differential", "differential signals", "--montage"),
    ] {
        let mended = bench.again(&advice(&bench.spoilt(fault, cause), option));
        bench.assert_right(&mended);
        assert_eq!(mended["quality"], "good", "{fault}: {mended}");
    }
    bench.lab.run("analyze recording.h5 --swap-channels 3").exits(2).says(&["pairs"]);
    bench.lab.run("analyze recording.h5 --swap-channels 3,99").exits(2).says(&["channel 99"]);
}

#[test]
fn what_cannot_be_mended_is_named() {
    let bench = Bench::new();
    assert_eq!(bench.spoilt("saturation", "saturated")["quality"], "unusable");
    assert_eq!(bench.spoilt("bridge", "bridges")["bad_count"], 2);
    bench.spoilt("reference", "bad reference");
    bench.spoilt("step", "steps up");
    bench.spoilt("ramp", "ramps up");
}

#[test]
fn an_unsteady_effort_and_a_drifting_zero_are_corrected() {
    let bench = Bench::new();
    for (fault, cause, switch) in [
        ("dip=70@15-16", "dip", "--set contractions.unsteady"),
        ("force-drift", "drifts", "--set contractions.correct"),
    ] {
        let row = bench.spoilt(fault, cause);
        bench.assert_right(&row);
        bench.assert_wrong(&bench.again(&advice(&row, switch)));
    }
    let row = bench.spoilt("overshoot=150", "overshoot");
    assert_percent("rms", number(&row, "rms"), number(&bench.sound, "rms"), 3.0);
    assert_within("start", number(&row, "contraction_start"), 2.0, 0.5);
    assert_within(
        "slope",
        number(&row, "rms_slope_pct"),
        number(&bench.again("--from 4.6 --to 17.6"), "rms_slope_pct"),
        0.15,
    );
}

#[test]
fn rest_within_a_window_set_manually_stays_out_of_the_slopes() {
    let bench = Bench::new();
    let row = bench.again("--from 0");
    bench.assert_right(&row);
    assert!(warnings(&row).contains("rest") && row["from"] == 0, "{row}");
    assert_percent("initial", number(&row, "rms_initial"), number(&bench.sound, "rms_initial"), 2.0);
    assert!(
        number(&bench.again("--from 0 --set contractions.unsteady=keep"), "rms") < 0.96 * number(&row, "rms")
    );
}

#[test]
fn the_noise_floor_is_measured_and_can_be_subtracted() {
    let (lab, muscle) = (Lab::new(), Muscle::new(home(71)).unwrap());
    let with_noise = |rms: f64, options: &str| {
        let trial = Trial { noise: myogrid_simulator::Noise::Rms(rms), ..trial("") };
        lab.analyze_recording(&trial.record(&muscle).unwrap().recording, options).remove(0)
    };
    let (clean, noisy) = (with_noise(0.5, ""), with_noise(25.0, ""));
    // That is its RMS over the 380 Hz of the band, and the filter's sloping edges keep the power of 343 Hz.
    assert_percent("floor", number(&noisy, "noise_floor"), 25.0 * (343.0f64 / 380.0).sqrt(), 5.0);
    assert!(number(&noisy, "mnf") > 1.05 * number(&clean, "mnf"));
    let options = format!("{} {}", advice(&noisy, "--set spectrum"), advice(&noisy, "--set amplitude"));
    let corrected = &lab.analyze("recording.h5", &options)[0];
    for name in ["rms", "mnf", "mdf"] {
        assert_percent(name, number(corrected, name), number(&clean, name), 1.5);
    }
}

#[test]
fn a_superimposed_twitch_does_not_raise_the_maximal_force() {
    let lab = Lab::new();
    let peak = |recording: &Recording, options: &str| {
        let row = &lab.analyze_recording(recording, &format!("--pipeline maximal-effort {options}"))[0];
        (number(row, "force_peak"), warnings(row).contains("twitch"))
    };
    for seed in 0..8 {
        let force = ForceChannel::Newtons { mvc: -400.0, offset: 30.0 };
        let sound = Trial { force, ..Trial::new(seed, vec![Hold::new(100.0, 3.0)]) }.record_force().unwrap();
        let twitched = altered(&sound, TrackKind::Force, |_, time, force| {
            let rise = ((time - 3.5) / 0.06).max(0.0);
            force - (60.0 * rise * (1.0 - rise).exp()) as f32
        });
        let ((voluntary, is_warned), (found, is_named)) = (peak(&sound, ""), peak(&twitched, ""));
        assert!(!is_warned && is_named, "seed {seed}");
        assert_percent("peak", found, voluntary, 2.0);
        assert!(peak(&twitched, "--set maximal-efforts.twitches=keep").0 > 1.07 * voluntary);
    }
}

#[test]
fn sound_electrodes_over_shallow_units_are_kept() {
    let lab = Lab::new();
    for (seed, fat) in [(72, None), (73, None), (74, Some(1.0))] {
        let anatomy =
            Anatomy { units: 60, fat, depth: fat.is_none().then_some(2.5), thickness: 10.0, ..home(seed) };
        let row = &lab
            .analyze_recording(&record(anatomy, &Trial::new(seed, vec![Hold::new(30.0, 6.0)])).recording, "")
            [0];
        assert_eq!(row["excluded_pct"], 0, "{row}");
    }
}

#[test]
fn a_study_may_have_a_factor_called_quality_and_is_told_of_unusable_recordings() {
    let bench = Bench::of(Anatomy { zone_row: 0.0, ..anatomy(70, "8x2@8") });
    let lab = &bench.lab;
    lab.store("saturated.h5", &trial("saturation").record(&bench.muscle).unwrap().recording);
    lab.write("study.toml", "");
    lab.write(
        "recordings.csv",
        "file,subject,condition,level\nrecording.h5,A,before,40\nsaturated.h5,A,after,40\n",
    );
    lab.run("run .").exits(0).says(&["1 contraction is `unusable` (saturated.h5)"]);
    assert!(lab.read("results/report.html").contains("good in 1, needs a check in 0 and is unusable in 1"));
    lab.write(
        "recordings.csv",
        "file,subject,condition,level,quality\nrecording.h5,A,before,40,good\nsaturated.h5,A,after,40,x\n",
    );
    lab.run("run .").exits(0);
    assert_eq!(lab.csv("results/summary.csv")[1]["quality"], "x");
}
