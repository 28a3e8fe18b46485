//! The noise floor: how it is measured under the EMG, and how much of it a derived signal has.

use std::ops::{Range, RangeInclusive};

use myogrid_sdk::{Call, Column, Header, Input, Parameter, Result, Signal, StepSpec, montage};

use crate::covariance::CrossSpectra;
use crate::order::{mean, median, quantile};

/// The role of a table of the noise's spectrum over time: `time`, `frequency`, `density` and `montage`.
pub const NOISE: &str = "noise";

/// The band in Hz, at the top of the EMG's, in which the floor is measured; `None` if the rate is too low.
pub fn band(rate: f64) -> Option<RangeInclusive<f64>> {
    (rate > 850.0).then_some(300.0..=400.0)
}

/// The frames in a block that the floor is measured on.
pub fn block_length(header: &Header) -> usize {
    header.frames_in(0.1).next_power_of_two()
}

/// The noise that channels do not share, in the signal's unit squared per Hz.
pub struct OwnNoise {
    /// For each channel, what all the others together cannot predict of it. Motor units reach many electrodes.
    pub by_channel: Vec<f64>,
    /// That of a usual channel.
    pub floor: f64,
}

impl OwnNoise {
    /// From the cross-spectral matrix of `channels` in the `band`; `None` if the `blocks` are too few for so many.
    pub fn of(
        signal: &Signal,
        channels: &[usize],
        blocks: &[Range<usize>],
        band: RangeInclusive<f64>,
    ) -> Option<Self> {
        let CrossSpectra { mut matrix, snapshots, .. } =
            CrossSpectra::of(signal, channels, blocks, &[band]).pop()?;
        // The Hann window ties neighbouring bins together, so they count as fewer.
        let crowding = channels.len() as f64 / (0.63 * snapshots as f64);
        if crowding > 0.75 {
            return None;
        }
        let ridge = 1e-7 * matrix.trace().re / channels.len() as f64;
        (0..channels.len()).for_each(|index| matrix[(index, index)].re += ridge);
        let inverse = matrix.clone().cholesky()?.inverse();
        // Fitting so many channels takes up a share of the noise as well.
        let by_channel: Vec<_> = inverse.diagonal().iter().map(|x| 1.0 / (x.re * (1.0 - crowding))).collect();
        let mut floor = median(by_channel.iter().copied());
        if channels.len() < 32 {
            // Few channels cannot predict all of the EMG, which leaves only the weakest directions free of it.
            let weakest = quantile(matrix.symmetric_eigenvalues().iter().copied(), 0.25);
            floor = floor.min(weakest / (1.0 - 0.8 * crowding.sqrt()));
        }
        Some(Self { by_channel, floor })
    }
}

/// The noise in a signal, by time and frequency.
#[derive(Debug, Clone)]
pub struct Noise {
    /// The centres of the window's parts, in seconds.
    pub times: Vec<f64>,
    /// Evenly spaced, in Hz.
    pub frequencies: Vec<f64>,
    /// For each part, the density at each frequency, in the signal's unit squared per Hz.
    pub densities: Vec<Vec<f64>>,
}

/// Gives a step the `noise` parameter and the input that [`Noise::given`] reads.
pub fn with_noise_choice(spec: StepSpec) -> StepSpec {
    let help = "Leave the noise in, or subtract the floor that an earlier `quality` step measured";
    spec.input(Input::table(NOISE).optional()).parameter(Parameter::choice(
        "noise",
        &["keep", "subtract"],
        help,
    ))
}

/// How many times an electrode's own noise power a channel of this montage has.
pub fn spatial_gain(name: &str) -> Option<f64> {
    match name {
        montage::MONOPOLAR => Some(1.0),
        montage::BIPOLAR | montage::SINGLE_DIFFERENTIAL | montage::TRANSVERSE_SINGLE_DIFFERENTIAL => {
            Some(2.0)
        }
        montage::DOUBLE_DIFFERENTIAL | montage::TRANSVERSE_DOUBLE_DIFFERENTIAL => Some(6.0),
        montage::LAPLACIAN => Some(20.0),
        _ => None,
    }
}

impl Noise {
    /// As the columns of a table, for a signal of this montage.
    pub fn columns(&self, montage: &str) -> [Column; 4] {
        let count = self.frequencies.len();
        [
            Column::numbers("time", self.times.iter().flat_map(|&time| vec![time; count])),
            Column::numbers("frequency", self.frequencies.repeat(self.times.len())),
            Column::numbers("density", self.densities.concat()),
            Column::texts("montage", vec![montage; count * self.times.len()]),
        ]
    }

