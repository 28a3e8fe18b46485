//! What `plugin new` writes, from the first build to a study's results. The peers' tests cover Python and `make`.

use std::path::Path;

use myogrid_sdk::testkit::grid;

use super::building::*;
use super::faults::{fails_one_recording, list_warns};
use crate::support::*;

/// Adds the scaffold's peak-to-peak measure to a study in which that grows at a planted rate.
#[track_caller]
fn appears_in_a_study(lab: &Lab, name: &str) {
    lab.run(&format!("plugin check {name}")).exits(0).prints(&["No fault was found"]);
    let (mut list, mut planted) = (String::from("file,subject,condition,level\n"), Vec::new());
    for (subject, condition, slope) in
        [1.0, 2.0, 4.0].into_iter().flat_map(|s| [(s, "before", s), (s, "after", 3.0 * s)])
    {
        // Neighbouring rows differ by a sine whose span is 200 µV, and `slope` more each second.
        let wave = |row: f64, _, time: f64| {
            row * (100.0 + slope / 2.0 * time.floor()) * (std::f64::consts::TAU * 64.0 * time).sin()
        };
        store_signal(lab, &format!("{subject}{condition}.h5"), grid(3, 1, 2048.0, 5.0, wave));
        list += &format!("{subject}{condition}.h5,s{subject},{condition},20\n");
        planted.push(slope);
    }
    lab.write("recordings.csv", list);
    lab.write("study.toml", "pipeline = \"only.toml\"\n");
    pipeline_of(lab, &["single-differential", "epochs", "amplitude", "trend"]);
    lab.run(&format!("run study.toml --plugin-path {name} --add {name} --set epochs.step=1")).exits(0);
    let (summary, slope) = (lab.csv("results/summary.csv"), format!("{name}_slope"));
    assert_eq!(summary.len(), planted.len());
    for (row, planted) in summary.iter().zip(planted) {
        assert_within("slope", cell(row, &slope), planted, 1e-3);
        assert_within("mean", cell(row, name), 200.0 + 2.0 * planted, 1e-3);
    }
    let levels = lab.csv("results/levels.csv");
    let after = levels.iter().find(|row| row["measure"] == slope && row["condition"] == "after").unwrap();
    assert_within("mean slope", cell(after, "mean"), 7.0, 1e-3);
    // The subjects' slopes rise by 2, 4 and 8, so t is (14 / 3) / √(28 / 9).
    let tests = lab.csv("results/statistics.csv");
    let paired = tests.iter().find(|row| row["measure"] == slope && row["test"] == "paired-t").unwrap();
    assert_within("difference", cell(paired, "estimate"), 14.0 / 3.0, 1e-3);
    assert_within("t", cell(paired, "statistic"), 7f64.sqrt(), 1e-3);
    assert!(
        lab.read("results/report.html")
            .to_lowercase()
            .replace('_', " ")
            .contains(&format!("{} slope (µv/s)", name.replace('_', " ")))
    );
}

#[test]
fn a_rust_scaffold_builds_outside_the_checkout_and_its_measure_reaches_a_study() {
    let lab = Lab::new();
    lab.run("plugin new my-span --lang rust").exits(0);
    lab.run("plugin list --plugin-path my-span").exits(2).says(&["cargo build --release"]);
    cargo("test", &lab.path("my-span")).prints(&["1 passed"]);
    build_rust(&lab, &lab.path("my-span"), "my-span");
    appears_in_a_study(&lab, "my-span");

    lab.write("my-span/src/lib.rs", include_str!("misbehaving.rs.in"));
    list_warns(&lab, "my-span", &["lib.rs", "changed since its plugin was built"]);
    build_rust(&lab, &lab.path("my-span"), "my-span");
    let quiet = fails_one_recording(&lab, "my-span", "panic").says(&["too fast", "src/lib.rs"]);
    assert!(!quiet.stderr.contains("stack backtrace"));
    lab.run("--verbose analyze upsetting.h5 --plugin-path my-span --pipeline only.toml")
        .says(&["too fast", "stack backtrace"]);
    if cfg!(target_os = "linux") {
        fails_one_recording(&lab, "my-span", "greedy").says(&["ran out of memory"]);
    }

    // The sizes stay the same, so only the check of the layout can tell.
    let abi = lab.read("my-span/sdk/myogrid-sdk/src/abi.rs");
    let swapped = abi
        .replacen("pub rate:", "pub held:", 1)
        .replace("pub start:", "pub rate:")
        .replace("pub held:", "pub start:");
    // Under its old path, Cargo would hand this SDK to the other tests' scaffolds too.
    std::fs::rename(lab.path("my-span/sdk/myogrid-sdk"), lab.path("my-span/sdk/changed")).unwrap();
    lab.write("my-span/Cargo.toml", lab.read("my-span/Cargo.toml").replace("sdk/myogrid-sdk", "sdk/changed"));
    lab.write("my-span/sdk/changed/src/abi.rs", swapped);
    build_rust(&lab, &lab.path("my-span"), "my-span");
    list_warns(&lab, "my-span", &["lays out data differently", "rebuild it"]);
}

#[test]
fn a_c_scaffold_builds_and_its_measure_reaches_a_study() {
    let lab = Lab::new();
    lab.run("plugin new my_span --lang c").exits(0);
    build_c(&lab, Path::new("my_span/plugin.c"), "my_span", &["-std=c99", "-pedantic"]);
    appears_in_a_study(&lab, "my_span");
}

#[test]
fn new_never_overwrites_and_refuses_names_that_could_not_be_used() {
    let lab = Lab::new();
    lab.write("mine/plugin.c", "precious");
    lab.run("plugin new mine --lang c").exits(2).says(&["mine exists already"]);
    assert_eq!(lab.read("mine/plugin.c"), "precious");
    for name in ["bandpass", "rms", "time", "subject", "myogrid-filter", "2nd", "a.b"] {
        lab.run(&format!("plugin new {name} --lang c")).exits(2).says(&[name]);
        assert!(!lab.path(name).exists());
    }
}
