//! The tables in which trains are handed on.

use myogrid_dsp::pulses::{PulseQuality, TRAIN_FIRINGS, TRAINS};
use myogrid_sdk::{Call, Column, Estimate, Output, OutputKind, Result};

pub struct Train {
    pub unit: usize,
    /// In seconds from the file's first sample.
    pub times: Vec<f64>,
    pub quality: PulseQuality,
    /// The median height of its firings, in standard deviations of the source's noise.
    pub height: Option<f64>,
    /// The percentage of its firings that editing added or removed.
    pub edited: Option<f64>,
    pub rejection: Option<String>,
    /// Why its first firing, and its last, may not be the unit's.
    pub end_doubts: [Option<&'static str>; 2],
}

pub fn outputs() -> [Output; 2] {
    let firings = Output::new(TRAIN_FIRINGS, OutputKind::Table)
        .column("unit", "", "The train's number")
        .column("time", "s", "A firing");
    let trains = Output::new(TRAINS, OutputKind::Table)
        .column("unit", "", "The train's number")
        .column("sil", "", "The silhouette of its source")
        .column("pnr", "dB", "Its pulse-to-noise ratio")
        .column("pulse_height", "", "The median height of its firings, in standard deviations of the noise")
        .column("edited_pct", "%", "The share of its firings that editing added or removed")
        .column("rejection", "", "Why it is not accepted; empty if it is")
        .column("recruitment_doubt", "", "Why its first firing may not be the unit's first")
        .column("derecruitment_doubt", "", "Why its last firing may not be the unit's last");
    [firings, trains]
}

pub fn put(call: &Call, trains: &[Train]) -> Result<()> {
    let units = trains.iter().flat_map(|train| vec![train.unit as f64; train.times.len()]);
    let times = trains.iter().flat_map(|train| train.times.iter().copied());
    call.put_table(TRAIN_FIRINGS, [Column::numbers("unit", units), Column::numbers("time", times)])?;
    let estimates = |name: &str, value: fn(&Train) -> &Estimate| {
        Column::estimates(name, trains.iter().map(value).cloned())
    };
    let doubts = |name: &str, end: usize| {
        Column::texts(name, trains.iter().map(|train| train.end_doubts[end].unwrap_or_default()))
    };
    call.put_table(
        TRAINS,
        [
            Column::numbers("unit", trains.iter().map(|train| train.unit as f64)),
            estimates("sil", |train| &train.quality.sil),
            estimates("pnr", |train| &train.quality.pnr),
            Column::numbers("pulse_height", trains.iter().map(|train| train.height.unwrap_or(f64::NAN))),
            Column::numbers("edited_pct", trains.iter().map(|train| train.edited.unwrap_or(f64::NAN))),
            Column::texts(
                "rejection",
                trains.iter().map(|train| train.rejection.as_deref().unwrap_or_default()),
            ),
            doubts("recruitment_doubt", 0),
            doubts("derecruitment_doubt", 1),
        ],
    )
}
