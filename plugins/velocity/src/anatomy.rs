//! Fits finite, oblique fibres to the cross-spectra of the whole grid.
//!
//! Potentials that are born at the innervation zone and die at a tendon do not propagate there, and make delays read
//! short. Oblique fibres bias them either way. The fitted model shows by how much, for any run of channels.

use myogrid_dsp::Complex64;
use myogrid_dsp::fibres::{BANDS, Fibres, Responses};
use myogrid_dsp::noise::NoiseSpectrum;
use myogrid_dsp::order::index_of_max;
use myogrid_sdk::{Geometry, Signal};

use crate::evidence::{Evidence, SHARED_NOISE};
use crate::search::{self, Zones, trust};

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

impl Anatomy {
    /// `None` if the window is too short, or has too few channels.
    pub fn fit(emg: &Signal, grid: Geometry, zones: Zones, noise: Option<&NoiseSpectrum>) -> Option<Self> {
        let evidence = Evidence::of(emg, grid, noise)?;
        let (fibres, explained, doubt) = search::fit(&evidence, zones)?;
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
            if effects == Effects::AngleEndsAndNoise
                && let Some(share) = SHARED_NOISE.get(apart)
            {
                let shared = share * rows.count() as f64;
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
