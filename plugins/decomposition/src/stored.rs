//! The trains that a file holds already.

use myogrid_dsp::order::{finite_mean, index_of_max};
use myogrid_dsp::pulses::{PulseQuality, trains_in};
use myogrid_sdk::{Call, Header, Result, Signal, ensure, role};

use crate::trains::Train;

/// Stored firings are moved by up to so many seconds, to the peaks of their sources.
const MOST_SHIFT: f64 = 0.01;

/// The trains that fire within a contraction, and by how many seconds they were all moved.
pub fn trains(call: &Call, contraction: &Header) -> Result<(Vec<Train>, f64)> {
    let mut stored = trains_in(&call.table(role::STORED_FIRINGS)?)?;
    ensure!(
        !stored.is_empty(),
        "the file holds no motor-unit firings for this grid; leave out `--firings stored` to decompose it"
    );
    let sources = call.optional_signal(role::STORED_SOURCES);
    let shift = sources.as_ref().map_or(0.0, |sources| shift_to_peaks(sources, &stored));
    let within = contraction.start..contraction.time_of(contraction.frames);
    for (_, times) in &mut stored {
        *times = times.iter().map(|time| time + shift).filter(|time| within.contains(time)).collect();
    }
    let train = |(unit, times): (usize, Vec<f64>)| {
        let quality = match sources.as_ref().filter(|sources| unit <= sources.width()) {
            Some(sources) => {
                let source: Vec<_> = sources.channel(unit - 1, 0..sources.header().frames).collect();
                PulseQuality::of(&source, &frames_at(sources.header(), &times, 0), sources.header().rate)
            }
            None => PulseQuality::missing("the file holds no source for this unit"),
        };

        Train { unit, times, quality, height: None, edited: None, rejection: None, end_doubts: [None; 2] }
    };
    Ok((call.parallel_map(stored.into_iter().filter(|(_, times)| !times.is_empty()), train), shift))
}

fn frames_at(header: &Header, times: &[f64], later: isize) -> Vec<usize> {
    let frames = times.iter().map(|time| ((time - header.start) * header.rate).round() as isize + later);
    frames.filter_map(|frame| usize::try_from(frame).ok()).filter(|&frame| frame < header.frames).collect()
}

/// OTBioLab stores its firings late by the length of its filters, which the file does not state.
fn shift_to_peaks(sources: &Signal, stored: &[(usize, Vec<f64>)]) -> f64 {
    let (header, reach) = (sources.header(), sources.header().frames_in(MOST_SHIFT) as isize);
    let mean_height = |later: isize| {
        let known = stored.iter().filter(|(unit, _)| *unit <= sources.width());
        finite_mean(known.flat_map(|(unit, times)| {
            let frames = frames_at(header, times, later).into_iter();
            frames.map(move |frame| f64::from(sources.frames(frame..frame + 1)[unit - 1]))
        }))
    };
    let best = index_of_max((-reach..=reach).map(mean_height)).map_or(0, |index| index as isize - reach);
    if mean_height(best) > 1.2 * mean_height(0) { best as f64 / header.rate } else { 0.0 }
}
