//! Delsys Trigno exports, from EMGworks and Trigno Discover. Each column is packed from the top at its own rate.

use myogrid_core::{Result, TrackKind, ensure, montage};
use myogrid_files::limits::{self, DAMAGED};
use myogrid_files::text;
use myogrid_import::timeline::Timeline;
use myogrid_import::{Assumption, ReadOptions, RecordingBuilder, Trace, units};

use crate::table::Table;

/// Every rate is a whole number of samples in this many seconds.
const FRAME: f64 = 0.0135;

/// What the heading says of one column of samples.
struct Signal {
    column: usize,
    sensor: String,
    name: String,
    unit: Option<String>,
    /// Not over 0 for an irregular signal.
    rate: Option<f64>,
    time_column: Option<usize>,
}

fn is_emgworks_time(cell: &str) -> bool {
    cell.replace(' ', "").eq_ignore_ascii_case("X[s]")
}

fn is_time(cell: &str) -> bool {
    is_emgworks_time(cell) || cell.to_lowercase().contains("time series")
}

fn discover_start(table: &Table) -> Option<usize> {
    table.heading.iter().position(|row| row.iter().any(|cell| cell.to_lowercase().starts_with("sensor mode")))
}

/// The row in which EMGworks names its signals.
fn emgworks_start(heading: &[Vec<String>]) -> Option<usize> {
    heading.iter().position(|row| row.iter().any(|cell| is_emgworks_time(cell)))
}

pub fn is_delsys(table: &Table) -> bool {
    discover_start(table).or(emgworks_start(&table.heading)).is_some()
}

fn hertz(cell: &str) -> Option<f64> {
    text::written_number(cell.to_lowercase().strip_suffix("hz")?)
}

fn snapped(rate: f64) -> f64 {
    let exact = (rate * FRAME).round() / FRAME;
    if exact > 0.0 && (exact - rate).abs() < 1.0 { (exact * 1e9).round() / 1e9 } else { rate }
}

/// The columns that hold samples, each with the column of its times if it has one.
fn sample_columns(names: &[String]) -> impl Iterator<Item = (usize, &String, Option<usize>)> {
    let named = names.iter().enumerate().filter(|(_, name)| !name.is_empty() && !is_time(name));
    named
        .map(|(column, name)| (column, name, column.checked_sub(1).filter(|&before| is_time(&names[before]))))
}

fn emgworks(heading: &[Vec<String>]) -> Vec<Signal> {
    let Some(start) = emgworks_start(heading) else { return Vec::new() };
    let (preamble, names) = (&heading[..start], &heading[start]);
    // A decimal comma splits such a line into cells.
    let lines: Vec<_> = preamble.iter().map(|row| row.join(",")).collect();
    let signal = |(column, label, time_column): (usize, &String, Option<usize>)| {
        let start = format!("label: {} sampling frequency:", label.to_lowercase());
        let line = lines.iter().find(|line| line.to_lowercase().starts_with(&start));
        let after = |key: &str| line?.split_once(key)?.1.split_whitespace().next();
        let (sensor, name) = label.rsplit_once(':').unwrap_or(("", label));
        let (sensor, name) = (sensor.trim().into(), name.trim().into());
        let (unit, rate) =
            (after(" Unit:").map(String::from), after("frequency:").and_then(text::written_number));
        Signal { column, sensor, name, unit, rate, time_column }
    };
    // A column without times is someone's remarks.
    sample_columns(names).filter(|(.., times)| times.is_some()).map(signal).collect()
}

