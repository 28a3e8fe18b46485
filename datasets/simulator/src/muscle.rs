use myogrid_core::{Grid, Result, ensure};
use rand::RngExt;

use crate::conductor::{Fibre, STEP_MM, Sites, waveform};
use crate::layers::{Layers, SKIN_MM};
use crate::{Random, normal, random};

/// With no layers, the motor units start this many mm under the skin.
const COVER_MM: f64 = 4.5;
const FIBRES_PER_UNIT: usize = 4;
/// The last unit is recruited at this % MVC.
const LAST_THRESHOLD: f64 = 75.0;
/// The waveforms are scaled to give [`Anatomy::amplitude`] at this % MVC.
const REFERENCE_LEVEL: f64 = 30.0;
/// The time for one step of a waveform's table at 4 m/s.
const SECONDS_PER_STEP: f64 = STEP_MM / 4000.0;

/// What records the muscle.
#[derive(Debug, Clone)]
pub enum Electrodes {
    /// A monopolar grid or linear array.
    Grid(Grid),
    /// One pair of electrodes 20 mm apart, half-way between the zone and a tendon.
    Bipolar,
}

/// A muscle, and how the electrodes lie on it.
#[derive(Debug, Clone)]
pub struct Anatomy {
    /// Chooses the motor units' places and sizes.
    pub seed: u64,
    /// What records it.
    pub electrodes: Electrodes,
    /// The number of motor units.
    pub units: usize,
    /// The zone's row under the grid's middle. It may lie beyond the grid.
    pub zone_row: f64,
    /// How many rows the zone moves from each column to the next.
    pub zone_tilt: f64,
    /// The angle from the columns to the fibres, in degrees.
    pub fibre_angle: f64,
    /// From the zone to each tendon, in mm.
    pub half_length: f64,
    /// The standard deviation of the units' conduction velocities, in m/s.
    pub cv_sd: f64,
    /// The single differential's RMS at 30 % MVC, in µV.
    pub amplitude: f64,
    /// The fat's thickness in mm, under 1 mm of skin. With none, the conductor is one half-space.
    pub fat: Option<f64>,
    /// How deep the shallowest fibres lie under the skin, in mm; if `None`, under the fat, or else at 4.5 mm.
    pub depth: Option<f64>,
    /// How many mm deeper than that a motor unit's territory may start.
    pub thickness: f64,
    /// The electrodes' diameter in mm; 0 for points.
    pub electrode_size: f64,
}

impl Anatomy {
    /// A biceps-like muscle with its zone under the middle of the electrodes.
    pub fn new(seed: u64, electrodes: Electrodes) -> Self {
        let zone_row = match &electrodes {
            Electrodes::Grid(grid) => (grid.geometry().rows + 1) as f64 / 2.0,
            Electrodes::Bipolar => 0.0,
        };
        Self {
            seed,
            electrodes,
            units: 400,
            zone_row,
            zone_tilt: 0.0,
            fibre_angle: 0.0,
            half_length: 80.0,
            cv_sd: 0.0,
            amplitude: 100.0,
            fat: None,
            depth: None,
            thickness: 18.0,
            electrode_size: 0.0,
        }
    }

    /// The zone's row in each column, when the columns follow the fibres.
    pub fn zone_rows(&self) -> Vec<f64> {
        let Electrodes::Grid(grid) = &self.electrodes else { return Vec::new() };
        let columns = grid.geometry().columns;
        (0..columns)
            .map(|column| self.zone_row + self.zone_tilt * (column as f64 - (columns - 1) as f64 / 2.0))
            .collect()
    }

    /// The depth of the shallowest fibres in the conductor, in mm.
    fn shallowest(&self) -> f64 {
        match self.fat {
            Some(fat) => self.depth.map_or(0.0, |depth| depth - fat - SKIN_MM),
            None => self.depth.unwrap_or(COVER_MM),
        }
    }

