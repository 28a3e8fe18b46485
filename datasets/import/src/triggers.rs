//! Events from a channel of trigger codes.

use myogrid_core::Event;

use crate::trace::Trace;

/// A code that was scaled to physical units and back misses a whole number by up to a step of the converter.
const TOLERANCE: f32 = 0.02;

/// An event for each run of a code other than 0. A channel that holds no whole numbers has none.
pub fn events(trace: &Trace) -> impl Iterator<Item = Event> {
    let is_digital =
        trace.samples.iter().all(|code| code.is_nan() || (code - code.round()).abs() <= TOLERANCE);
    let mut next = 0;
    trace.samples.chunk_by(|a, b| a.round() == b.round()).filter(move |_| is_digital).filter_map(move |run| {
        let (onset, code) = (next as f64 / trace.rate, run[0].round());
        next += run.len();
        let duration = Some(run.len() as f64 / trace.rate);
        (code.abs() > 0.0).then(|| Event { onset, duration, text: code.to_string() })
    })
}
