//! Fits finite, oblique fibres to the cross-spectra of the whole grid.
//!
//! Potentials that are born at the innervation zone and die at a tendon do not propagate there, and make delays read
//! short. Oblique fibres bias them either way. The fitted model shows by how much, for any run of channels.

use std::f64::consts::TAU;

use myogrid_dsp::covariance::CrossSpectra;
use myogrid_dsp::fibres::{BANDS, Electrodes, Fibres, Measured, Responses, Slack};
use myogrid_dsp::layout::{blocks, spread_blocks};
use myogrid_dsp::minimise::newton_step;
use myogrid_dsp::noise::NoiseSpectrum;
use myogrid_dsp::order::{index_of_max, median};
use myogrid_dsp::selection::good_in_column;
use myogrid_dsp::spectrum::{Spectrum, welch};
use myogrid_dsp::{Complex64, DMatrix};
use myogrid_sdk::{Geometry, Signal};

/// The bands' centres, as multiples of the mean frequency, and how far each reaches to either side of its own.
const CENTRES: [f64; BANDS] = [0.45, 0.7, 0.95, 1.25, 1.6];
const BAND_REACH: f64 = 0.11;
const MOST_BLOCKS: usize = 80;
/// More channels than this add little, and take long.
const MOST_CHANNELS: usize = 72;
/// The model's distances are those that the delays would mean at this velocity, in mm/ms. So neither the stated
/// inter-electrode distance nor the muscle's velocity has any part in the fit.
const NOMINAL_VELOCITY: f64 = 4.0;
/// The power that the model allows in each channel for what it does not describe, beside that channel's own.
const SLACK: f64 = 0.35;
/// Real electrodes differ in gain by several per cent, which can make up half of a double differential. So where the
/// fibres explain under this share, each electrode is allowed more: the second figure times the shortfall.
const ELECTRODE_SLACK: [f64; 2] = [0.72, 8.0];
/// The model is only a rough guide if it explains under the first share of the EMG, and counts in full from the second.
const TRUSTED: [f64; 2] = [0.52, 0.7];
/// How strongly the tilt and the anisotropy are held to their usual values; and in a poor fit, the depth and long fibres.
const PRIORS: [f64; 2] = [0.15, 0.06];
/// Other fibres are a rival if their misfit is within about this share of the best.
const RIVALRY: f64 = 0.01;
/// The noise that two double differentials share, by how many rows apart they lie.
const SHARED_NOISE: [f64; 3] = [1.0, -4.0 / 6.0, 1.0 / 6.0];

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

/// What the channels show at one frequency.
struct Band {
    /// In radians per ms.
    frequency: f64,
    /// The share of the EMG's power that it stands for.
    power: f64,
    matrix: DMatrix<Complex64>,
}

/// The bands as the misfit takes them.
struct Whitened {
    slack: Slack,
    bands: Vec<Measured>,
}

/// The channels that are fitted, as rows and columns, and what they show.
struct Evidence {
    grid: Geometry,
    places: Vec<(usize, usize)>,
    bands: Vec<Band>,
    /// Frequencies in radians per ms, each with the noise's power around it over all of the EMG's.
    noise: Vec<(f64, f64)>,
    /// The inter-electrode distance in the model's mm.
    spacing: f64,
}

/// The fitted fibres.
pub struct Anatomy {
    evidence: Evidence,
    fibres: Fibres,
    /// The share of the EMG's power that they explain.
    pub explained: f64,
    /// How far off their velocity may be because other fibres fit as well, as the logarithm of a ratio.
    pub doubt: f64,
    /// What every double differential of the grid sees of them, and would if they had no ends.
    finite: [Responses; BANDS],
    endless: [Responses; BANDS],
}

/// What a predicted velocity allows for.
#[derive(Clone, Copy, PartialEq)]
pub enum Effects {
    Angle,
    AngleAndEnds,
    AngleEndsAndNoise,
}

