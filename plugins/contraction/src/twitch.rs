//! Takes superimposed twitches out of a maximal effort, since the stimulus made them and the subject did not.

use myogrid_dsp::order::{median, robust_sd};

use crate::time_series::{TimeSeries, highest};

/// A twitch rises within the first of these times in seconds, and is over after the second.
const RISE_TIME: f64 = 0.08;
const DURATION: f64 = 0.4;
/// With no stimulus in the EMG, it must rise by this share of the peak, and by so many standard deviations of such rises.
const LEAST_RISE: f64 = 0.025;
const DEVIATIONS: f64 = 4.5;
/// It counts as superimposed on an effort that is over this share of the peak.
const HELD: f64 = 0.6;

/// Cuts each twitch off the unsmoothed `effort`, and returns their times. `stimuli` are the times of spikes in the EMG.
pub fn remove(effort: &mut TimeSeries, stimuli: &[f64]) -> Vec<f64> {
    let values = effort.smoothed(0.02).values;
    let (peak, [rising, before, length]) =
        (highest(&values), [RISE_TIME, 0.15, DURATION].map(|s| effort.points(s)));
    let places = before..values.len().saturating_sub(length);
    let is_held = |at: usize| values[at - before] > HELD * peak && values[at] > HELD * peak;
    let rise = |at: usize| highest(&values[at..=at + rising]) - values[at];
    let changes = places.clone().filter(|&at| is_held(at)).map(|at| values[at + rising] - values[at]);
    let least = (LEAST_RISE * peak).max(DEVIATIONS * robust_sd(changes.collect::<Vec<_>>()));
    let (mut found, mut done) = (Vec::new(), 0);
    for at in places.filter(|&at| is_held(at)) {
        let is_stimulus = stimuli.iter().any(|time| (0.0..0.05).contains(&(effort.time(at) - time)));
        let level = median(values[at - before..=at].iter().copied());
        let is_twitch = rise(at) > least
            && values[at] - values[at - before] < 0.4 * rise(at)
            && values[at + length] < level + 0.5 * rise(at);
        if at >= done && (is_stimulus || is_twitch) {
            done = at + length;
            let ceiling = level.max(values[at]).max(values[done]);
            if highest(&values[at..done]) > 1.005 * ceiling {
                found.push(effort.time(at));
            }
            effort.values[at..done].iter_mut().for_each(|value| *value = value.min(ceiling));
        }
    }
    found
}
