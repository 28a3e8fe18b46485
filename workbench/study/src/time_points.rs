//! Times after fatigue as laboratories write them, and a study's own names for its time points.

use myogrid_formats::{sheet, text};
use myogrid_stats::{Comparison, Condition};

use crate::protocol::{ConditionTable, Protocol};

/// The minutes in a unit of time.
pub fn minutes_in(unit: &str) -> Option<f64> {
    match unit {
        "s" | "sec" | "secs" | "seconds" => Some(1.0 / 60.0),
        "m" | "min" | "mins" | "minute" | "minutes" => Some(1.0),
        "h" | "hr" | "hrs" | "hour" | "hours" => Some(60.0),
        "d" | "day" | "days" => Some(1440.0),
        _ => None,
    }
}

/// So many of a unit, in minutes to six decimals, so that `20 s` is the same number wherever it is read.
pub fn in_minutes(number: f64, unit: &str) -> Option<f64> {
    Some((number * minutes_in(unit)? * 1e6).round() / 1e6)
}

/// The minutes that `30 s`, `5min` or `24h` says.
pub fn minutes(written: &str) -> Option<f64> {
    let written = written.trim().to_lowercase();
    let (number, unit) = written.split_at(written.find(char::is_alphabetic)?);
    in_minutes(text::number(number.trim()).ok()?, unit)
}

impl Protocol {
    /// The condition and minutes of a time point such as `post24h`, `post_30s` or `5 min`.
    pub(crate) fn timed_condition(&self, written: &str) -> Option<(&str, f64)> {
        let recovering = &self.spec.recovery.as_ref()?.condition;
        let (word, time) = written.split_at(written.find(|c: char| c.is_ascii_digit())?);
        let word = word.trim_matches([' ', '_', '-', '+']);
        let is_recovering =
            word.is_empty() || self.condition(word).is_ok_and(|condition| condition.name == *recovering);
        minutes(&time.replace('_', " "))
            .filter(|_| is_recovering)
            .map(|minutes| (recovering.as_str(), minutes))
    }

    /// The protocol with a study's own time points as conditions, each compared with the first.
    ///
    /// Names that it knows keep their meaning, and only give the others their place.
    pub fn with_time_points(mut self, names: &[String]) -> Self {
        let known = |protocol: &Self, name: &str| {
            let timed = protocol.timed_condition(name).map(|(condition, _)| condition.to_owned());
            protocol.condition(name).map(|condition| condition.name.clone()).ok().or(timed)
        };
        let is_own: Vec<_> = names.iter().map(|name| known(&self, name).is_none()).collect();
        let first_is_own = is_own.first() == Some(&true);
        let (mut ordered, is_open): (Vec<String>, _) = (Vec::new(), self.conditions.is_empty());
        for (name, &is_own) in names.iter().zip(&is_own) {
            let condition = known(&self, name).unwrap_or_else(|| name.trim().into());
            if self.spec.conditions.iter().all(|other| sheet::key(&other.name) != sheet::key(&condition)) {
                let previous =
                    self.spec.conditions.iter().position(|other| Some(&other.name) == ordered.last());
                self.spec.conditions.insert(
                    previous.map_or(0, |place| place + 1),
                    Condition { name: condition.clone(), calibration: false },
                );
                self.conditions.extend((!is_open).then(|| ConditionTable::named(&condition)));
            }
            if let Some(first) =
                ordered.first().filter(|first| **first != condition && (is_own || first_is_own))
            {
                let values = vec![condition.clone(), first.clone()];
                if self.spec.comparisons.iter().all(|comparison| comparison.values != values) {
                    self.spec.comparisons.push(Comparison::paired("condition", values));
                }
            }
            ordered.push(condition);
        }
        self
    }
}
