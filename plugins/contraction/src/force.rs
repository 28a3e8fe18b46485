//! What the summary says of the force in each window.

use myogrid_dsp::lost::LOST;
use myogrid_dsp::order::mean;
use myogrid_dsp::spans::{listed_within, total, without};
use myogrid_sdk::{Call, Column, Estimate, Result, Signal, ensure, role};

use crate::effort::Effort;
use crate::time_series::highest;
use crate::window::Window;

/// The force, with a gap wherever a lost packet made it zero along with the EMG.
pub fn given<'a>(call: &Call<'a>) -> Result<Option<Signal<'a>>> {
    let Some(force) = call.optional_signal(role::FORCE) else { return Ok(None) };
    let mut header = force.header().clone();
    let losses = listed_within(&call.optional_table(LOST).unwrap_or_default(), &header);
    let is_zero = |frame: usize| force.channel(0, frame..frame + 1).all(|sample| sample == 0.0);
    // A force that is zero to either side as well is only at rest.
    let is_dropout = |frames: &std::ops::Range<usize>| {
        frames.clone().all(is_zero)
            && frames.start > 0
            && frames.end < header.frames
            && !is_zero(frames.start - 1)
            && !is_zero(frames.end)
    };
    header.spans = without(&header.spans, losses.into_iter().map(|(_, frames)| frames).filter(is_dropout));
    force.with_header(header).map(Some)
}

pub fn columns(force: &Signal, effort: &Effort, windows: &[Window]) -> [Column; 4] {
    let unit = &force.header().unit;
    let kept = effort.kept(unit);
    let describe = |window: &Window| -> Result<[Estimate; 3]> {
        let part = force.crop(window.from, window.to);
        let header = part.header();
        let cuts: Vec<_> =
            window.excluded.iter().map(|cut| header.frames_between(cut.from, cut.to)).collect();
        let frames = without(&header.spans, cuts.iter().cloned()).into_iter().flatten();
        let efforts = frames
            .map(|frame| effort.of(part.frames(frame..frame + 1)[0].into(), header.time_of(frame)) + kept);
        let values: Vec<f64> = efforts.filter(|value| value.is_finite()).collect();
        let expected = (window.to - window.from) * header.rate - total(&cuts) as f64;
        ensure!(
            values.len() >= 2 && values.len() as f64 >= 0.8 * expected,
            "the force does not cover the window"
        );
        let level = mean(values.iter().copied());
        let variance =
            values.iter().map(|value| (value - level).powi(2)).sum::<f64>() / (values.len() - 1) as f64;
        let variation =
            if level > 0.0 { Ok(100.0 * variance.sqrt() / level) } else { Err("no force was held".into()) };
        Ok([Ok(level), variation, Ok(highest(effort.course.between(window.from, window.to)) + kept)])
    };
    let rows: Vec<_> = windows.iter().map(describe).collect();
    let column = |name: &str, index: usize| {
        Column::estimates(name, rows.iter().map(|row| row.clone()?[index].clone()))
    };
    let unit = Column::texts("force_unit", windows.iter().map(|_| unit));
    [column("force_mean", 0), column("force_cov", 1), column("force_peak", 2), unit]
}

/// The force's mean over each hundredth of a second that has no gap.
pub fn course(force: &Signal, effort: &Effort) -> [Column; 4] {
    let (header, kept) = (force.header(), effort.kept(&force.header().unit));
    let length = header.frames_in(0.01).max(1);
    let blocks = (0..header.frames / length)
        .map(|k| k * length..(k + 1) * length)
        .filter(|frames| header.is_gapless(frames));
    let point = |frames: std::ops::Range<usize>| {
        let time = (header.time_of(frames.start) + header.time_of(frames.end - 1)) / 2.0;
        (time, effort.of(mean(force.channel(0, frames).map(f64::from)), time) + kept)
    };
    let (times, forces): (Vec<_>, Vec<_>) = blocks.map(point).unzip();
    let signs = Column::numbers(
        "sign",
        times.iter().map(|&time| (effort.of(1.0, time) - effort.of(0.0, time)).signum()),
    );
    let offsets = Column::numbers("offset", times.iter().map(|&time| effort.of(0.0, time) + kept));
    [Column::numbers("time", times), Column::numbers("force", forces), signs, offsets]
}
