//! The tables and figures of the `motor-units` step.

use myogrid_dsp::columns::aside;
use myogrid_sdk::role::column;
use myogrid_sdk::{Figure, Mark, Output, OutputKind, StepSpec};

pub const UNITS: &str = "units";
pub const FIRINGS: &str = "firings";
pub const REJECTED: &str = "rejected_units";
pub const RATES: &str = "unit_rates";
pub const VELOCITIES: &str = "unit_velocities";
pub const POTENTIALS: &str = "unit_potentials";
/// The values of `segment` in the table of potentials.
pub const SEGMENTS: [&str; 2] = ["start", "end"];
/// The potentials in that table have so many samples, at this rate in Hz.
pub const POTENTIAL_FRAMES: usize = 40;
pub const POTENTIAL_RATE: f64 = 1000.0;
/// The report's heading.
pub const SECTION: &str = "Motor units";

const NUMBER: &str = "The motor unit's number in this contraction";

fn about_units(name: &str, kind: OutputKind) -> Output {
    Output::new(name, kind).column("unit", "", NUMBER).titled("Motor unit", "")
}

fn with_source_quality(output: Output) -> Output {
    output
        .column("sil", "", "The silhouette of its source, from 0 to 1")
        .titled("Silhouette", "SIL")
        .column("pnr", "dB", "The pulse-to-noise ratio of its source")
        .titled("Pulse-to-noise ratio", "PNR")
        .in_role(column::UNIT_OVERVIEW)
        .column(
            "pulse_height",
            "",
            "The median height of its firings, in standard deviations of the source's noise; empty for a file's own firings",
        )
        .column("edited_pct", "%", "The share of its firings that automatic editing added or removed; empty for a file's own firings")
}

fn units() -> Output {
    let output = Output::new(UNITS, OutputKind::Result)
        .key("unit", NUMBER)
        .titled("Motor unit", "")
        .in_role(column::MOTOR_UNIT)
        .column("firings", "", "The number of its firings, with those on the ramps")
        .titled("Firings", "")
        .column("first_firing", "s", "The time of its first firing")
        .in_role(column::FIRST_FIRING)
        .column("last_firing", "s", "The time of its last firing")
        .measure("recruitment_threshold", "force_unit", "The force at a motor unit's first firing")
        .titled("Recruitment threshold", "")
        .in_role(column::UNIT_OVERVIEW)
        .measure("derecruitment_threshold", "force_unit", "The force at a motor unit's last firing")
        .titled("Derecruitment threshold", "")
        .measure(
            "discharge_rate",
            "Hz",
            "The mean of a motor unit's instantaneous discharge rates in the analysis window",
        )
        .titled("Discharge rate", "")
        .in_role(column::UNIT_OVERVIEW)
        .measure("discharge_rate_slope", "Hz/s", "The slope of those rates over time")
        .titled("Discharge rate slope", "")
        .measure(
            "isi_cov",
            "%",
            "The coefficient of variation of a motor unit's interspike intervals in the analysis window",
        )
        .titled("Interspike interval variability", "ISI CoV")
        .in_role(column::UNIT_OVERVIEW);
    with_source_quality(output)
        .measure(
            "muap_amplitude",
            "{unit}",
            "The peak-to-peak amplitude of a motor unit's action potential, in one single differential",
        )
        .titled("Action potential amplitude", "MUAP amplitude")
        .in_role(column::UNIT_OVERVIEW)
        .column("muap_row", "", "The row of that channel, which is the largest unless one was chosen")
        .column("muap_column", "", "Its column")
        .measure(
            "unit_cv",
            "m/s",
            "The conduction velocity of a motor unit's action potential in the analysis window",
        )
        .titled("Motor-unit conduction velocity", "Unit CV")
        .in_role(column::UNIT_OVERVIEW)
        .measure(
            "unit_cv_slope",
            "m/s²",
            "The slope of a motor unit's conduction velocity over the analysis window",
        )
        .titled("Motor-unit conduction velocity slope", "Unit CV slope")
        .column("unit_cv_correlation", "", "The mean correlation of neighbouring channels, once aligned")
        .column("unit_cv_channels", "", "The double differentials that it was measured on")
}

pub fn declared(spec: StepSpec) -> StepSpec {
    let summary = Output::summary()
        .with(aside("unit_count", "", "The number of accepted motor units"))
        .titled("Motor units", "")
        .with(aside(
            "rejected_unit_count",
            "",
            "The number of trains that were rejected, automatically or manually",
        ))
        .with(aside("manually_rejected_count", "", "The number of motor units that the user rejected"));
    let firings = about_units(FIRINGS, OutputKind::Result)
        .column("time", "s", "A firing, from the file's first sample")
        .titled("Time", "")
        .in_role(column::FIRING);
    let rejected = about_units(REJECTED, OutputKind::Result)
        .column("reason", "", "Why the train is not accepted")
        .in_role(column::REJECTION)
        .column("firings", "", "The number of its firings")
        .column("first_firing", "s", "The time of its first firing")
        .in_role(column::FIRST_FIRING)
        .column("last_firing", "s", "The time of its last firing");
    let over_time =
        |name: &str| about_units(name, OutputKind::Figure).column("time", "s", "The time").titled("Time", "");
    let rates = over_time(RATES)
        .column("rate", "Hz", "The smoothed discharge rate")
        .titled("Discharge rate", "")
        .in_role(column::DISCHARGE_RATE);
    let velocities = over_time(VELOCITIES)
        .column("velocity", "m/s", "The conduction velocity in one part of the analysis window")
        .titled("Conduction velocity", "CV")
        .in_role(column::UNIT_VELOCITY);
    let potentials = about_units(POTENTIALS, OutputKind::Figure)
        .column(
            "segment",
            "",
            "`start` or `end`: the first or the last third of its time in the analysis window",
        )
        .column("row", "", "The single differential's row")
        .titled("Row", "")
        .column("column", "", "Its column")
        .titled("Column", "")
        .column(
            "samples",
            "{unit}",
            "The action potential there, every millisecond, with spaces between the numbers",
        )
        .titled("Action potential", "")
        .in_role(column::UNIT_POTENTIAL);
    let figure = |name: &str, caption: &str, table: &str, mark: Mark, axes: [&str; 2]| {
        Figure::new(name, caption, table, mark, axes).section(SECTION)
    };
    [summary, units(), firings, with_source_quality(rejected), rates, velocities, potentials]
        .into_iter()
        .fold(spec, StepSpec::output)
        .figure(
            figure("raster", "The firings of each accepted motor unit, over the force (grey).", FIRINGS, Mark::Raster, ["time", "unit"])
                .over(column::FORCE_TRACE),
        )
        .figure(figure("discharge-rates", "The discharge rate of each motor unit, smoothed over 2 s.", RATES, Mark::Line, ["time", "rate"]).series("unit"))
        .figure(figure("unit-cv", "The conduction velocity of each motor unit that has one.", UNITS, Mark::Dots, ["unit", "unit_cv"]))
        .figure(figure("unit-cv-course", "The conduction velocity of each motor unit over the analysis window.", VELOCITIES, Mark::Line, ["time", "velocity"]).series("unit"))
        .figure(
            figure(
                "unit-potentials",
                "Each motor unit's action potential in the single differentials of the grid, in the first and the last third of \
                 its time in the analysis window. Each trace is 40 ms long, and each unit has its own amplitude scale.",
                POTENTIALS,
                Mark::Waveforms,
                ["column", "row"],
            )
            .value("samples")
            .series("segment")
            .panel("unit"),
        )
}
