//! The fuzzy fatigue model: two Takagi–Sugeno networks that give MNF and the fatigue index with no spectrum.
//!
//! The step `fuzzy-inputs` describes each epoch, [`train`] learns from a study's results, and the
//! step `fuzzy-model` applies the saved [`Model`].

mod apply;
mod inputs;
mod model;
mod plots;
mod training;

pub use model::{Fitted, Model, Score};
pub use training::{Settings, Window, train};

myogrid_sdk::plugin!(linkable: inputs::FuzzyInputs, apply::FuzzyModel);
