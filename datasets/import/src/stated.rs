//! The words in which headers and variables state a rate, a unit, a scale or a name, however they are spelled.

use myogrid_files::text;

use crate::units;

/// What a header's key or a variable's name stands for.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Property {
    /// The sampling rate.
    Rate,
    /// The time from one sample to the next.
    Interval,
    /// The unit of times.
    TimeUnit,
    /// The unit of the samples.
    Unit,
    /// What one count stands for.
    Scale,
    /// The channels' labels.
    Name,
    /// What each channel's sensor measures.
    Sensor,
}

/// A key in lower case, with only its letters and digits.
pub fn squeezed(key: &str) -> String {
    key.to_lowercase().replace(|c: char| !c.is_alphanumeric(), "")
}

/// What a key stands for, and any unit that is part of it, as in `Sampling rate (kHz)` or `dt_ms`.
pub fn property(key: &str) -> Option<(Property, &str)> {
    let key = key.trim();
    if let Some(property) = bare_property(key) {
        return Some((property, ""));
    }
    let bracketed = text::split_bracket(key, '(', ')').or(text::split_bracket(key, '[', ']'));
    let (name, unit) = bracketed.or(key.rsplit_once([' ', '_', ',']))?;
    let property = bare_property(name.trim().trim_end_matches(" in"))?;
    let fits = match property {
        Property::Rate => hertz_in(unit).is_some(),
        Property::Interval => units::seconds(unit).is_some(),
        Property::Scale => microvolts_per_count(unit).is_some(),
        _ => false,
    };
    fits.then_some((property, unit))
}

fn bare_property(key: &str) -> Option<Property> {
    let key = squeezed(key);
    let key = ["emg", "analog"].iter().find_map(|kind| key.strip_prefix(kind)).unwrap_or(&key);
    let starts = ["sampling", "samples", "sample", "samp", "acquisition", "recording", "scan", "data"];
    if let Some(rest) = starts.iter().find_map(|start| key.strip_prefix(start)) {
        match rest {
            "rate" | "ratehz" | "freq" | "frequency" | "frequencyhz" | "persec" | "persecond" => {
                return Some(Property::Rate);
            }
            "interval" | "period" => return Some(Property::Interval),
            "unit" | "units" => return Some(Property::Unit),
            _ => {}
        }
    }
    Some(match key {
        "fs" | "fshz" | "fsamp" | "fsample" | "sfreq" | "srate" | "sr" | "rate" | "freq" | "frequency"
        | "hz" | "abtastrate" | "abtastfrequenz" => Property::Rate,
        "isi" | "dt" | "deltat" | "interval" | "timestep" | "xincrement" => Property::Interval,
        "timeunit" | "timeunits" | "isiunit" | "isiunits" | "xunit" | "xunits" => Property::TimeUnit,
        "unit" | "units" | "unitname" | "unitnames" | "measureunit" | "unitofmeasurement"
        | "engineeringunits" | "yunit" | "yunits" | "channelunit" | "channelunits" | "physicaldimension" => {
            Property::Unit
        }
        "scale" | "scaling" | "scalefactor" | "scalingfactor" | "conversion" | "conversionfactor"
        | "resolution" | "lsb" | "sensitivity" => Property::Scale,
        "name" | "names" | "label" | "labels" | "title" | "titles" | "channeltitle" | "channeltitles"
        | "channelname" | "channelnames" | "channellabel" | "channellabels" | "chnames" | "channels"
        | "muscle" | "muscles" => Property::Name,
        "sensor" | "sensors" => Property::Sensor,
        _ => return None,
    })
}

/// The number that a text starts with, and the rest of it.
pub fn quantity(text: &str) -> Option<(f64, &str)> {
    let text = text.trim();
    let longest =
        text.find(|c: char| !(c.is_ascii_digit() || "+-.,eE".contains(c))).unwrap_or(text.len()).min(40);
    (1..=longest).rev().find_map(|end| Some((text::written_number(&text[..end])?, text[end..].trim())))
}

