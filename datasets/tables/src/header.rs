//! What the lines above a table state, in whichever of the usual ways they are laid out.
//!
//! These are `key: value` or `key = value`; a key with a cell for each channel; a row of keys over a row of values;
//! JSON; a line or two for each channel; and a quantity that explains itself, such as `0.5 msec/sample`.

use myogrid_core::Event;
use myogrid_files::text;
use myogrid_import::stated::{self, Property};
use myogrid_import::units;
use serde_json::Value;

use crate::table::Table;

/// Under this many Hz, a bare `Frequency` or `Rate` is that of something else.
const MIN_RATE: f64 = 100.0;

/// Each list has one value for all channels, or one for each.
#[derive(Default)]
pub struct Header {
    /// In Hz.
    pub rates: Vec<f64>,
    pub units: Vec<String>,
    /// Factors, each with whether it gives µV and not the stated unit.
    pub scales: Vec<(f64, bool)>,
    pub names: Vec<String>,
    /// Whether these are the channels' own, and not perhaps the recording's.
    pub lists_channels: bool,
    /// The name of every column, and the sensor of those that have one.
    pub columns: Vec<(String, Option<String>)>,
    /// How many channels there are.
    pub count: Option<usize>,
    /// The seconds in one unit of the times.
    pub time_unit: Option<f64>,
    /// When the block began, in seconds on the computer's clock.
    pub start: Option<f64>,
    /// The unit of channels whose label says EMG, where a program never writes it down.
    pub usual_unit: Option<&'static str>,
    /// On the clock of the table's frames.
    pub events: Vec<Event>,
    /// The heading's other rows, among which the columns' labels may be.
    pub rest: Vec<Vec<String>>,
    /// Rates that keys state, each with whether the key speaks of sampling.
    found_rates: Vec<(Vec<f64>, bool)>,
    ranges: Vec<String>,
}

fn uncommented(text: &str) -> &str {
    text.trim_start_matches(['#', '%', '/', '"', ' ']).trim_end_matches([',', ';', '\t', '"', ' '])
}

impl Header {
    pub fn read(table: &Table) -> Self {
        let mut header = Self::default();
        let mut index = 0;
        while index < table.heading.len() {
            let (rows, lines) = (&table.heading[index..], &table.heading_lines[index..]);
            let used = header.take(rows, lines, table.columns.len());
            if used == 0 {
                header.rest.push(rows[0].clone());
            }
            index += used.max(1);
        }
        header.settle();
        header
    }

    /// Takes what the first of these rows states, and returns how many rows that took.
    fn take(&mut self, rows: &[Vec<String>], lines: &[String], width: usize) -> usize {
        let (row, line) = (&rows[0], uncommented(&lines[0]));
        if line.contains("OpenBCI") {
            self.usual_unit = Some("uV");
        }
        if let Ok(json) = serde_json::from_str::<Value>(line)
            && json.is_object()
        {
            self.take_json(&json);
            return 1;
        }
        let used = self.take_channel_list(lines).or_else(|| self.take_events(rows));
        if let Some(used) = used.or_else(|| self.take_keys_over_values(rows)) {
            return used;
        }
        let has_rate = self.take_rate_in_words(line);
        // The last row may label the columns with such words as `Name` and `Rate`.
        let may_be_labels = rows.len() == 1 && row.len() == width && !row[0].ends_with('=');
        if row.len() > 1
            && !may_be_labels
            && self.take_key(uncommented(&row[0]).trim_end_matches([':', '=', ' ']), &row[1..])
        {
            return 1;
        }
        if self.take_channel_line(line) || self.take_pairs(line) || has_rate {
            return 1;
        }
        // Vicon gives a section's rate alone, under its title.
        let has_sub_frames = rows.iter().take(8).flatten().any(|cell| stated::squeezed(cell) == "subframe");
        if let Some(rate) = text::written_number(line).filter(|_| has_sub_frames) {
            self.found_rates = vec![(vec![rate], true)];
            return 1;
        }
        usize::from(
            row[0].ends_with('=')
                || (lines[0].starts_with(['#', '%']) && row.len() == 1 && width > 1 && !line.contains(' ')),
        )
    }

    /// Whether the key is one that we know.
    fn take_key(&mut self, key: &str, values: &[String]) -> bool {
        let number = values.first().and_then(|value| text::written_number(value));
        match stated::squeezed(key).as_str() {
            "range" => self.ranges = values.into(),
            "exceldatetime" => self.start = number.map(|days| days * 86_400.0),
            "numberofchannels" | "channels" if number.is_some() && values.len() == 1 => {
                self.count = number.map(|count| count as usize);
            }
            _ => {
                return stated::property(key)
                    .is_some_and(|(property, unit)| self.take_property(key, property, unit, values));
            }
        }
        true
    }

