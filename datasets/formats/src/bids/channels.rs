//! Says what an EDF file's channels are: by its BIDS sidecars, or without them by its labels.

use std::collections::HashSet;
use std::path::Path;

use myogrid_core::{Event, Recording, Result, TrackKind, ensure, montage};
use myogrid_import::{Assumption, ReadOptions, RecordingBuilder, Trace, grids, triggers, units};
use serde_json::Value;

use super::lattice::Electrodes;
use super::physio;
use super::sidecar::{Sidecars, Tsv};
use crate::edf;

/// The EMG channels of one group, each with its row in `channels.tsv`.
type Group = Vec<(usize, Trace)>;

pub fn describe(path: &Path, file: edf::File, options: &ReadOptions) -> Result<RecordingBuilder> {
    let mut builder = RecordingBuilder::new(file.format, options);
    (builder.events, builder.warnings) = (file.events, file.warnings);
    let Some(sidecars) = Sidecars::find(path)? else {
        builder.arrange(file.traces)?;
        return Ok(builder);
    };
    builder.format = "EMG-BIDS";
    let (json, table) = (sidecars.json("emg.json", "")?, sidecars.table("channels.tsv", "name")?);
    add_events(&sidecars.table("events.tsv", "onset")?, &mut builder);
    builder.facts.extend(
        json["PowerLineFrequency"].as_f64().map(|hz| ("mains frequency in Hz".into(), hz.to_string())),
    );
    builder.warnings.extend(conflicts(&json, &file.traces));
    if table.rows() == 0 {
        builder.arrange(file.traces)?;
    } else {
        push_listed(file.traces, &table, &json, &Electrodes::read(&sidecars)?, &mut builder)?;
    }
    physio::add(&sidecars, &mut builder)?;
    builder.guess_force();
    Ok(builder)
}

/// A channel's group, which `channels.tsv` may leave to `electrodes.tsv`.
fn group_of<'a>(row: usize, table: &'a Tsv, electrodes: &'a Electrodes) -> &'a str {
    let electrode = Some(table.cell(row, "signal_electrode")).filter(|name| !name.is_empty());
    match table.cell(row, "group") {
        "" => electrodes.group_of(electrode.unwrap_or(table.cell(row, "name"))).unwrap_or_default(),
        group => group,
    }
}

fn says_bipolar(word: &str) -> bool {
    word.eq_ignore_ascii_case("bipolar")
}

/// Puts each item into the first list whose first item it `joins`.
fn gathered<T>(items: impl IntoIterator<Item = T>, joins: impl Fn(&T, &T) -> bool) -> Vec<Vec<T>> {
    let mut lists: Vec<Vec<T>> = Vec::new();
    for item in items {
        match lists.iter_mut().find(|list| joins(&list[0], &item)) {
            Some(list) => list.push(item),
            None => lists.push(vec![item]),
        }
    }
    lists
}

fn push_listed(
    mut traces: Vec<Trace>,
    table: &Tsv,
    json: &Value,
    electrodes: &Electrodes,
    builder: &mut RecordingBuilder,
) -> Result<()> {
    let rows = match_rows(table, &traces, builder)?;
    rows.iter().zip(&mut traces).for_each(|(&row, trace)| apply_row(table, row, trace, builder));
    let is_emg = |row: usize| table.cell(row, "type").eq_ignore_ascii_case("EMG");
    let keys: Vec<_> = (0..table.rows())
        .map(|row| {
            is_emg(row)
                .then(|| (group_of(row, table, electrodes), says_bipolar(table.cell(row, "reference"))))
        })
        .collect();
    let is_alike = |(a, first): &(usize, Trace), (b, other): &(usize, Trace)| {
        keys[*a].is_some() && keys[*a] == keys[*b] && first.rate == other.rate
    };
    for mut group in gathered(rows.into_iter().zip(traces), is_alike) {
        let Some((name, is_bipolar)) = keys[group[0].0] else {
            builder.push_other(group.remove(0).1)?;
            continue;
        };
        let references: HashSet<_> = group.iter().map(|(row, _)| table.cell(*row, "reference")).collect();
        let is_differential = is_bipolar
            || json["EMGReference"].as_str().is_some_and(says_bipolar)
            || references.len() * 2 > group.len().max(2);
        // Muscles are never averaged together.
        for muscle in gathered(group, |(_, first), (_, other)| first.muscle == other.muscle) {
            push_group(name, muscle, is_differential, table, json, electrodes, builder)?;
        }
    }
    Ok(())
}

fn add_events(table: &Tsv, builder: &mut RecordingBuilder) {
    // The data file's annotations may repeat them.
    let key = |event: &Event| ((event.onset * 1e3).round() as i64, event.text.clone());
    let known: HashSet<_> = builder.events.iter().map(key).collect();
    let event = |row: usize| {
        let text =
            ["trial_type", "value"].iter().map(|name| table.cell(row, name)).find(|text| !text.is_empty());
        let duration = table.number(row, "duration").filter(|&duration| duration > 0.0);
        Some(Event { onset: table.number(row, "onset")?, duration, text: text.unwrap_or_default().into() })
    };
    builder.events.extend((0..table.rows()).filter_map(event).filter(|event| !known.contains(&key(event))));
}

