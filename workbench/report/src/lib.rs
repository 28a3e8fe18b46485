//! Every sentence and figure for a reader: in the terminal, and in `report.html`, one file that works offline.
//!
//! This crate's interface is internal to myogrid.

mod chart;
mod colour;
mod curves;
mod designs;
mod facts;
mod figure;
mod files;
mod findings;
pub mod format;
mod group;
mod methods;
mod overview;
mod page;
mod plots;
mod quality;
mod sources;
mod step_figures;
pub mod step_reference;
mod svg;
mod tables;

pub use curves::{Curve, mean_course, mean_spectrum, spectrum_in};
pub use facts::facts_of_row;
pub use files::{remove, write};
pub use findings::{Finding, findings};
pub use tables::{TextTable, cell_table, cell_table_title, interaction_table, interaction_title};
