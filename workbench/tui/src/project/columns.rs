//! Which of the list's columns the Study screen has.

use myogrid_study::Study;

/// The columns that are shown and can be edited: the protocol's factors, where it has no conditions and levels.
pub fn columns(study: &Study) -> Vec<String> {
    let (design, protocol) = (&study.design, &study.design.spec);
    let mut own = vec!["condition", "level", "minutes_after"];
    if !study.protocol.has_levels() {
        let is_derived = |name: &str| protocol.factors.iter().any(|f| f.name == name && f.from.is_some());
        let required = protocol.factors.iter().filter(|factor| factor.required).map(|factor| &factor.name);
        let others = design.factors.iter().filter(|name| required.clone().all(|known| known != *name));
        let names = required.clone().chain(others).map(String::as_str);
        own = names.filter(|name| *name != "muscle" && !is_derived(name)).take(3).collect();
    }
    [&["file", "subject"][..], &own, &["muscle"]].concat().into_iter().map(String::from).collect()
}
