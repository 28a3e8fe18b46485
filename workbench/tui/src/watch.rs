//! The state of the live view.

use std::time::Instant;

use myogrid_live::{Mark, Preview, Window};

use crate::theme::Theme;

/// What the view has been told, and what the user chose to see.
pub struct Watch {
    pub theme: Theme,
    pub windows: Vec<Window>,
    pub preview: Option<Preview>,
    /// The latest mark, and its time in seconds.
    pub mark: Option<(f64, Mark)>,
    pub warnings: Vec<String>,
    /// When the last of them came.
    pub warned: Instant,
    pub notice: Option<(Instant, String)>,
    /// The index of the channel whose trace is drawn.
    pub channel: usize,
    /// Which measure is plotted first, and which is mapped.
    pub plotted: usize,
    pub mapped: usize,
    pub is_over: bool,
}
