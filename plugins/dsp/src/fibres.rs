//! What a grid's double differentials see of a sheet of finite fibres, at a few frequencies.
//!
//! A fibre is a line of dipoles from its end plate to either tendon. At the angular frequency ω, an electrode at u along
//! the fibre and x beside it sees Σ_s ±w(s)·e^(−jωs/v)·g(u ∓ s), with g(z) = z / (z² + h² + α²x²)^1.5. Here s is the
//! distance travelled, w falls to 0 at the tendon, h stands for the depth, and α for the tissue's anisotropy.

use nalgebra::DMatrix;
use num_complex::Complex64;

use crate::lanes::*;
use crate::{Complex32, vectorised};

/// The spacing of the dipoles, and the length over which the fibres end at a tendon, in mm.
const STEP: f64 = 2.5;
const TAPER: f64 = 7.5;
/// The number of frequencies.
pub const BANDS: usize = 5;

/// The fibres. Distances are in mm, from the middle of the electrodes.
#[derive(Debug, Clone, PartialEq)]
pub struct Fibres {
    /// In mm/ms.
    pub velocity: f64,
    /// The end plates' place along the fibres.
    pub zone: f64,
    /// How far a second zone lies beyond that, if there is one.
    pub second_zone: Option<f64>,
    /// How far the end plates move along the fibres for each mm across them.
    pub tilt: f64,
    /// From the end plates to the tendon toward row 1, and to the other.
    pub lengths: [f64; 2],
    /// h.
    pub depth: f64,
    /// α.
    pub anisotropy: f64,
    /// From the columns to the fibres, in radians.
    pub angle: f64,
}

/// Where the electrodes lie, and which make each channel.
pub struct Electrodes {
    /// Each one's distance in mm along the columns and across them. Those of a column follow each other.
    pub places: Vec<(f64, f64)>,
    /// The middle electrode of each double differential.
    pub channels: Vec<usize>,
}

/// Complex values of all channels, filled up to whole vectors.
#[derive(Clone)]
struct Split {
    re: Vec<f32>,
    im: Vec<f32>,
}

impl Split {
    fn zeros(count: usize) -> Self {
        let zeros = vec![0.0; count.next_multiple_of(LANES)];
        Self { re: zeros.clone(), im: zeros }
    }
}

/// What the channels see of each fibre at one frequency, scaled so that a channel has a mean power of 1 from them all.
pub struct Responses(Vec<Split>);

impl Fibres {
    /// How many fibres to either side of the middle one stand for the whole sheet.
    pub fn side_count(&self, electrodes: &Electrodes) -> usize {
        ((self.half_width(electrodes) / (0.7 * self.depth / self.anisotropy)).ceil() as usize).clamp(2, 9)
    }

    fn half_width(&self, electrodes: &Electrodes) -> f64 {
        let (sin, cos) = self.angle.sin_cos();
        let farthest = electrodes
            .places
            .iter()
            .fold(0.0, |most, (row, column)| (column * cos - row * sin).abs().max(most));
        farthest + 1.5 * self.depth / self.anisotropy
    }

    /// The responses at these angular frequencies, in radians per ms.
    pub fn responses(
        &self,
        electrodes: &Electrodes,
        side_count: usize,
        frequencies: [f64; BANDS],
    ) -> [Responses; BANDS] {
        let (sin, cos) = self.angle.sin_cos();
        let mut path = Vec::new();
        for (direction, length) in [-1.0, 1.0].into_iter().zip(self.lengths) {
            for travelled in
                (0..).map(|k| (f64::from(k) + 0.5) * STEP).take_while(|s| *s < length + TAPER / 2.0)
            {
                let weight = direction * ((length - travelled) / TAPER + 0.5).min(1.0);
                let turns = frequencies.map(|frequency| {
                    Complex32::from_polar(weight as f32, (-frequency * travelled / self.velocity) as f32)
                });
                path.push(((direction * travelled) as f32, turns));
            }
        }
        let (spacing, count) = (self.half_width(electrodes) / side_count as f64, electrodes.channels.len());
        let mut all = frequencies.map(|_| Responses(Vec::new()));
        let mut seen = frequencies.map(|_| Split::zeros(electrodes.places.len()));
        let (mut along, mut squared) = (seen[0].re.clone(), vec![1.0; seen[0].re.len()]);
        for offset in [0.0].into_iter().chain(self.second_zone) {
            for across in (0..=2 * side_count).map(|k| (k as f64 - side_count as f64) * spacing) {
                for (index, (row, column)) in electrodes.places.iter().enumerate() {
                    along[index] =
                        (row * cos + column * sin - self.zone - offset - self.tilt * across) as f32;
                    squared[index] = (self.depth.powi(2)
                        + (self.anisotropy * (column * cos - row * sin - across)).powi(2))
                        as f32;
                }
                sum_dipoles(&along, &squared, &path, &mut seen);
                for (responses, seen) in all.iter_mut().zip(&seen) {
                    let mut double = Split::zeros(count);
                    for (index, &at) in electrodes.channels.iter().enumerate() {
                        double.re[index] = seen.re[at - 1] - 2.0 * seen.re[at] + seen.re[at + 1];
                        double.im[index] = seen.im[at - 1] - 2.0 * seen.im[at] + seen.im[at + 1];
                    }
                    responses.0.push(double);
                }
            }
        }
        for Responses(fibres) in &mut all {
            let power: f64 =
                fibres.iter().map(|fibre| products(std::slice::from_ref(fibre), fibre)[0].re).sum();
            let scale = (count as f64 / power).sqrt() as f32;
            fibres
                .iter_mut()
                .for_each(|fibre| fibre.re.iter_mut().chain(&mut fibre.im).for_each(|x| *x *= scale));
        }
        all
    }
}

