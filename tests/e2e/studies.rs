//! Running a study.

use myogrid_core::TrackKind;
use myogrid_simulator::{Hold, Trial};

use crate::support::*;

const LIST: &str = "file,subject,condition,level,sex
a1.h5,007,before,20,f
a2.h5,007,before,20,f
a3.h5,007,fatigue,70,f
data/b1.h5,B,before,20,m
data/b2.h5,B,fatigue,70,m
";

pub fn study() -> Lab {
    let lab = Lab::new();
    for (seed, (file, cv_slope)) in
        [("a1", -0.01), ("a2", -0.03), ("a3", -0.1), ("data/b1", -0.06), ("data/b2", -0.2)]
            .into_iter()
            .enumerate()
    {
        lab.store(
            &format!("{file}.h5"),
            &small(
                seed as u64,
                Hold { cv_slope, ..Hold::new(if cv_slope < -0.09 { 70.0 } else { 20.0 }, 8.0) },
            ),
        );
    }
    lab.write(
        "study.toml",
        "name = \"Trial\"\nprotocol = \"after-fatigue\"\nrecordings = \"recordings.csv\"\n",
    );
    lab.write("recordings.csv", LIST);
    lab
}

#[test]
fn a_study_writes_every_table_and_averages_repeats_within_subject_first() {
    let lab = study();
    lab.run("run study.toml").exits(0).prints(&[
        "Trial (simulated data)",
        "20 % before",
        "70 % fatigue",
        "CV slope (m/s²)",
    ]);
    let summary = lab.csv("results/summary.csv");
    assert_eq!(
        summary.iter().map(|row| [&row["subject"][..], &row["sex"]]).collect::<Vec<_>>()[2..4],
        [["007", "f"], ["B", "m"]]
    );
    let slopes: Vec<_> = summary.iter().map(|row| cell(row, "cv_slope")).collect();
    let levels = lab.csv("results/levels.csv");
    let level = levels.iter().find(|row| row["level"] == "20" && row["measure"] == "cv_slope").unwrap();
    let subjects = [(slopes[0] + slopes[1]) / 2.0, slopes[3]];
    assert_eq!(level["n"], "2");
    assert_within("mean", cell(level, "mean"), (subjects[0] + subjects[1]) / 2.0, 1e-9);
    assert_within("sem", cell(level, "sem"), (subjects[0] - subjects[1]).abs() / 2.0, 1e-9);
    assert_within("truth", cell(level, "mean"), -0.04, 0.005);

    let described: serde_json::Value = serde_json::from_str(&lab.read("results/columns.json")).unwrap();
    let stored = myogrid_core::store::read_results(&lab.path("results/results.h5")).unwrap();
    for name in ["summary", "epochs", "channels", "iz", "spectra", "levels"] {
        let rows = lab.csv(&format!("results/{name}.csv"));
        assert!(
            rows[0].keys().all(|column| described["tables"][name][column]["meaning"]
                .as_str()
                .is_some_and(|m| !m.is_empty())),
            "{name}"
        );
        assert_eq!(stored.tables.iter().find(|table| table.0 == name).unwrap().1.rows(), rows.len());
    }
    let provenance: serde_json::Value = serde_json::from_str(&stored.provenance).unwrap();
    assert_eq!(provenance["pipelines"][0]["steps"][2]["parameters"]["order"], 4.0);
    assert!(provenance["recordings"][4]["hash"].as_str().unwrap().starts_with("blake3:"));
}

#[test]
fn the_other_recordings_finish_when_some_fail_and_a_later_run_forgets_them() {
    let lab = study();
    let healthy = small(9, Hold::new(20.0, 4.0));
    lab.store("force.h5", &Trial::new(1, vec![Hold::new(40.0, 3.0)]).record_force().unwrap());
    lab.store("nan.h5", &altered(&healthy, TrackKind::Emg, |_, _, _| f32::NAN));
    lab.store("past.h5", &healthy);
    lab.write("cut.h5", &std::fs::read(lab.path("past.h5")).unwrap()[..9000]);
    let bad = "cut.h5,C,before,20\nforce.h5,C,before,20\nnan.h5,C,before,20\nabsent.h5,C,before,20\npast.h5,C,before,20,f,99\n";
    lab.write("recordings.csv", LIST.replace("sex", "sex,to") + bad);
    lab.run("run study.toml")
        .exits(1)
        .says(&["cut.h5", "force.h5", "nan.h5", "absent.h5", "past.h5"])
        .prints(&["5 of 10"]);
    assert_eq!((lab.csv("results/summary.csv").len(), lab.csv("results/failures.csv").len()), (5, 5));
    let levels = lab.read("results/levels.csv");
    lab.write("recordings.csv", LIST);
    lab.run("run .").exits(0);
    assert!(!lab.path("results/failures.csv").exists());
    assert_eq!(lab.read("results/levels.csv"), levels);
}