    /// The electrodes' positions with the zone at the origin, and the pairs of them that are neighbours in a column.
    fn sites(&self) -> (Sites, Vec<(usize, usize)>) {
        let Electrodes::Grid(grid) = &self.electrodes else {
            let middle = self.half_length as f32 / 2.0;
            return (Sites { across: vec![0.0; 2], along: vec![middle - 10.0, middle + 10.0] }, vec![(0, 1)]);
        };
        let (geometry, (sin, cos)) = (grid.geometry(), self.fibre_angle.to_radians().sin_cos());
        let middle = |count: usize| (count + 1) as f64 / 2.0;
        let place = |position: Option<myogrid_core::Position>| {
            let (row, column) = position
                .map_or((0.0, 0.0), |p| (p.row - middle(geometry.rows), p.column - middle(geometry.columns)));
            let along = row * cos + column * sin + middle(geometry.rows) - self.zone_row;
            (((column * cos - row * sin) * geometry.ied_mm) as f32, (along * geometry.ied_mm) as f32)
        };
        let (across, along) = grid.positions().into_iter().map(place).unzip();
        let layout = grid.layout();
        let pairs = layout
            .windows(2)
            .flat_map(|rows| rows[0].iter().zip(&rows[1]).filter_map(|(a, b)| Some(((*a)? - 1, (*b)? - 1))));
        (Sites { across, along }, pairs.collect())
    }
}

pub(crate) struct Unit {
    /// The % MVC from which it fires.
    threshold: f64,
    /// Its velocity less the muscle's, in m/s.
    pub cv_offset: f64,
    pub table: Vec<f32>,
    /// Its energy in the signals that CV is measured on.
    pub energy: f64,
}

impl Unit {
    /// Firings per second at this % MVC.
    pub fn firing_rate(&self, drive: f64) -> Option<f64> {
        (drive >= self.threshold).then(|| (8.0 + 0.35 * (drive - self.threshold)).min(35.0))
    }
}

/// A pool of motor units with their waveforms at the electrodes, ready for any number of trials.
pub struct Muscle {
    pub(crate) anatomy: Anatomy,
    pub(crate) units: Vec<Unit>,
    pub(crate) width: usize,
    /// The signals that CV is measured on: the double differentials, where there are any.
    pub(crate) measured: Differentials,
}

impl Muscle {
    /// Builds the motor units.
    pub fn new(anatomy: Anatomy) -> Result<Self> {
        ensure!((10..=2000).contains(&anatomy.units), "a simulated muscle has 10 to 2000 motor units");
        ensure!(
            (20.0..=400.0).contains(&anatomy.half_length),
            "the fibres' half-length must be 20 to 400 mm"
        );
        ensure!((0.0..=1.0).contains(&anatomy.cv_sd), "the units' CVs can have an SD of 0 to 1 m/s");
        ensure!(
            anatomy.zone_row.abs() < 1e3 && anatomy.zone_tilt.abs() <= 2.0,
            "the zone lies too far off or too obliquely"
        );
        ensure!(anatomy.fibre_angle.is_finite(), "the fibres' angle is not a number");
        ensure!((0.0..=1e5).contains(&anatomy.amplitude), "the amplitude must be 0 to 100,000 µV");
        ensure!(
            anatomy.fat.is_none_or(|fat| (0.0..=30.0).contains(&fat)),
            "the fat must be 0 to 30 mm thick"
        );
        ensure!(
            anatomy.depth.is_none_or(|depth| (1.0..=40.0).contains(&depth)) && anatomy.shallowest() >= 0.0,
            "the fibres' depth must be 1 to 40 mm, and under any skin and fat"
        );
        ensure!((1.0..=30.0).contains(&anatomy.thickness), "the muscle must be 1 to 30 mm thick");
        ensure!((0.0..=20.0).contains(&anatomy.electrode_size), "an electrode's diameter must be 0 to 20 mm");
        let layers = match anatomy.fat {
            Some(fat) => Some(Layers::new(fat, SKIN_MM, anatomy.electrode_size)),
            None => (anatomy.electrode_size > 0.0).then(|| Layers::new(0.0, 0.0, anatomy.electrode_size)),
        };
        let (sites, neighbours) = anatomy.sites();
        ensure!(!neighbours.is_empty(), "the grid needs two neighbouring electrodes in a column");
        let width = sites.along.len();
        let reach = f64::from(sites.across.iter().fold(0.0, |reach: f32, x| reach.max(x.abs()))) + 16.0;
        let mut random = random(anatomy.seed, 0);
        let next =
            |&(a, b): &(usize, usize)| neighbours.iter().find(|pair| pair.0 == b).map(|pair| (a, b, pair.1));
        let triplets: Vec<_> = neighbours.iter().filter_map(next).collect();
        let single = Differentials::Single(neighbours.clone());
        let measured = if triplets.is_empty() {
            Differentials::Single(neighbours)
        } else {
            Differentials::Double(triplets)
        };
        let (mut units, mut power) = (Vec::new(), 0.0);
        for index in 0..anatomy.units {
            // Henneman's size principle: many small units early, a few large ones late.
            let rank = index as f64 / (anatomy.units - 1) as f64;
            let size = 8f32.powf(rank as f32);
            let mut table = waveform(&fibres(&anatomy, reach, rank, &mut random), &sites, layers.as_ref());
            table.iter_mut().for_each(|value| *value *= size);
            let cv_offset = anatomy.cv_sd * normal(&mut random).clamp(-2.5, 2.5);
            let energy = measured.energy(&table, width);
            let unit = Unit { threshold: LAST_THRESHOLD.powf(rank), cv_offset, table, energy };
            power += unit.firing_rate(REFERENCE_LEVEL).unwrap_or(0.0)
                * single.energy(&unit.table, width)
                * SECONDS_PER_STEP;
            units.push(unit);
        }
        let scale = (anatomy.amplitude / power.sqrt()) as f32;
        units.iter_mut().flat_map(|unit| &mut unit.table).for_each(|value| *value *= scale);
        Ok(Self { anatomy, units, width, measured })
    }

