//! The potential of a dipole in muscle that lies under fat and skin (after Farina and Merletti, 2001).
//!
//! At the spatial frequencies kx (across the fibres) and kz (along them), a current `y` mm under the muscle's
//! surface gives the skin the potential e^(−κy) / (σx·κ·A + σfat·k·B), where k² = kx² + kz², κ² = kx² + kz²·σz/σx,
//! A = cosh kd·cosh kh + R·sinh kd·sinh kh, B = cosh kd·sinh kh + R·sinh kd·cosh kh, R = σskin/σfat, and
//! `h` and `d` are the thicknesses of the fat and the skin. An electrode of radius r averages that over its area, which
//! multiplies it by 2·J₁(kr)/(kr).

use std::f64::consts::TAU;

use nalgebra::DMatrix;

/// Conductivity along the fibres over conductivity across them.
pub const ANISOTROPY: f32 = 5.0;

/// Conductivities in S/m.
const MUSCLE_ACROSS: f64 = 0.1;
const FAT: f64 = 0.05;
const SKIN: f64 = 1.0;
/// The thickness of the skin, in mm.
pub const SKIN_MM: f64 = 1.0;
/// The transform repeats itself at this distance in mm, which must be far beyond any electrode.
const PERIOD_MM: f64 = 1200.0;
const FREQUENCIES: usize = 640;

/// Distances from 0 mm that lie closest together near 0, where the field changes fastest.
#[derive(Clone, Copy)]
struct Axis {
    points: usize,
    step: f64,
}

const ACROSS: Axis = Axis { points: 64, step: 0.08 };
const ALONG: Axis = Axis { points: 96, step: 0.06 };
const DEPTH: Axis = Axis { points: 40, step: 0.1 };

impl Axis {
    const KNEE_MM: f64 = 3.0;

    fn distance(self, index: usize) -> f64 {
        Self::KNEE_MM * (index as f64 * self.step).sinh()
    }

    /// The two points around a distance, each with its weight.
    fn around(self, distance: f64) -> [(usize, f64); 2] {
        let place = ((distance.abs() / Self::KNEE_MM).asinh() / self.step).min(self.points as f64 - 1.001);
        [(place as usize, 1.0 - place.fract()), (place as usize + 1, place.fract())]
    }
}

/// A dipole's potential at the skin: for each depth, a table over the distances across and along the fibres.
pub struct Layers(Vec<DMatrix<f64>>);

impl Layers {
    /// For so many mm of fat and of skin, and round electrodes of this diameter in mm.
    pub fn new(fat: f64, skin: f64, diameter: f64) -> Self {
        Self::of_muscle(ANISOTROPY.into(), fat, skin, diameter)
    }

    fn of_muscle(anisotropy: f64, fat: f64, skin: f64, diameter: f64) -> Self {
        let frequency = |index: usize| (index as f64 + 0.5) * TAU / PERIOD_MM;
        let decay = DMatrix::from_fn(FREQUENCIES, FREQUENCIES, |x, z| {
            frequency(x).hypot(anisotropy.sqrt() * frequency(z))
        });
        let at_surface = DMatrix::from_fn(FREQUENCIES, FREQUENCIES, |x, z| {
            let k = frequency(x).hypot(frequency(z));
            let (h, d, ratio) = (k * fat, k * skin, SKIN / FAT);
            let a = d.cosh() * h.cosh() + ratio * d.sinh() * h.sinh();
            let b = d.cosh() * h.sinh() + ratio * d.sinh() * h.cosh();
            let turn = k * diameter / 2.0;
            let averaging = if turn > 0.0 { 2.0 * libm::j1(turn) / turn } else { 1.0 };
            averaging * frequency(z) / (MUSCLE_ACROSS * decay[(x, z)] * a + FAT * k * b)
        });
        let cosines =
            DMatrix::from_fn(ACROSS.points, FREQUENCIES, |x, k| (frequency(k) * ACROSS.distance(x)).cos());
        let sines =
            DMatrix::from_fn(FREQUENCIES, ALONG.points, |k, z| (frequency(k) * ALONG.distance(z)).sin());
        // With this scale, a muscle with no layers has the potential of `conductor`'s half-space.
        let scale = -4.0 * MUSCLE_ACROSS * TAU / PERIOD_MM.powi(2);
        let table = |index: usize| {
            let depth = DEPTH.distance(index);
            let spectrum = at_surface.zip_map(&decay, |value, decay| value * (-decay * depth).exp());
            &cosines * spectrum * &sines * scale
        };
        Self((0..DEPTH.points).map(table).collect())
    }

