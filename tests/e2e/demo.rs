//! The simulated demo study, through the ordinary `run`.

use crate::support::*;

#[test]
fn the_demo_recovers_the_published_slopes_and_the_effects_of_fatigue() {
    let lab = Lab::new();
    lab.run("demo --out demo").exits(0).prints(&["simulated", "70 % fatigue"]).says(&["report.html"]);
    let (levels, truth) = (lab.csv("demo/results/levels.csv"), lab.csv("demo/truth.csv"));
    let published = [
        ("before", "10", -0.001),
        ("before", "20", -0.013),
        ("before", "40", -0.019),
        ("before", "60", -0.026),
        ("before", "90", -0.045),
        ("fatigue", "70", -0.054),
        ("after", "10", 0.003),
    ];
    for (condition, level, slope) in published {
        let in_cell = |row: &&Row| {
            row["condition"] == condition
                && row["level"] == level
                && ["", "2"].contains(&&row["minutes_after"][..])
        };
        let true_mean =
            |column| truth.iter().filter(in_cell).map(|row| cell(row, column)).sum::<f64>() / 10.0;
        let measured = |measure: &str| {
            cell(
                levels
                    .iter()
                    .filter(in_cell)
                    .find(|row| row["measure"] == measure && row["n"] == "10")
                    .unwrap(),
                "mean",
            )
        };
        assert_within("truth", true_mean("true_cv_slope"), slope, 1e-5);
        assert_within("slope", measured("cv_slope"), slope, 0.003);
        assert_within("time", measured("contraction_time"), true_mean("true_duration"), 0.3);
        assert_percent(
            "level",
            measured("level_held"),
            true_mean("true_level"),
            if condition == "fatigue" { 5.0 } else { 2.0 },
        );
    }
    let statistics = lab.csv("demo/results/statistics.csv");
    for measure in ["cv", "mnf", "contraction_time"] {
        let tests: Vec<_> = statistics
            .iter()
            .filter(|row| {
                row["measure"] == measure
                    && row["comparison"] == "after-before"
                    && row["within"].ends_with("=2")
            })
            .collect();
        assert!(
            tests.len() == 2
                && tests.iter().all(|test| cell(test, "ci_low") > 0.0 && cell(test, "p_holm") < 0.01),
            "{tests:?}"
        );
    }
    let loss = statistics
        .iter()
        .find(|row| row["measure"] == "force_peak" && row["comparison"] == "group×time")
        .unwrap();
    assert!(cell(loss, "p_holm") < 0.01, "{loss:?}");
    let report = lab.read("demo/results/report.html");
    for finding in [
        "MVC force was lower by",
        "Initial CV was higher by",
        "Initial CV rose by",
        "van der Hoeven et al. 1993",
    ] {
        assert!(report.contains(finding), "{finding}");
    }
    assert!(!report.contains("MNF fell by 0.0") && !report.contains("unusable`"));
    assert!(lab.read("demo/results/figures/slopes.svg").contains("Simulated data"));

    // The names alone are enough to draft the same list.
    lab.run("init demo/simulated").exits(0);
    let labels = |list: &str| {
        let mut rows: Vec<_> = lab
            .csv(list)
            .iter()
            .map(|row| {
                [
                    row["file"].replace("simulated/", ""),
                    row["subject"].clone(),
                    row["condition"].clone(),
                    row["level"].clone(),
                    row["minutes_after"].clone(),
                ]
            })
            .collect();
        rows.sort();
        rows
    };
    assert_eq!(labels("demo/simulated/recordings.csv"), labels("demo/recordings.csv"));
}

#[test]
fn the_demo_stays_out_of_a_folder_with_other_files() {
    let lab = Lab::new();
    lab.write("mine/study.toml", "name = 'Mine'");
    lab.run("demo --out mine").exits(2).says(&["holds other files"]);
    assert_eq!(lab.path("mine").read_dir().unwrap().count(), 1);
}
