//! The fuzzy fatigue model: two Takagi–Sugeno networks that give MNF and the fatigue index with no spectrum.
//!
//! The step `fuzzy-inputs` describes each epoch, the study step `fuzzy-training` learns from those descriptions,
//! and `fuzzy-model` applies the saved model.

mod apply;
mod inputs;
mod model;
mod plots;
mod study_step;
mod training;

myogrid_sdk::plugin!(linkable: inputs::FuzzyInputs, study_step::FuzzyTraining, apply::FuzzyModel);
