//! Pipeline files.

use myogrid_simulator::Hold;

use crate::support::*;

fn lab() -> Lab {
    let lab = Lab::new();
    lab.store("a.h5", &small(1, Hold::new(40.0, 5.0)));
    lab
}

#[test]
fn the_number_of_threads_changes_no_digit() {
    let lab = lab();
    assert_eq!(lab.analyze("a.h5", "--jobs 1"), lab.analyze("a.h5", "--jobs 3"));
}

#[test]
fn each_mistake_points_at_its_line_and_suggests_the_fix() {
    let lab = lab();
    let start = "[[step]]\nuse = \"bandpass\"\n";
    for (rest, phrases) in [
        ("[[step]]\nuse = \"spectrun\"", ["p.toml:4", "did you mean `spectrum`?"]),
        ("hihg = 300", ["p.toml:3", "did you mean `high`?"]),
        ("order = 40", ["p.toml:3", "use 1 to 8"]),
        ("low = 500", ["p.toml:3", "must be under `high`"]),
        ("low = \"twenty\"", ["p.toml:3", "not a number"]),
        ("low = 2,5", ["p.toml:3", "low = 2,5"]),
        ("[[step]]\nuse = \"mains\"\nmethod = \"noch\"", ["p.toml:5", "did you mean `notch`?"]),
        ("[[step]]\nuse = \"cv\"", ["p.toml:4", "put `double-differential` before it"]),
        ("[[step]]\nuse = \"trend\"", ["p.toml:4", "`amplitude`"]),
        (
            "[[step]]\nuse = \"innervation-zone\"\ninput = \"bandpass\"",
            ["p.toml:5", "`bandpass` is monopolar"],
        ),
        ("[[step]]\nuse = \"amplitude\"\ninput = \"bandpas\"", ["p.toml:5", "did you mean `bandpass`?"]),
        ("input = \"mains\"\n[[step]]\nuse = \"mains\"", ["p.toml:3", "must come before"]),
        ("[[step]]\nuse = \"bandpass\"", ["p.toml:4", "its own `id`"]),
        (
            "[[step]]\nuse = \"amplitude\"\n[[step]]\nuse = \"amplitude\"\nid = \"b\"",
            ["p.toml:6", "give it a `prefix`"],
        ),
        (
            "[[step]]\nuse = \"amplitude\"\n[[step]]\nuse = \"contractions\"",
            ["p.toml:6", "must come before the measures"],
        ),
        ("[[steps]]\nuse = \"mains\"", ["p.toml:3", "did you mean `step`?"]),
        ("[set]\nbandpass.low = 10\nbandpass.oder = 2", ["p.toml:5", "did you mean `order`?"]),
    ] {
        lab.write("p.toml", format!("{start}{rest}\n"));
        // The file does not exist, so any other message would show that it was opened first.
        lab.run("analyze absent.h5 --pipeline p.toml").exits(2).says(&phrases);
    }
    lab.write("p.toml", format!("format = 2\nnew = 1\n{start}"));
    lab.run("analyze a.h5 --pipeline p.toml").exits(2).says(&["p.toml:1", "upgrade"]);
    lab.write("p.toml", "extends = \"p.toml\"");
    lab.run("analyze a.h5 --pipeline p.toml").exits(2).says(&["circle"]);
    lab.run("analyze a.h5 --pipeline fatige").exits(2).says(&["did you mean `fatigue`?"]);
    lab.run("analyze a.h5 --set cv.metod=pairs --set epochs.length=0")
        .exits(2)
        .says(&["did you mean `method`?", "0.02 to 600 s"]);
    lab.run("analyze a.h5 --set mains.frequency=60").exits(2).says(&["--add"]);
}

#[test]
fn a_short_pipeline_gets_its_epochs_and_one_step_can_run_twice() {
    let lab = lab();
    let steps = "[[step]]\nuse = \"bandpass\"\n[[step]]\nuse = \"contractions\"\n[[step]]\nuse = \"single-differential\"\n\
                 [[step]]\nuse = \"amplitude\"\n[[step]]\nuse = \"amplitude\"\nid = \"mono\"\nprefix = \"mono_\"\ninput = \"bandpass\"\n\
                 [[step]]\nuse = \"trend\"\n";
    lab.write("p.toml", format!("measure_on = \"single-differential\"\n{steps}"));
    let row = &lab.analyze("a.h5", "--pipeline p.toml")[0];
    assert_eq!(row["rms_slope"], lab.analyze("a.h5", "")[0]["rms_slope"]);
    assert_eq!(row["mono_rms_slope"], lab.analyze("a.h5", "--set measure_on=monopolar")[0]["rms_slope"]);
    assert_eq!([&row["rms_montage"], &row["mono_rms_montage"]], ["single-differential", "monopolar"]);
    lab.run("analyze a.h5 --pipeline p.toml --bad 3")
        .exits(2)
        .says(&["no step of the pipeline takes the option `bad`"]);
}

#[test]
fn the_laplacian_can_be_added_and_measured_on() {
    let lab = Lab::new();
    lab.run("simulate g.h5 --grid 5x3@8 --duration 3").exits(0);
    let options = "--add laplacian --set measure_on=laplacian";
    let plain = &lab.analyze("g.h5", options)[0];
    let density =
        &lab.analyze("g.h5", &format!("{options} --set laplacian.scale=current-source-density --out out"))[0];
    assert_eq!(plain["rms_montage"], "laplacian");
    assert_percent("density", number(density, "rms"), number(plain, "rms") / 64.0, 1e-3);
    assert!(lab.read("out/columns.json").contains("µV/mm²/s"));
}
