//! The search for the fibres that fit the evidence best.

use myogrid_dsp::fibres::{Electrodes, Fibres};
use myogrid_dsp::minimise::newton_step;
use myogrid_dsp::order::{index_of_max, median};

use crate::evidence::{Evidence, NOMINAL_VELOCITY, Whitened};

/// Real electrodes differ in gain by several per cent, which can make up half of a double differential. So where the
/// fibres explain under this share, each electrode is allowed more: the second figure times the shortfall.
const ELECTRODE_SLACK: [f64; 2] = [0.72, 8.0];
/// The model is only a rough guide if it explains under the first share of the EMG, and counts in full from the second.
const TRUSTED: [f64; 2] = [0.52, 0.7];
/// How strongly the tilt and the anisotropy are held to their usual values; and in a poor fit, the depth and long fibres.
const PRIORS: [f64; 2] = [0.15, 0.06];
/// Other fibres are a rival if their misfit is within about this share of the best.
const RIVALRY: f64 = 0.01;

/// What is known of the innervation zone beforehand.
#[derive(Clone, Copy)]
pub struct Zones {
    pub row: f64,
    /// If not, `row` is only where the propagation is first seen.
    pub is_known: bool,
    pub second_row: Option<f64>,
}

impl Zones {
    /// From the rows of the zones in a grid's columns; `None` if there are none.
    pub fn of(mut rows: Vec<f64>, columns: usize) -> Option<Self> {
        rows.sort_by(f64::total_cmp);
        let least = columns.min(2);
        let split = (least..=rows.len().saturating_sub(least)).find(|&k| rows[k] - rows[k - 1] >= 2.5);
        let (first, second) = rows.split_at(split.unwrap_or(rows.len()));
        let [row, second_row] =
            [first, second].map(|rows| Some(median(rows.iter().copied())).filter(|row| row.is_finite()));
        Some(Self { row: row?, is_known: true, second_row })
    }
}

/// The places of the fitted variables. The last three need more than one column.
const VELOCITY: usize = 0;
const ZONE: usize = 1;
const LENGTHS: [usize; 2] = [2, 3];
const DEPTH: usize = 4;
const ANGLE: usize = 5;
const TILT: usize = 6;
const ANISOTROPY: usize = 7;
/// The angle in radians that its variable counts in.
const ANGLE_UNIT: f64 = 0.12;

/// The fibres for some variables, each of which is 0 at a usual value and 1 clearly off it.
fn fibres_at(variables: &[f64], evidence: &Evidence, zones: Zones) -> Fibres {
    let value =
        |index: usize, limit: f64| variables.get(index).map_or(0.0, |value| value.clamp(-limit, limit));
    let (angle, spacing) = (ANGLE_UNIT * value(ANGLE, 9.0), evidence.spacing);
    let longest = 100f64.max(spacing * evidence.grid.rows as f64 + 40.0).min(400.0);
    Fibres {
        velocity: NOMINAL_VELOCITY * (0.08 * value(VELOCITY, 12.0)).exp(),
        zone: (zones.row - evidence.middle_row()) * spacing * angle.cos() + 3.0 * value(ZONE, 20.0),
        second_zone: zones.second_row.map(|row| (row - zones.row) * spacing * angle.cos()),
        tilt: 0.2 * value(TILT, 8.0),
        lengths: LENGTHS.map(|index| (45.0 * (0.15 * value(index, 15.0)).exp()).clamp(8.0, longest)),
        depth: 14.0 * (0.25 * value(DEPTH, 5.0)).exp(),
        anisotropy: 1.3 * (0.25 * value(ANISOTROPY, 4.0)).exp(),
        angle,
    }
}

/// How far a model that explains this share can be relied on, from 0 to 1.
pub fn trust(explained: f64) -> f64 {
    ((explained - TRUSTED[0]) / (TRUSTED[1] - TRUSTED[0])).clamp(0.0, 1.0)
}

/// The search for the variables that fit best.
struct Search<'a> {
    evidence: &'a Evidence,
    zones: Zones,
    electrodes: Electrodes,
    whitened: Whitened,
    trust: f64,
    /// The angle in radians, if it is known beforehand.
    angle: Option<f64>,
}

