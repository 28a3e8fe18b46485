//! What the steps have made so far, for one window of one grid.

use std::collections::{BTreeMap, HashMap};
use std::ops::Range;

use myogrid_core::{
    COUNTS, Column, Error, Header, MICROVOLT, Recording, Result, Signal, Table, Track, TrackKind, bail,
    ensure,
};
use myogrid_sdk::host::{Inputs, Outputs};
use myogrid_sdk::{Output, OutputKind, role};

use crate::builtin_columns::{EMG_UNIT, WINDOW_COLUMNS, builtin_column, montage_of};
use crate::declared::{is_aside, is_item_measure};
use crate::outputs::{described_signal, epochs_read, main_signal};
use crate::plan::{Connection, PlannedStep};
use crate::tables::{ResultTables, mean_over_items, outer_join, prefixed};
use crate::warnings::{Warning, WarningKind, add_warnings, warnings_column, warnings_in_cell};

#[derive(Clone)]
pub struct WindowState {
    pub signals: HashMap<Connection, Signal<'static>>,
    /// The signals that later steps read whole, as they were before the recording was cut into windows.
    pub uncut: HashMap<Connection, Signal<'static>>,
    tables: HashMap<Connection, Table>,
    /// The one row of the summary, starting with its keys.
    summary: Vec<Column>,
    /// The names of those that give way to any other.
    asides: Vec<String>,
    /// Facts that end the summary.
    facts: Vec<Column>,
    is_in_counts: bool,
    results: BTreeMap<String, Table>,
    warnings: Vec<Warning>,
    /// Why a step could not go on.
    pub refusal: Option<Error>,
}

fn from_recording(role: &str) -> Connection {
    Connection::Recording(role.into())
}

/// Turns frames in which no channel has a finite sample into gaps, and tells of them.
fn with_lost_frames_as_gaps(
    signal: &Signal<'static>,
    warnings: &mut Vec<Warning>,
) -> Result<Signal<'static>> {
    let mut header = signal.header().clone();
    let mut spans: Vec<Range<usize>> = Vec::new();
    for span in &header.spans {
        let mut start = span.start;
        for (index, frame) in span.clone().zip(signal.frames(span.clone()).chunks_exact(signal.width())) {
            if !frame.iter().any(|sample| sample.is_finite()) {
                spans.push(start..index);
                start = index + 1;
            }
        }
        spans.push(start..span.end);
    }
    spans.retain(|span| !span.is_empty());
    ensure!(!spans.is_empty(), "no sample of the EMG is a finite number (all are NaN); export it again");
    let count = |spans: &[Range<usize>]| spans.iter().map(|span| span.len()).sum::<usize>();
    if let Some((was, now)) = header.spans.iter().zip(&spans).find(|(was, now)| was != now) {
        let first = header.time_of(if was.start == now.start { now.end } else { was.start });
        let lost = (count(&header.spans) - count(&spans)) as f64 / header.rate;
        warnings.push(WarningKind::Reading.saying(format!(
            "{lost:.3} s of the EMG are not finite (NaN), first at {first:.2} s, and are treated as a gap"
        )));
    }
    header.spans = spans;
    signal.with_header(header)
}

/// The names of a recording's auxiliary channels, if it has any.
pub fn set_aside(recording: &Recording) -> Option<String> {
    const MAX_NAMED: usize = 6;
    let channels =
        recording.tracks_of(TrackKind::Auxiliary).flat_map(|track| &track.signal().header().channels);
    let mut names: Vec<_> = channels.map(|channel| channel.name.as_str()).collect();
    let count = names.len();
    names.truncate(MAX_NAMED);
    while names.len() > 1 && names.concat().len() > 80 {
        names.pop();
    }
    let more = if count > names.len() { format!(" and {} more", count - names.len()) } else { String::new() };
    (count > 0).then(|| names.join(", ") + &more)
}

impl WindowState {
    /// Its grid's number in the file.
    pub fn grid(&self) -> usize {
        self.summary[0].number(0).unwrap_or(1.0) as usize
    }

    pub fn warnings(&self) -> &[Warning] {
        &self.warnings
    }

