//! The model file.

use myogrid_dsp::anfis::Network;
use myogrid_sdk::{Result, ensure};
use serde::{Deserialize, Serialize};

pub(crate) const KIND: &str = "myogrid fuzzy model";
pub(crate) const FORMAT: u32 = 1;

/// Both networks, and how they were trained.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Model {
    pub(crate) kind: String,
    pub(crate) format: u32,
    /// Whether it learned from any simulated recording.
    pub simulated: bool,
    /// The seed of the split.
    pub seed: u64,
    /// The length of the epochs that it learned from, in seconds.
    pub epoch_length: f64,
    /// The training, validation and test subjects.
    pub subjects: [Vec<String>; 3],
    /// Network 1, which gives MNF in Hz.
    pub frequency: Fitted,
    /// Network 2, which gives the fatigue index times the window's length, in %.
    pub index: Option<Fitted>,
}

/// How predictions agree with the computed values.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Score {
    /// The number of values.
    pub n: usize,
    /// Pearson's correlation, given three values that vary.
    pub r: Option<f64>,
    /// The RMS error, in the output's unit.
    pub rmse: f64,
}

/// One trained network.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Fitted {
    /// Each input's lowest and highest value in training, which scale to 0 and 1.
    pub(crate) input_ranges: Vec<[f64; 2]>,
    pub(crate) output_range: [f64; 2],
    pub(crate) memberships: Vec<Vec<f64>>,
    pub(crate) consequents: Vec<Vec<f64>>,
    /// The training epoch that was kept.
    pub best_epoch: usize,
    /// The network on the test subjects.
    pub test: Score,
    /// A linear fit to the same inputs, on the test subjects.
    pub linear_test: Score,
    /// Some training epochs, each with its training and validation RMS error.
    pub(crate) learning_curve: Vec<[f64; 3]>,
    /// Some of the test subjects' computed values, each with the network's and the linear fit's.
    pub(crate) test_points: Vec<[f64; 3]>,
}

pub(crate) fn scaled(value: f64, [low, high]: [f64; 2]) -> f64 {
    (value - low) / (high - low)
}

pub(crate) fn unscaled(share: f64, [low, high]: [f64; 2]) -> f64 {
    low + share * (high - low)
}

impl Fitted {
    fn network(&self) -> Network {
        Network { memberships: self.memberships.clone(), consequents: self.consequents.clone() }
    }

    /// The network as a function, with its inputs and output in their own units.
    pub(crate) fn predictor(&self) -> impl Fn(&[f64]) -> f64 {
        let network = self.network();
        move |inputs| {
            let shares: Vec<_> =
                inputs.iter().zip(&self.input_ranges).map(|(&x, &range)| scaled(x, range)).collect();
            unscaled(network.predict(&shares), self.output_range)
        }
    }

    pub(crate) fn covers(&self, inputs: &[f64]) -> bool {
        inputs.iter().zip(&self.input_ranges).all(|(x, [low, high])| (low..=high).contains(&x))
    }

    fn is_sound(&self, inputs: usize) -> bool {
        self.input_ranges.len() == inputs
            && self.input_ranges.iter().chain([&self.output_range]).all(|[low, high]| low < high)
            && self.network().is_sound(inputs)
    }
}

impl Model {
    /// Reads and checks a model file's content.
    pub fn from_json(bytes: &[u8]) -> Result<Self> {
        const REMEDY: &str = "make one with `myogrid model train`";
        let json: serde_json::Value = serde_json::from_slice(bytes).unwrap_or_default();
        ensure!(json["kind"] == KIND, "`fuzzy-model.file` is not a whole model file; {REMEDY}");
        ensure!(
            json["format"] == FORMAT,
            "`fuzzy-model.file` has format {}, and this myogrid reads format {FORMAT} only; upgrade it",
            json["format"]
        );
        let model: Self = serde_json::from_value(json)
            .map_err(|error| format!("`fuzzy-model.file` is damaged ({error}); {REMEDY}"))?;
        ensure!(
            model.frequency.is_sound(2) && model.index.as_ref().is_none_or(|index| index.is_sound(3)),
            "`fuzzy-model.file` is damaged (a network has the wrong shape); {REMEDY}"
        );
        Ok(model)
    }

    /// The model file's content.
    pub fn to_json(&self) -> Result<String> {
        Ok(serde_json::to_string(self).map_err(|error| error.to_string())? + "\n")
    }
}
