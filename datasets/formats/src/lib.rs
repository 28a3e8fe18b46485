//! Reads and writes recordings in other people's formats, and reads the text files that people keep by hand.
//!
//! A reader turns a file into a `RecordingBuilder` that says only what the file states. One shared pass then
//! applies the user's options, converts units and places grids, so every format behaves alike.

mod archive;
pub mod bids;
mod byte_range;
mod channel_filter;
mod channel_tag;
mod detect;
mod edf;
pub mod grids;
mod import;
mod limits;
mod mat;
mod npy;
mod numbers;
mod open;
mod openhdemg;
mod options;
mod otb;
mod poly5;
pub mod sensor;
pub mod sheet;
pub mod suggest;
mod tabular;
pub mod text;
mod timeline;
mod units;
mod wfdb;
mod workbook;
pub mod write;
mod xml;

pub use detect::{is_own, is_recording, sidecars};
pub use import::Opened;
pub use open::{GridReader, adjust, open};
pub use options::{GridChoice, Montage, ReadOptions};
