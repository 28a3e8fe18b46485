//! What a step declares reaches the tables, the statistics and the report.

use myogrid_sdk::testkit::channel;
use myogrid_simulator::Hold;

use super::building::*;
use crate::support::*;

const LIST: &str = "file,subject,condition,level";
const RUN: &str = "run . --plugin-path declaring";

/// Three subjects with different numbers of units. Their means rise by 1, 2 and 3 pps, from 10, 20 and 30.
fn study(flags: &[&str]) -> Lab {
    let lab = Lab::new();
    build_c(&lab, &checkout("tests/e2e/plugins/declaring.c"), "declaring", flags);
    let mut list = LIST.to_owned();
    for (subject, units, rise) in
        [("a", &[10.0][..], 1.0), ("b", &[19.0, 21.0], 2.0), ("c", &[28.0, 29.0, 31.0, 32.0], 3.0)]
    {
        for (condition, added) in [("before", 0.0), ("after", rise)] {
            let sample = |time: f64| {
                units
                    .get((1000.0 * time).round() as usize)
                    .map_or(-20.0 * (400.0 * time).sin().abs(), |rate| rate + added)
            };
            store_signal(&lab, &format!("{subject}-{condition}.h5"), channel(1000.0, 1.0, sample));
            list += &format!("\n{subject}-{condition}.h5,{subject},{condition},10");
        }
    }
    pipeline_of(&lab, &["units"]);
    lab.write("recordings.csv", list);
    let comparison = "[[comparison]]\nname = 'change'\ntest = 'paired'\nfactor = 'condition'\nvalues = ['after', 'before']";
    lab.write("protocol.toml", format!("pipeline = 'only.toml'\n{comparison}"));
    lab.write("study.toml", "protocol = 'protocol.toml'\n");
    lab
}

fn discharges(lab: &Lab) -> Vec<f64> {
    lab.csv("results/summary.csv").iter().map(|row| cell(row, "discharge")).collect()
}

#[test]
fn a_measure_of_items_is_nested_in_the_subject_and_reaches_the_report() {
    let lab = study(&[]);
    lab.run(RUN).exits(0).prints(&["Discharge <b>rate (pps)", "20.0 ± 10.0"]);
    assert_eq!(lab.csv("results/units.csv").len(), 14);
    let levels = lab.csv("results/levels.csv");
    let before = levels.iter().find(|row| row["condition"] == "before").unwrap();
    // Over the seven units themselves the mean would be 24.3.
    assert_eq!([cell(before, "n"), cell(before, "mean")], [3.0, 20.0]);
    let test = &lab.csv("results/statistics.csv")[0];
    assert_eq!((&*test["measure"], cell(test, "n"), cell(test, "estimate")), ("discharge", 3.0, 2.0));

    let report = lab.read("results/report.html");
    for words in [
        "<h2 id=\"units\">Units</h2>",
        "<dt>Units</dt><dd>at 20.0 pps</dd>",
        "Units were planted (Welch 1967). The values of each unit were averaged within the contraction.",
        "<li>Welch PD (1967). A title.</li>",
    ] {
        assert!(report.contains(words), "{words}");
    }
    assert!(!report.contains("<b>rate"));
    let figures = std::fs::read_dir(lab.path("results/figures")).unwrap();
    let names: Vec<_> = figures.map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect();
    assert_eq!(names.iter().filter(|name| name.starts_with("own-")).count(), 6);
    assert_eq!(lab.read("results/figures/all.svg").matches("<circle").count(), 14);
}

#[test]
fn a_measure_of_a_table_with_no_keys_is_said_to_get_no_statistics() {
    study(&["-DKEYS="]).run(RUN).exits(0).says(&["`discharge` in units.csv got no statistics", "`keys`"]);
}