    /// The whole of one grid, or of a force with no EMG.
    pub fn new(
        grid: usize,
        emg: Option<&Track>,
        recording: &Recording,
        events: Table,
        mut warnings: Vec<Warning>,
    ) -> Result<Self> {
        let force = recording.tracks_of(TrackKind::Force).next();
        let header = emg
            .or(force)
            .ok_or("the file holds neither EMG nor force; name the force channel with `--force`")?
            .signal()
            .header();
        let mut signals = HashMap::new();
        if let Some(emg) = emg {
            let signal = with_lost_frames_as_gaps(emg.signal(), &mut warnings)?;
            signals.extend([role::EMG, role::RECORDED].map(|role| (from_recording(role), signal.clone())));
        }
        signals.extend(force.map(|force| (from_recording(role::FORCE), force.signal().clone())));
        let summary = vec![
            builtin_column(Column::numbers("grid", [grid as f64])),
            builtin_column(Column::numbers("contraction", [1.0])),
            builtin_column(Column::texts("part", ["whole"])),
            builtin_column(Column::texts("muscle", [emg.and_then(Track::muscle).unwrap_or_default()])),
            builtin_column(Column::numbers("from", [header.start])),
            builtin_column(Column::numbers("to", [header.time_of(header.frames)])),
        ];
        let (grid, geometry) = (emg.and_then(Track::grid), header.geometry);
        let orientation = [grid.map(|grid| grid.orientation().to_string()).unwrap_or_default()];
        let mut facts = vec![
            Column::texts("grid_name", [grid.map_or("", |grid| grid.name())]),
            Column::numbers("grid_rows", [geometry.map_or(f64::NAN, |geometry| geometry.rows as f64)]),
            Column::numbers("grid_columns", [geometry.map_or(f64::NAN, |geometry| geometry.columns as f64)]),
            Column::numbers("ied_mm", [geometry.map_or(f64::NAN, |geometry| geometry.ied_mm)]),
            Column::texts("grid_orientation", &orientation),
            Column::numbers("sampling_rate", [header.rate]),
            Column::texts("simulated", [recording.is_simulated().to_string()]),
        ];
        let is_in_counts = emg.is_some() && header.unit == COUNTS;
        if is_in_counts {
            facts.push(Column::texts(EMG_UNIT, [COUNTS]));
        }
        facts.extend(set_aside(recording).map(|names| Column::texts("set_aside", [names])));
        let tables = [
            (from_recording(role::EVENTS), events),
            (from_recording(role::PLACEMENT), Table::new([Column::texts("orientation", &orientation)])?),
            (from_recording(role::WINDOWS), Table::new(summary[1..].to_vec())?),
        ];
        Ok(Self {
            signals,
            uncut: HashMap::new(),
            tables: tables.into(),
            summary,
            asides: Vec::new(),
            facts: facts.into_iter().map(builtin_column).collect(),
            is_in_counts,
            results: BTreeMap::new(),
            warnings,
            refusal: None,
        })
    }

    /// Offers the motor units that a track holds, if any.
    pub fn add_stored_units(&mut self, emg: Option<&Track>) -> Result<()> {
        let firings = emg.map_or(&[][..], Track::firings);
        let units = firings.iter().zip(1..).flat_map(|(times, unit)| vec![f64::from(unit); times.len()]);
        let table = Table::new([Column::numbers("unit", units), Column::numbers("time", firings.concat())])?;
        self.tables.insert(from_recording(role::STORED_FIRINGS), table);
        let sources = emg.and_then(Track::sources);
        self.signals.extend(sources.map(|sources| (from_recording(role::STORED_SOURCES), sources.clone())));
        Ok(())
    }

    pub fn inputs(&self, step: &PlannedStep) -> Result<Inputs> {
        let mut inputs = Inputs { parameters: step.parameters.clone(), ..Inputs::default() };
        for input in &step.spec.inputs {
            let Some(connection) = step.inputs.get(&input.name) else { continue };
            let table = match connection {
                Connection::Results(name) if name == "summary" => Some(Table::new(self.summary.clone())?),
                Connection::Results(name) => self.results.get(name).cloned(),
                other => self.tables.get(other).cloned(),
            };
            let uncut = self.uncut.get(connection).filter(|_| input.whole);
            match (uncut.or(self.signals.get(connection)), table) {
                (Some(signal), _) => drop(inputs.signals.insert(input.name.clone(), signal.clone())),
                (_, Some(table)) => drop(inputs.tables.insert(input.name.clone(), table)),
                _ if input.optional => {}
                _ if input.role() == role::FORCE => {
                    bail!("the file has no force channel; name one with `--force`")
                }
                _ => bail!("its input `{}` is not there", input.name),
            }
        }
        Ok(inputs)
    }