impl Evidence {
    fn of(emg: &Signal, grid: Geometry, noise: Option<&NoiseSpectrum>) -> Option<Self> {
        let header = emg.header();
        let columns: Vec<_> =
            (1..=grid.columns).map(|column| good_in_column(header, column as f64)).collect();
        let count = (MOST_CHANNELS / grid.rows.saturating_sub(2).max(1)).clamp(1, grid.columns);
        let first = (grid.columns - count) / 2;
        let chosen = (first..first + count)
            .flat_map(|c| columns[c].iter().map(move |&(row, index)| ((row as usize, c + 1), index)));
        let (places, channels): (Vec<_>, Vec<_>) = chosen.unzip();
        let length = header.frames_in(0.11).next_power_of_two();
        let all = blocks(header, length, length / 2);
        let blocks: Vec<_> = all.iter().cloned().step_by(all.len().div_ceil(MOST_BLOCKS).max(1)).collect();
        if blocks.is_empty() || channels.len() < 2 {
            return None;
        }
        let density = |frequency: f64| noise.map_or(0.0, |noise| noise.density(frequency));
        let spectrum =
            Spectrum::mean(&welch(emg, &channels, &spread_blocks(header, length, 16), 20.0..=400.0))?;
        let spectrum = Some(spectrum.less(density))
            .filter(|clean| clean.power() > 0.2 * spectrum.power())
            .unwrap_or(spectrum);
        let centres = CENTRES.map(|centre| {
            centre * spectrum.mean_frequency().unwrap_or(100.0).clamp(50.0, 0.25 * header.rate.max(200.0))
        });
        let ranges = centres.map(|centre| centre * (1.0 - BAND_REACH)..=centre * (1.0 + BAND_REACH));

        let (mut bands, mut delays) = (Vec::new(), Vec::new());
        for (index, CrossSpectra { mut matrix, frequency, .. }) in
            CrossSpectra::of(emg, &channels, &blocks, &ranges).into_iter().enumerate()
        {
            let total = matrix.trace().re / channels.len() as f64;
            let noise = density(frequency).min(0.7 * total);
            for (a, b) in (0..places.len()).flat_map(|a| (0..places.len()).map(move |b| (a, b))) {
                matrix[(a, b)] =
                    (matrix[(a, b)] - noise * shared_noise(places[a], places[b])) / (total - noise);
            }
            let frequency = TAU * frequency / 1000.0;
            let pairs = (1..places.len()).filter(|&k| places[k] == (places[k - 1].0 + 1, places[k - 1].1));
            delays.extend(
                pairs
                    .filter(|_| index == 1)
                    .map(|k| (matrix[(k - 1, k)].arg().abs() / frequency, matrix[(k - 1, k)].im.abs())),
            );
            let width = centres[(index + 1).min(BANDS - 1)] - centres[index.saturating_sub(1)];
            let power = (total - noise) * width * if index % (BANDS - 1) == 0 { 2.0 } else { 1.0 };
            bands.push(Band { frequency, power, matrix });
        }
        let total: f64 = bands.iter().map(|band| band.power).sum();
        bands.iter_mut().for_each(|band| band.power /= total);
        let frequencies = (1..=50).map(|k| f64::from(k) * 10.0);
        let noise = frequencies
            .map(|hertz| (TAU * hertz / 1000.0, 10.0 * density(hertz) / spectrum.power()))
            .collect();
        // Pairs beyond a tendon have no delay, and no weight.
        let weights: f64 = delays.iter().map(|(_, weight)| weight).sum();
        let spacing =
            NOMINAL_VELOCITY * delays.iter().map(|(delay, weight)| delay * weight).sum::<f64>() / weights;
        let is_sound = spacing > 0.0 && bands.iter().all(|band| band.power.is_finite() && band.power > 0.0);
        is_sound.then_some(Self { grid, places, bands, noise, spacing })
    }

    fn frequencies(&self) -> [f64; BANDS] {
        std::array::from_fn(|index| self.bands[index].frequency)
    }

    fn is_wide(&self) -> bool {
        self.places.iter().any(|place| place.1 != self.places[0].1)
    }

    fn middle_row(&self) -> f64 {
        (self.grid.rows + 1) as f64 / 2.0
    }

