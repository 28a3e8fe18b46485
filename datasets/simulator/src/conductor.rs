//! The potential that finite muscle fibres make at the skin.
//!
//! A fibre is a line of dipoles whose strength is the slope of the membrane potential, in a half-space
//! that conducts better along the fibres than across them. Summing dipoles only from the end plate to
//! each tendon gives the generation and extinction of the potential with no further terms.

use myogrid_dsp::vectorised;

use crate::layers::{ANISOTROPY, Layers};

/// The spacing, in mm, of the points along a fibre and of the waveform's table.
pub const STEP_MM: f64 = 0.25;
/// The membrane potential is back at rest this many mm behind its front.
const PULSE_MM: f64 = 16.0;

/// One fibre. Distances are in mm: `across` and `along` the fibres, and `depth` in the conductor:
/// under the skin in a half-space, or under the fat if there are layers.
pub struct Fibre {
    pub across: f64,
    pub depth: f64,
    pub end_plate: f64,
    /// The positions of the two tendons along the fibre, the lower first.
    pub tendons: [f64; 2],
}

/// Electrode positions in mm, in the fibres' frame.
pub struct Sites {
    pub across: Vec<f32>,
    pub along: Vec<f32>,
}

/// The slope of Rosenfalck's membrane potential, 96 z³ e⁻ᶻ, at `z` mm behind its front.
fn membrane_slope(z: f64) -> f32 {
    (96.0 * z * z * (3.0 - z) * (-z).exp()) as f32
}

vectorised! {
    /// Adds what each site sees of a dipole at `position` that points in `direction` along the fibre.
    fn add_dipole(fibre: &Fibre, position: f32, direction: f32, sites: &Sites, seen: &mut [f32]) {
        let (across, depth) = (fibre.across as f32, fibre.depth as f32);
        for ((seen, x), z) in seen.iter_mut().zip(&sites.across).zip(&sites.along) {
            let (dx, dz) = (across - x, position - z);
            let squared = ANISOTROPY * (dx * dx + depth * depth) + dz * dz;
            *seen -= direction * dz / (squared * squared.sqrt());
        }
    }
}

vectorised! {
    fn add_scaled(to: &mut [f32], from: &[f32], scale: f32) {
        to.iter_mut().zip(from).for_each(|(to, from)| *to += scale * from);
    }
}

/// The fibres' potential at every site, for each [`STEP_MM`] that it has travelled, frame after frame.
///
/// It depends on time only through the distance travelled, so one table serves every velocity.
pub fn waveform(fibres: &[Fibre], sites: &Sites, layers: Option<&Layers>) -> Vec<f32> {
    let width = sites.along.len();
    let points =
        |fibre: &Fibre, side: usize| ((fibre.tendons[side] - fibre.end_plate).abs() / STEP_MM) as usize;
    let longest = fibres.iter().map(|fibre| points(fibre, 0).max(points(fibre, 1))).max().unwrap_or(0);
    let mut seen = vec![0.0; longest * width];
    for fibre in fibres {
        let profiles: Option<Vec<_>> = layers.map(|layers| {
            sites.across.iter().map(|&x| layers.profile(fibre.depth, fibre.across - f64::from(x))).collect()
        });
        for (side, direction) in [(0, -1.0), (1, 1.0)] {
            for (point, seen) in seen.chunks_exact_mut(width).take(points(fibre, side)).enumerate() {
                let position = fibre.end_plate + direction * (point as f64 + 0.5) * STEP_MM;
                let Some(profiles) = &profiles else {
                    add_dipole(fibre, position as f32, direction as f32, sites, seen);
                    continue;
                };
                for ((seen, profile), &z) in seen.iter_mut().zip(profiles).zip(&sites.along) {
                    *seen += (direction * profile.at(position - f64::from(z))) as f32;
                }
            }
        }
    }
    let pulse = (PULSE_MM / STEP_MM) as usize;
    let mut table = vec![0.0; (longest + pulse) * width];
    for behind in 0..pulse {
        add_scaled(&mut table[behind * width..], &seen, membrane_slope(behind as f64 * STEP_MM));
    }
    table
}

vectorised! {
    /// Adds one firing to `frames`. By the first frame it has travelled `first` table steps, and `stride` more at each.
    pub fn add_firing(table: &[f32], width: usize, first: f64, stride: f64, gain: f32, frames: &mut [f32]) {
        for (index, frame) in frames.chunks_exact_mut(width).enumerate() {
            let place = first + index as f64 * stride;
            let Some(rows) = table.get(place as usize * width..(place as usize + 2) * width) else { return };
            let later = gain * place.fract() as f32;
            let earlier = gain - later;
            for ((sum, a), b) in frame.iter_mut().zip(&rows[..width]).zip(&rows[width..]) {
                *sum += earlier * a + later * b;
            }
        }
    }
}