    fn take_property(&mut self, key: &str, property: Property, unit_in_key: &str, values: &[String]) -> bool {
        let quantities = values.iter().filter(|value| !value.is_empty()).map(|value| {
            // The unit may have a cell of its own.
            let beside = values.get(1).filter(|next| values.len() == 2 && stated::quantity(next).is_none());
            let (number, unit) = stated::quantity(value)?;
            Some((
                number,
                [unit, beside.map_or("", String::as_str), unit_in_key]
                    .into_iter()
                    .find(|unit| !unit.is_empty())
                    .unwrap_or(""),
            ))
        });
        let quantities: Vec<_> = quantities.flatten().collect();
        match property {
            Property::Rate | Property::Interval => {
                let rates: Vec<_> = quantities
                    .iter()
                    .filter_map(|&(value, unit)| stated::rate(property, value, unit))
                    .collect();
                let is_plain = stated::squeezed(key).contains("samp") || key.eq_ignore_ascii_case("fs");
                if rates.iter().any(|&rate| is_plain || rate >= MIN_RATE) {
                    self.found_rates.push((rates, is_plain));
                }
                return !quantities.is_empty();
            }
            Property::Scale => {
                // A resolution is more often a number of bits.
                let is_factor =
                    stated::squeezed(key).starts_with("scal") || stated::squeezed(key).starts_with("conv");
                let scale = |&(value, unit): &(f64, &str)| match stated::microvolts_per_count(unit) {
                    Some(microvolts) => Some((value * microvolts, true)),
                    None => (is_factor && unit.is_empty()).then_some((value, false)),
                };
                let scales: Option<Vec<_>> = quantities.iter().map(scale).collect();
                self.scales = scales
                    .filter(|all| !all.is_empty() && all.iter().all(|(factor, _)| factor.is_normal()))
                    .unwrap_or(std::mem::take(&mut self.scales));
                return !quantities.is_empty();
            }
            Property::TimeUnit => self.time_unit = values.first().and_then(|unit| units::seconds(unit)),
            Property::Unit => self.units = values.into(),
            Property::Name => {
                self.lists_channels = stated::squeezed(key).starts_with("ch");
                self.names = values.into();
            }
            Property::Sensor => return false,
        }
        true
    }

    /// One or more of `key: value`, in a line of their own.
    fn take_pairs(&mut self, line: &str) -> bool {
        let is_one = line.matches([':', '=']).count() == 1;
        let mut is_known = false;
        for pair in line.split(|c| !is_one && ",;\t".contains(c)) {
            let Some((key, value)) =
                pair.split_once([':', '=']).filter(|(_, value)| !value.trim().is_empty())
            else {
                continue;
            };
            // A comma between digits is a decimal one.
            let is_number = stated::quantity(value).is_some_and(|(_, rest)| !rest.contains([',', ';', '\t']));
            let values = value.trim().split(|c| !is_number && ",;\t".contains(c));
            let values: Vec<_> =
                values.map(|value| value.trim().trim_matches(['"', '\'']).to_owned()).collect();
            is_known |= self.take_key(uncommented(key), &values);
        }
        is_known || (is_one && line.contains(" = "))
    }

    /// A row of keys, one of them for the rate, over a row of their values.
    fn take_keys_over_values(&mut self, rows: &[Vec<String>]) -> Option<usize> {
        let [keys, values, ..] = rows else { return None };
        let column =
            keys.iter().position(|key| matches!(stated::property(key), Some((Property::Rate, _))))?;
        stated::quantity(values.get(column)?)
            .filter(|_| keys.iter().all(|key| stated::quantity(key).is_none()))?;
        for (key, value) in keys.iter().zip(values).filter(|(_, value)| !value.is_empty()) {
            self.take_key(key, std::slice::from_ref(value));
        }
        Some(2)
    }

    /// `1 msec/sample`, `1000 samples per second` or `sampled at 2 kHz`.
    fn take_rate_in_words(&mut self, line: &str) -> bool {
        let lower = line.to_lowercase().replace(" per ", "/");
        let words: Vec<_> = lower
            .split_whitespace()
            .map(|word| word.trim_end_matches(['.', ',', ';', ')']))
            .take(100)
            .collect();
        let rate = (0..words.len()).find_map(|index| {
            let (value, joined) = stated::quantity(words[index])?;
            let unit = if joined.is_empty() { words.get(index + 1)? } else { joined };
            let is_said = unit.contains("sample") || words[..index].ends_with(&["sampled", "at"]);
            stated::rate(Property::Rate, value, unit).filter(|_| is_said)
        });
        self.found_rates.extend(rate.map(|rate| (vec![rate], true)));
        rate.is_some()
    }

    /// `2 channels`, and then a line with each one's name and a line with its unit, as Biopac writes.
    fn take_channel_list(&mut self, lines: &[String]) -> Option<usize> {
        let (count, word) = stated::quantity(uncommented(&lines[0]))?;
        let count = Some(count as usize)
            .filter(|_| ["channel", "channels"].contains(&word.to_lowercase().as_str()))?;
        let list = lines.get(1..=count.checked_mul(2)?)?;
        (self.names, self.units) = list
            .chunks(2)
            .map(|pair| {
                (
                    uncommented(&pair[0]).to_owned(),
                    pair[1].trim_matches([',', ';', '\t', '"', ' ']).to_owned(),
                )
            })
            .unzip();
        self.lists_channels = true;
        Some(1 + list.len())
    }

