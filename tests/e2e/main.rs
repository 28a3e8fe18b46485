//! End-to-end tests of the real program that need nothing but Rust.

mod accuracy;
mod bad_input;
mod contractions;
mod demo;
mod drafting;
mod faults;
mod formats;
mod live;
mod maximal_force;
mod motor_units;
mod pipelines;
mod placements;
mod plugins;
mod real_sample;
mod studies;
mod support;
