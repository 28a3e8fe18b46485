//! `init` and `check`.

use myogrid_simulator::{Anatomy, Hold, Trial};

use crate::real_sample::RECORDING;
use crate::support::*;

#[test]
fn init_reads_the_names_says_what_it_could_not_and_never_overwrites() {
    let lab = Lab::new();
    let recording = small(1, Hold::new(20.0, 3.0));
    for name in
        ["S10_20MVC", "S2_20MVC", "sub-03/mvc70_fatigue", "P2 10% post", "=notes, final", ".hidden/S1_20MVC"]
    {
        lab.store(&format!("data/{name}.h5"), &recording);
    }
    lab.write("data/notes.docx", "");
    lab.run("init data").exits(0).prints(&[
        "5 recordings",
        "2 names give a level but no condition",
        "line 2",
        "subject, condition, level",
    ]);
    let list = "file,subject,condition,level\n\"'=notes, final.h5\",,,\nP2 10% post.h5,P2,after,10\nS2_20MVC.h5,S2,before,20\n\
                S10_20MVC.h5,S10,before,20\nsub-03/mvc70_fatigue.h5,sub-03,fatigue,70\n";
    assert_eq!(lab.read("data/recordings.csv"), list);
    lab.run("run data").exits(2).says(&["recordings.csv:2", "`subject` is blank"]);

    let filled = list.replace(",,,", ",P2,before,10");
    lab.write("data/recordings.csv", &filled);
    std::fs::remove_file(lab.path("data/study.toml"))
        .map(|()| lab.run("init data").exits(2).says(&["recordings.csv exists already"]))
        .unwrap();
    assert_eq!(lab.read("data/recordings.csv"), filled);
    lab.write("data/study.toml", "");
    lab.run("run data").exits(0).prints(&["5 of 5"]);
    lab.run("init data/results").exits(2).says(&["no recording"]);
}

#[test]
fn check_lists_every_problem_at_once_each_with_its_line() {
    let lab = Lab::new();
    let hold = || Hold::new(20.0, 3.0);
    for (name, seed) in ["a", "b", "c", "d"].into_iter().zip(1..) {
        lab.store(&format!("{name}.h5"), &small(seed, hold()));
    }
    let other = |grid, rate| {
        record(Anatomy { units: 20, ..anatomy(1, grid) }, &Trial { rate, ..Trial::new(1, vec![hold()]) })
            .recording
    };
    lab.store("rate.h5", &other("8x1@5", 4000.0));
    lab.store("grid.h5", &other("6x1@10", 2048.0));
    lab.write("study.toml", "[set]\nbandpass.hihg = 300\n");
    let rows = [
        "a.h5,A,before,20",
        "absent.h5,A,before,40",
        "a.h5,A,before,60",
        "b.h5,A,befor,20",
        "c.h5,B,after,20",
        "rate.h5,A,before,20",
        "grid.h5,A,before,20",
        "d.h5,A,after,many",
    ];
    lab.write("recordings.csv", format!("file,subject,condition,level\n{}", rows.join("\n")));
    let ran = lab.run("check .").exits(2).prints(&["study.toml:2", "did you mean `high`?"]);
    let expected = [
        "no such file",
        "repeats a.h5",
        "did you mean `before`?",
        "B has no `before` at 20 %",
        "rate is 4000 Hz",
        "grid is 6x1@10",
        "`many` is not a number",
    ];
    for (phrase, line) in expected.into_iter().zip(3..) {
        assert!(
            ran.stdout
                .lines()
                .any(|text| text.contains(&format!("recordings.csv:{line}: ")) && text.contains(phrase)),
            "{phrase}:\n{}",
            ran.stdout
        );
    }
    lab.write("study.toml", "");
    lab.write("recordings.csv", "file,subject,condition,level\na.h5,A,before,20\nb.h5,A,after,20\n");
    lab.run("check study.toml").exits(0).prints(&["no problem"]);
    lab.write("recordings.csv", "file,subject,condition,level\na.h5,A,before,20\nrate.h5,A,after,20\n");
    lab.run("check study.toml").exits(1).prints(&["4000 Hz"]);
    assert!(!lab.path("results").exists());
}

#[test]
fn a_study_of_the_real_recording_runs_and_claims_no_significance() {
    let Some(file) = sample(RECORDING) else { return };
    let lab = Lab::new();
    lab.write("study.toml", "");
    lab.write(
        "recordings.csv",
        format!("file,subject,condition,level,from,to\n{file},S1,before,25,7,15\n{file},S1,after,25,17,25\n"),
    );
    lab.run("run .").exits(0);
    let statistics = lab.csv("results/statistics.csv");
    assert!(
        !statistics.is_empty()
            && statistics
                .iter()
                .all(|test| test["n"] == "1" && test["p"].is_empty() && test["warnings"].contains("needs"))
    );
    let report = lab.read("results/report.html");
    assert!(
        report.contains("No statistical test is possible")
            && !report.contains(", p = ")
            && !report.contains("imulated")
    );

    lab.write("results/figures/my own.svg", lab.read("results/figures/slopes.svg"));
    lab.run("run . --no-report").exits(0);
    assert!(
        !lab.path("results/report.html").exists(),
        "a report that no longer matches the tables is removed"
    );
    assert_eq!(lab.path("results/figures").read_dir().unwrap().count(), 1);
}

#[test]
fn init_takes_a_bids_data_sets_subjects_and_participants() {
    let Some(source) = sample("bids/emg_TwoHDsEMG") else { return };
    let lab = Lab::new();
    let mut pending = vec![std::path::PathBuf::from(&source)];
    while let Some(path) = pending.pop() {
        match path.read_dir() {
            Ok(entries) => pending.extend(entries.map(|entry| entry.unwrap().path())),
            Err(_) => lab
                .write(path.strip_prefix(&source).unwrap().to_str().unwrap(), std::fs::read(&path).unwrap()),
        }
    }
    lab.write("participants.tsv", "participant_id\tsex\tlevel\nsub-01\tf\telite\n");
    lab.run("init .").exits(0).prints(&["1 recordings"]);
    let row = &lab.csv("recordings.csv")[0];
    assert_eq!(
        [&row["subject"], &row["sex"], &row["participant_level"], &row["level"]],
        ["sub-01", "f", "elite", ""]
    );
}