    /// The electrodes of the columns that these channels lie in.
    fn electrodes(&self, channels: &[(usize, usize)]) -> Electrodes {
        let (first, last, rows) = (channels[0].1, channels[channels.len() - 1].1, self.grid.rows);
        let place = |row: usize, column: usize| {
            let from_middle =
                (row as f64 - self.middle_row(), column as f64 - (self.grid.columns + 1) as f64 / 2.0);
            (from_middle.0 * self.spacing, from_middle.1 * self.spacing)
        };
        Electrodes {
            places: (first..=last).flat_map(|column| (1..=rows).map(move |row| place(row, column))).collect(),
            channels: channels.iter().map(|(row, column)| (column - first) * rows + row - 1).collect(),
        }
    }

    /// For so much slack in each electrode.
    fn whitened(&self, electrode_slack: f64) -> Option<Whitened> {
        let places = &self.places;
        let slack = Slack::new(places.len(), |a, b| {
            SLACK * f64::from(a == b) + electrode_slack * shared_noise(places[a], places[b])
        })?;
        Some(Whitened {
            bands: self.bands.iter().map(|band| Measured::new(&band.matrix, &slack)).collect(),
            slack,
        })
    }

    /// The bands' mean misfit and explained share.
    ///
    /// High frequencies count for less, since they show a delay best and come mostly from the fastest motor units.
    fn misfit(
        &self,
        fibres: &Fibres,
        electrodes: &Electrodes,
        side_count: usize,
        whitened: &Whitened,
    ) -> (f64, f64) {
        let (mut misfit, mut explained, mut weights) = (0.0, 0.0, 0.0);
        for ((band, measured), responses) in self.bands.iter().zip(&whitened.bands).zip(fibres.responses(
            electrodes,
            side_count,
            self.frequencies(),
        )) {
            let (own, weight) =
                (responses.misfit(measured, &whitened.slack), band.power.sqrt() / band.frequency);
            (misfit, explained, weights) =
                (misfit + weight * own.0, explained + weight * own.1, weights + weight);
        }
        (misfit / weights, explained / weights)
    }
}

fn shared_noise((row, column): (usize, usize), (other_row, other_column): (usize, usize)) -> f64 {
    SHARED_NOISE.get(row.abs_diff(other_row)).filter(|_| column == other_column).copied().unwrap_or(0.0)
}

/// The places of the fitted variables. The last three need more than one column.
const VELOCITY: usize = 0;
const ZONE: usize = 1;
const LENGTHS: [usize; 2] = [2, 3];
const DEPTH: usize = 4;
const ANGLE: usize = 5;
const TILT: usize = 6;
const ANISOTROPY: usize = 7;

