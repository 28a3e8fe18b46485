//! Reads and writes recordings in other people's formats.
//!
//! The crates below it are re-exported as far as its users need them. This crate's interface is internal to myogrid.

pub mod bids;
mod c3d;
mod detect;
mod edf;
mod open;
mod openhdemg;
mod otb;
mod poly5;
pub mod sensor;
mod unread;
mod wfdb;
pub mod write;
mod xdf;

pub use detect::{is_own, is_recording, sidecars};
pub use myogrid_files::{sheet, suggest, text};
pub use myogrid_import::{GridChoice, Montage, Opened, ReadOptions, grids};
pub use open::{GridReader, adjust, open};