fn conflicts(json: &Value, traces: &[Trace]) -> Vec<String> {
    let (rate, mut warnings) = (traces[0].rate, Vec::new());
    let is_some_rate = |stated: f64| traces.iter().any(|trace| (trace.rate / stated - 1.0).abs() < 1e-4);
    if let Some(stated) = json["SamplingFrequency"].as_f64().filter(|&stated| !is_some_rate(stated)) {
        warnings.push(format!(
            "the sidecar says {stated} Hz, but the data file says {rate} Hz, which was used; see `--rate`"
        ));
    }
    let seconds = traces.iter().map(|trace| trace.samples.len() as f64 / trace.rate).fold(0.0, f64::max);
    if let Some(stated) =
        json["RecordingDuration"].as_f64().filter(|stated| (stated - seconds).abs() > 0.1 * stated)
    {
        warnings.push(format!("the sidecar says {stated} s, but the data file holds {seconds:.3} s"));
    }
    if json["RecordingType"] == "epoched" {
        warnings.push("the recording is made of epochs, so its times are not those of the experiment; analyse one with `--from` and `--to`".into());
    }
    warnings
}

/// The row of each channel: by name, or else by order.
fn match_rows(table: &Tsv, traces: &[Trace], builder: &mut RecordingBuilder) -> Result<Vec<usize>> {
    myogrid_files::limits::check_size(table.rows(), 0)?;
    let names: Vec<_> = (0..table.rows()).map(|row| table.cell(row, "name")).collect();
    let by_name: Option<Vec<_>> =
        traces.iter().map(|trace| names.iter().position(|name| *name == trace.name)).collect();
    if let Some(rows) = by_name.filter(|rows| rows.iter().collect::<HashSet<_>>().len() == rows.len()) {
        return Ok(rows);
    }
    ensure!(
        table.rows() == traces.len(),
        "channels.tsv lists {} channels under other names than the file's {}; make them agree",
        table.rows(),
        traces.len()
    );
    builder.warnings.push(
        "the names in channels.tsv are not those in the data file, so they were matched by order".into(),
    );
    Ok((0..traces.len()).collect())
}

fn apply_row(table: &Tsv, row: usize, trace: &mut Trace, builder: &mut RecordingBuilder) {
    if Trace::apply_tag(trace).is_some_and(|note| note.is_simulated) {
        builder.facts.insert(Recording::SIMULATED.into(), "true".into());
    }
    let (listed, muscle) = (table.cell(row, "units"), table.cell(row, "target_muscle"));
    if units::is_unstated(&trace.unit) {
        trace.unit = listed.into();
    } else if units::microvolts(listed).is_some_and(|factor| Some(factor) != units::microvolts(&trace.unit)) {
        let unit = &trace.unit;
        builder.assume(
            Assumption::Unit,
            format!(
                "channels.tsv says {listed}, but the data file says {unit}, which was used; see `--unit`"
            ),
        );
    }
    trace.muscle = (!muscle.is_empty()).then(|| muscle.into());
    if table.cell(row, "status").eq_ignore_ascii_case("bad") {
        let reason = Some(table.cell(row, "status_description")).filter(|reason| !reason.is_empty());
        trace.fault = Some(reason.unwrap_or("marked in channels.tsv").into());
    }
    if trace.kind.is_none()
        && units::force_rank(table.cell(row, "description"), "") == Some(2)
        && units::force_rank(&trace.name, &trace.unit).is_none()
    {
        trace.name = format!("{} (force)", trace.name);
    }
    if table.cell(row, "type").eq_ignore_ascii_case("TRIG") && trace.kind != Some(TrackKind::Auxiliary) {
        builder.events.extend(
            triggers::events(trace)
                .take(myogrid_files::limits::MAX_EVENTS.saturating_sub(builder.events.len())),
        );
    }
}

fn push_group(
    name: &str,
    group: Group,
    is_differential: bool,
    table: &Tsv,
    json: &Value,
    electrodes: &Electrodes,
    builder: &mut RecordingBuilder,
) -> Result<()> {
    let (rows, traces): (Vec<_>, Vec<_>) = group.into_iter().unzip();
    let column = |name: &str| rows.iter().map(|&row| table.cell(row, name)).collect::<Vec<_>>();
    let (mut signals, references) = (column("signal_electrode"), column("reference"));
    if signals.iter().all(|signal| signal.is_empty()) {
        signals = column("name");
    }
    let chain = if is_differential { chain(&signals, &references) } else { Some(signals) };
    let model = json["ElectrodeManufacturersModelName"].as_str().unwrap_or_default();
    let placed = match &chain {
        Some(chain) => electrodes.grid(name, chain, model, builder)?,
        None => None,
    };
    match placed {
        Some(grid) => {
            let recorded = if is_differential { montage::SINGLE_DIFFERENTIAL } else { montage::MONOPOLAR };
            builder.push_emg(traces, recorded, Some(grid))?.is_placed_by_file = true;
        }
        None if is_differential => drop(builder.push_emg(traces, montage::BIPOLAR, None)?),
        None if grids::in_label(model).is_some_and(|entry| entry.grid.channel_count() == traces.len()) => {
            let grid = builder.grid_by_code(model, &(1..=traces.len()).collect::<Vec<_>>());
            builder.push_emg(traces, montage::MONOPOLAR, grid)?;
        }
        None => builder.push_unplaced(traces)?,
    }
    Ok(())
}

/// The electrodes of differences in order, if most channels share one with the next.
fn chain<'a>(signals: &[&'a str], references: &[&'a str]) -> Option<Vec<&'a str>> {
    let links = |a: &[&str], b: &[&str]| a.iter().zip(&b[1..]).filter(|(a, b)| a == b).count();
    let (forward, backward) = (links(references, signals), links(signals, references));
    let (firsts, seconds) = if forward >= backward { (signals, references) } else { (references, signals) };
    let mut chain: Vec<_> =
        firsts.iter().zip(seconds).flat_map(|(a, b)| [*a, *b]).filter(|name| !name.is_empty()).collect();
    chain.dedup();
    (forward.max(backward) * 2 >= signals.len()).then_some(chain)
}
