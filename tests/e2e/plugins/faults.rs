//! A plugin's fault costs one recording or that plugin, and the message says whose it is.

use myogrid_sdk::testkit::sine;

use super::building::*;
use crate::support::*;

/// Runs a step on a recording that upsets it, between two that do not, and returns what the program said.
#[track_caller]
pub fn fails_one_recording(lab: &Lab, plugin: &str, step: &str) -> Ran {
    for (file, rate) in [("before.h5", 1000.0), ("upsetting.h5", 2048.0), ("after.h5", 1000.0)] {
        store_signal(lab, file, sine(50.0, 100.0, rate, 2.0));
    }
    pipeline_of(lab, &[step]);
    let limit = if step == "hang" { 3 } else { 600 };
    let files = "before.h5 upsetting.h5 after.h5 --jobs 1 --json";
    let arguments =
        format!("analyze {files} --plugin-path {plugin} --pipeline only.toml --time-limit {limit}");
    // The limit of 2 GB on each process is what a greedy plugin runs into.
    let ran = finish(lab.command("sh").args([
        "-c",
        &format!("ulimit -v 2000000; exec \"$0\" {arguments}"),
        PROGRAM,
    ]));
    let ran = ran.exits(1).says(&["upsetting.h5", &format!("step `{step}` of the plugin {plugin}")]);
    let rows = ran.json();
    assert_eq!(
        Vec::from_iter(rows.as_array().unwrap().iter().map(|row| &row["recording"])),
        ["before.h5", "after.h5"]
    );
    ran
}

#[test]
fn a_step_that_crashes_hangs_or_returns_the_wrong_thing_fails_that_recording_only() {
    let lab = Lab::new();
    build_unruly(&lab, "unruly", &[]);
    for (step, cause) in [
        ("segfault", "segmentation fault"),
        ("hang", "time limit of 3 s"),
        ("quit", "quit (exit status: 0)"),
        ("two-rows", "wrong shape: 2 rows"),
        ("undeclared", "column `other`"),
        ("forgetful", "did not make the table `summary`"),
    ] {
        fails_one_recording(&lab, "unruly", step).says(&[cause]);
    }
    pipeline_of(&lab, &["chatter"]);
    assert_eq!(lab.analyze("upsetting.h5", "--plugin-path unruly --pipeline only.toml")[0]["value"], 7.0);
}

/// Checks that `plugin list` still lists the stock steps, and explains the trouble in a few lines.
#[track_caller]
pub fn list_warns(lab: &Lab, paths: &str, phrases: &[&str]) {
    let ran =
        lab.run(&format!("plugin list --plugin-path {paths}")).exits(0).prints(&["bandpass"]).says(phrases);
    assert!(ran.stderr.lines().count() <= 3, "{}", ran.stderr);
}

#[test]
fn a_plugin_that_cannot_load_is_explained_in_a_few_lines_and_spares_the_rest() {
    let lab = Lab::new();
    for (flag, phrases) in [
        ("-DCRASH_ON_LOAD", ["segmentation fault", "remove it"]),
        ("-Dmyogrid_plugin_v1=something_else", ["not a myogrid plugin", "myogrid plugin new"]),
        ("-DVERSION=2", ["version 2, but this myogrid has version 1", "rebuild it"]),
        ("-DSIZE=8", ["too short", "rebuild it"]),
        ("-DGARBLED", ["description is not valid", "mend it"]),
    ] {
        build_unruly(&lab, "broken", &[flag]);
        list_warns(&lab, "broken", &[&library("plugin"), phrases[0], phrases[1]]);
        lab.run("plugin check broken").exits(1).prints(&phrases);
    }
    lab.write(&format!("text/{}", library("notes")), "not a library");
    list_warns(&lab, "text", &["cannot load it", "remove it"]);
    lab.write("empty/README.md", "");
    lab.run("plugin list --plugin-path empty").exits(2).says(&["no plugin in empty", "build it first"]);
}

#[test]
fn two_steps_or_plugins_of_one_name_are_never_chosen_between_silently() {
    let lab = Lab::new();
    build_unruly(&lab, "first", &["-DONLY=\"mine\""]);
    build_unruly(&lab, "second", &["-DONLY=\"mine\"", "-DNAME=\"other\""]);
    build_unruly(&lab, "namesake", &["-DONLY=\"yours\""]);
    let clash = ["two plugins have a step called `mine`", "rename", "first", "second"];
    list_warns(&lab, "first --plugin-path second", &clash);
    lab.run("analyze a.h5 --plugin-path first --plugin-path second --add mine").exits(2).says(&clash);
    list_warns(
        &lab,
        "first --plugin-path namesake",
        &["two plugins are called `unruly`", "rename", "namesake"],
    );
}

#[test]
fn a_reader_that_crashes_or_refuses_spares_the_program() {
    let lab = Lab::new();
    build_unruly(&lab, "unruly", &[]);
    store_signal(&lab, "good.h5", sine(50.0, 100.0, 1000.0, 2.0));
    lab.write("a.brittle", "crash");
    lab.write("b.BRITTLE", "something else");
    pipeline_of(&lab, &["amplitude"]);
    let crash = ["a.brittle", "reader `brittle` of the plugin unruly", "segmentation fault"];
    lab.run("info a.brittle --plugin-path unruly").exits(2).says(&crash);
    lab.run("analyze a.brittle good.h5 --pipeline only.toml --plugin-path unruly").exits(1).says(&crash);
    lab.run("info b.BRITTLE --plugin-path unruly").exits(2).says(&["b.BRITTLE", "it is not brittle"]);
    lab.run("info absent.brittle --plugin-path unruly").exits(2).says(&["absent.brittle", "no such file"]);
    lab.run("info good.h5 --plugin-path unruly")
        .exits(0)
        .says(&["read as myogrid HDF5", "it is not brittle"]);
}

#[test]
fn check_finds_each_planted_fault() {
    let lab = Lab::new();
    for (step, trial, finding) in [
        ("stateful", "a full grid", "not deterministic"),
        ("scribble", "a full grid", "wrote to its input"),
        ("two-rows", "a full grid", "wrong shape"),
        ("hang", "a full grid", "time limit"),
        ("needs-a-grid", "one channel", "segmentation fault"),
        ("counts-bad", "a bad channel", "status is bad"),
        ("bandpass", "its name", "two plugins have a step"),
    ] {
        build_unruly(&lab, "one", &[&format!("-DONLY=\"{step}\"")]);
        let ran = lab
            .run(&format!("plugin check one --time-limit {}", if step == "hang" { 1 } else { 600 }))
            .exits(1);
        let first = ran.stdout.lines().find(|line| line.contains("FAILED")).unwrap();
        assert!(first.contains(trial) && first.contains(finding), "{}", ran.stdout);
    }
}

#[test]
fn the_stock_plugins_pass_the_check() {
    let lab = Lab::new();
    let listed = lab.run("plugin list").exits(0).stdout;
    let libraries =
        Vec::from_iter(listed.lines().filter_map(|line| line.strip_prefix("myogrid-")?.split_once("  (")));
    assert!(libraries.len() > 5, "{listed}");
    for (_, path) in libraries {
        lab.run_words(&["plugin", "check", path.trim_end_matches(')')])
            .exits(0)
            .prints(&["No fault was found"]);
    }
}
