//! Units as files spell them.

use myogrid_core::PERCENT_MVC;

/// How many µV one of this unit is; `None` if it is no voltage.
pub fn microvolts(unit: &str) -> Option<f64> {
    let lower = unit.trim().to_lowercase();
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

/// Whether a unit says nothing about the size of the numbers.
pub fn is_unstated(unit: &str) -> bool {
    let letters: String = unit.to_lowercase().chars().filter(|c| c.is_alphanumeric() || *c == '%').collect();
    ["", "na", "none", "unknown", "au", "adu", "nu", "count", "counts"].contains(&letters.as_str())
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
    let is_force_unit = ["n", "nm", "n·m", "n.m", "n m", "kn", "kg", "kgf", "lbf"]
        .contains(&unit.trim().to_lowercase().as_str());
    match (tidy(unit) == PERCENT_MVC, says(&["performed path"])) {
        // The feedback display's copy is held in steps.
        (_, true) => Some(1),
        (true, _) => Some(3),
        _ => (is_force_unit || says(&["force", "torque", "load cell", "loadcell"])).then_some(2),
    }
}
