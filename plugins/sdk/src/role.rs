//! Roles that the host gives a meaning. An input is connected to the latest output of its role.

/// Signal: the EMG as the steps so far have left it.
pub const EMG: &str = "emg";
/// Signal: the EMG as it was in the file.
pub const RECORDED: &str = "recorded";
/// Signal: the force channel, if there is one.
pub const FORCE: &str = "force";
/// Table: the file's annotations, as `onset`, `duration` and `text`.
pub const EVENTS: &str = "events";
/// Table: the motor-unit firings that the file holds for this grid, as `unit` and `time`. It may have no rows.
pub const STORED_FIRINGS: &str = "stored-firings";
/// Signal: those units' sources, a channel for each, if the file holds them.
pub const STORED_SOURCES: &str = "stored-sources";
/// Table: stretches of time as `from` and `to`, told apart by `contraction` or `part`.
///
/// Every later step runs once for each row and sees only that stretch. Other columns go into the summary.
pub const WINDOWS: &str = "windows";
/// Table: the epochs of the window, as `from`, `to` and `time`.
pub const EPOCHS: &str = "epochs";
/// Table: how the grid was taken to lie, as `orientation`.
pub const PLACEMENT: &str = "grid-placement";
/// Table: a study step's revision of the results, with a row for each of the summary's.
///
/// A number multiplies the column of its name, in the summary and in that row's epochs. A text replaces the summary's.
/// An empty cell changes nothing.
pub const REVISION: &str = "result-revision";
/// Table: figures that name their own panels, as `figure` (the caption), `panel`, `series`, `mark`, `x`, `y`,
/// `x_label` and `y_label`. For most figures a declared [`Figure`](crate::Figure) is simpler.
pub const PLOTS: &str = "plots";

/// Recording option: the motor units to reject, as `[GRID/][CONTRACTION:]UNIT[@FIRST FIRING]` with spaces between.
pub const REJECT_UNITS: &str = "reject_units";

/// Parameter: a study step's text of this name is, unless the user sets it, the study's compared factors and its
/// column of visits, with commas between them.
pub const DESIGN_FACTORS: &str = "design_factors";

/// Roles of result columns. The report and the workbench find a column by its role, whatever its name or prefix.
pub mod column {
    /// The slope of the line through another column over time, per second.
    pub const SLOPE: &str = "slope";
    /// That slope as a percentage of the initial value.
    pub const RELATIVE_SLOPE: &str = "relative-slope";
    /// The lower end of the slope's 95 % confidence interval.
    pub const SLOPE_CI_LOW: &str = "slope-ci-low";
    /// Its upper end.
    pub const SLOPE_CI_HIGH: &str = "slope-ci-high";
    /// That line at the window's start.
    pub const INITIAL: &str = "initial";
    /// The other column's correlation with time.
    pub const CORRELATION: &str = "correlation";

    /// The EMG's amplitude.
    pub const AMPLITUDE: &str = "amplitude";
    /// The mean frequency of its spectrum.
    pub const MEAN_FREQUENCY: &str = "mean-frequency";
    /// The median frequency, whose running slope a live session shows.
    pub const MEDIAN_FREQUENCY: &str = "median-frequency";
    /// The conduction velocity.
    pub const VELOCITY: &str = "conduction-velocity";
    /// How hard the subject worked. It checks the protocol, and is not drawn as an outcome of fatigue.
    pub const EFFORT: &str = "effort";

    /// In the summary, when the contraction began, in seconds.
    pub const CONTRACTION_START: &str = "contraction-start";
    /// In the summary, the seconds from then to task failure or the release.
    pub const TIME_TO_FAILURE: &str = "time-to-failure";
    /// In the summary, the mean force over the window. Its unit is the name of the column that holds the unit.
    pub const MEAN_FORCE: &str = "mean-force";
    /// Likewise the highest force.
    pub const PEAK_FORCE: &str = "peak-force";
    /// In the channels, a value whose map is averaged over the subjects of each condition.
    pub const MAP: &str = "map";
    /// The innervation zone's row: in the summary, or in a table with a row for each `column` of the grid.
    pub const ZONE: &str = "innervation-zone";
    /// The row of a second zone, likewise.
    pub const SECOND_ZONE: &str = "second-innervation-zone";
    /// In the summary, a row at which propagation ends. There may be two such columns.
    pub const PROPAGATION_END: &str = "propagation-end";
    /// In the channels, the amplitude that the map of the grid shows first.
    pub const ELECTRODE_AMPLITUDE: &str = "electrode-amplitude";

    /// In the summary, `good`, `check` or `unusable`. The host lowers it for what other steps find.
    pub const VERDICT: &str = "verdict";
    /// In the summary, a number for the report's overview of quality.
    pub const QUALITY_INDICATOR: &str = "quality-indicator";
    /// In a table of `from`, `to` and `channel`: what was done with each stretch. One that is `excluded` and has no
    /// channel is shaded.
    pub const EXCLUSION: &str = "exclusion";

    /// The key of a table of motor units. A number holds only within its contraction, unless there is a [`TRACK`].
    pub const MOTOR_UNIT: &str = "motor-unit";
    /// In the same table, what is the same for one unit in all of a subject's contractions.
    pub const TRACK: &str = "track";
    /// In the same table, a value that a short list of the units shows.
    pub const UNIT_OVERVIEW: &str = "unit-overview";
    /// In that table and in the one of rejected trains, the time of the first firing.
    pub const FIRST_FIRING: &str = "first-firing";
    /// In a table with `unit`, the time of a firing.
    pub const FIRING: &str = "firing";
    /// In a table with `unit`, why a train was rejected.
    pub const REJECTION: &str = "rejection";
    /// In a table with `unit` and `time`, the smoothed discharge rate.
    pub const DISCHARGE_RATE: &str = "discharge-rate";
    /// Likewise a unit's conduction velocity.
    pub const UNIT_VELOCITY: &str = "unit-velocity";
    /// In a table with `unit`, `segment`, `row` and `column`, an action potential as numbers with spaces between.
    pub const UNIT_POTENTIAL: &str = "unit-potential";

    /// A spectrum's power, scaled to unit area, in 1/Hz.
    pub const RELATIVE_POWER: &str = "relative-power";
    /// In the same table, the frequency in Hz.
    pub const FREQUENCY: &str = "frequency";
    /// In the same table, `whole`, `onset`, `middle` or `end`.
    pub const SPECTRUM_SEGMENT: &str = "spectrum-segment";

    /// In a table with `time`, the force over the whole recording.
    pub const FORCE_TRACE: &str = "force-trace";
    /// Likewise the EMG's envelope, which is drawn where there is no force.
    pub const ENVELOPE_TRACE: &str = "envelope-trace";
    /// In a table with `time`, `row` and `column`, samples that show propagation.
    pub const SIGNAL_TRACE: &str = "signal-trace";
    /// In a table of `measure`, `from` and `to`, a fitted line's value at the start of each of its segments.
    pub const SEGMENT_START: &str = "segment-start";
    /// Its value at the segment's end.
    pub const SEGMENT_END: &str = "segment-end";
    /// In a study step's table of one row, the content of the file that `myogrid model train` saves.
    pub const MODEL_FILE: &str = "model-file";
}