#[test]
fn a_steps_own_option_works_as_a_column_in_the_study_file_and_as_a_flag() {
    let lab = study(&[]);
    let list = lab
        .read("recordings.csv")
        .replace(LIST, &format!("{LIST},Unit factor"))
        .replace("a,before,10", "a,before,10,3");
    lab.write("recordings.csv", &list);
    lab.run(RUN).exits(0);
    assert_eq!(discharges(&lab)[..2], [30.0, 11.0]);
    assert!(!lab.read("results/summary.csv").contains("unit_factor"));
    assert!(lab.read("results/report.html").contains("The factor was set manually in 1 of "));
    lab.write("study.toml", lab.read("study.toml") + "[options]\nunit_factor = 2\n");
    lab.run(RUN).exits(0);
    assert_eq!(discharges(&lab)[..2], [30.0, 22.0]);
    for flag in ["--unit-factor 10", "--unit_factor=10", "--option unit_factor=10"] {
        lab.run(&format!("{RUN} {flag}")).exits(0);
        assert_eq!(discharges(&lab)[..2], [100.0, 110.0]);
    }

    lab.run(&format!("{RUN} --unit-factr 10")).exits(2).says(&["unexpected argument '--unit-factr'"]);
    lab.run("run --no-reprot .").exits(2).says(&["--no-report"]);
    lab.write("recordings.csv", list.replace(",10,3", ",10,-3"));
    lab.run(RUN).exits(2).says(&["recordings.csv:2", "`unit_factor`", "out of range"]);
    lab.write("study.toml", lab.read("study.toml").replace("unit_factor", "unit_factr"));
    lab.run(RUN).exits(2).says(&["study.toml:3", "did you mean `unit_factor`"]);
}

#[test]
fn what_a_plugin_prints_is_shown_only_when_verbose() {
    let (lab, command) =
        (study(&[]), "analyze b-before.h5 --plugin-path declaring --pipeline only.toml --json");
    let (quiet, verbose) = (lab.run(command).exits(0), lab.run(&format!("{command} --verbose")).exits(0));
    assert!(!quiet.stderr.contains("printed"));
    assert_eq!(
        verbose.says(&["printed 2 units", "printed a complaint", "step `units` took"]).stdout,
        quiet.stdout
    );
}

#[test]
fn a_prefix_loses_no_figure_and_cannot_write_outside_the_folder() {
    let lab = Lab::new();
    lab.store("a.h5", &small(1, Hold::new(40.0, 5.0)));
    let figures = |out: &str, options: &str| {
        lab.run(&format!("analyze a.h5 --out {out} {options}")).exits(0);
        let page = lab.read(&format!("{out}/report.html"));
        (page.matches("<figure>").count(), page.matches("<path").count())
    };
    let steps = ["spectrum", "innervation-zone", "quality", "traces", "force-trace", "amplitude"];
    assert_eq!(
        figures("prefixed", &steps.map(|step| format!("--set {step}.prefix=my_")).join(" ")),
        figures("plain", "")
    );
    lab.run("analyze a.h5 --out inner --set spectrum.prefix=../")
        .exits(2)
        .says(&["a prefix goes into the names of files"]);
    assert!(!lab.path("spectra.csv").exists());
}

#[test]
fn a_factor_that_the_protocol_only_compares_is_reported_by_its_own_name() {
    let lab = study(&[]);
    let list = lab
        .read("recordings.csv")
        .replace("condition,level", "load")
        .replace(",before,10", ",1")
        .replace(",after,10", ",3");
    lab.write("recordings.csv", list);
    lab.write(
        "protocol.toml",
        "pipeline = 'only.toml'\n[[comparison]]\nname = 'load'\ntest = 'trend'\nfactor = 'load'",
    );
    let printed = lab.run(RUN).exits(0).prints(&["Measures by load,"]).stdout;
    let report = lab.read("results/report.html");
    assert!(report.contains("slopes over load") && report.contains("For each unit of load"));
    for text in [printed, report] {
        assert!(!text.contains("% MVC") && !text.contains("by level") && !text.contains("all levels"));
    }
}

#[test]
fn a_plugin_with_a_stock_plugins_name_hides_only_the_steps_that_it_has() {
    let lab = Lab::new();
    build_c(&lab, &checkout("tests/e2e/plugins/declaring.c"), "own", &["-DNAME=\"myogrid-quality\""]);
    lab.store("a.h5", &small(1, Hold::new(40.0, 5.0)));
    assert_eq!(lab.analyze("a.h5", "--plugin-path own"), lab.analyze("a.h5", ""));
}
