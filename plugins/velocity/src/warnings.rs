//! Warnings for a velocity that was accepted, but may be several per cent off.

use myogrid_dsp::order::{mean, median};
use myogrid_sdk::{Call, Result, ensure};

use crate::correction::Correction;
use crate::time_series::TimeSeries;

/// Why channels that align well may still give no velocity.
pub const AT_THE_ZONE: &str = "no two accepted channels lie clear of the innervation zone; \
                               place the grid more to one side of it, or lower `cv.margin`";

/// The correlation under which noise can bias the delay of three channels or fewer.
const NOISY: f64 = 0.85;
/// The share by which the mean of the pairs may stray from their median.
const STRAY: f64 = 0.04;

/// A velocity is warned of from this concern up, and withheld from this margin up. Both are logarithms of ratios.
const UNCERTAIN: f64 = 0.046;
const UNKNOWN: f64 = 0.2;
/// From about this many degrees, an uncorrected velocity can be over 4 % off.
const NOTABLE_ANGLE: f64 = 14.0;

/// Fails if a corrected velocity would be little more than a guess.
pub fn check_margin(correction: &Correction) -> Result<()> {
    ensure!(
        correction.margin <= UNKNOWN,
        "CV would be uncertain by over {:.0} %, chiefly because {}; place the grid along the fibres, midway between the \
         innervation zone and a tendon",
        100.0 * UNKNOWN,
        correction.chief_doubt
    );
    Ok(())
}

pub fn of_margin(call: &Call, correction: &Correction) {
    if correction.concern > UNCERTAIN {
        call.warn(format!(
            "CV is uncertain by ±{:.0} %, chiefly because {}",
            100.0 * correction.margin,
            correction.chief_doubt
        ));
    }
}

/// For a velocity that is left as it was read. `angle` is in degrees.
pub fn of_bias(call: &Call, correction: &Correction, angle: Option<f64>) {
    if let Some(angle) = angle.map(f64::abs).filter(|angle| *angle > NOTABLE_ANGLE) {
        call.warn(format!("the fibres run about {angle:.0}° off the columns, which biases CV"));
    }
    if correction.factor.ln().abs() > UNCERTAIN {
        call.warn(format!(
            "CV is not corrected for the innervation zone, the tendons and the fibres' angle, which move it by about {:+.0} %",
            100.0 * (1.0 / correction.factor - 1.0)
        ));
    }
}

/// One pair has no other to show that the zone or a tendon distorts it.
pub fn of_two_channels(call: &Call, channels_in_a_row: usize) {
    if channels_in_a_row == 2 {
        call.warn(
            "CV rests on only two channels in a row, so a zone or tendon near them would bias it unseen",
        );
    }
}

/// Neighbouring double differentials share electrodes, and so noise, which pulls a short run's delay.
pub fn of_noise(call: &Call, course: &TimeSeries, channels_per_delay: usize) {
    let correlation = mean(course.correlations.iter().flatten().copied());
    if correlation < NOISY && channels_per_delay <= 3 {
        call.warn(format!(
            "CV comes from few channels at a time, which correlate only {correlation:.2}; if noise is the cause, it biases CV"
        ));
    }
}

/// `clear` has the velocity of each pair that lies clear of the zone.
pub fn of_stray_pairs(call: &Call, course: &TimeSeries, clear: &[f64]) {
    let stray = mean(course.velocities.iter().flatten().copied()) / median(clear.iter().copied()) - 1.0;
    if stray.abs() > STRAY {
        call.warn(format!(
            "pairs at the zone or a tendon move CV by {:+.0} %; `cv.method=multichannel` leaves them out",
            100.0 * stray
        ));
    }
}
