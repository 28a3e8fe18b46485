//! A plugin author's tools: a new plugin's folder and the trials of `plugin check`.

mod cases;
pub mod check;
pub mod scaffold;