    /// Keeps a step's outputs for later steps, and adds those that are results.
    pub fn take(
        &mut self,
        index: usize,
        step: &PlannedStep,
        inputs: &Inputs,
        mut made: Outputs,
    ) -> Result<()> {
        for output in &step.spec.outputs {
            let Some(table) = made.tables.remove(&output.name) else { continue };
            match output.kind {
                OutputKind::Summary => self.add_to_summary(step, output, &table),
                OutputKind::Epochs => {
                    let times = epochs_read(step, inputs)
                        .and_then(|epochs| epochs.column("time"))
                        .ok_or("the epochs have no `time`")?;
                    let columns = prefixed(&step.prefix, &table);
                    if let Some(signal) = main_signal(step, inputs) {
                        let measures = columns.iter().filter(|column| column.is_measure());
                        self.facts.extend(
                            measures.map(|column| montage_of(column.name(), &signal.header().montage)),
                        );
                    }
                    // Planning allows a name twice only if one of the two gives way, which is the earlier unless this one does.
                    let stands = |name: &str| {
                        output.columns.iter().any(|spec| step.prefixed(&spec.name) == name && !spec.fallback)
                    };
                    if let Some(old) = self.results.get_mut("epochs") {
                        *old = Table::new(
                            std::mem::take(old)
                                .into_columns()
                                .into_iter()
                                .filter(|column| !stands(column.name())),
                        )?;
                    }
                    self.join("epochs", vec![builtin_column(times.clone())], 1, columns)?;
                }
                OutputKind::Channels => {
                    let signal = described_signal(step, inputs, &made).ok_or("there is no signal")?;
                    self.join(
                        "channels",
                        channel_columns(signal.header()),
                        2,
                        prefixed(&step.prefix, &table),
                    )?;
                }
                OutputKind::Result | OutputKind::Figure => {
                    let name = step.prefixed(&output.name);
                    if !(output.fallback && self.results.contains_key(&name)) {
                        self.results.insert(name, table.clone());
                        self.add_item_means(step, output, &table)?;
                    }
                }
                _ => {}
            }
            self.tables.insert(Connection::Output(index, output.name.clone()), table);
        }
        self.signals
            .extend(made.signals.into_iter().map(|(name, signal)| (Connection::Output(index, name), signal)));
        let kind = WarningKind::Step(step.spec.name.clone());
        self.warnings.extend(made.warnings.into_iter().map(|text| kind.saying(text)));
        Ok(())
    }

    /// Takes what a study step made in an earlier pass. Of its summary columns, only this window's row counts.
    pub fn take_from_study(
        &mut self,
        index: usize,
        step: &PlannedStep,
        tables: &BTreeMap<String, Table>,
    ) -> Result<()> {
        for (output, table) in
            step.spec.outputs.iter().filter_map(|output| Some((output, tables.get(&output.name)?)))
        {
            let mut table = table.clone();
            if output.kind == OutputKind::Summary {
                let is_ours = |row: &usize| {
                    self.summary[..3].iter().all(|key| table.text(key.name(), *row) == key.text(0))
                };
                let row = (0..table.rows()).find(is_ours);
                table = Table::new(table.columns()[3..].iter().map(|column| column.select(&[row])))?;
                self.add_to_summary(step, output, &table);
            }
            self.tables.insert(Connection::Output(index, output.name.clone()), table);
        }
        Ok(())
    }

    fn add_to_summary(&mut self, step: &PlannedStep, output: &Output, table: &Table) {
        self.warnings.extend(warnings_in_cell(table, 0, &WarningKind::Step(step.spec.name.clone())));
        for (column, renamed) in table.columns().iter().zip(prefixed(&step.prefix, table)) {
            let is_aside = output.columns.iter().any(|spec| spec.name == column.name() && is_aside(spec));
            if column.name() != "warnings" {
                self.add_column(renamed, is_aside);
            }
        }
    }

    /// A window's items are nested in it, so each of their measures counts once, as its mean.
    fn add_item_means(&mut self, step: &PlannedStep, output: &Output, table: &Table) -> Result<()> {
        let measures = output.columns.iter().filter(|spec| is_item_measure(step, output, spec));
        let means =
            measures.filter_map(|spec| Some(mean_over_items(table.column(&spec.name)?, &output.keys)));
        for mean in prefixed(&step.prefix, &Table::new(means)?) {
            self.add_column(mean, false);
        }
        Ok(())
    }

    /// Planning has refused every repeated name but those of fallback columns, which give way.
    fn add_column(&mut self, column: Column, is_aside: bool) {
        if !is_aside && let Some(index) = self.asides.iter().position(|name| name == column.name()) {
            self.asides.remove(index);
            self.summary.retain(|known| known.name() != column.name());
        }
        if self.summary.iter().all(|known| known.name() != column.name()) {
            if is_aside {
                self.asides.push(column.name().into());
            }
            self.summary.push(column);
        }
    }

