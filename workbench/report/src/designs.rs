//! The figures of a study's design: its groups, time courses, recovery, reliability, series and maps.

mod agreement;
mod compared;
mod courses;
mod maps;
mod marks;
mod recovery;

pub use agreement::bland_altman;
pub use compared::{compared, mvc_force};
pub use courses::{series, time_courses};
pub use maps::mean_maps;
pub use marks::{MAX_POINTS, mean_mark, spread, styled};
pub use recovery::recovery;
