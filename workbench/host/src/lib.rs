//! Finds, trusts, loads and calls plugins. Their libraries are opened only in worker processes.
//!
//! This crate's interface is internal to myogrid.

mod catalog;
mod description;
pub mod frame;
mod hash;
#[allow(unsafe_code)]
mod load;
mod origin;
mod python;
mod readers;
mod reserved;
mod search;
mod stock;
mod supervised;
mod trust;
mod values;

pub use catalog::{Catalog, Describe, Plugin};
pub use description::check_name;
pub use hash::{hash_file, hash_recording};
pub use load::LoadedPlugin;
pub use origin::{CodeFile, Origin};
pub use python::HELPER as PYTHON_HELPER;
pub use readers::{Reader, open_with_readers};
pub use reserved::{RESERVED_TABLES, STEP_KEYS, table_of};
pub use stock::is_stock;
pub use supervised::Supervised;
pub use trust::StudyPlugins;
pub use values::{accepted_values, check_value, show_value};