/// `modes` is the row of sensor modes, which lies between the sensors and their signals.
fn discover(heading: &[Vec<String>], modes: usize) -> Option<Vec<Signal>> {
    let (sensors, names, rates) =
        (heading.get(modes.checked_sub(1)?)?, heading.get(modes + 1)?, heading.get(modes + 2));
    let signal = |(column, label, time_column): (usize, &String, Option<usize>)| {
        let sensor =
            sensors.iter().take(column + 1).rfind(|cell| !cell.is_empty()).cloned().unwrap_or_default();
        let bracket = label.strip_suffix(')').and_then(|label| label.split_once(" ("));
        let (name, bracket) = bracket.unwrap_or((label, ""));
        let rate = rates.map_or(hertz(bracket), |rates| hertz(rates.get(column)?));
        // Markers stand to the right of the signals, with no rate.
        let is_signal = rate.is_some() || time_column.is_some();
        let unit = hertz(bracket).is_none().then(|| bracket.into());
        is_signal.then(|| Signal { column, sensor, name: name.into(), unit, rate, time_column })
    };
    Some(sample_columns(names).filter_map(signal).collect())
}

pub fn read(mut table: Table, options: &ReadOptions) -> Result<RecordingBuilder> {
    limits::check_size(table.heading.iter().map(Vec::len).max().unwrap_or(0) / 2, 0)?;
    let (format, signals, usual_unit) = match discover_start(&table) {
        Some(modes) => ("Delsys Trigno Discover CSV", discover(&table.heading, modes).ok_or(DAMAGED)?, "mV"),
        None => ("Delsys EMGworks CSV", emgworks(&table.heading), "V"),
    };
    let is_in_order = table.heading.iter().all(|row| row.last().is_none_or(|last| !is_time(last)));
    ensure!(
        is_in_order,
        "a column of times has no signal after it; keep the columns as Delsys exported them"
    );
    let mut builder = RecordingBuilder::new(format, options);
    builder.warnings.append(&mut table.warnings);
    let mut take =
        |column: usize| table.columns.get_mut(column).map(std::mem::take).unwrap_or_default().checked();
    let mut left_out = Vec::new();
    for Signal { column, sensor, name, unit, rate, time_column } in signals {
        let is_heart = ["ekg", "ecg"].iter().any(|word| sensor.to_lowercase().contains(word));
        let is_emg = name.to_lowercase().starts_with("emg") && !is_heart;
        let name = if sensor.is_empty() { name } else { format!("{sensor}: {name}") };
        let samples: Vec<_> = take(column)?.into_iter().map(|value| value as f32).collect();
        let times = time_column.filter(|_| rate.is_none()).map(&mut take).transpose()?;
        let timed = times
            .map(|times| Timeline::new(&times).and_then(|timeline| timeline.check(1).map(|()| timeline)));
        let timeline = match (rate, timed) {
            (Some(rate), _) if rate > 0.0 => Timeline::steady(rate, samples.len()),
            (_, Some(Ok(timeline))) => timeline,
            (_, Some(Err(error))) if is_emg => {
                Timeline::steady(options.rate.ok_or(error.about(&name))?, samples.len())
            }
            _ => Timeline::steady(0.0, 0),
        };
        if timeline.rate == 0.0 || samples.is_empty() {
            left_out.push(name);
            continue;
        }
        if is_emg && unit.is_none() {
            builder.assume(
                Assumption::Unit,
                format!(
                    "this export states no unit, so its usual {usual_unit} is assumed; state it with `--unit`"
                ),
            );
        }
        let unit = unit.unwrap_or(if is_emg || is_heart && name.contains("EMG") {
            usual_unit.into()
        } else {
            String::new()
        });
        builder.warnings.extend(timeline.warning());
        let trace = Trace { rate: snapped(timeline.rate), ..timeline.trace(&name, &unit, samples) };
        if is_emg && (units::microvolts(&unit).is_some() || units::is_unstated(&unit)) {
            builder.push_emg(vec![Trace { kind: Some(TrackKind::Emg), ..trace }], montage::BIPOLAR, None)?;
        } else {
            builder.push_other(trace)?;
        }
    }
    if let Some(first) = left_out.first() {
        builder.warnings.push(format!(
            "{} signals are empty or have no steady rate and are left out, such as `{first}`",
            left_out.len()
        ));
    }
    builder.guess_force();
    Ok(builder)
}
