//! A study's own plugins run only once the user has trusted them.

use myogrid_sdk::testkit::sine;

use super::building::*;
use crate::support::*;

/// A study whose plugin leaves the file `ran` behind as soon as it is loaded.
fn study() -> Lab {
    let lab = Lab::new();
    let telltale = "#include <stdio.h>\n__attribute__((constructor)) static void tell(void) { fclose(fopen(\"ran\", \"w\")); }\n";
    lab.write("telltale.c", telltale);
    build_unruly(&lab, "study/plugins/own", &["-DONLY=\"own\"", "telltale.c"]);
    store_signal(&lab, "study/a.h5", sine(50.0, 100.0, 1000.0, 2.0));
    lab.write("study/recordings.csv", "file,subject,condition,level\na.h5,a,before,20\n");
    lab.write("study/study.toml", "pipeline = \"../only.toml\"\n");
    pipeline_of(&lab, &["own"]);
    lab
}

#[track_caller]
fn is_not_run(lab: &Lab, phrases: &[&str]) {
    let _ = std::fs::remove_file(lab.path("ran"));
    lab.run("run study").exits(2).says(phrases);
    assert!(!lab.path("ran").exists());
}

#[test]
fn a_study_runs_its_own_plugin_only_while_that_exact_content_is_trusted() {
    let lab = study();
    is_not_run(&lab, &["you have not trusted them", "`myogrid plugin trust study`"]);
    lab.run("plugin trust study").exits(0).prints(&[&library("plugin")]);
    assert!(!lab.path("ran").exists());
    assert_eq!(lab.run("run study --json").exits(0).json()[0]["value"], 7.0);
    assert!(lab.path("ran").exists());

    build_unruly(&lab, "study/plugins/own", &["-DONLY=\"own\"", "-DNAME=\"swapped\"", "telltale.c"]);
    is_not_run(&lab, &["changed since you trusted it"]);
    lab.run("plugin trust study/study.toml").exits(0);
    lab.write("study/plugins/own/deep/imported.py", "");
    is_not_run(&lab, &["changed since you trusted it"]);
    lab.run("plugin trust study/plugins").exits(0);
    lab.run("run study").exits(0);
    lab.run("plugin trust study --revoke").exits(0);
    is_not_run(&lab, &["you have not trusted them"]);
}

#[test]
fn a_record_of_trust_that_cannot_be_understood_trusts_nothing() {
    let (lab, record) = (study(), ".data/myogrid/trusted-plugins.toml");
    lab.run("plugin trust study").exits(0);
    lab.write(record, lab.read(record).replace("format = 1", "format = 2"));
    is_not_run(&lab, &["trusted-plugins.toml", "newer myogrid"]);
    lab.write(record, "[");
    is_not_run(&lab, &["trusted-plugins.toml", "delete it"]);
}
