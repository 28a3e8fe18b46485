//! Other people's formats.

use crate::real_sample::RECORDING;
use crate::support::*;

#[test]
fn truncated_and_damaged_exports_are_refused() {
    let Some(file) = sample(RECORDING) else { return };
    let (lab, mut bytes) = (Lab::new(), std::fs::read(file).unwrap());
    for length in [0, 100, 128, 5000, bytes.len() / 2, bytes.len() - 1] {
        lab.write("cut.mat", &bytes[..length]);
        let ran = lab.run("analyze cut.mat").exits(2).says(&["cut.mat"]);
        assert!(
            ["truncated", "damaged", "empty"].iter().any(|cause| ran.stderr.contains(cause)),
            "{}",
            ran.stderr
        );
    }
    bytes[6_000_000] ^= 4;
    lab.write("flipped.mat", &bytes);
    lab.run("analyze flipped.mat").exits(2).says(&["flipped.mat", "damaged"]);
}

fn case(name: &str) -> String {
    format!("{}/../../datasets/formats/tests/cases/{name}", env!("CARGO_MANIFEST_DIR"))
}

#[test]
fn two_muscles_in_one_matrix_get_a_row_each() {
    let (lab, file) = (Lab::new(), case("exports/two-muscles.mat"));
    let [tiring, steady] = &lab.analyze(&file, "--grid bipolar")[..] else { panic!("there are two rows") };
    for (row, rms, mnf) in [(tiring, 297.0, 87.0), (steady, 19.97, 161.0)] {
        assert_percent("RMS", number(row, "rms"), rms, 0.5);
        assert_percent("MNF", number(row, "mnf"), mnf, 2.0);
    }
    assert!(number(tiring, "mnf_slope_ci_high") < 0.0);
    assert!((number(steady, "mnf_slope_ci_low")..number(steady, "mnf_slope_ci_high")).contains(&0.0));
    let [average] = &lab.analyze(&file, "--grid bipolar --bipolar-channels average")[..] else {
        panic!("there is one row")
    };
    assert_percent("RMS", number(average, "rms"), 158.5, 0.5);
}

#[test]
fn neither_an_angle_nor_a_force_nor_a_counter_reaches_the_results() {
    let lab = Lab::new();
    let rows = lab.analyze(&case("exports/datalog.txt"), "--rate 1000 --unit mV --grid bipolar");
    assert_eq!((rows.len(), &rows[0]["set_aside"]), (4, &"Knee".into()));
    assert!(rows.iter().all(|row| (4.5..6.5).contains(&number(row, "rms"))));
    let [row] = &lab.analyze(&case("exports/biopac.mat"), "--rate 1000 --grid bipolar")[..] else {
        panic!("there is one row")
    };
    assert_percent("RMS", number(row, "rms"), 200.0, 5.0);
    let options = "--rate 250 --unit uV --grid bipolar --set bandpass.high=110";
    let [row] = &lab.analyze(&case("exports/openbci.txt"), options)[..] else { panic!("there is one row") };
    assert!((number(row, "mnf_slope_ci_low")..number(row, "mnf_slope_ci_high")).contains(&0.0));
    let rows =
        lab.analyze(&case("containers/bids-two-muscles/sub-01/emg/sub-01_task-a_emg.edf"), "--grid bipolar");
    assert_eq!((&rows[0]["muscle"], &rows[1]["muscle"]), (&"biceps".into(), &"soleus".into()));
    assert_within("RMS", number(&rows[0], "rms"), 58.0, 1.0);
}

#[test]
fn a_hold_without_rest_or_with_a_tail_is_found_whole() {
    let lab = Lab::new();
    let [hold] = &lab.analyze(&case("exports/steady-hold.mat"), "--grid bipolar")[..] else {
        panic!("there is one hold")
    };
    assert!(number(hold, "from") < 4.5 && number(hold, "to") > 29.0, "{hold}");
    assert_percent("RMS", number(hold, "rms"), 100.1, 3.0);
    let [hold] = &lab.analyze(&case("exports/tail-after-release.mat"), "--grid bipolar")[..] else {
        panic!("there is one hold")
    };
    assert_within("start", number(hold, "from"), 2.0, 0.5);
    assert_within("end", number(hold, "to"), 25.0, 0.5);
    assert_percent("RMS slope", number(hold, "rms_slope"), 26.3, 5.0);
}
