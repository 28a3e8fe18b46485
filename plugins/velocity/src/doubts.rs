//! Warnings for a velocity that was accepted, but on ground where simulated muscles can read several per cent off.

use myogrid_dsp::order::{mean, median};
use myogrid_sdk::Call;

use crate::Course;

/// Why channels that align well may still give no velocity.
pub const AT_THE_ZONE: &str = "no two accepted channels lie clear of the innervation zone; \
                               place the grid more to one side of it, or lower `cv.margin`";

/// The correlation under which noise can bias the delay of three channels or fewer.
const NOISY: f64 = 0.85;
/// The share by which the mean of the pairs may stray from their median.
const STRAY: f64 = 0.04;

/// One pair has no other to show that the zone or a tendon distorts it.
pub fn of_two_channels(call: &Call, channels_in_a_row: usize) {
    if channels_in_a_row == 2 {
        call.warn(
            "CV rests on only two channels in a row, so a zone or tendon near them would bias it unseen",
        );
    }
}

/// Neighbouring double differentials share electrodes, and so noise, which pulls a short run's delay.
pub fn of_noise(call: &Call, course: &Course, channels_per_delay: usize) {
    let correlation = mean(course.correlations.iter().flatten().copied());
    if correlation < NOISY && channels_per_delay <= 3 {
        call.warn(format!(
            "CV comes from few channels at a time, which correlate only {correlation:.2}; if noise is the cause, it biases CV"
        ));
    }
}

/// `clear` has the velocity of each pair that lies clear of the zone.
pub fn of_stray_pairs(call: &Call, course: &Course, clear: &[f64]) {
    let stray = mean(course.velocities.iter().flatten().copied()) / median(clear.iter().copied()) - 1.0;
    if stray.abs() > STRAY {
        call.warn(format!(
            "pairs at the zone or a tendon move CV by {:+.0} %; `cv.method=multichannel` leaves them out",
            100.0 * stray
        ));
    }
}