#[test]
fn a_list_as_a_spreadsheet_saves_it_gives_the_same_tables() {
    let lab = study();
    lab.run("run . --out clean").exits(0);
    let untidy = "Biceps study;;;;\r\n\r\nFile ;Subject;CONDITION;Level (% MVC);Sex;;\r\na1.h5;007;Before;20%;f;;\r\n;;;;\r\n\
                  .\\a2.h5;007;pre;20 % MVC;f\r\na3.h5;007;Fatigue;70,0;f\r\ndata\\b1.h5; B;before;20;m\r\ndata\\b2.h5;B;fatigue;70;m\r\n";
    lab.write(
        "recordings.csv",
        format!("\u{feff}{untidy}").encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>(),
    );
    lab.write("study.toml", "\u{feff}name = 'Trial'\r\n");
    lab.run("run . --out untidy").exits(0);
    ["summary.csv", "levels.csv"]
        .iter()
        .for_each(|name| assert_eq!(lab.read(&format!("untidy/{name}")), lab.read(&format!("clean/{name}"))));
}

#[test]
fn rows_can_pick_contractions_and_windows_of_one_file() {
    let lab = Lab::new();
    lab.run("simulate all.h5 --grid 8x1@5 --iz 0 --level 20,60 --duration 6").exits(0);
    lab.write("study.toml", "");
    lab.write(
        "recordings.csv",
        "file,subject,condition,level,contraction\nall.h5,A,before,60,2\nall.h5,A,before,20,1\n",
    );
    let rows = lab.run("run . --json").exits(0).json();
    (0..2).for_each(|row| {
        assert_percent("force", number(&rows[row], "force_mean"), number(&rows[row], "level"), 2.0)
    });
    lab.write(
        "recordings.csv",
        "file,subject,condition,level,from,to\nall.h5,A,before,20,3,6\nall.h5,A,before,20,6,9\n",
    );
    let rows = lab.run("run . --json").exits(0).json();
    assert_eq!([&rows[0]["recording"], &rows[1]["recording"]], ["all.h5#1", "all.h5#2"]);
    assert_eq!(rows[1]["from"], 6);
}

#[test]
fn a_list_that_would_give_wrong_numbers_is_refused_before_the_run() {
    let lab = study();
    for (list, phrases) in [
        (format!("{LIST}a1.h5,B,after,20,m\n"), ["recordings.csv:7", "repeats a1.h5 from line 2"]),
        (LIST.replace("B,fatigue", "B,fatige"), ["recordings.csv:6", "did you mean `fatigue`?"]),
        (LIST.replace("007,fatigue", "7,fatigue"), ["recordings.csv:4", "write them alike"]),
        (LIST.replace(",70,", ",0.7,"), ["recordings.csv:4", "write 70"]),
        (LIST.replace("B,before,20", "B,before,"), ["recordings.csv:5", "`level` is blank"]),
        (LIST.replace("sex", "mnf_slope"), ["recordings.csv", "`mnf_slope` is already a result column"]),
        (LIST.replace("sex", "bad"), ["recordings.csv:2", "`f` is not a number"]),
        (LIST.replace("subject", "subjet"), ["recordings.csv", "is it `subjet`?"]),
    ] {
        lab.write("recordings.csv", list);
        lab.run("run .").exits(2).says(&phrases);
        assert!(!lab.path("results").exists());
    }
    lab.write("study.toml", "recordings = \"summary.csv\"\n");
    lab.write("summary.csv", LIST);
    lab.run("run . --out .").exits(2).says(&["summary.csv is an input"]);
    assert_eq!(lab.read("summary.csv"), LIST);
}
