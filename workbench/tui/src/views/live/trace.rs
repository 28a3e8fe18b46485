//! The scrolling EMG and its envelope.

use myogrid_live::{LiveState, Session};
use myogrid_report::format::significant;
use ratatui::layout::Constraint::{Fill, Length};
use ratatui::layout::{Layout, Rect};
use ratatui::style::Style;

use super::super::painter::{Painter, after, line, narrowed, tail};
use crate::watch::Watch;

const LABEL_WIDTH: usize = 9;
/// Where the source has no envelope, the rectified trace is averaged over so many seconds.
const SMOOTHING: f64 = 0.1;

fn mean(samples: &[f32]) -> f32 {
    let state = || samples.iter().filter(|x| x.is_finite());
    (state().map(|&x| f64::from(x)).sum::<f64>() / state().count() as f64) as f32
}

/// For each of `count` columns of dots, the samples under it and `reach` more before them.
fn columns(samples: &[f32], count: usize, reach: usize) -> impl Iterator<Item = &[f32]> {
    let edge = move |column: usize| column * samples.len() / count;
    (0..count).map(move |column| &samples[edge(column).saturating_sub(reach)..edge(column + 1)])
}

fn extremes(samples: &[f32]) -> (f32, f32) {
    samples.iter().fold((f32::NAN, f32::NAN), |(low, high), &x| (low.min(x), high.max(x)))
}

/// The next of 1, 2, 5, 10, …, so that the scale does not change with every picture.
fn round_above(value: f32) -> f64 {
    let value = f64::from(value).max(1.0);
    let power = 10f64.powf(value.log10().floor());
    [1.0, 2.0, 5.0]
        .into_iter()
        .map(|factor| factor * power)
        .find(|&round| round >= value)
        .unwrap_or(10.0 * power)
}

/// Draws each column's range, on a scale that is either about zero or from it.
fn strip(
    painter: &mut Painter,
    area: Rect,
    name: &str,
    ranges: &[(f32, f32)],
    is_signed: bool,
    style: Style,
) {
    let top = round_above(ranges.iter().fold(0.0, |peak, (low, high)| high.max(-low).max(peak)));
    let (bottom, sign) = if is_signed { (-top, "±") } else { (0.0, "≤") };
    let (labels, inside) = (narrowed(area, LABEL_WIDTH), after(area, LABEL_WIDTH));
    painter.text(line(labels, 0), name, style);
    painter.text(line(labels, 1), &format!("{sign}{} µV", significant(top, 1)), painter.theme.faint());
    let y = |value: f32| (top - f64::from(value)) / (top - bottom) * (f64::from(inside.height) * 4.0 - 1.0);
    for (x, &(low, high)) in ranges.iter().enumerate() {
        painter.dots(inside, x, y(high), y(low), style);
    }
}

pub fn draw(painter: &mut Painter, area: Rect, watch: &Watch, session: &Session) {
    let state = session.state();
    let (times, header) = (state.status.time - LiveState::SECONDS..state.status.time, state.emg.header());
    let mut emg = state.emg.channel(watch.channel, times.clone());
    let envelope = state.envelope.as_ref().map(|buffer| buffer.channel(0, times));
    let (channel, reach) = (&header.channels[watch.channel], header.frames_in(SMOOTHING));
    let name = match channel.position {
        Some(place) => format!("Channel {} (row {}, column {})", watch.channel + 1, place.row, place.column),
        None => tail(&channel.name, 30),
    };
    drop(state);

    let inside = painter.pane(area, &format!("{name}, last {} s", LiveState::SECONDS));
    let [upper, lower] = Layout::vertical([Fill(1), Length((inside.height / 3).max(2))]).areas(inside);
    let (count, offset) = (2 * usize::from(after(inside, LABEL_WIDTH).width), mean(&emg));
    emg.iter_mut().for_each(|x| *x -= offset);
    let ranges: Vec<_> = columns(&emg, count, 0).map(extremes).collect();
    strip(painter, upper, "EMG", &ranges, true, watch.theme.accent());

    let levels: Vec<_> = match envelope {
        Some(envelope) => columns(&envelope, count, 0).map(mean).collect(),
        None => columns(&Vec::from_iter(emg.iter().map(|x| x.abs())), count, reach).map(mean).collect(),
    };
    let joined = |x: usize| match ranges[x].0.is_nan() {
        true => (f32::NAN, f32::NAN),
        false => extremes(&levels[x.saturating_sub(1)..=x]),
    };
    strip(painter, lower, "Envelope", &Vec::from_iter((0..count).map(joined)), false, watch.theme.series(5));
}
