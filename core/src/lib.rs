//! The data model of myogrid: electrode [`Grid`]s, [`Signal`]s, [`Recording`]s and [`Table`]s.
//!
//! Every type is built through a checked constructor, so a value that exists is consistent.
//! Rows, columns and channel numbers count from 1; indices into slices count from 0.
//! With the `store` feature, the `store` module reads and writes them as HDF5.

mod error;
mod grid;
mod recording;
mod signal;
#[cfg(feature = "store")]
pub mod store;
mod table;

pub use error::{Error, ErrorKind, Result};
pub use grid::{Geometry, Grid, Orientation};
pub use recording::{Event, Recording, Track, TrackKind};
pub use signal::{Channel, Header, Position, Signal, Status, montage};
pub use table::{Column, Estimate, Table};

/// The unit of every voltage.
pub const MICROVOLT: &str = "µV";
/// The unit of EMG whose file gives no way to turn the converter's counts into a voltage.
pub const COUNTS: &str = "counts";
/// The unit of a force that is a percentage of the maximal voluntary contraction.
pub const PERCENT_MVC: &str = "% MVC";
/// The most channels that a recording may hold.
pub const MAX_CHANNELS: usize = 4096;
/// The most samples, over all channels, that a recording may hold: 9 hours of 64 channels at 2048 Hz.
pub const MAX_SAMPLES: u64 = 1 << 32;
/// The most motor units whose firings a track may hold.
pub const MAX_UNITS: usize = 4096;
