//! The force at which a unit starts and stops firing.

use myogrid_dsp::order::quantile;
use myogrid_dsp::spans::FORCE_COURSE;
use myogrid_sdk::{Call, Estimate, Header, Result, Signal, Table, ensure, role};

/// A unit is known to be silent if so many seconds beyond its firing hold data.
const SILENCE: f64 = 0.4;
/// A unit fires about every so many seconds at its threshold, so that is how well the moment is known.
const RESOLUTION: f64 = 0.125;
/// Within that time, the force may change by this share of the contraction's.
const MOST_CHANGE: f64 = 0.2;

#[derive(Clone, Copy)]
pub enum End {
    Recruitment,
    Derecruitment,
}

pub struct Force<'a> {
    recorded: Signal<'a>,
    course: Table,
    /// The force of the contraction, at its height.
    level: f64,
}

impl<'a> Force<'a> {
    pub fn of(call: &Call<'a>, contraction: &Header) -> Result<Self> {
        let missing = "the file has no force; name its channel with `--force`";
        let (recorded, course) =
            call.optional_signal(role::FORCE).zip(call.optional_table(FORCE_COURSE)).ok_or(missing)?;
        let within = contraction.start..contraction.time_of(contraction.frames);
        let points = course.numbers("time")?.iter().zip(course.numbers("force")?);
        let level = quantile(points.filter(|(time, _)| within.contains(*time)).map(|(_, force)| *force), 0.9);
        ensure!(level > 0.0, "the force shows no contraction here; check `--force`");
        Ok(Self { recorded, course, level })
    }

    pub fn unit(&self) -> &str {
        &self.recorded.header().unit
    }

    /// The value of a column of the force's course at a time.
    fn near(&self, column: &str, time: f64) -> Estimate {
        let times = self.course.numbers("time")?;
        let row = times.partition_point(|&known| known < time).min(times.len().saturating_sub(1));
        let is_near = times.get(row).is_some_and(|known| (known - time).abs() < RESOLUTION);
        self.course.number(column, row).filter(|_| is_near).ok_or("the force has a gap there".into())
    }

    /// The unfiltered force at a unit's first or last firing. `emg` is the signal that it was found in.
    pub fn threshold(&self, times: &[f64], end: End, emg: &Header) -> Estimate {
        let (time, beyond, side) = match end {
            End::Recruitment => (times[0], times[0] - SILENCE, "before its first"),
            End::Derecruitment => {
                (times[times.len() - 1], times[times.len() - 1] + SILENCE, "after its last")
            }
        };
        ensure!(
            (emg.start..emg.time_of(emg.frames)).contains(&beyond)
                && emg.is_gapless(&emg.frames_between(time.min(beyond), time.max(beyond))),
            "there is no EMG just {side} firing, so it may have fired then too"
        );
        let change =
            self.near("force", time + RESOLUTION / 2.0)? - self.near("force", time - RESOLUTION / 2.0)?;
        ensure!(
            change.abs() <= MOST_CHANGE * self.level,
            "the force changes too fast for a threshold, which needs a ramp"
        );
        let header = self.recorded.header();
        let frame = ((time - header.start) * header.rate).round().max(0.0) as usize;
        ensure!(header.is_gapless(&(frame..frame + 1)), "the force has a gap there");
        let force = self.near("sign", time)? * f64::from(self.recorded.frames(frame..frame + 1)[0])
            + self.near("offset", time)?;
        ensure!(force.is_finite(), "the force has a gap there");
        Ok(force)
    }
}
