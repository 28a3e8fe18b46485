//! Units as files spell them.

use myogrid_core::PERCENT_MVC;

/// How many µV one of this unit is; `None` if it is no voltage.
pub fn microvolts(unit: &str) -> Option<f64> {
    let lower = unit.trim().trim_end_matches('.').to_lowercase();
    let prefix = ["volts", "volt", "v"].iter().find_map(|name| lower.strip_suffix(name))?;
    match prefix.trim() {
        "" => Some(1e6),
        "m" | "milli" => Some(1e3),
        "u" | "micro" => Some(1.0),
        "n" | "nano" => Some(1e-3),
        // µ is the only prefix outside ASCII, so this holds whichever code page mangled it.
        other if other.chars().all(|c| !c.is_ascii() || c == '?') => Some(1.0),
        _ => None,
    }
}

fn letters(unit: &str) -> String {
    unit.to_lowercase().chars().filter(|c| c.is_alphanumeric() || "%°".contains(*c)).collect()
}

/// Whether a unit says that the numbers are a converter's own.
pub fn is_counts(unit: &str) -> bool {
    let names =
        ["adu", "adc", "adcunits", "adccounts", "count", "counts", "lsb", "bit", "bits", "digits", "raw"];
    names.contains(&letters(unit).as_str())
}

/// Whether a unit says nothing about the size of the numbers.
pub fn is_unstated(unit: &str) -> bool {
    let names = ["", "na", "none", "unknown", "au", "nu", "nounit", "nounits", "arbitrary", "unitless"];
    names.contains(&letters(unit).as_str()) || is_counts(unit)
}

/// The seconds in one of this unit; `None` if it is no unit of time.
pub fn seconds(unit: &str) -> Option<f64> {
    match unit.trim().to_lowercase().as_str() {
        "s" | "sec" | "secs" | "second" | "seconds" => Some(1.0),
        "ms" | "msec" | "msecs" | "millisec" | "millisecond" | "milliseconds" => Some(1e-3),
        "us" | "µs" | "μs" | "usec" | "µsec" | "microsec" | "microsecond" | "microseconds" => Some(1e-6),
        "min" | "mins" | "minutes" => Some(60.0),
        _ => None,
    }
}

/// Whether a unit is that of an angle, a force, a time or any other quantity that EMG cannot be.
pub fn is_other_quantity(unit: &str) -> bool {
    const NAMES: [&str; 33] = [
        "°", "°s", "°c", "deg", "degs", "degree", "degrees", "degreess", "rad", "rads", "radians", "rpm",
        "g", "mg", "ms2", "ms²", "mms2", "mms²", "mms", "m", "cm", "mm", "nmm", "lb", "lbs", "w", "hz",
        "bpm", "mmhg", "cmh2o", "kpa", "pa", "%",
    ];
    NAMES.contains(&letters(unit).as_str()) || seconds(unit).is_some() || force_rank("", unit).is_some()
}

/// Whether a word is a unit at all.
pub fn is_known(word: &str) -> bool {
    microvolts(word).is_some() || is_other_quantity(word) || (is_unstated(word) && !letters(word).is_empty())
}

/// The unit trimmed, and `% MVC` however that is written.
pub fn tidy(unit: &str) -> &str {
    let lower = unit.to_lowercase();
    if lower.contains('%') && lower.contains("mvc") { PERCENT_MVC } else { unit.trim() }
}

/// How surely a channel is the force that was exerted; `None` if it is not.
pub fn force_rank(name: &str, unit: &str) -> Option<u8> {
    let name = name.to_lowercase();
    let says = |words: &[&str]| words.iter().any(|word| name.contains(word));
    if says(&["requested", "original path", "target", "decomposition"]) {
        return None;
    }
    let is_force_unit =
        ["n", "newton", "newtons", "nm", "n·m", "n.m", "n m", "n-m", "n*m", "kn", "kg", "kgf", "lbf"]
            .contains(&unit.trim().to_lowercase().as_str());
    match (tidy(unit) == PERCENT_MVC, says(&["performed path"])) {
        // The feedback display's copy is held in steps.
        (_, true) => Some(1),
        (true, _) => Some(3),
        _ => {
            (is_force_unit || says(&["force", "torque", "load cell", "loadcell", "dynamometer"])).then_some(2)
        }
    }
}
