//! `live` with the simulator as its source.

use serde_json::Value;

use crate::support::{Lab, Ran, assert_within, cell, number};

fn windows(ran: &Ran) -> Vec<Value> {
    ran.stdout.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
}

#[cfg(unix)]
#[test]
fn the_simulated_sensor_is_recorded_whole_and_called_simulated() {
    use std::io::{BufRead, BufReader};

    let (lab, muscle) = (Lab::new(), "--duration 20 --cv-slope -0.05");
    let mut command = lab.command(crate::support::PROGRAM);
    command.args(format!("simulate --sensor --speed 50 {muscle}").split(' '));
    let mut sensor =
        command.stdout(std::process::Stdio::piped()).stderr(std::process::Stdio::null()).spawn().unwrap();
    let port = BufReader::new(sensor.stdout.take().unwrap()).lines().next().unwrap().unwrap();
    let ran = lab.run(&format!("live {port} --out run.h5 --window 4")).exits(0);
    assert!(sensor.wait().unwrap().success());
    ran.prints(&["2.00-6.00 s", "MDF slope -"]).says(&["the simulated recording run.h5: 26.0 s, no gap"]);

    lab.run(&format!("simulate sent.h5 --grid bipolar --rate 2000 {muscle}")).exits(0);
    let [sent, received] =
        ["sent.h5", "run.h5"].map(|name| myogrid_core::store::read_recording(&lab.path(name)).unwrap());
    assert!(received.is_simulated());
    let [sent, received] = [&sent, &received].map(|recording| recording.tracks()[0].signal().samples());
    assert_eq!(sent.len(), received.len());
    // Half a count is 0.403 µV.
    assert!(sent.iter().zip(received).all(|(a, b)| (a - b).abs() < 0.403));
}

#[test]
fn a_replay_follows_the_files_stages_as_the_analysis_does() {
    let lab = Lab::new();
    lab.run("simulate plain.h5 --grid bipolar --duration 60 --cv-slope -0.01").exits(0);
    let plain = myogrid_core::store::read_recording(&lab.path("plain.h5")).unwrap();
    let event =
        |(onset, duration, text): (f64, _, &str)| myogrid_core::Event { onset, duration, text: text.into() };
    let events = [
        (3.3, None, "l2"),
        (9.0, None, "cough"),
        (20.1, Some(15.0), "L4"),
        (41.0, None, "L6"),
        (60.0, None, "stop"),
    ];
    lab.store(
        "staged.h5",
        &myogrid_core::Recording::new(plain.tracks().into(), events.map(event).into()).unwrap(),
    );

    let live =
        windows(&lab.run("live --replay staged.h5 --window 4 --step 1.7 --speed 1000 --json").exits(0));
    lab.analyze(
        "staged.h5",
        "--pipeline exercise-stages --set epochs.length=4 --set epochs.step=1.7 --out out --no-report",
    );
    let offline: Vec<_> =
        lab.csv("out/epochs.csv").into_iter().filter(|row| row["part"] != "whole").collect();
    assert_eq!((live.len(), offline.len()), (24, 24));
    for (live, offline) in live.iter().zip(&offline) {
        assert_eq!(live["part"], offline["part"]);
        assert_within("time", number(live, "time"), cell(offline, "time"), 1e-6);
        assert_within("MDF", number(live, "mdf"), cell(offline, "mdf"), 1e-6);
    }
}

#[test]
fn impossible_requests_are_refused_with_a_remedy() {
    let lab = Lab::new();
    lab.run("simulate short.h5 --grid bipolar --duration 3").exits(0);
    for (arguments, remedy) in [
        ("port --out run.edf", ".h5, .csv or .txt"),
        ("port --out short.h5", "never overwritten"),
        ("port --out run.h5 --gain 0", "`--gain`"),
        ("port --out run.h5 --baseline 5", "`--baseline`"),
        ("port --out run.h5 --grid 8x4@10", "only for `--replay`"),
        ("port --out run.h5 --stages a,A", "its own name"),
        ("port --out run.h5 --pipeline maximal-effort", "no epochs"),
        ("--replay short.h5 --from 100", "`--from`"),
        ("--replay short.h5 --grid 2", "no grid 2"),
        ("--replay short.h5 --speed 100 --set bandpass.high=1500", "bandpass.high=921"),
        ("--recover short.h5", "needs no recovery"),
    ] {
        lab.run(&format!("live {arguments}")).exits(2).says(&[remedy]);
    }
}
