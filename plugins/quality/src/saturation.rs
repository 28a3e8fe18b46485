//! Saturation whose flat tops a later filter has rounded off.
//!
//! The largest values of an EMG are the tips of sharp peaks. Those of a saturated one lie on plateaus, and hardly
//! exceed the values under them.

use myogrid_dsp::covariance::{Series, spread_frames};
use myogrid_dsp::order::{mean, median, quantile};
use myogrid_dsp::selection::usable_channels;
use myogrid_sdk::Signal;

/// The frames that are looked at, and the fewest that will do.
const FRAMES: [usize; 2] = [6000, 3000];
/// On a plateau the slope and the curvature are under these shares of their means. In Gaussian noise the shares are 1
/// and over 1.5.
const PLATEAU: [f64; 2] = [0.4, 1.15];
/// The 99.9th percentile of the rectified signal over its 95th. Gaussian noise has 1.68, and an EMG more.
const LEAST_CREST: f64 = 1.5;

pub struct Saturation {
    /// The electrodes with plateaus.
    pub channels: Vec<usize>,
    /// Whether the peaks of most electrodes are cut off.
    pub is_widespread: bool,
}

struct Shape {
    has_plateaus: bool,
    /// NaN unless the signal is like an EMG in other ways.
    crest: f64,
}

/// `power` has each channel's mean square after the filters.
pub fn find(raw: &Signal, power: &[f64]) -> Saturation {
    let (header, lag) = (raw.header(), raw.header().frames_in(0.0005).max(1));
    let (frames, channels) = (spread_frames(&header.spans, 2 * lag, FRAMES[0]), usable_channels(header));
    if frames.len() < FRAMES[1] {
        return Saturation { channels: Vec::new(), is_widespread: false };
    }
    let series =
        [0, lag, 2 * lag].map(|lag| Series::at_frames(raw, &Vec::from_iter(frames.iter().map(|f| f + lag))));
    let shapes: Vec<_> =
        channels.iter().map(|&c| shape(series.each_ref().map(|series| series.get(c)), power[c])).collect();
    let crests = shapes.iter().map(|shape| shape.crest).filter(|crest| crest.is_finite());
    let is_widespread = 2 * crests.clone().count() > shapes.len() && median(crests) < LEAST_CREST;
    let saturated = channels.iter().zip(&shapes).filter(|(_, shape)| shape.has_plateaus);
    Saturation { channels: saturated.map(|(&channel, _)| channel).collect(), is_widespread }
}

fn shape([before, now, after]: [&[f32]; 3], filtered_power: f64) -> Shape {
    let offset = mean(now.iter().map(|&x| x.into())) as f32;
    let height = |k: usize| f64::from((now[k] - offset).abs());
    let slope = |k: usize| f64::from((after[k] - before[k]).abs()) / 2.0;
    let curvature = |k: usize| f64::from((after[k] + before[k] - 2.0 * now[k]).abs());
    let (mut heights, mut slopes, mut curvatures, mut squares) = (0.0, 0.0, 0.0, 0.0);
    for k in 0..now.len() {
        (heights, slopes, curvatures) = (heights + height(k), slopes + slope(k), curvatures + curvature(k));
        squares += height(k) * height(k);
    }
    // A sine, white noise and a drifting baseline each have a low crest by nature.
    let is_broadband = curvatures * heights > 1.25 * slopes * slopes;
    let is_emg =
        is_broadband && curvatures < 1.5 * heights && filtered_power * now.len() as f64 > 0.4 * squares;
    if !is_emg {
        return Shape { has_plateaus: false, crest: f64::NAN };
    }
    let mut order: Vec<usize> = (0..now.len()).collect();
    let (_, &mut edge, top) =
        order.select_nth_unstable_by_key(now.len() * 95 / 100, |&k| height(k).to_bits());
    let (_, _, top) = top.select_nth_unstable_by_key(top.len() * 4 / 5, |&k| height(k).to_bits());
    let share =
        |value: &dyn Fn(usize) -> f64, sum: f64| mean(top.iter().map(|&k| value(k))) * now.len() as f64 / sum;
    Shape {
        has_plateaus: share(&slope, slopes) < PLATEAU[0] && share(&curvature, curvatures) < PLATEAU[1],
        crest: quantile(top.iter().map(|&k| height(k)), 0.9) / height(edge),
    }
}
