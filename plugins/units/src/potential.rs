//! A motor unit's action potential at the channels of a grid.

use myogrid_dsp::order::index_of_max;
use myogrid_sdk::Position;

#[derive(Clone)]
pub struct Potential {
    /// In Hz.
    pub rate: f64,
    pub places: Vec<Position>,
    /// Frame after frame, with a sample for each place.
    pub samples: Vec<f32>,
}

impl Potential {
    pub fn width(&self) -> usize {
        self.places.len()
    }

    pub fn frames(&self) -> usize {
        self.samples.len() / self.width().max(1)
    }

    pub fn channel(&self, index: usize) -> impl Iterator<Item = f32> + Clone {
        self.samples.iter().skip(index).step_by(self.width()).copied()
    }

    pub fn index_at(&self, row: f64, column: f64) -> Option<usize> {
        self.places.iter().position(|place| place.row == row && place.column == column)
    }

    /// Each channel less the one a row before it, where there is one.
    pub fn differential(&self) -> Self {
        let with_next =
            |(index, place): (usize, &Position)| Some((index, self.index_at(place.row + 1.0, place.column)?));
        let pairs: Vec<_> = self.places.iter().enumerate().filter_map(with_next).collect();
        let between = |&(index, _): &(usize, usize)| Position {
            row: self.places[index].row + 0.5,
            ..self.places[index]
        };
        let mut samples = Vec::with_capacity(self.frames() * pairs.len());
        for frame in self.samples.chunks(self.width().max(1)) {
            samples.extend(pairs.iter().map(|&(first, next)| frame[next] - frame[first]));
        }
        Self { rate: self.rate, places: pairs.iter().map(between).collect(), samples }
    }

    /// Only the channels at these indices.
    pub fn select(&self, channels: &[usize]) -> Self {
        let frames = self.samples.chunks(self.width().max(1));
        Self {
            rate: self.rate,
            places: channels.iter().map(|&index| self.places[index]).collect(),
            samples: frames.flat_map(|frame| channels.iter().map(|&index| frame[index])).collect(),
        }
    }

    pub fn peak_to_peak(&self, channel: usize) -> f64 {
        let (low, high) =
            self.channel(channel).fold((f32::MAX, f32::MIN), |(low, high), x| (low.min(x), high.max(x)));
        f64::from(high - low)
    }

    /// The channel with the largest peak-to-peak amplitude.
    pub fn largest_channel(&self) -> Option<usize> {
        index_of_max((0..self.width()).map(|channel| self.peak_to_peak(channel)))
    }

    /// The frame about which its energy lies. Squaring the frames' energies keeps their noise from drawing it to the middle.
    pub fn centre(&self) -> f64 {
        let (mut moment, mut total) = (0.0, f64::MIN_POSITIVE);
        for (frame, samples) in self.samples.chunks(self.width().max(1)).enumerate() {
            let weight = f64::from(samples.iter().map(|sample| sample * sample).sum::<f32>()).powi(2);
            (moment, total) = (moment + weight * frame as f64, total + weight);
        }
        moment / total
    }

    /// So many frames, `step` of its own apart and centred on its frame `centre`, by cubic interpolation.
    ///
    /// It is zero beyond its ends.
    pub fn resampled(&self, centre: f64, step: f64, frames: usize) -> Self {
        let width = self.width();
        let mut samples = vec![0.0; frames * width];
        for (index, out) in samples.chunks_mut(width.max(1)).enumerate() {
            let place = centre + step * (index as f64 - (frames / 2) as f64);
            let t = (place - place.floor()) as f32;
            let weights = [
                -0.5 * t * (1.0 - t) * (1.0 - t),
                1.0 + t * t * (1.5 * t - 2.5),
                t * (0.5 + t * (2.0 - 1.5 * t)),
                -0.5 * t * t * (1.0 - t),
            ];
            for (frame, weight) in (place.floor() as isize - 1..).zip(weights) {
                let given = usize::try_from(frame)
                    .ok()
                    .and_then(|frame| self.samples.get(frame * width..(frame + 1) * width));
                out.iter_mut()
                    .zip(given.unwrap_or_default())
                    .for_each(|(out, sample)| *out += weight * sample);
            }
        }
        Self { rate: self.rate / step, places: self.places.clone(), samples }
    }
}