    /// The noise in a step's signal, if an earlier step measured it.
    pub fn given(call: &Call, header: &Header) -> Option<Self> {
        let table = call.optional_table(NOISE).filter(|table| table.rows() > 0)?;
        // A filter that changes the unit also scales the noise, by a factor that is not known here.
        let gain = spatial_gain(&header.montage).filter(|_| header.unit == myogrid_sdk::MICROVOLT)?
            / spatial_gain(&table.text("montage", 0))?;
        let mut times = table.numbers("time").ok()?.to_vec();
        times.dedup();
        let count = table.rows() / times.len();
        let scaled = |part: &[f64]| part.iter().map(|density| gain * density).collect();
        let densities = table.numbers("density").ok()?.chunks_exact(count).map(scaled).collect();
        let frequencies = table.numbers("frequency").ok()?[..count].to_vec();
        (count > 1).then_some(Self { times, frequencies, densities })
    }

    /// The noise that the `noise` parameter asks to subtract. It is an error if that is not known.
    pub fn to_subtract(call: &Call, header: &Header) -> Result<Option<Self>> {
        if call.text("noise")? != "subtract" {
            return Ok(None);
        }
        let reason =
            "the noise floor of this signal is not known, so it cannot be subtracted; set `noise` to `keep`";
        Ok(Some(Self::given(call, header).ok_or(reason)?))
    }

    /// The mean spectrum of the noise over some stretches of a signal.
    pub fn during(&self, header: &Header, stretches: &[Range<usize>]) -> NoiseSpectrum {
        let frames = crate::covariance::spread_frames(stretches, 0, 64);
        let nearest = |&frame: &usize| {
            let closeness = self.times.iter().map(|time| -(time - header.time_of(frame)).abs());
            &self.densities[crate::order::index_of_max(closeness).unwrap_or(0)]
        };
        let parts: Vec<_> = frames.iter().map(nearest).collect();
        let densities =
            (0..self.frequencies.len()).map(|bin| mean(parts.iter().map(|part| part[bin]))).collect();
        NoiseSpectrum {
            first: self.frequencies[0],
            resolution: self.frequencies[1] - self.frequencies[0],
            densities,
        }
    }
}

/// The noise's spectrum over one stretch of time.
pub struct NoiseSpectrum {
    first: f64,
    resolution: f64,
    densities: Vec<f64>,
}

impl NoiseSpectrum {
    /// The density at a frequency in Hz, in the signal's unit squared per Hz.
    pub fn density(&self, frequency: f64) -> f64 {
        let place =
            ((frequency - self.first) / self.resolution).clamp(0.0, self.densities.len() as f64 - 1.001);
        let [below, above] = [0, 1].map(|next| self.densities[place as usize + next]);
        below + (above - below) * place.fract()
    }

    /// The power at all frequencies, in the signal's unit squared.
    pub fn power(&self) -> f64 {
        self.densities.iter().sum::<f64>() * self.resolution
    }
}

#[cfg(test)]
mod tests {
    use std::f64::consts::TAU;

    use myogrid_sdk::testkit::grid;
    use rand::{RngExt, SeedableRng};

    use super::*;
    use crate::layout::spread_blocks;

    #[test]
    fn white_noise_is_measured_under_a_far_stronger_signal_that_propagates() {
        for (rows, columns, blocks) in [(13, 5, 14), (13, 5, 40), (8, 1, 20)] {
            let wave =
                grid(rows, columns, 2048.0, 6.0, |row, _, t| 300.0 * (TAU * 350.0 * (t - 0.002 * row)).sin());
            let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(1);
            let samples = wave.samples().iter().map(|x| x + random.random_range(-12.0..12.0)).collect();
            let signal = Signal::new(wave.header().clone(), samples).unwrap();
            let (channels, blocks) =
                (Vec::from_iter(0..rows * columns), spread_blocks(signal.header(), 256, blocks));
            let floor = OwnNoise::of(&signal, &channels, &blocks, 300.0..=400.0).unwrap().floor;
            // The variance is 48, over 1024 Hz.
            assert!((floor * 1024.0 / 48.0 - 1.0).abs() < 0.1, "{} of {rows} × {columns}", floor * 1024.0);
        }
    }
}