    /// Adds columns to a result table, matching rows on the first `key_count` of `leading`.
    fn join(
        &mut self,
        name: &str,
        leading: Vec<Column>,
        key_count: usize,
        columns: Vec<Column>,
    ) -> Result<()> {
        let new = Table::new(leading.into_iter().chain(columns))?;
        let joined = match self.results.remove(name) {
            Some(old) => outer_join(&old, &new, key_count)?,
            None => new,
        };
        self.results.insert(name.into(), joined);
        Ok(())
    }

    /// One state for each row of the windows that the step at `index` made.
    pub fn into_windows(self, index: usize, step: &PlannedStep) -> Result<Vec<Self>> {
        let connection = Connection::Output(index, role::WINDOWS.into());
        let windows = self.tables.get(&connection).ok_or("it made no windows")?;
        let mut states: Vec<Self> = Vec::new();
        for row in 0..windows.rows() {
            let window = windows.select([row]);
            let (from, to) = window
                .number("from", 0)
                .zip(window.number("to", 0))
                .ok_or("a window lacks its `from` or `to`")?;
            let mut state = self.clone();
            state.signals.values_mut().for_each(|signal| *signal = signal.crop(from, to));
            for (column, renamed) in window.columns().iter().zip(prefixed(&step.prefix, &window)) {
                match state
                    .summary
                    .iter_mut()
                    .find(|known| known.name() == column.name() && WINDOW_COLUMNS.contains(&column.name()))
                {
                    Some(known) => *known = builtin_column(column.clone()),
                    None if column.name() == "warnings" => state.warnings.extend(warnings_in_cell(
                        &window,
                        0,
                        &WarningKind::Step(step.spec.name.clone()),
                    )),
                    None => state.add_column(renamed, false),
                }
            }
            ensure!(
                states.iter().all(|other| other.summary[..3] != state.summary[..3]),
                "two windows have the same `contraction` and `part`"
            );
            state.tables.insert(connection.clone(), window);
            states.push(state);
        }
        Ok(states)
    }
}

fn channel_columns(header: &Header) -> Vec<Column> {
    let channels = || header.channels.iter();
    let columns = [
        Column::texts("montage", channels().map(|_| &header.montage)),
        Column::numbers("channel", (1..=header.channels.len()).map(|number| number as f64)),
        Column::numbers(
            "row",
            channels().map(|channel| channel.position.map_or(f64::NAN, |place| place.row)),
        ),
        Column::numbers(
            "column",
            channels().map(|channel| channel.position.map_or(f64::NAN, |place| place.column)),
        ),
        Column::texts("status", channels().map(|channel| channel.status.name())),
        Column::texts("reason", channels().map(|channel| &channel.reason)),
    ];
    columns.map(builtin_column).into()
}

/// The result tables of all windows, each row led by its keys.
pub fn gather(windows: Vec<WindowState>) -> Result<ResultTables> {
    let (mut parts, mut all_warnings) = (BTreeMap::<String, Vec<Table>>::new(), Vec::new());
    for window in windows {
        // A step may declare its unit as µV, which it cannot know.
        let in_true_unit = |column: Column| match window.is_in_counts {
            true => column.clone().with_unit(column.unit().replace(MICROVOLT, COUNTS)),
            false => column,
        };
        for (name, table) in window.results {
            let mut columns: Vec<_> =
                window.summary[..3].iter().map(|key| key.select(&vec![Some(0); table.rows()])).collect();
            columns.extend(table.into_columns().into_iter().map(in_true_unit));
            parts.entry(name).or_default().push(Table::new(columns)?);
        }
        let mut warnings = Vec::new();
        add_warnings(&mut warnings, window.warnings);
        if let Some(refusal) = window.refusal {
            warnings.push(WarningKind::NotAnalysed.saying(format!("not analysed: {refusal}")));
        }
        let cell = warnings_column(std::slice::from_ref(&warnings));
        let mut columns: Vec<_> = window.summary.into_iter().map(in_true_unit).collect();
        for fact in window.facts {
            if columns.iter().all(|column| column.name() != fact.name()) {
                columns.push(fact);
            }
        }
        let summary = Table::new(columns.into_iter().chain([cell]))?;
        parts.entry("summary".into()).or_default().push(summary);
        all_warnings.push(warnings);
    }
    let stacked = |mut tables: Vec<Table>| {
        if tables.len() == 1 { tables.remove(0) } else { Table::stacked(&tables.iter().collect::<Vec<_>>()) }
    };
    let tables = parts.into_iter().map(|(name, tables)| (name, stacked(tables))).collect();
    Ok(ResultTables { tables, warnings: all_warnings })
}
