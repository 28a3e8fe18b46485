//! Write analysis steps for myogrid in safe Rust.
//!
//! A per-channel measure is one function:
//!
//! ```
//! use myogrid_sdk::{Estimate, measure, plugin};
//!
//! fn peak(samples: &[f32], _rate: f64) -> Estimate {
//!     Ok(samples.iter().fold(0.0, |peak, &v| f64::from(v.abs()).max(peak)))
//! }
//!
//! plugin!(measure("peak", "µV", "Largest absolute sample", peak));
//! ```
//!
//! Anything else implements [`Step`], and a file format [`Reader`]. The [`testkit`] runs each under `cargo test`.

#[allow(unsafe_code)]
pub mod abi;
#[allow(unsafe_code)]
mod call;
#[allow(unsafe_code)]
mod export;
#[doc(hidden)]
#[allow(unsafe_code)]
pub mod host;
#[allow(unsafe_code)]
mod marshal;
mod measure;
mod parameter;
mod presentation;
mod reader;
pub mod role;
mod spec;
pub mod testkit;

pub use call::Call;
#[doc(hidden)]
pub use export::Exported;
pub use export::Step;
pub use measure::{Measure, mean_estimate, measure};
pub use myogrid_core::{
    Channel, Column, Error, ErrorKind, Estimate, Geometry, Header, MICROVOLT, PERCENT_MVC, Position, Result,
    Signal, Status, Table, bail, ensure, montage,
};
pub use parameter::{Parameter, ParameterKind, Value};
pub use presentation::{Fact, Figure, Mark, Reference};
pub use reader::{Reader, ReaderSpec};
pub use spec::{ColumnSpec, Input, InputKind, Output, OutputKind, PluginSpec, Scope, StepSpec};
