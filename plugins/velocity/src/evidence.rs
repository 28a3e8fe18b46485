//! The cross-spectra that the fibre model is fitted to.

use std::f64::consts::TAU;

use myogrid_dsp::covariance::CrossSpectra;
use myogrid_dsp::fibres::{BANDS, Electrodes, Fibres, Measured, Slack};
use myogrid_dsp::layout::{blocks, spread_blocks};
use myogrid_dsp::noise::NoiseSpectrum;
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
pub const NOMINAL_VELOCITY: f64 = 4.0;
/// The power that the model allows in each channel for what it does not describe, beside that channel's own.
const SLACK: f64 = 0.35;
/// The noise that two double differentials share, by how many rows apart they lie.
pub const SHARED_NOISE: [f64; 3] = [1.0, -4.0 / 6.0, 1.0 / 6.0];
/// Outer columns that are more coherent than this carry one and the same wave.
const SAME_WAVE: f64 = 0.97;

/// What the channels show at one frequency.
pub struct Band {
    /// In radians per ms.
    pub frequency: f64,
    /// The share of the EMG's power that it stands for.
    pub power: f64,
    matrix: DMatrix<Complex64>,
}

/// The bands as the misfit takes them.
pub struct Whitened {
    slack: Slack,
    bands: Vec<Measured>,
}

/// The channels that are fitted, as rows and columns, and what they show.
pub struct Evidence {
    pub grid: Geometry,
    pub places: Vec<(usize, usize)>,
    pub bands: Vec<Band>,
    /// Frequencies in radians per ms, each with the noise's power around it over all of the EMG's.
    pub noise: Vec<(f64, f64)>,
    /// The inter-electrode distance in the model's mm.
    pub spacing: f64,
}

impl Evidence {
    pub fn of(emg: &Signal, grid: Geometry, noise: Option<&NoiseSpectrum>) -> Option<Self> {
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

    pub fn frequencies(&self) -> [f64; BANDS] {
        std::array::from_fn(|index| self.bands[index].frequency)
    }

    pub fn is_wide(&self) -> bool {
        self.places.iter().any(|place| place.1 != self.places[0].1)
    }

    /// The direction in radians of a wave that is the same under every column, as a synthetic test signal is.
    ///
    /// A muscle's columns lie over different fibres, and the model finds the angle from how they differ. Here only the
    /// wavefront shows it.
    pub fn plane_wave_angle(&self) -> Option<f64> {
        let index = |place: (usize, usize)| self.places.iter().position(|other| *other == place);
        let (first, last) = (self.places.first()?.1, self.places.last()?.1);
        let matrix = &self.bands[1].matrix;
        let (mut shared, mut whole, mut across, mut along) = (0.0, 0.0, 0.0, 0.0);
        for (here, &(row, column)) in self.places.iter().enumerate() {
            if let Some(far) = index((row, last)).filter(|_| column == first) {
                shared += matrix[(here, far)].norm();
                whole += (matrix[(here, here)].re * matrix[(far, far)].re).max(0.0).sqrt();
            }
            if let Some((below, beside)) = index((row + 1, column)).zip(index((row, column + 1))) {
                let down = matrix[(here, below)];
                across += down.im * matrix[(here, beside)].arg();
                along += down.im * down.arg();
            }
        }
        (last >= first + 2 && shared > SAME_WAVE * whole && along > 0.0).then(|| across.atan2(along))
    }

    pub fn middle_row(&self) -> f64 {
        (self.grid.rows + 1) as f64 / 2.0
    }

    /// The electrodes of the columns that these channels lie in.
    pub fn electrodes(&self, channels: &[(usize, usize)]) -> Electrodes {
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
    pub fn whitened(&self, electrode_slack: f64) -> Option<Whitened> {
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
    pub fn misfit(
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