impl Search<'_> {
    fn fibres(&self, variables: &[f64]) -> Fibres {
        fibres_at(variables, self.evidence, self.zones)
    }

    fn side_count(&self, variables: &[f64]) -> usize {
        self.fibres(variables).side_count(&self.electrodes)
    }

    fn explained(&self, variables: &[f64], whitened: &Whitened) -> f64 {
        self.evidence
            .misfit(&self.fibres(variables), &self.electrodes, self.side_count(variables), whitened)
            .1
    }

    fn cost(&self, variables: &[f64], side_count: usize) -> f64 {
        let unusual: f64 = variables.iter().skip(TILT).map(|value| value * value).sum();
        let shortness: f64 = LENGTHS.iter().map(|&index| (4.0 - variables[index]).max(0.0).powi(2)).sum();
        let prior =
            PRIORS[0] * unusual + PRIORS[1] * (1.0 - self.trust) * (shortness + variables[DEPTH].powi(2));
        let misfit =
            self.evidence.misfit(&self.fibres(variables), &self.electrodes, side_count, &self.whitened).0;
        misfit + prior * self.evidence.places.len() as f64 / 54.0
    }

    fn value(&self, variables: &[f64]) -> f64 {
        self.cost(variables, self.side_count(variables))
    }

    /// The best of the points that these changes lead to, each as variables and their values.
    fn best_of(&self, start: &[f64], changes: impl Iterator<Item = Vec<(usize, f64)>>) -> Vec<f64> {
        let changed = |change: Vec<(usize, f64)>| {
            let mut point = start.to_vec();
            change.into_iter().for_each(|(index, value)| point[index] = value);
            point
        };
        let mut points: Vec<_> = changes.map(changed).collect();
        points.swap_remove(index_of_max(points.iter().map(|point| -self.value(point))).unwrap_or(0))
    }

    fn best_value(&self, start: &[f64], index: usize, values: &[f64]) -> Vec<f64> {
        self.best_of(start, values.iter().map(|&value| vec![(index, value)]))
    }

    /// The misfit has several minima, so Newton's method starts from a coarse search. Short fibres look much like faster
    /// long ones, so either kind gets a start of its own.
    fn starts(&self) -> [Vec<f64>; 2] {
        let mut common = vec![0.0; if self.evidence.is_wide() { ANISOTROPY + 1 } else { ANGLE }];
        if !self.zones.is_known {
            let outward = (self.zones.row - self.evidence.middle_row()).signum();
            common = self.best_value(&common, ZONE, &[0.0, 3.0 * outward, 8.0 * outward]);
        }
        if let Some(angle) = self.angle {
            common[ANGLE] = angle / ANGLE_UNIT;
        } else if self.evidence.is_wide() {
            common = self.best_value(&common, ANGLE, &[0.0, -2.0, 2.0, -4.0, 4.0, -6.5, 6.5]);
        }
        [[-5.0, -3.5, -2.0], [0.0, 2.0, 4.5]].map(|lengths| {
            let together = lengths.into_iter().flat_map(|length| {
                [0.5, -1.5, -4.0]
                    .map(|velocity| vec![(VELOCITY, velocity), (LENGTHS[0], length), (LENGTHS[1], length)])
            });
            self.best_value(&self.best_of(&common, together), DEPTH, &[0.0, -2.0, 1.5])
        })
    }

    /// At most so many steps of Newton's method in the first `count` variables.
    fn descend(&self, mut point: Vec<f64>, count: usize, steps: usize) -> Vec<f64> {
        for _ in 0..steps {
            let (side_count, held) = (self.side_count(&point), point[count..].to_vec());
            let cost = |free: &[f64]| self.cost(&[free, &held].concat(), side_count);
            let value = cost(&point[..count]);
            let Some((free, lower)) = newton_step(&cost, &point[..count], value) else { break };
            point[..count].copy_from_slice(&free);
            if value - lower < 2e-4 * value {
                break;
            }
        }
        point
    }
}

/// The best fibres, the share of the EMG that they explain, and the doubt that rivals cast on their velocity.
pub fn fit(evidence: &Evidence, zones: Zones) -> Option<(Fibres, f64, f64)> {
    let (electrodes, plain) = (evidence.electrodes(&evidence.places), evidence.whitened(0.0)?);
    let angle = evidence.plane_wave_angle();
    let mut search =
        Search { evidence, zones, electrodes, whitened: evidence.whitened(0.0)?, trust: 1.0, angle };
    let mut starts = search.starts();
    // The less the model describes, the less it may bend itself to the rest.
    let explained = starts.iter().map(|start| search.explained(start, &plain)).fold(0.0, f64::max).min(1.0);
    if explained < ELECTRODE_SLACK[0] {
        search.whitened = evidence.whitened(ELECTRODE_SLACK[1] * (ELECTRODE_SLACK[0] - explained))?;
        search.trust = trust(explained);
        starts = search.starts();
    }
    let [short, long] = starts.map(|start| search.descend(start, ANGLE, 2));
    let (best, other) =
        if search.value(&short) < search.value(&long) { (short, long) } else { (long, short) };
    // A rival that fits nearly as well casts doubt on the velocity.
    let lead = search.value(&other) / search.value(&best) - 1.0;
    let doubt =
        (search.fibres(&other).velocity / search.fibres(&best).velocity).ln().abs() * (-lead / RIVALRY).exp();
    let count = if angle.is_some() { ANGLE } else { best.len() };
    let best = search.descend(best, count, 8);
    let (fibres, explained) = (search.fibres(&best), search.explained(&best, &plain));

    Some((fibres, explained, doubt))
}
