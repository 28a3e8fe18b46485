//! What the variables and attributes around a signal say of it.

use myogrid_core::{MICROVOLT, Result, ensure};
use myogrid_import::stated::{self, Property};
use myogrid_import::timeline::Timeline;
use myogrid_import::{ReadOptions, RecordingBuilder, Trace, units};

use crate::leaves::Leaf;

/// Under this many Hz, times are not in seconds, and a bare `freq` or `interval` is that of something else.
const MIN_RATE: f64 = 100.0;

/// A signal with the leaves that may describe it.
pub struct Described<'a> {
    pub leaf: &'a Leaf<'a>,
    around: Vec<&'a Leaf<'a>>,
}

/// A leaf that states a property.
struct Statement<'a> {
    leaf: &'a Leaf<'a>,
    /// Any unit in its name.
    unit: &'a str,
    /// Whether it is of this signal alone: its attribute, or named after it, as `force_rate` is.
    is_own: bool,
}

impl<'a> Described<'a> {
    pub fn new(all: &'a [Leaf<'a>], leaf: &'a Leaf<'a>) -> Self {
        Self {
            leaf,
            around: all.iter().filter(|other| other.path != leaf.path && other.applies_to(leaf)).collect(),
        }
    }

    /// Those nearest to the signal.
    fn statements(&self, wanted: Property) -> Vec<Statement<'a>> {
        let name = self.leaf.key();
        let read = |leaf: &&'a Leaf<'a>| {
            let key = leaf.key();
            let rest = key.strip_prefix(&name).or(key.strip_suffix(&name));
            if rest.and_then(stated::property).is_some_and(|(property, _)| property == wanted) {
                return Some(Statement { leaf, unit: "", is_own: true });
            }
            let (_, unit) = stated::property(leaf.name()).filter(|(property, _)| *property == wanted)?;
            Some(Statement { leaf, unit, is_own: leaf.parent() == self.leaf.path })
        };
        let mut found: Vec<_> = self.around.iter().filter_map(read).collect();
        let nearness = |statement: &Statement| (statement.is_own, statement.leaf.parent().len());
        let nearest = found.iter().map(nearness).max();
        found.retain(|statement| Some(nearness(statement)) == nearest);
        found
    }

    /// The texts of a property, and whether they are the signal's own.
    pub fn texts(&self, property: Property) -> Option<(Vec<String>, bool)> {
        let all =
            self.statements(property).into_iter().map(|found| (found.leaf.array.strings(), found.is_own));
        all.into_iter().find(|(texts, _)| !texts.is_empty())
    }

    /// A text that stands in the signal's own struct or among its attributes.
    pub fn text_within(&self, property: Property) -> Option<String> {
        let is_within = |found: &&Statement| {
            found.is_own || (!found.leaf.parent().is_empty() && found.leaf.parent() == self.leaf.parent())
        };
        self.statements(property)
            .iter()
            .filter(is_within)
            .find_map(|found| found.leaf.array.strings().into_iter().next())
    }

    /// A label for each channel. A lone `name` or `title` is that of the recording, or of a person.
    pub fn labels(&self, count: usize) -> Option<Vec<String>> {
        let all = self.statements(Property::Name).into_iter();
        let lists = all.filter(|found| count > 1 || !["name", "title"].contains(&found.leaf.key().as_str()));
        lists.map(|found| found.leaf.array.strings()).find(|labels| labels.len() == count)
    }

    /// The rate in Hz, and whether it is the signal's own. `None` if statements disagree.
    pub fn rate(&self) -> Option<(f64, bool)> {
        let time_unit = self.texts(Property::TimeUnit).map(|(units, _)| units.concat()).unwrap_or_default();
        let mut rates = Vec::new();
        for property in [Property::Rate, Property::Interval] {
            for Statement { leaf, unit, is_own } in self.statements(property) {
                let (text, values) =
                    (leaf.array.strings().concat(), Some(leaf).filter(|leaf| leaf.length() < 5000));
                let values = values.map(|leaf| leaf.array.values()).unwrap_or_default();
                let number = leaf
                    .array
                    .scalar()
                    .or(values.first().copied().filter(|first| values.iter().all(|x| x == first)));
                let Some((value, written)) = number.map(|number| (number, "")).or(stated::quantity(&text))
                else {
                    continue;
                };
                let usual = if property == Property::Interval { time_unit.as_str() } else { "" };
                let unit = [written, unit].into_iter().find(|unit| !unit.is_empty()).unwrap_or(usual);
                let is_plain = property == Property::Rate
                    && !["freq", "frequency", "hz", "sr"].contains(&leaf.key().as_str());
                let rate = stated::rate(property, value, unit)
                    .filter(|&rate| is_plain || is_own || rate >= MIN_RATE);
                rates.extend(rate.map(|rate| (rate, is_own, is_plain)));
            }
        }
        let has_plain = rates.iter().any(|rate| rate.2);
        rates.retain(|rate| rate.2 == has_plain);
        rates
            .first()
            .filter(|first| rates.iter().all(|rate| rate.0 == first.0))
            .map(|first| (first.0, first.1))
    }

    fn times(&self) -> Option<Vec<f64>> {
        let leaf = self.around.iter().filter(|leaf| leaf.is_time() && leaf.length() == self.leaf.length());
        let leaf = leaf.rev().max_by_key(|leaf| leaf.parent().len())?;
        let times = leaf.array.values();
        // No count of seconds is as large as the milliseconds since 1970.
        let is_in_milliseconds = leaf.key() == "timems" || (1e11..1e13).contains(&times[0]);
        Some(if is_in_milliseconds { times.into_iter().map(|time| time / 1e3).collect() } else { times })
    }

    pub fn has_times(&self) -> bool {
        self.around.iter().any(|leaf| leaf.is_time() && leaf.length() == self.leaf.length())
    }

    /// Where its samples lie in time, if it has so many channels.
    pub fn timeline(
        &self,
        channels: usize,
        options: &ReadOptions,
        warnings: &mut Vec<String>,
    ) -> Result<Timeline> {
        let stated = self.rate().map(|(rate, _)| rate);
        let by_time = self.times().and_then(|times| Timeline::new(&times).ok());
        let timeline = match by_time.filter(|timeline| timeline.rate >= MIN_RATE) {
            Some(timeline) if stated.is_none_or(|rate| (timeline.rate / rate - 1.0).abs() < 0.002) => {
                timeline.check(channels)?;
                timeline.at(stated)
            }
            other => {
                let rate = options.rate_or_ask(stated)?;
                if let Some(other) = other {
                    warnings.push(format!(
                        "the times imply {:.1} Hz, but the stated {rate} Hz was used; see `--rate`",
                        other.rate
                    ));
                }
                Timeline::steady(rate, self.leaf.length())
            }
        };
        warnings.extend(timeline.warning());
        Ok(timeline)
    }

    /// The unit of each of so many channels.
    pub fn units(&self, count: usize, options: &ReadOptions) -> Result<Vec<String>> {
        let (mut all, _) = self.texts(Property::Unit).unwrap_or_default();
        if let [list] = &all[..]
            && list.matches(',').count() + 1 == count
        {
            all = list.split(',').map(|unit| unit.trim().into()).collect();
        }
        if all.len() == count {
            return Ok(all);
        }
        ensure!(
            all.iter().all(|unit| *unit == all[0]) || options.gives_unit(),
            "it states {} units for the {count} channels of `{}`; save one for each, or give `--unit`",
            all.len(),
            self.leaf.path
        );
        Ok(vec![all.first().cloned().unwrap_or_default(); count])
    }

    /// One number for each channel, from a leaf that has one for all or one for each.
    fn for_each(leaf: &Leaf, count: usize) -> Option<Vec<f64>> {
        let values = if leaf.length() <= count { leaf.array.values() } else { Vec::new() };
        let values = if values.len() == 1 { vec![values[0]; count] } else { values };
        (values.len() == count && values.iter().all(|x| x.is_finite())).then_some(values)
    }

    /// Applies the factor, and any offset, that turn its numbers into its unit.
    pub fn scale(&self, traces: &mut [Trace], options: &ReadOptions, builder: &mut RecordingBuilder) {
        let count = traces.len();
        // A `resolution` is the least difference or the number of bits, unless it says that it is a voltage.
        let is_factor = |found: &&Statement| {
            !found.unit.is_empty() || !["resolution", "sensitivity"].contains(&found.leaf.key().as_str())
        };
        let statements = self.statements(Property::Scale);
        let Some((found, mut factors)) = statements
            .iter()
            .filter(is_factor)
            .find_map(|found| Some((found, Self::for_each(found.leaf, count)?)))
        else {
            return;
        };
        let beside = |names: &[&str]| {
            let mut leaves = self.around.iter().filter(|leaf| names.contains(&leaf.key().as_str()));
            leaves.find_map(|leaf| Self::for_each(leaf, count))
        };
        for (factor, own) in factors.iter_mut().zip(beside(&["channelconversion"]).unwrap_or_default()) {
            *factor *= own;
        }
        // Programs that save scaled numbers keep the converter's scale beside them, as Spike2 does.
        let is_by_standard =
            found.is_own && ["scalefactor", "conversion"].contains(&found.leaf.key().as_str());
        if factors.iter().all(|&factor| factor == 1.0)
            || factors.contains(&0.0)
            || !(is_by_standard || traces.iter().all(Trace::is_whole))
        {
            return;
        }
        let to_microvolts = stated::microvolts_per_count(found.unit);
        let unit_of = |trace: &Trace| to_microvolts.map(|_| 1.0).or(units::microvolts(&trace.unit));
        let keeps_unit = options.unit.as_deref().is_none_or(|unit| {
            units::microvolts(unit) == unit_of(&traces[0]) || unit_of(&traces[0]).is_none()
        });
        if options.scale.is_some() || !keeps_unit {
            builder.warnings.push(format!(
                "the unit or scale that was given also replaces the file's `{}`",
                found.leaf.path
            ));
            return;
        }
        builder.facts.insert(format!("factor from {}", found.leaf.name()), factors[0].to_string());
        let offsets = beside(&["addoffset", "offset"]).filter(|_| is_by_standard).unwrap_or(vec![0.0; count]);
        for ((trace, factor), offset) in traces.iter_mut().zip(factors).zip(offsets) {
            let factor = factor * to_microvolts.unwrap_or(1.0);
            trace.samples.iter_mut().for_each(|x| *x = (f64::from(*x) * factor + offset) as f32);
            if to_microvolts.is_some() {
                trace.unit = MICROVOLT.into();
            }
        }
    }
}