vectorised! {
    fn sum_dipoles<S>(simd, along: &[f32], squared: &[f32], path: &[(f32, [Complex32; BANDS])], seen: &mut [Split; BANDS]) {
        for at in (0..along.len()).step_by(LANES) {
            let (along, squared) = (load(simd, along, at), load(simd, squared, at));
            let mut sums = [[f32x16::splat(simd, 0.0); 2]; BANDS];
            for (place, turns) in path {
                let distance = along - *place;
                let square = distance * distance + squared;
                let field = distance / (square * square.sqrt());
                for ([re, im], turn) in sums.iter_mut().zip(turns) {
                    (*re, *im) = (*re + field * turn.re, *im + field * turn.im);
                }
            }
            for ([re, im], seen) in sums.iter().zip(seen.iter_mut()) {
                re.store_slice(&mut seen.re[at..][..LANES]);
                im.store_slice(&mut seen.im[at..][..LANES]);
            }
        }
    }
}

vectorised! {
    /// The sum of conj(a)·b over the channels, for each of several a.
    fn products<S>(simd, all: &[Split], b: &Split) -> Vec<Complex64> {
        let mut sums = Vec::with_capacity(all.len());
        for a in all {
            let [mut re, mut im] = [f32x16::splat(simd, 0.0); 2];
            for at in (0..b.re.len()).step_by(LANES) {
                let [a_re, a_im] = [load(simd, &a.re, at), load(simd, &a.im, at)];
                let [b_re, b_im] = [load(simd, &b.re, at), load(simd, &b.im, at)];
                (re, im) = (re + a_re * b_re + a_im * b_im, im + a_re * b_im - a_im * b_re);
            }
            sums.push(Complex64::new(lane_sum(re).into(), lane_sum(im).into()));
        }
        sums
    }
}

vectorised! {
    /// The columns' sum with these weights.
    fn combine<S>(simd, columns: &[Split], weights: &Split, out: &mut Split) {
        for at in (0..out.re.len()).step_by(LANES) {
            let [mut re, mut im, mut re_too, mut im_too] = [f32x16::splat(simd, 0.0); 4];
            for ((column, &w_re), &w_im) in columns.iter().zip(&weights.re).zip(&weights.im) {
                let [c_re, c_im] = [load(simd, &column.re, at), load(simd, &column.im, at)];
                (re, re_too, im, im_too) = (re + c_re * w_re, re_too + c_im * w_im, im + c_im * w_re, im_too + c_re * w_im);
            }
            (re - re_too).store_slice(&mut out.re[at..][..LANES]);
            (im + im_too).store_slice(&mut out.im[at..][..LANES]);
        }
    }
}

/// All that the channels hold besides the fibres, as the Cholesky factor of its covariance.
pub struct Slack {
    /// For each channel, the factor's entries two before the diagonal and one before it, and 1 over the diagonal.
    rows: Vec<[f32; 3]>,
}

impl Slack {
    /// From the covariance of two channels, which must be 0 if their indices lie over two apart.
    pub fn new(channels: usize, covariance: impl Fn(usize, usize) -> f64) -> Option<Self> {
        let factor = DMatrix::from_fn(channels, channels, covariance).cholesky()?.unpack();
        let before =
            |row: usize, by: usize| row.checked_sub(by).map_or(0.0, |column| factor[(row, column)] as f32);
        Some(Self {
            rows: (0..channels).map(|row| [before(row, 2), before(row, 1), 1.0 / before(row, 0)]).collect(),
        })
    }

