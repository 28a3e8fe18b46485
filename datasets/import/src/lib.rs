//! Makes a recording of what a file states.
//!
//! A reader fills a [`RecordingBuilder`] with only what its file says. One shared pass then applies the user's options,
//! converts units and places grids, so every format behaves alike. This crate's interface is internal to myogrid.

mod amplitude;
mod blocks;
mod builder;
mod channel_filter;
pub mod channel_tag;
mod content;
mod emg_band;
mod force;
pub mod grids;
mod label_numbers;
mod labels;
mod options;
mod pairs;
mod picking;
mod placing;
pub mod segments;
mod set_aside;
pub mod stated;
mod stored_units;
pub mod timeline;
mod trace;
pub mod triggers;
mod unit_channels;
pub mod units;

pub use builder::{Assumption, Block, Opened, RecordingBuilder};
pub use channel_filter::ChannelFilter;
pub use options::{GridChoice, Montage, ReadOptions};
pub use stored_units::StoredUnits;
pub use trace::Trace;
pub use unit_channels::is_firing_channel;
