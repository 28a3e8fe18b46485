//! Fills brief losses in, so that a packet of a few milliseconds does not cost a whole epoch.
//!
//! The samples to either side predict the lost ones by least squares. A prediction alone has too little power, above
//! all at high frequencies, so what the same prediction misses of an intact stretch nearby is added to it. Every
//! channel gets the same weights and the same stretch, which keeps the delays between channels.

use std::collections::BTreeMap;
use std::ops::Range;

use myogrid_dsp::covariance::{Series, prediction_weights, spread_frames};
use myogrid_dsp::differences::measured;
use myogrid_sdk::{Header, Signal};

/// The most stretches that the weights are fitted on, and the fewest for each weight.
const EXAMPLES: usize = 2048;
const EXAMPLES_PER_WEIGHT: usize = 8;
/// The borrowed stretch lies this many seconds from the loss, if it can.
const DISTANCE: f64 = 0.05;

/// The samples for a loss, frame after frame.
pub struct Patch {
    pub frames: Range<usize>,
    pub samples: Vec<f32>,
}

/// How many intact frames a loss needs to either side.
pub fn context(header: &Header) -> usize {
    header.frames_in(0.004).max(2)
}

/// A patch for each of the `losses` that lies between two `intact` stretches.
pub fn patches(signal: &Signal, intact: &[Range<usize>], losses: &[Range<usize>]) -> Vec<Patch> {
    let (reach, mut predictors) = (context(signal.header()), BTreeMap::new());
    let patch = |loss: &Range<usize>| {
        let next = intact.partition_point(|stretch| stretch.end <= loss.start);
        let (before, after) = (&intact[next.checked_sub(1)?], intact.get(next)?);
        if (before.end..after.start) != *loss || before.len().min(after.len()) < reach {
            return None;
        }
        let predictor =
            predictors.entry(loss.len()).or_insert_with(|| Predictor::new(signal, intact, loss.len()));
        let nearby = &intact[next.saturating_sub(8)..intact.len().min(next + 8)];
        let donor = donor(signal.header(), nearby, loss)?;
        Some(Patch { frames: loss.clone(), samples: predictor.as_ref()?.fill(signal, loss.start, donor) })
    };
    losses.iter().filter_map(patch).collect()
}

/// The first frame of an intact stretch as long as the loss, with its context.
fn donor(header: &Header, intact: &[Range<usize>], loss: &Range<usize>) -> Option<usize> {
    let (reach, wanted) = (context(header), loss.start + header.frames_in(DISTANCE));
    let roomy = intact.iter().filter(|stretch| stretch.len() >= loss.len() + 2 * reach);
    let starts = roomy.map(|stretch| wanted.clamp(stretch.start + reach, stretch.end - reach - loss.len()));
    starts.min_by_key(|start| start.abs_diff(wanted))
}

struct Predictor {
    /// The context's places, counted from the first frame of the context.
    known: Vec<usize>,
    /// For each lost frame, the weight of each of those.
    weights: Vec<Vec<f32>>,
}

impl Predictor {
    fn new(signal: &Signal, intact: &[Range<usize>], length: usize) -> Option<Self> {
        let (reach, differences) = (context(signal.header()), measured(signal.header()));
        let known: Vec<_> = (0..reach).chain(reach + length..2 * reach + length).collect();
        let places: Vec<_> = known.iter().copied().chain(reach..reach + length).collect();
        let mut examples = Vec::new();
        for (start, difference) in
            spread_frames(intact, places.len(), EXAMPLES).iter().zip(differences.iter().cycle())
        {
            let value = |place: &usize| difference.of(signal.frames(start + place..start + place + 1));
            let offset = known.iter().map(value).sum::<f32>() / known.len() as f32;
            let example: Vec<f32> = places.iter().map(|place| value(place) - offset).collect();
            if example.iter().all(|value| value.is_finite()) {
                examples.push(example);
            }
        }
        if examples.len() < EXAMPLES_PER_WEIGHT * known.len() {
            return None;
        }
        let values = (0..places.len()).flat_map(|place| examples.iter().map(move |example| example[place]));
        let products =
            Series::new(values.collect(), places.len()).mean_products(&Vec::from_iter(0..places.len()));
        Some(Self { weights: prediction_weights(&products, known.len())?, known })
    }

    /// The donor's samples, plus the prediction from how the loss's context differs from the donor's.
    fn fill(&self, signal: &Signal, start: usize, donor: usize) -> Vec<f32> {
        let (reach, width) = (self.known.len() / 2, signal.width());
        let mut samples = signal.frames(donor..donor + self.weights.len()).to_vec();
        for channel in 0..width {
            let at = |first: usize, place: usize| signal.samples()[(first - reach + place) * width + channel];
            let context: Vec<f32> =
                self.known.iter().map(|&place| at(start, place) - at(donor, place)).collect();
            let offset = context.iter().sum::<f32>() / context.len() as f32;
            for (frame, weights) in samples.chunks_exact_mut(width).zip(&self.weights) {
                frame[channel] +=
                    offset + weights.iter().zip(&context).map(|(w, x)| w * (x - offset)).sum::<f32>();
            }
        }
        samples
    }
}
