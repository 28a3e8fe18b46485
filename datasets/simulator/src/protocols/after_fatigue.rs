//! `after-fatigue`: a study under a grid, whose group CV slopes are the published ones.
//!
//! The two groups, the loss of force and the course of recovery are invented.

use myogrid_core::{Grid, Result};
use rand::RngExt;

use super::{Cohort, ProtocolDemo, Take};
use crate::{Anatomy, Electrodes, Fault, ForceChannel, Hold, Muscle, Noise, Trial, normal, random};

pub const DEMO: ProtocolDemo = ProtocolDemo {
    protocol: "after-fatigue",
    subjects: 10,
    settings: "",
    headers: [
        "condition,level,minutes_after,muscle,group",
        "subject,condition,level,minutes_after,true_level,true_duration,true_cv,true_cv_slope,true_iz_row",
    ],
    record: |Cohort { count, grid }, index, _| subjects(count, grid)[index].record(),
};

/// The condition, the level in % MVC, the minutes after fatigue, the published CV slope in m/s², the hold in
/// seconds, and the potentials' growth.
type Cell = (&'static str, f64, Option<f64>, f64, f64, f64);

const CELLS: [Cell; 9] = [
    ("before", 10.0, None, -0.001, 8.0, 1.0),
    ("before", 20.0, None, -0.013, 8.0, 1.0),
    ("before", 40.0, None, -0.019, 8.0, 1.07),
    ("before", 60.0, None, -0.026, 8.0, 1.14),
    ("before", 90.0, None, -0.045, 8.0, 1.18),
    ("fatigue", 70.0, None, -0.054, 20.0, 1.4),
    ("after", 10.0, Some(2.0), 0.003, 9.0, 1.0),
    ("after", 10.0, Some(10.0), 0.0, 7.5, 1.0),
    ("after", 10.0, Some(30.0), -0.001, 7.5, 1.0),
];

/// The minutes after fatigue at which the maximal force is measured again.
const EFFORT_MINUTES: [f64; 4] = [0.0, 3.0, 11.0, 31.0];
/// Each group's name, its loss of maximal force as a share, and the factor on its time to task failure.
const GROUPS: [(&str, f64, f64); 2] = [("trained", 0.22, 1.15), ("untrained", 0.36, 0.85)];
/// The time constants in minutes with which force returns, and CV's overshoot fades.
const FORCE_RETURN: f64 = 6.0;
const OVERSHOOT_RETURN: f64 = 15.0;
/// CV's overshoot at the end of the fatiguing contraction, as a share.
const OVERSHOOT: f64 = 0.09;

struct Subject {
    name: String,
    anatomy: Anatomy,
    force: ForceChannel,
    faults: Vec<(usize, Fault)>,
    holds: Vec<Hold>,
    group: &'static str,
    /// The maximal force at each of `EFFORT_MINUTES`, in % MVC.
    efforts: [f64; 4],
}

fn subjects(count: usize, grid: &Grid) -> Vec<Subject> {
    let mut random = random(2024, 0);
    let subject = |index: usize| {
        let anatomy = Anatomy {
            zone_row: random.random_range(5.0..9.0),
            zone_tilt: random.random_range(-0.2..0.2),
            cv_sd: 0.25,
            // The groups are matched in pairs, so that they differ in nothing but what is planted.
            amplitude: 110.0 * (0.2 * normal(&mut crate::random(2024, 1 + index as u64 / 2))).exp(),
            ..Anatomy::new(index as u64 + 1, Electrodes::Grid(grid.clone()))
        };
        let (cv, fatigability) = (4.4 + 0.2 * normal(&mut random), 1.0 + 0.12 * normal(&mut random));
        let (group, loss, endurance) = GROUPS[index % 2];
        let loss = loss + 0.035 * normal(&mut random);
        let efforts = EFFORT_MINUTES
            .map(|minutes| 98.0 * (1.0 - loss * (-minutes / FORCE_RETURN).exp()) + 1.5 * normal(&mut random));
        let holds = CELLS.map(|(condition, level, minutes, slope, duration, growth)| Hold {
            level: level * (1.0 + 0.02 * normal(&mut random)),
            duration: duration
                * random.random_range(0.93..1.07)
                * if condition == "fatigue" { endurance } else { 1.0 },
            cv: (cv + 0.003 * level)
                * (1.0
                    + minutes.map_or(0.0, |minutes| OVERSHOOT * (-minutes / OVERSHOOT_RETURN).exp())
                    + 0.012 * normal(&mut random)),
            cv_slope: slope * fatigability + 0.003 * normal(&mut random),
            growth: growth + 0.03 * normal(&mut random),
            decay: if condition == "fatigue" { 0.92 } else { 1.0 },
        });
        let force = ForceChannel::Newtons {
            mvc: random.random_range(270.0..350.0),
            offset: random.random_range(-15.0..15.0),
        };
        let faults = match index % 10 {
            2 => vec![(23, Fault::Dead)],
            6 => vec![(40, Fault::Mains)],
            _ => Vec::new(),
        };
        Subject {
            name: format!("S{:02}", index + 1),
            anatomy,
            force,
            faults,
            holds: holds.into(),
            group,
            efforts,
        }
    };
    let mut subjects: Vec<_> = (0..count).map(subject).collect();
    for (cell, (_, _, _, published, ..)) in CELLS.into_iter().enumerate() {
        let shift = published
            - subjects.iter().map(|subject| subject.holds[cell].cv_slope).sum::<f64>() / count as f64;
        subjects.iter_mut().for_each(|subject| subject.holds[cell].cv_slope += shift);
    }
    subjects
}

impl Subject {
    fn record(&self) -> Result<Vec<Take>> {
        let trial = |number: u64, holds| Trial {
            force: self.force,
            ramp: 0.5,
            rest: 0.7,
            noise: Noise::Rms(1.5),
            faults: self.faults.clone(),
            ..Trial::new(100 * self.anatomy.seed + number, holds)
        };
        let (muscle, subject, zone) = (Muscle::new(self.anatomy.clone())?, &self.name, self.anatomy.zone_row);
        let labels = |condition: &str, level: &str, minutes: &str| {
            format!("{condition},{level},{minutes},biceps brachii,{}", self.group)
        };
        // A smoothed peak rides about 2 % up on the tremor.
        let efforts = [97.0, 99.0].map(|level| Hold { cv: self.holds[4].cv, ..Hold::new(level, 1.5) });
        let recording = trial(99, efforts.into()).record(&muscle)?.recording;
        let mut takes =
            vec![Take { name: "MVC".into(), recording, labels: labels("mvc", "", ""), truth: Vec::new() }];
        for ((number, minutes), level) in (90..).zip(EFFORT_MINUTES).zip(self.efforts) {
            takes.push(Take {
                name: format!("MVC_after_{minutes}min"),
                recording: trial(number, vec![Hold::new(level.min(100.0), 2.0)]).record_force()?,
                labels: labels("mvc", "", &minutes.to_string()),
                truth: vec![format!("{subject},mvc,,{minutes},{:.2},,,,", level.min(100.0))],
            });
        }
        for ((number, hold), (condition, stated, minutes, ..)) in (0..).zip(&self.holds).zip(CELLS) {
            let (Hold { level, duration, cv, cv_slope, .. }, minutes) =
                (hold, minutes.map(|minutes| minutes.to_string()).unwrap_or_default());
            let time = if minutes.is_empty() { String::new() } else { format!("_{minutes}min") };
            takes.push(Take {
                name: format!("{stated}MVC_{condition}{time}"),
                recording: trial(number, vec![hold.clone()]).record(&muscle)?.recording,
                labels: labels(condition, &stated.to_string(), &minutes),
                truth: vec![format!("{subject},{condition},{stated},{minutes},{level:.2},{duration:.2},{cv:.4},{cv_slope:.6},{zone:.2}")],
            });
        }
        Ok(takes)
    }
}