    /// What it was built from.
    pub fn anatomy(&self) -> &Anatomy {
        &self.anatomy
    }
}

/// Differential channels, as the electrodes that each is made of.
pub(crate) enum Differentials {
    Single(Vec<(usize, usize)>),
    Double(Vec<(usize, usize, usize)>),
}

impl Differentials {
    /// The mean square over the channels, in one frame.
    pub fn power(&self, frame: &[f32]) -> f64 {
        let (sum, count): (f32, _) = match self {
            Self::Single(pairs) => {
                (pairs.iter().map(|&(a, b)| (frame[b] - frame[a]).powi(2)).sum(), pairs.len())
            }
            Self::Double(triplets) => (
                triplets.iter().map(|&(a, b, c)| (frame[a] - 2.0 * frame[b] + frame[c]).powi(2)).sum(),
                triplets.len(),
            ),
        };
        f64::from(sum) / count as f64
    }

    /// How many times the power of one electrode's noise a channel has.
    pub fn noise_gain(&self) -> f64 {
        match self {
            Self::Single(_) => 2.0,
            Self::Double(_) => 6.0,
        }
    }

    /// The sum of squares over a waveform, which is smooth enough for every fourth step to stand for the rest.
    fn energy(&self, table: &[f32], width: usize) -> f64 {
        4.0 * table.chunks_exact(width).step_by(4).map(|frame| self.power(frame)).sum::<f64>()
    }
}

/// A few fibres that stand for one unit's, scattered over its territory, end plates and tendons.
fn fibres(anatomy: &Anatomy, reach: f64, rank: f64, random: &mut Random) -> Vec<Fibre> {
    let radius = 1.5 + 2.5 * rank;
    let (across, depth) = (
        random.random_range(-reach..reach),
        anatomy.shallowest() + radius + random.random_range(0.0..anatomy.thickness),
    );
    let end_plate = anatomy.zone_tilt * across + random.random_range(-2.0..2.0);
    let fibre = |_| {
        let (distance, angle) =
            (radius * random.random::<f64>().sqrt(), random.random_range(0.0..std::f64::consts::TAU));
        Fibre {
            across: across + distance * angle.cos(),
            depth: depth + distance * angle.sin(),
            end_plate: end_plate + random.random_range(-2.0..2.0),
            tendons: [-1.0, 1.0]
                .map(|side| end_plate + side * anatomy.half_length + random.random_range(-6.0..6.0)),
        }
    };
    (0..FIBRES_PER_UNIT).map(fibre).collect()
}
