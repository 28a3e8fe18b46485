//! The examples, the manual's code, and the frozen copy of version 1.

use std::f64::consts::TAU;
use std::path::Path;

use myogrid_sdk::testkit::{channel, grid};

use super::building::*;
use crate::support::*;

#[test]
fn the_rms_map_example_follows_a_planted_shift_of_activity() {
    let lab = Lab::new();
    build_rust(&lab, &checkout("examples/rms-map"), "rms-map");
    lab.run("plugin check rms-map").exits(0);
    // In column 2, two rows are active with amplitudes of 1 to 3, and move down a row each second.
    let wave = |row: f64, column: f64, time: f64| {
        let amplitude =
            [(1.0, 100.0), (2.0, 300.0)].iter().find(|(at, _)| (row - time.floor(), column) == (*at, 2.0));
        amplitude.map_or(0.0, |(_, amplitude)| amplitude * (TAU * 64.0 * time).sin())
    };
    store_signal(&lab, "a.h5", grid(6, 3, 2048.0, 4.0, wave));
    pipeline_of(&lab, &["epochs", "rms-map", "trend"]);
    let row = &lab.analyze("a.h5", "--plugin-path rms-map --pipeline only.toml --set epochs.step=1")[0];
    let entropy = -0.1 * 0.1f64.log2() - 0.9 * 0.9f64.log2();
    for (column, planted) in [
        ("centroid_row", 3.25),
        ("centroid_row_slope", 1.0),
        ("centroid_column", 2.0),
        ("map_entropy", entropy),
    ] {
        assert_within(column, number(row, column), planted, 1e-6);
    }
}

#[test]
fn the_fractal_dimension_example_gives_a_line_the_dimension_1() {
    let lab = Lab::new();
    build_c(&lab, &checkout("examples/fractal-dimension/fractal_dimension.c"), "example", &[]);
    lab.run("plugin check example").exits(0).prints(&["the signal is flat"]);
    store_signal(&lab, "a.h5", channel(2048.0, 2.0, |time| 2048.0 * time));
    pipeline_of(&lab, &["fractal-dimension"]);
    let row = &lab.analyze("a.h5", "--plugin-path example --pipeline only.toml")[0];
    assert_within("dimension", number(row, "fractal-dimension"), 1.0, 1e-9);
}

/// The manual's blocks of code in one language.
fn blocks(language: &str) -> Vec<String> {
    let manual = std::fs::read_to_string(checkout("docs/plugins.md")).unwrap();
    let blocks = manual.split("```").filter_map(|block| block.strip_prefix(language)?.strip_prefix('\n'));
    let blocks: Vec<_> = blocks.map(String::from).collect();
    assert!(!blocks.is_empty());
    blocks
}

#[test]
fn the_manuals_rust_builds_and_passes_its_tests_and_the_check() {
    let lab = Lab::new();
    lab.run("plugin new manual --lang rust").exits(0);
    for block in blocks("rust") {
        lab.write("manual/src/lib.rs", &block);
        cargo("test", &lab.path("manual"))
            .prints(&[&format!("ok. {} passed", block.matches("#[test]").count())]);
        build_rust(&lab, &lab.path("manual"), "manual");
        lab.run("plugin check manual").exits(0).prints(&["No fault was found"]);
    }
}

#[test]
fn the_manuals_c_measures_a_planted_signal() {
    let lab = Lab::new();
    lab.write("manual.c", &blocks("c")[0]);
    build_c(&lab, Path::new("manual.c"), "manual", &[]);
    lab.run("plugin check manual").exits(0);
    store_signal(&lab, "a.h5", channel(1000.0, 2.0, |time| if time % 1.0 < 0.0995 { -80.0 } else { 10.0 }));
    pipeline_of(&lab, &["active"]);
    assert_within(
        "share",
        number(&lab.analyze("a.h5", "--plugin-path manual --pipeline only.toml")[0], "active"),
        10.0,
        1e-9,
    );
}

#[test]
fn the_page_of_steps_is_current() {
    let (page, now) =
        (std::fs::read_to_string(checkout("docs/steps.md")).unwrap(), Lab::new().run("plugin reference"));
    assert!(page == now.exits(0).stdout, "run `cargo run -q -- plugin reference > docs/steps.md`");
}

/// Reads, scales and measures a file with nothing but the frozen plugin.
#[track_caller]
fn frozen_plugin_works(lab: &Lab) {
    lab.write("a.bytes", Vec::from_iter(0..=249u8));
    pipeline_of(lab, &["gain", "top", "trend"]);
    let row = &lab.analyze("a.bytes", "--plugin-path frozen --pipeline only.toml --set gain.factor=2")[0];
    assert_eq!([number(row, "top"), number(row, "top_slope")], [298.0, 200.0]);
    assert!(warnings(row).contains("scaled"));
    let info = lab.run("info a.bytes --plugin-path frozen --unit mV --json").exits(0).json();
    assert_eq!((&info["format"], &info["channels"][0]["samples"]), (&"bytes".into(), &250.into()));
}

#[test]
fn a_plugin_built_with_the_frozen_header_still_works() {
    let lab = Lab::new();
    build_c(&lab, &checkout("tests/frozen/v1/plugin.c"), "frozen", &[]);
    frozen_plugin_works(&lab);
}

#[test]
fn a_plugin_built_with_the_frozen_sdk_still_works() {
    let lab = Lab::new();
    finish(lab.command("cp").arg("-R").arg(checkout("tests/frozen/v1")).arg("source")).exits(0);
    std::fs::copy(checkout("Cargo.lock"), lab.path("source/Cargo.lock")).unwrap();
    build_rust(&lab, &lab.path("source"), "frozen");
    frozen_plugin_works(&lab);
}

#[test]
fn the_frozen_plugins_source_builds_against_todays_sdk_and_header() {
    let lab = Lab::new();
    lab.run("plugin new frozen --lang rust").exits(0);
    std::fs::copy(checkout("tests/frozen/v1/src/lib.rs"), lab.path("frozen/src/lib.rs")).unwrap();
    // Under a name of its own, since the test beside this one builds `frozen` into the same folder.
    lab.write("frozen/Cargo.toml", lab.read("frozen/Cargo.toml").replace("\"frozen\"", "\"thawed\""));
    build_rust(&lab, &lab.path("frozen"), "thawed");
    std::fs::remove_dir_all(lab.path("frozen")).unwrap();
    std::fs::rename(lab.path("thawed"), lab.path("frozen")).unwrap();
    frozen_plugin_works(&lab);

    let source = std::fs::read_to_string(checkout("tests/frozen/v1/plugin.c")).unwrap();
    let lab = Lab::new();
    lab.write("plugin.c", source.replace("vendor/myogrid.h", "myogrid.h"));
    build_c(&lab, Path::new("plugin.c"), "frozen", &[]);
    frozen_plugin_works(&lab);
}