/// The Hz in one of this unit; `None` if it is no unit of a rate.
pub fn hertz_in(unit: &str) -> Option<f64> {
    match squeezed(unit).as_str() {
        "hz" | "hertz" | "sps" | "1s" | "sampless" | "samplessec" | "samplessecond" | "samplespersec"
        | "samplespersecond" => Some(1.0),
        "khz" => Some(1e3),
        _ => None,
    }
}

/// The µV that a unit such as `uV/bit` or `mV` gives to a count.
pub fn microvolts_per_count(unit: &str) -> Option<f64> {
    let (voltage, per) = unit.split_once('/').or(unit.split_once(" per ")).unwrap_or((unit, "count"));
    units::microvolts(voltage).filter(|_| units::is_counts(per))
}

/// The rate in Hz that a value states under a key for the rate or the interval. `unit` is taken if it has none.
pub fn rate(property: Property, value: f64, unit: &str) -> Option<f64> {
    let per_sample =
        || units::seconds(unit.split_once('/').or(unit.split_once(" per ")).map_or(unit, |parts| parts.0));
    let rate = match property {
        Property::Rate if unit.is_empty() => value,
        Property::Interval if unit.is_empty() => 1.0 / value,
        Property::Rate | Property::Interval => match hertz_in(unit) {
            Some(hertz) => value * hertz,
            None => 1.0 / (value * per_sample()?),
        },
        _ => return None,
    };
    // An interval is printed to a few digits, which a whole rate such as 2048 Hz would need more of.
    let is_whole = (rate / rate.round() - 1.0).abs() < 2e-6;
    Some(if is_whole { rate.round() } else { rate }).filter(|rate| rate.is_normal() && *rate > 0.0)
}

/// A label's words, in lower case. Digits part them.
pub fn words(label: &str) -> Vec<String> {
    label
        .to_lowercase()
        .split(|c: char| !c.is_alphabetic())
        .filter(|word| !word.is_empty())
        .map(String::from)
        .collect()
}

/// Whether a label says that its channel is EMG.
pub fn says_emg(label: &str) -> bool {
    let lower = label.to_lowercase();
    lower.contains("emg") || lower.contains("exg")
}

/// Whether a sensor's name leaves open what it measures.
pub fn is_any_sensor(sensor: &str) -> bool {
    ["", "raw", "custom", "unknown"].contains(&words(sensor).first().map_or("", String::as_str))
}

/// Whether a label is that of a clock.
pub fn is_time_label(label: &str) -> bool {
    let names = ["t", "time", "times", "zeit", "tempo", "temps", "tiempo", "tijd"];
    let key = squeezed(label);
    names.contains(&key.as_str()) || key.contains("timestamp") || units::seconds(label).is_some()
}

/// Whether a label is that of a count of samples or packets.
pub fn is_counter_label(label: &str) -> bool {
    const WORDS: [&str; 15] = [
        "sample",
        "samples",
        "sampleindex",
        "index",
        "frame",
        "sub",
        "subframe",
        "n",
        "no",
        "number",
        "row",
        "nseq",
        "counter",
        "packet",
        "unnamed",
    ];
    words(label).iter().all(|word| WORDS.contains(&word.as_str()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_rate_is_understood_however_it_is_spelled() {
        let read = |key: &str, value: &str| {
            let ((property, in_key), (number, unit)) = (property(key)?, quantity(value)?);
            rate(property, number, if unit.is_empty() { in_key } else { unit })
        };
        for (key, value) in [
            ("Sample Rate", "2000 Hz"),
            ("sampling_frequency", "2000,0"),
            ("Sampling rate (kHz)", "2"),
            ("Rate in Hz", "2e3"),
            ("EMG sampling rate", "2000 samples/sec"),
            ("Interval", "0.0005 s"),
            ("dt_ms", "0.5"),
            ("Sample period", "500 µs"),
            ("sampfreq", "0.5 msec/sample"),
        ] {
            assert_eq!(read(key, value), Some(2000.0), "{key}");
        }
        for (key, value) in
            [("Cutoff frequency", "500 Hz"), ("Heart rate", "60"), ("Rate", "3 kg"), ("fs", "0")]
        {
            assert_eq!(read(key, value), None, "{key}");
        }
    }
}
