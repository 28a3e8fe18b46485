//! Decomposition of a simulated tiring muscle, against its true firings.

use std::collections::BTreeMap;

use myogrid_simulator::{Anatomy, Hold, Trial};

use crate::support::*;

/// The rate of agreement within 1.5 ms of the best constant lag.
fn agreement(found: &[f64], truth: &[f64]) -> f64 {
    let near = |time: &f64| {
        let first = truth.partition_point(|other| *other < time - 0.04);
        Vec::from_iter(truth[first..].iter().take_while(|other| *other < time).map(|other| time - other))
    };
    let mut lags: Vec<_> = found.iter().flat_map(near).collect();
    lags.sort_by(f64::total_cmp);
    let within = |first: usize| lags[first..].partition_point(|lag| *lag <= lags[first] + 0.003);
    let common = (0..lags.len()).map(within).max().unwrap_or(0);
    common as f64 / (found.len() + truth.len() - common) as f64
}

#[test]
fn a_tiring_muscles_units_are_found_and_the_same_on_one_thread_as_on_two() {
    let (lab, hold) = (Lab::new(), Hold { cv: 4.5, cv_slope: -0.05, ..Hold::new(30.0, 10.0) });
    let simulation = record(Anatomy { units: 50, thickness: 6.0, ..home(301) }, &Trial::new(301, vec![hold]));
    lab.store("tiring.h5", &simulation.recording);
    for jobs in [1, 2] {
        lab.run(&format!("analyze tiring.h5 --pipeline motor-units --no-report --jobs {jobs} --out {jobs}"))
            .exits(0);
    }
    assert_eq!(lab.read("1/firings.csv"), lab.read("2/firings.csv"));
    assert_eq!(lab.read("1/units.csv"), lab.read("2/units.csv"));

    let mut trains = BTreeMap::<String, Vec<f64>>::new();
    for row in lab.csv("1/firings.csv") {
        trains.entry(row["unit"].clone()).or_default().push(row["time"].parse().unwrap());
    }
    let best =
        |train: &Vec<f64>| simulation.firings.iter().map(|truth| agreement(train, truth)).fold(0.0, f64::max);
    let rates: Vec<_> = trains.values().map(best).collect();
    assert!(rates.iter().filter(|&&rate| rate >= 0.9).count() >= 15, "{rates:?}");
    assert!(rates.iter().all(|&rate| rate >= 0.5), "{rates:?}");
}

#[test]
fn what_cannot_be_decomposed_is_refused_with_the_reason() {
    let lab = Lab::new();
    for (options, reason) in
        [("--grid 8x2@8", "32 or more electrodes"), ("--rate 1000", "about 2000 Hz or more")]
    {
        lab.run(&format!("simulate a.h5 --overwrite --units 20 --duration 4 {options}")).exits(0);
        lab.run("analyze a.h5 --pipeline motor-units").exits(2).says(&[reason, "use the pipeline `fatigue`"]);
    }
    lab.run("simulate a.edf --units 20 --duration 4").exits(0);
    lab.run("analyze a.edf --grid GR08MM1305 --pipeline motor-units --firings stored")
        .exits(2)
        .says(&["holds no motor-unit firings"]);
}