    /// The potential against the distance along a fibre, at a site `across` mm beside it. `depth` is in the muscle.
    pub fn profile(&self, depth: f64, across: f64) -> Profile {
        let mut values = vec![0.0; ALONG.points];
        for (table, depth_weight) in DEPTH.around(depth) {
            for (row, across_weight) in ACROSS.around(across) {
                for (value, known) in values.iter_mut().zip(self.0[table].row(row)) {
                    *value += depth_weight * across_weight * known;
                }
            }
        }
        Profile(values)
    }
}

/// What one site sees of a dipole anywhere along one fibre.
pub struct Profile(Vec<f64>);

impl Profile {
    /// For a dipole that lies `along` mm further along the fibre than the site.
    pub fn at(&self, along: f64) -> f64 {
        let value: f64 = ALONG.around(along).iter().map(|&(index, weight)| weight * self.0[index]).sum();
        value * along.signum()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Compares with a closed form of (depth, across, along), to within 1.5 % of each profile's peak.
    fn assert_follows(layers: &Layers, exact: impl Fn(f64, f64, f64) -> f64) {
        for (depth, across) in [(3.0, 0.0), (6.0, 8.0), (20.0, 15.0)] {
            let peak = (0..100).map(|along| exact(depth, across, along.into()).abs()).fold(0.0, f64::max);
            for along in [-60.0, -9.0, 2.0, 5.0, 30.0] {
                let (found, exact) = (layers.profile(depth, across).at(along), exact(depth, across, along));
                assert!(
                    (found - exact).abs() < 0.015 * peak,
                    "{found} for {exact} at {depth}, {across}, {along}"
                );
            }
        }
    }

    fn half_space(anisotropy: f64, depth: f64, across: f64, along: f64) -> f64 {
        -along / (anisotropy * (depth.powi(2) + across.powi(2)) + along.powi(2)).powf(1.5)
    }

    #[test]
    fn with_no_layers_it_is_the_half_space() {
        assert_follows(&Layers::new(0.0, 0.0, 0.0), |depth, across, along| {
            half_space(5.0, depth, across, along)
        });
    }

    #[test]
    fn one_layer_over_an_isotropic_muscle_is_a_series_of_images() {
        for (fat, skin, conductivity) in [(4.0, 0.0, FAT), (0.0, 1.0, SKIN)] {
            let reflection = (conductivity - MUSCLE_ACROSS) / (conductivity + MUSCLE_ACROSS);
            assert_follows(&Layers::of_muscle(1.0, fat, skin, 0.0), |depth, across, along| {
                let image = |n: i32| {
                    reflection.powi(n)
                        * half_space(1.0, depth + f64::from(2 * n + 1) * (fat + skin), across, along)
                };
                (1.0 - reflection) * (0..200).map(image).sum::<f64>()
            });
        }
    }

    #[test]
    fn an_electrode_sees_the_mean_over_its_area() {
        let places =
            || (-20..=20).flat_map(|x| (-20..=20).map(move |z| (f64::from(x) / 4.0, f64::from(z) / 4.0)));
        let disc: Vec<_> = places().filter(|(x, z)| x.hypot(*z) <= 5.0).collect();
        assert_follows(&Layers::new(0.0, 0.0, 10.0), |depth, across, along| {
            disc.iter().map(|(x, z)| half_space(5.0, depth, across + x, along + z)).sum::<f64>()
                / disc.len() as f64
        });
    }
}
