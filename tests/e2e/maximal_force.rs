//! The level really held, from each source of the maximum.

use myogrid_simulator::{Anatomy, Electrodes, ForceChannel, Hold, Muscle, Trial};

use crate::support::*;

#[test]
fn the_level_held_comes_from_efforts_a_stated_maximum_or_a_force_in_percent() {
    let lab = Lab::new();
    let muscle = Muscle::new(Anatomy::new(1, Electrodes::Bipolar)).unwrap();
    let newtons = ForceChannel::Newtons { mvc: -400.0, offset: 55.0 };
    let efforts = |name: &str, levels: &[f64], duration: f64| {
        let trial = Trial {
            force: newtons,
            ramp: 0.3,
            ..Trial::new(2, levels.iter().map(|&level| Hold::new(level, duration)).collect())
        };
        lab.store(name, &trial.record_force().unwrap());
    };
    efforts("three.h5", &[40.0, 96.0, 100.0, 104.0], 0.2);
    [("1.h5", 90.0), ("2.h5", 100.0), ("3.h5", 110.0), ("tired.h5", 60.0)]
        .into_iter()
        .for_each(|(name, level)| efforts(name, &[level], 0.2));
    for (name, force) in [
        ("a", newtons),
        ("b", newtons),
        ("c", newtons),
        ("d", ForceChannel::Percent),
        ("e", newtons),
        ("f", newtons),
    ] {
        lab.store(
            &format!("{name}.h5"),
            &Trial { force, ..Trial::new(3, vec![Hold::new(30.0, 5.0)]) }.record(&muscle).unwrap().recording,
        );
    }
    lab.write("study.toml", "");
    let list = "file,subject,condition,level,mvc,minutes_after\nthree.h5,A,mvc\na.h5,A,before,30\n1.h5,B,mvc\n2.h5,B,MVC\n3.h5,B,mvc\ntired.h5,B,mvc,,,1\n\
                b.h5,B,before,30\nc.h5,C,before,30,400\nd.h5,D,before,30\ne.h5,C,before,60\nf.h5,F,before,30\n";
    lab.write("recordings.csv", list);
    lab.run("run .").exits(0).says(&[
        "warm-ups",
        "e.h5: the force held was 30.",
        "far from the stated 60 %",
        "f.h5: no level_held: the subject's maximum is unknown",
    ]);
    let summary = lab.csv("results/summary.csv");
    for (file, source) in [
        ("a.h5", "mean of 3 efforts"),
        ("b.h5", "mean of 3 efforts"),
        ("c.h5", "stated"),
        ("d.h5", "recorded in % MVC"),
        ("e.h5", "stated"),
    ] {
        let row = summary.iter().find(|row| row["file"] == file).unwrap();
        assert_eq!(row["mvc_source"], source);
        assert_percent(file, cell(row, "level_held"), 30.0, 2.5);
    }
    assert!(lab.csv("results/levels.csv").iter().all(|row| row["condition"] == "before"));
}