    /// `Channel 1: 'Thigh', 2500 values, engineering units: mV`, as Biometrics writes, or `Channel 1: Thigh (mV)`.
    fn take_channel_line(&mut self, line: &str) -> bool {
        let Some((key, rest)) = line.split_once(':') else { return false };
        let is_digital = key.starts_with("Digitals");
        let is_channel = ["channel", "ch"].contains(&stated::words(key).concat().as_str())
            && key.contains(|c: char| c.is_ascii_digit());
        if !(is_channel || is_digital) || rest.trim().is_empty() || rest.matches(['\t', ':']).count() > 2 {
            return false;
        }
        let first = rest
            .split('\'')
            .nth(1)
            .or(rest.split([',', ';', '\t']).find(|part| !part.trim().is_empty()))
            .unwrap_or_default();
        let bracket = text::split_bracket(first, '(', ')').or(text::split_bracket(first, '[', ']'));
        let (name, in_brackets) = bracket.filter(|(_, unit)| units::is_known(unit)).unwrap_or((first, ""));
        let mut parts = rest.split([',', ';']).filter_map(|part| part.split_once([':', '=']));
        let unit = parts
            .find(|(key, _)| stated::property(key) == Some((Property::Unit, "")))
            .map_or(in_brackets, |(_, unit)| unit);
        if !std::mem::replace(&mut self.lists_channels, true) {
            (self.names, self.units) = (Vec::new(), Vec::new());
        }
        self.names.push(if is_digital { "Digital events" } else { name.trim() }.into());
        self.units.push(unit.trim().trim_end_matches('.').into());
        true
    }

    /// A table of events with a name and a time, as Vicon writes above its signals.
    fn take_events(&mut self, rows: &[Vec<String>]) -> Option<usize> {
        let [context, name, time] = ["context", "name", "times"]
            .map(|key| rows[0].iter().position(|cell| stated::squeezed(cell) == key));
        let (context, name, time) = (context?, name?, time?);
        let event = |row: &Vec<String>| {
            let text = format!("{} {}", row.get(context)?.trim_start_matches("General"), row.get(name)?);
            Some(Event {
                onset: text::written_number(row.get(time)?)?,
                duration: None,
                text: text.trim().into(),
            })
        };
        self.events = rows[1..].iter().map_while(event).collect();
        Some(1 + self.events.len())
    }

    /// An object of keys, or one such object for each device, as OpenSignals writes.
    fn take_json(&mut self, json: &Value) {
        let texts = |value: &Value| {
            let all = value.as_array().map_or(std::slice::from_ref(value), Vec::as_slice);
            Vec::from_iter(
                all.iter().map(|value| value.as_str().map_or_else(|| value.to_string(), String::from)),
            )
        };
        let members = json.as_object().into_iter().flatten().map(|(_, value)| value);
        let mut devices: Vec<_> = members.filter(|value| value["column"].is_array()).collect();
        devices.sort_by_key(|device| device["position"].as_u64());
        for object in [json].into_iter().chain(devices.iter().copied()) {
            for (key, value) in
                object.as_object().into_iter().flatten().filter(|(_, value)| !value.is_object())
            {
                if devices.is_empty() || !value.is_array() {
                    self.take_key(key, &texts(value));
                }
            }
        }
        for device in devices {
            let (columns, sensors) = (texts(&device["column"]), texts(&device["sensor"]));
            // The analogue channels are the last columns.
            let first = columns.len().saturating_sub(sensors.len());
            for (index, name) in columns.into_iter().enumerate() {
                self.columns
                    .push((name, index.checked_sub(first).and_then(|index| sensors.get(index).cloned())));
            }
        }
    }

    fn settle(&mut self) {
        let has_plain = self.found_rates.iter().any(|(_, is_plain)| *is_plain);
        self.found_rates.retain(|(_, is_plain)| *is_plain == has_plain);
        if let [(first, _), others @ ..] = &self.found_rates[..]
            && others.iter().all(|(rates, _)| rates == first)
        {
            self.rates = first.clone();
            if first.iter().all(|&rate| rate == first[0]) {
                self.rates.truncate(1);
            }
        }
        // LabChart names only the units that the user has defined. Other channels are in that of their range.
        if self.lists_channels && self.ranges.len() == self.names.len() {
            self.units.resize(self.names.len(), String::new());
            for (unit, range) in
                self.units.iter_mut().zip(&self.ranges).filter(|(unit, _)| units::is_unstated(unit))
            {
                *unit = stated::quantity(range).map_or("", |(_, unit)| unit).into();
            }
        }
    }

    /// The rate in Hz, if all channels have one.
    pub fn rate(&self) -> Option<f64> {
        self.rates.first().copied().filter(|_| self.rates.len() == 1)
    }
}
