//! Reads and writes recordings in other people's formats.
//!
//! The crates below it are re-exported as far as its users need them. This crate's interface is internal to myogrid.

pub mod bids;
mod detect;
mod edf;
mod mat;
mod npy;
mod open;
mod openhdemg;
mod otb;
mod poly5;
pub mod sensor;
mod tabular;
mod wfdb;
pub mod write;

pub use detect::{is_own, is_recording, sidecars};
pub use myogrid_files::{sheet, suggest, text};
pub use myogrid_import::{GridChoice, Montage, Opened, ReadOptions, grids};
pub use open::{GridReader, adjust, open};