    /// Makes the slack in these values white.
    fn whiten(&self, values: &mut Split) {
        let [mut older, mut last] = [Complex32::ZERO; 2];
        for ((re, im), [far, near, scale]) in values.re.iter_mut().zip(&mut values.im).zip(&self.rows) {
            (older, last) = (last, (Complex32::new(*re, *im) - older * far - last * near) * scale);
            (*re, *im) = (last.re, last.im);
        }
    }
}

/// A measured cross-spectral matrix, whitened on both sides.
pub struct Measured {
    columns: Vec<Split>,
    trace: f64,
}

impl Measured {
    /// From the mean products x_row·conj(x_column), in which a channel has a mean power of 1.
    pub fn new(matrix: &DMatrix<Complex64>, slack: &Slack) -> Self {
        let count = matrix.nrows();
        let whitened = |value: &dyn Fn(usize, usize) -> (f32, f32)| {
            let column = |column: usize| {
                let mut values = Split::zeros(count);
                (0..count).for_each(|row| (values.re[row], values.im[row]) = value(row, column));
                slack.whiten(&mut values);
                values
            };
            Vec::from_iter((0..count).map(column))
        };
        let half =
            whitened(&|row, column| (matrix[(row, column)].re as f32, matrix[(row, column)].im as f32));
        let columns = whitened(&|row, column| (half[row].re[column], -half[row].im[column]));
        Self { trace: columns.iter().enumerate().map(|(k, column)| f64::from(column.re[k])).sum(), columns }
    }
}

impl Responses {
    /// The cross-spectrum of two channels, if the fibres are active independently.
    pub fn cross(&self, a: usize, b: usize) -> Complex64 {
        let value = |fibre: &Split, channel: usize| {
            Complex64::new(fibre.re[channel].into(), fibre.im[channel].into())
        };
        self.0.iter().map(|fibre| value(fibre, a) * value(fibre, b).conj()).sum()
    }

    /// The negative log-likelihood of a measured matrix C, and the share of its power that the fibres explain.
    ///
    /// Once the slack is white, the model is AAᴴ + I. With G = AᴴA + I, Woodbury's identity gives
    /// ln det G + tr C − tr(G⁻¹AᴴCA), up to a constant.
    pub fn misfit(mut self, measured: &Measured, slack: &Slack) -> (f64, f64) {
        self.0.iter_mut().for_each(|fibre| slack.whiten(fibre));
        let fibres = &self.0;
        let mut gram = DMatrix::zeros(fibres.len(), fibres.len());
        let (mut captured, mut product) = (gram.clone(), fibres[0].clone());
        for (b, fibre) in fibres.iter().enumerate() {
            combine(&measured.columns, fibre, &mut product);
            for (matrix, other) in [(&mut gram, fibre), (&mut captured, &product)] {
                for (a, value) in products(&fibres[..=b], other).into_iter().enumerate() {
                    (matrix[(a, b)], matrix[(b, a)]) = (value, value.conj());
                }
            }
            gram[(b, b)] = (gram[(b, b)].re + 1.0).into();
        }
        let Some(cholesky) = gram.cholesky() else { return (f64::NAN, f64::NAN) };
        let volume: f64 = cholesky.l_dirty().diagonal().iter().map(|root| 2.0 * root.re.ln()).sum();
        let explained = cholesky.solve(&captured).trace().re;
        (volume + measured.trace - explained, explained / measured.trace)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn far_from_its_ends_a_fibre_gives_a_plain_delay() {
        let electrodes = Electrodes {
            places: (0..4).map(|row| (8.0 * f64::from(row), 0.0)).collect(),
            channels: vec![1, 2],
        };
        let fibres = Fibres {
            velocity: 4.0,
            zone: -300.0,
            second_zone: None,
            tilt: 0.0,
            lengths: [50.0, 600.0],
            depth: 8.0,
            anisotropy: 1.0,
            angle: 0.0,
        };
        let frequencies = [0.3, 0.45, 0.6, 0.8, 1.0];
        for (responses, frequency) in fibres.responses(&electrodes, 2, frequencies).iter().zip(frequencies) {
            let cross = responses.cross(0, 1);
            assert!((cross - Complex64::cis(2.0 * frequency)).norm() < 2e-3, "{cross} at {frequency}");
        }
    }
}
