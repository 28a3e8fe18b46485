//! `after-fatigue`: a study under a grid, whose group CV slopes are the published ones.

use myogrid_core::{Grid, Result};
use rand::RngExt;

use super::{Cohort, ProtocolDemo, Take};
use crate::{Anatomy, Electrodes, Fault, ForceChannel, Hold, Muscle, Noise, Trial, normal, random};

pub const DEMO: ProtocolDemo = ProtocolDemo {
    protocol: "after-fatigue",
    subjects: 10,
    settings: "",
    headers: [
        "condition,level,sex",
        "subject,condition,level,true_level,true_duration,true_cv,true_cv_slope,true_iz_row",
    ],
    record: |Cohort { count, grid }, index, _| subjects(count, grid)[index].record(["f", "m"][index % 2]),
};

/// The condition, the level in % MVC, the published CV slope in m/s², the hold in seconds, and the potentials' growth.
const CELLS: [(&str, f64, f64, f64, f64); 7] = [
    ("before", 10.0, -0.001, 11.5, 1.0),
    ("before", 20.0, -0.013, 12.5, 1.0),
    ("before", 40.0, -0.019, 12.5, 1.1),
    ("before", 60.0, -0.026, 12.0, 1.2),
    ("before", 90.0, -0.045, 11.0, 1.25),
    ("fatigue", 70.0, -0.054, 30.0, 1.6),
    ("after", 10.0, 0.003, 14.0, 1.0),
];

struct Subject {
    name: String,
    anatomy: Anatomy,
    force: ForceChannel,
    faults: Vec<(usize, Fault)>,
    holds: Vec<Hold>,
}

fn subjects(count: usize, grid: &Grid) -> Vec<Subject> {
    let mut random = random(2024, 0);
    let subject = |index: usize| {
        let anatomy = Anatomy {
            zone_row: random.random_range(5.0..9.0),
            zone_tilt: random.random_range(-0.2..0.2),
            cv_sd: 0.25,
            amplitude: 110.0 * (0.2 * normal(&mut random)).exp(),
            ..Anatomy::new(index as u64 + 1, Electrodes::Grid(grid.clone()))
        };
        let (cv, fatigability) = (4.4 + 0.2 * normal(&mut random), 1.0 + 0.12 * normal(&mut random));
        let holds = CELLS.map(|(condition, level, slope, duration, growth)| Hold {
            level: level * (1.0 + 0.02 * normal(&mut random)),
            duration: duration * random.random_range(0.93..1.07),
            cv: (cv + 0.003 * level)
                * (if condition == "after" { 1.08 } else { 1.0 } + 0.012 * normal(&mut random)),
            cv_slope: slope * fatigability + 0.003 * normal(&mut random),
            growth: growth + 0.03 * normal(&mut random),
            decay: if condition == "fatigue" { 0.92 } else { 1.0 },
        });
        let force = ForceChannel::Newtons {
            mvc: random.random_range(220.0..420.0),
            offset: random.random_range(-15.0..15.0),
        };
        let faults = match index % 10 {
            2 => vec![(23, Fault::Dead)],
            6 => vec![(40, Fault::Mains)],
            _ => Vec::new(),
        };
        Subject { name: format!("S{:02}", index + 1), anatomy, force, faults, holds: holds.into() }
    };
    let mut subjects: Vec<_> = (0..count).map(subject).collect();
    for (cell, (_, _, published, ..)) in CELLS.into_iter().enumerate() {
        let shift = published
            - subjects.iter().map(|subject| subject.holds[cell].cv_slope).sum::<f64>() / count as f64;
        subjects.iter_mut().for_each(|subject| subject.holds[cell].cv_slope += shift);
    }
    subjects
}

impl Subject {
    fn record(&self, sex: &str) -> Result<Vec<Take>> {
        let trial = |number: u64, holds| Trial {
            force: self.force,
            ramp: 0.5,
            ..Trial::new(100 * self.anatomy.seed + number, holds)
        };
        // A smoothed peak rides about 2 % up on the tremor.
        let recording =
            trial(99, [97.0, 99.5, 97.5].map(|level| Hold::new(level, 2.0)).into()).record_force()?;
        let mut takes =
            vec![Take { name: "MVC".into(), recording, labels: format!("mvc,,{sex}"), truth: Vec::new() }];
        let (muscle, subject, zone) = (Muscle::new(self.anatomy.clone())?, &self.name, self.anatomy.zone_row);
        for ((number, hold), (condition, stated, ..)) in (0..).zip(&self.holds).zip(CELLS) {
            let trial = Trial {
                noise: Noise::Rms(1.5),
                faults: self.faults.clone(),
                ..trial(number, vec![hold.clone()])
            };
            let Hold { level, duration, cv, cv_slope, .. } = hold;
            let truth = format!(
                "{subject},{condition},{stated},{level:.2},{duration:.2},{cv:.4},{cv_slope:.6},{zone:.2}"
            );
            takes.push(Take {
                name: format!("{stated}MVC_{condition}"),
                recording: trial.record(&muscle)?.recording,
                labels: format!("{condition},{stated},{sex}"),
                truth: vec![truth],
            });
        }
        Ok(takes)
    }
}
