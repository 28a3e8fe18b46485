//! Designs, and statistical tests on a plain table. The subject is the unit, and every test of a difference is two-sided.
//!
//! This crate's interface is internal to myogrid.

mod anova;
mod comparisons;
mod crossed;
mod describe;
mod design;
mod efforts;
mod exponential;
mod icc;
mod interactions;
mod layouts;
mod levels;
mod mixed_model;
mod recovery;
mod reliability;
mod reml;
mod result;
mod rounding;
mod significance;
mod spec;
mod t_tests;
mod tester;
mod time_course;
mod wilcoxon;

pub use anova::{mixed_anova, repeated_measures_anova, two_way_repeated_measures_anova, welch_anova};
pub use comparisons::{Sources, run_comparisons};
pub use crossed::Items;
pub use describe::Description;
pub use design::{Cell, Design, StudyChoices, pairs, time_in_words};
pub use efforts::maximal_efforts;
pub use exponential::Recovery;
pub use icc::intraclass_correlations;
pub use interactions::Interaction;
pub use layouts::TIME_AXIS;
pub use levels::{LEVELS_COLUMNS, levels_table};
pub use mixed_model::{MixedModel, Sample};
pub use recovery::{RecoveryCurve, recovery_curves, recovery_table};
pub use reliability::{Reliability, reliabilities, reliability_table};
pub use result::{ComparisonResult, Family, TestKind, Tests, marginal_means_table, statistics_table};
pub use rounding::rounded_as_stored;
pub use significance::{Test, holm};
pub use spec::{
    Comparison, ComparisonKind, Condition, DesignSpec, EFFORT_FACTORS, Factor, Plot, RecoverySpec,
};
pub use t_tests::{one_sample_t, slope, student_t, welch_t};
pub use time_course::{TIME_PCT, time_course_table};
pub use wilcoxon::wilcoxon;
