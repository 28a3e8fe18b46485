//! What other people's files are made of: text, spreadsheets, archives, XML and numbers, all read within limits.
//!
//! This crate's interface is internal to myogrid.

pub mod archive;
pub mod byte_range;
pub mod limits;
pub mod numbers;
pub mod sheet;
pub mod suggest;
pub mod text;
mod workbook;
pub mod xml;
