//! Designs, and statistical tests on a plain table. The subject is the unit, and every test of a difference is two-sided.
//!
//! This crate's interface is internal to myogrid.

mod anova;
mod comparisons;
mod describe;
mod design;
mod exponential;
mod icc;
mod interactions;
mod levels;
mod recovery;
mod result;
mod rounding;
mod significance;
mod spec;
mod t_tests;
mod tester;
mod wilcoxon;

pub use anova::{repeated_measures_anova, two_way_repeated_measures_anova, welch_anova};
pub use comparisons::run_comparisons;
pub use describe::Description;
pub use design::{Cell, Design, pairs};
pub use exponential::Recovery;
pub use icc::intraclass_correlations;
pub use interactions::Interaction;
pub use levels::{LEVELS_COLUMNS, levels_table};
pub use recovery::{RecoveryCurve, recovery_curves, recovery_table};
pub use result::{ComparisonResult, Family, TestKind, statistics_table};
pub use rounding::rounded_as_stored;
pub use significance::{Test, holm};
pub use spec::{
    Comparison, ComparisonKind, Condition, DesignSpec, EFFORT_FACTORS, Factor, Plot, RecoverySpec,
};
pub use t_tests::{one_sample_t, slope, student_t, welch_t};
pub use wilcoxon::wilcoxon;
