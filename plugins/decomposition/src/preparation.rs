//! Brings the EMG to the decomposition's rate, and to spatial components of unit variance.

use std::f64::consts::PI;
use std::ops::Range;

use myogrid_dsp::DMatrix;
use myogrid_dsp::lanes::LANES;
use myogrid_dsp::order::median;
use myogrid_dsp::spans::{merged, total, without};
use myogrid_sdk::{Call, Result, Signal, ensure};

use crate::buffer::Buffer;
use crate::product::{Shape, add_scaled, multiply, rows, scale};
use crate::residual::{BLOCK, Blind, MOST_COMPONENTS, PAD, RATE, Residual};
use crate::whitening::lagged_products;

/// The diagonal loading, in variances of the median component.
const LOADING: f64 = 0.01;
/// The least loading, in a component's own variance, which keeps the inverse within single precision.
const LEAST_LOADING: f64 = 1e-4;
/// The signal fades over so many frames beside a gap, whose edge would otherwise look like a potential.
const FADE: usize = 16;
/// No firing is looked for within so many frames of a gap.
const MARGIN: usize = 28;
/// The Lanczos kernel of the resampling reaches so many frames to either side.
const REACH: usize = 4;

/// The signal's frames in one of the decomposition's.
pub fn frame_ratio(rate: f64) -> f64 {
    if (rate / RATE - 1.0).abs() < 0.07 { 1.0 } else { rate / RATE }
}

/// `channels` are those to use. The signal must hold little above 500 Hz, which would be aliased.
pub fn prepare(call: &Call, emg: &Signal, channels: &[usize]) -> Result<Residual> {
    let (header, ratio) = (emg.header(), frame_ratio(emg.header().rate));
    let frames = (header.frames as f64 / ratio) as usize;
    let inner = |span: &Range<usize>| match ratio {
        1.0 => span.clone(),
        _ => {
            let [start, end] = [span.start + REACH, span.end.saturating_sub(REACH)];
            (start as f64 / ratio).ceil() as usize..(end as f64 / ratio) as usize
        }
    };
    let spans: Vec<_> = header.spans.iter().map(inner).filter(|span| span.len() > 4 * MARGIN).collect();
    ensure!(total(&spans) >= BLOCK, "less than a second of the contraction is free of gaps");

    let (width, length) = (channels.len().next_multiple_of(LANES), frames.next_multiple_of(BLOCK) + 2 * PAD);
    let planes = call.parallel_map(0..2, |parity| {
        let mut plane = Buffer::zeros(length / 2 * width);
        for span in &spans {
            for time in span.clone().filter(|time| time % 2 == parity) {
                let row = &mut plane[(time + PAD) / 2 * width..][..width];
                copy_frame(emg, channels, time as f64 * ratio, row);
                let inside = (time - span.start).min(span.end - 1 - time);
                if inside < FADE {
                    scale(row, (0.5 - 0.5 * (PI * (inside as f64 + 0.5) / FADE as f64).cos()) as f32);
                }
            }
        }
        plane
    });
    let covariance = lagged_products(&planes[0], width, 0) * (2.0 / total(&spans) as f64);
    let (basis, loading) = components(covariance, channels.len())?;
    let kept = loading.len();
    let mut planes = call.parallel_map(planes, |plane| {
        let mut turned = Buffer::zeros(length / 2 * kept);
        for (given, out) in plane.chunks(96 * width).zip(turned.chunks_mut(96 * kept)) {
            let shape = Shape { rows: given.len() / width, terms: width, columns: kept };
            multiply(shape, rows(given, width), rows(&basis, kept), out, kept);
        }
        turned
    });
    let seen = spans.iter().map(|span| span.start + MARGIN..span.end - MARGIN);
    let blind = Blind(merged(without(std::slice::from_ref(&(0..usize::MAX)), seen), 0));
    let planes = [planes.remove(0), planes.remove(0)];
    Ok(Residual { planes, width: kept, frames, valid_frames: total(&spans), loading, blind })
}

/// The channels at `place`, in the signal's frames. A sample that is not finite counts as 0.
fn copy_frame(emg: &Signal, channels: &[usize], place: f64, row: &mut [f32]) {
    let whole = place as usize;
    let mut pick = |frame: &[f32]| {
        for (sample, &channel) in row.iter_mut().zip(channels) {
            *sample = if frame[channel].is_finite() { frame[channel] } else { 0.0 };
        }
    };
    if place.fract() < 1e-9 {
        return pick(emg.frames(whole..whole + 1));
    }
    let sinc = |x: f64| (PI * x).sin() / (PI * x);
    let mut between = vec![0.0; emg.width()];
    for frame in whole + 1 - REACH..=whole + REACH {
        let distance = frame as f64 - place;
        let weight = sinc(distance) * sinc(distance / REACH as f64);
        add_scaled(&mut between, emg.frames(frame..frame + 1), weight as f32);
    }
    pick(&between);
}

/// The matrix that turns channels into principal components of about unit variance, and each one's loading.
fn components(covariance: DMatrix<f64>, channels: usize) -> Result<(Buffer, Vec<f64>)> {
    let width = covariance.nrows();
    let own = covariance.view((0, 0), (channels, channels)).into_owned();
    ensure!(
        own.iter().all(|value| value.is_finite()),
        "the EMG is too large to be a voltage; check `--unit`"
    );
    let eigen = own.symmetric_eigen();
    let ridge = LOADING * median(eigen.eigenvalues.iter().copied());
    ensure!(
        ridge > 1e-9 * LOADING * eigen.eigenvalues.max(),
        "most channels are flat, or copies of each other"
    );
    let mut order: Vec<_> = (0..channels).collect();
    order.sort_by(|&a, &b| eigen.eigenvalues[b].total_cmp(&eigen.eigenvalues[a]));
    let kept = width.min(MOST_COMPONENTS);
    let (mut basis, mut loading) = (Buffer::zeros(width * kept), vec![1.0; kept]);
    for (column, &component) in order.iter().take(kept).enumerate() {
        let variance = eigen.eigenvalues[component].max(0.0) + ridge;
        loading[column] = (ridge / variance).max(LEAST_LOADING);
        for channel in 0..channels {
            basis[channel * kept + column] =
                (eigen.eigenvectors[(channel, component)] / variance.sqrt()) as f32;
        }
    }
    Ok((basis, loading))
}
