//! The lines that `myogrid live` prints.

use myogrid_core::{Estimate, Table};
use myogrid_formats::sensor::Health;
use myogrid_live::{Saved, Window};
use myogrid_report::format::{MISSING, counted, fixed, significant};
use serde_json::{Map, Value, json};

fn trend(window: &Window) -> String {
    let slope = significant(window.slope.clone().unwrap_or(f64::NAN), 3);
    format!("MDF slope {slope} Hz/s  r {}", fixed(window.r.clone().ok(), 2))
}

fn link(Health { measured, resynchronisations, dropped_bytes }: Health) -> [String; 3] {
    [
        format!("{} frames/s", fixed(measured.map(|measured| measured.rate), 0)),
        counted(resynchronisations as usize, "resync"),
        counted(dropped_bytes as usize, "byte") + " dropped",
    ]
}

/// A window, with the link's health if there is a link.
pub fn line(window: &Window, health: Option<Health>) -> String {
    let mut cells = vec![format!("{:.2}-{:.2} s", window.from, window.to)];
    cells.extend(window.stage.clone());
    match &window.measures {
        Ok(measures) => cells.extend(measures.columns().iter().map(|column| {
            let value = column.number(0).map(|value| format!("{} {}", significant(value, 4), column.unit()));
            format!("{} {}", column.label(), value.as_deref().unwrap_or(MISSING).trim_end())
        })),
        Err(_) => cells.push(format!("MDF {MISSING}")),
    }
    cells.push(trend(window));
    cells.extend(health.into_iter().flat_map(link));
    cells.join("  ")
}

/// The same as one line of JSON. `trended` is the name of the measure that has a slope.
pub fn json(window: &Window, health: Option<Health>, trended: &str) -> String {
    let number = |estimate: &Estimate| json!(estimate.as_ref().ok());
    let mut row = Map::new();
    let mut put = |name: &str, value: Value| row.insert(name.into(), value);
    put("part", json!(window.stage));
    put("time", json!(window.time()));
    put("from", json!(window.from));
    put("to", json!(window.to));
    put(trended, Value::Null);
    for column in window.measures.iter().flat_map(Table::columns) {
        put(column.name(), json!(column.number(0)));
    }
    put(&format!("{trended}_slope"), number(&window.slope));
    put(&format!("{trended}_r"), number(&window.r));
    if let Some(health) = health {
        put("frame_rate", json!(health.measured.map(|measured| measured.rate)));
        put("resynchronisations", json!(health.resynchronisations));
        put("dropped_bytes", json!(health.dropped_bytes));
    }
    put("warnings", json!(window.warnings));
    Value::Object(row).to_string()
}

/// The slope of each stage, from its last window.
pub fn slopes(latest: &[Window]) -> Vec<String> {
    let line = |window: &Window| {
        let stage =
            window.stage.as_deref().unwrap_or(if latest.len() == 1 { "All" } else { "Before the stages" });
        let trend =
            window.slope.as_ref().map_or_else(|reason| format!("no MDF slope: {reason}"), |_| trend(window));
        format!("{stage}, {:.1}-{:.1} s: {trend}", window.stage_start, window.to)
    };
    latest.iter().map(line).collect()
}

/// What a finished recording holds.
pub fn saved(Saved { path, outline }: &Saved) -> String {
    let gaps = match outline.gaps() {
        (0, _) => "no gap".into(),
        (count, seconds) => format!("{} of {seconds:.3} s in all", counted(count, "gap")),
    };
    let kind = if outline.is_simulated() { "simulated " } else { "" };
    let (duration, link) = (outline.duration(), link(outline.health()).join(", "));
    format!("Wrote the {kind}recording {}: {duration:.1} s, {gaps}, {link}", path.display())
}