/// The fibres for some variables, each of which is 0 at a usual value and 1 clearly off it.
fn fibres_at(variables: &[f64], evidence: &Evidence, zones: Zones) -> Fibres {
    let value =
        |index: usize, limit: f64| variables.get(index).map_or(0.0, |value| value.clamp(-limit, limit));
    let (angle, spacing) = (0.12 * value(ANGLE, 9.0), evidence.spacing);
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

fn trust(explained: f64) -> f64 {
    ((explained - TRUSTED[0]) / (TRUSTED[1] - TRUSTED[0])).clamp(0.0, 1.0)
}

/// The search for the variables that fit best.
struct Search<'a> {
    evidence: &'a Evidence,
    zones: Zones,
    electrodes: Electrodes,
    whitened: Whitened,
    trust: f64,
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
        if self.evidence.is_wide() {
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

impl Anatomy {
    /// `None` if the window is too short, or has too few channels.
    pub fn fit(emg: &Signal, grid: Geometry, zones: Zones, noise: Option<&NoiseSpectrum>) -> Option<Self> {
        let evidence = Evidence::of(emg, grid, noise)?;
        let (electrodes, plain) = (evidence.electrodes(&evidence.places), evidence.whitened(0.0)?);
        let mut search =
            Search { evidence: &evidence, zones, electrodes, whitened: evidence.whitened(0.0)?, trust: 1.0 };
        let mut starts = search.starts();
        // The less the model describes, the less it may bend itself to the rest.
        let explained =
            starts.iter().map(|start| search.explained(start, &plain)).fold(0.0, f64::max).min(1.0);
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
        let doubt = (search.fibres(&other).velocity / search.fibres(&best).velocity).ln().abs()
            * (-lead / RIVALRY).exp();
        let count = best.len();
        let best = search.descend(best, count, 8);
        let (fibres, explained) = (search.fibres(&best), search.explained(&best, &plain));

        let all = (1..=grid.columns).flat_map(|column| (2..grid.rows).map(move |row| (row, column)));
        let electrodes = evidence.electrodes(&all.collect::<Vec<_>>());
        let far = 150.0 + evidence.spacing * grid.rows as f64;
        let endless =
            Fibres { zone: -far, second_zone: None, tilt: 0.0, lengths: [0.0, 2.0 * far], ..fibres.clone() };
        let [finite, endless] = [&fibres, &endless].map(|fibres| {
            fibres.responses(&electrodes, 2 * fibres.side_count(&electrodes), evidence.frequencies())
        });
        explained.is_finite().then_some(Self { evidence, fibres, explained, doubt, finite, endless })
    }

    /// How far the model can be relied on, from 0 to 1.
    pub fn trust(&self) -> f64 {
        trust(self.explained)
    }

    /// From the columns to the fibres, in degrees; `None` if only one column was fitted.
    pub fn angle(&self) -> Option<f64> {
        self.evidence.is_wide().then(|| self.fibres.angle.to_degrees())
    }

    /// The conduction velocity along the fibres, in m/s.
    pub fn velocity(&self) -> f64 {
        self.fibres.velocity * self.evidence.grid.ied_mm / self.evidence.spacing
    }

    /// The rows at which the grid's middle column crosses the outer tendons. They may lie beyond the grid.
    pub fn tendon_rows(&self) -> [f64; 2] {
        let Fibres { zone, second_zone, lengths, angle, tilt, .. } = self.fibres;
        let row = |along: f64| {
            self.evidence.middle_row() + along / (angle.cos() + tilt * angle.sin()) / self.evidence.spacing
        };
        [row(zone - lengths[0]), row(zone + second_zone.unwrap_or(0.0) + lengths[1])]
    }

    /// The velocity in m/s that the multichannel estimator would read from a run, given its column, first row and last row.
    pub fn apparent_velocity(&self, [column, first, last]: [f64; 3], effects: Effects) -> f64 {
        let Evidence { grid, bands, noise, .. } = &self.evidence;
        let channel = |row: usize| (column as usize - 1) * (grid.rows - 2) + row - 2;
        let responses = if effects == Effects::Angle { &self.endless } else { &self.finite };
        // Each term of the estimator's sum: its turn in radians for each ms of delay, and its cross-spectrum.
        let mut terms: Vec<(f64, Complex64)> = Vec::new();
        for apart in 1..=(last - first) as usize {
            let rows = first as usize..=last as usize - apart;
            for (band, responses) in bands.iter().zip(responses) {
                let sum: Complex64 =
                    rows.clone().map(|row| responses.cross(channel(row), channel(row + apart))).sum();
                terms.push((band.frequency * apart as f64, band.power * sum));
            }
            if effects == Effects::AngleEndsAndNoise && apart < SHARED_NOISE.len() {
                let shared = SHARED_NOISE[apart] * rows.count() as f64;
                terms.extend(
                    noise
                        .iter()
                        .map(|(frequency, power)| (frequency * apart as f64, (shared * power).into())),
                );
            }
        }
        let score = |delay: f64| {
            terms.iter().map(|(turn, cross)| (cross * Complex64::cis(-turn * delay)).re).sum::<f64>()
        };
        let step = 0.1 * self.evidence.spacing / self.fibres.velocity;
        let mut delay =
            step * (index_of_max((-16..=16).map(|k| score(step * f64::from(k)))).unwrap_or(0) as f64 - 16.0);
        for step in [step, step / 8.0] {
            let [before, here, after] = [delay - step, delay, delay + step].map(score);
            delay += step * (0.5 * (after - before) / (2.0 * here - before - after)).clamp(-1.0, 1.0);
        }
        grid.ied_mm / delay.abs()
    }
}
