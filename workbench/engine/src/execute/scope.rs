//! What the steps have made so far, for one window of one grid.

use std::collections::{BTreeMap, HashMap};

use myogrid_core::{Column, Error, Header, Result, Signal, Table, Track, bail, ensure};
use myogrid_dsp::layout::runs;
use myogrid_dsp::selection::PLACEMENT;
use myogrid_sdk::host::{Inputs, Outputs};
use myogrid_sdk::{Output, OutputKind, role};

use super::outputs::{described_signal, epochs_read, main_signal};
use crate::pipeline::{Connection, PlannedStep, gives_way, is_aside};
use crate::results::{self, own, prefixed};

#[derive(Clone)]
pub struct Scope {
    pub signals: HashMap<Connection, Signal<'static>>,
    tables: HashMap<Connection, Table>,
    /// The one row of the summary, starting with its keys.
    summary: Vec<Column>,
    /// The names of those that give way to any other.
    asides: Vec<String>,
    /// Facts that end the summary.
    facts: Vec<Column>,
    results: BTreeMap<String, Table>,
    warnings: Vec<String>,
    /// Why a step could not go on.
    pub refusal: Option<Error>,
}

fn from_recording(role: &str) -> Connection {
    Connection::Recording(role.into())
}

/// Turns frames in which no channel has a finite sample into gaps, and tells of them.
fn with_lost_frames_as_gaps(signal: &Signal<'static>, warnings: &mut Vec<String>) -> Result<Signal<'static>> {
    let mut header = signal.header().clone();
    // The first channel alone shows that most signals have lost no frame.
    let first_channel = signal.channel(0, 0..header.frames);
    if !header.spans.is_empty() && first_channel.fold(true, |all, x| all & x.is_finite()) {
        return Ok(signal.clone());
    }
    let within = |span: &std::ops::Range<usize>| {
        let present = signal
            .frames(span.clone())
            .chunks_exact(signal.width())
            .map(|frame| frame.iter().any(|x| x.is_finite()));
        let start = span.start;
        runs(present).into_iter().map(move |run| start + run.start..start + run.end)
    };
    let spans: Vec<_> = header.spans.iter().flat_map(within).collect();
    ensure!(!spans.is_empty(), "no sample of the EMG is a finite number (all are NaN); export it again");
    let count = |spans: &[std::ops::Range<usize>]| spans.iter().map(|span| span.len()).sum::<usize>();
    if let Some((was, now)) = header.spans.iter().zip(&spans).find(|(was, now)| was != now) {
        let (first, lost) =
            (if was.start == now.start { now.end } else { was.start }, count(&header.spans) - count(&spans));
        let (first, lost) = (header.time_of(first), lost as f64 / header.rate);
        warnings.push(format!(
            "{lost:.3} s of the EMG are not finite (NaN), first at {first:.2} s, and are treated as a gap"
        ));
    }
    header.spans = spans;
    signal.with_header(header)
}

impl Scope {
    /// The whole of one grid, or of a force with no EMG.
    pub fn new(
        grid: usize,
        emg: Option<&Track>,
        force: Option<&Track>,
        events: Table,
        mut warnings: Vec<String>,
        simulated: bool,
    ) -> Result<Self> {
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
            own(Column::numbers("grid", [grid as f64])),
            own(Column::numbers("contraction", [1.0])),
            own(Column::texts("part", ["whole"])),
            own(Column::texts("muscle", [emg.and_then(Track::muscle).unwrap_or_default()])),
            own(Column::numbers("from", [header.start])),
            own(Column::numbers("to", [header.time_of(header.frames)])),
        ];
        let (grid, geometry) = (emg.and_then(Track::grid), header.geometry);
        let orientation = [grid.map(|grid| grid.orientation().to_string()).unwrap_or_default()];
        let facts = [
            Column::texts("grid_name", [grid.map_or("", |grid| grid.name())]),
            Column::numbers("grid_rows", [geometry.map_or(f64::NAN, |geometry| geometry.rows as f64)]),
            Column::numbers("grid_columns", [geometry.map_or(f64::NAN, |geometry| geometry.columns as f64)]),
            Column::numbers("ied_mm", [geometry.map_or(f64::NAN, |geometry| geometry.ied_mm)]),
            Column::texts("grid_orientation", &orientation),
            Column::numbers("sampling_rate", [header.rate]),
            Column::texts("simulated", [simulated.to_string()]),
        ];
        let tables = [
            (from_recording(role::EVENTS), events),
            (from_recording(PLACEMENT), Table::new([Column::texts("orientation", &orientation)])?),
            (from_recording(role::WINDOWS), Table::new(summary[1..].to_vec())?),
        ];
        Ok(Self {
            signals,
            tables: tables.into(),
            summary,
            asides: Vec::new(),
            facts: facts.map(own).into(),
            results: BTreeMap::new(),
            warnings,
            refusal: None,
        })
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
            match (self.signals.get(connection), table) {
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
                OutputKind::Summary => self.add_to_summary(&step.prefix, output, &table),
                OutputKind::Epochs => {
                    let times = epochs_read(step, inputs)
                        .and_then(|epochs| epochs.column("time"))
                        .ok_or("the epochs have no `time`")?;
                    let columns = prefixed(&step.prefix, &table);
                    if let Some(signal) = main_signal(step, inputs) {
                        let measures = columns.iter().filter(|column| column.is_measure());
                        self.facts.extend(
                            measures
                                .map(|column| results::montage_of(column.name(), &signal.header().montage)),
                        );
                    }
                    self.join("epochs", vec![own(times.clone())], 1, columns)?;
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
                    let name = format!("{}{}", step.prefix, output.name);
                    if !(gives_way(step, output) && self.results.contains_key(&name)) {
                        self.results.insert(name, table.clone());
                    }
                }
                _ => {}
            }
            self.tables.insert(Connection::Output(index, output.name.clone()), table);
        }
        self.signals
            .extend(made.signals.into_iter().map(|(name, signal)| (Connection::Output(index, name), signal)));
        self.warnings.extend(made.warnings);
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
                self.add_to_summary(&step.prefix, output, &table);
            }
            self.tables.insert(Connection::Output(index, output.name.clone()), table);
        }
        Ok(())
    }

    fn add_to_summary(&mut self, prefix: &str, output: &Output, table: &Table) {
        self.warnings.push(table.text("warnings", 0).into());
        for column in table.columns().iter().filter(|column| column.name() != "warnings") {
            let is_aside = output.columns.iter().any(|spec| spec.name == column.name() && is_aside(spec));
            self.add_column(column.clone().named(format!("{prefix}{}", column.name())), is_aside);
        }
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

    /// One scope for each row of the windows that the step at `index` made.
    pub fn into_windows(self, index: usize, step: &PlannedStep) -> Result<Vec<Self>> {
        let connection = Connection::Output(index, role::WINDOWS.into());
        let windows = self.tables.get(&connection).ok_or("it made no windows")?;
        let mut scopes: Vec<Self> = Vec::new();
        for row in 0..windows.rows() {
            let window = windows.select([row]);
            let (from, to) = window
                .number("from", 0)
                .zip(window.number("to", 0))
                .ok_or("a window lacks its `from` or `to`")?;
            let mut scope = self.clone();
            scope.signals.values_mut().for_each(|signal| *signal = signal.crop(from, to));
            for column in window.columns() {
                match scope.summary.iter_mut().find(|known| {
                    known.name() == column.name() && results::WINDOW_COLUMNS.contains(&column.name())
                }) {
                    Some(known) => *known = own(column.clone()),
                    None if column.name() == "warnings" => {
                        scope.warnings.extend(results::split_warnings(&column.text(0)).map(String::from))
                    }
                    None => scope
                        .add_column(column.clone().named(format!("{}{}", step.prefix, column.name())), false),
                }
            }
            ensure!(
                scopes.iter().all(|other| other.summary[..3] != scope.summary[..3]),
                "two windows have the same `contraction` and `part`"
            );
            scope.tables.insert(connection.clone(), window);
            scopes.push(scope);
        }
        Ok(scopes)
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
    columns.map(own).into()
}

/// Every row of both tables, matched on their first columns. Where both have a column, the old value stands.
fn outer_join(old: &Table, new: &Table, key_count: usize) -> Result<Table> {
    let key = |table: &Table, row: usize| {
        table.columns()[..key_count].iter().map(|c| c.text(row).into_owned()).collect::<Vec<_>>()
    };
    let known: HashMap<_, _> = (0..old.rows()).map(|row| (key(old, row), row)).collect();
    let mut pairs: Vec<_> = (0..old.rows()).map(|row| (Some(row), None)).collect();
    for row in 0..new.rows() {
        match known.get(&key(new, row)) {
            Some(&matching) => pairs[matching].1 = Some(old.rows() + row),
            None => pairs.push((None, Some(old.rows() + row))),
        }
    }
    let names = old
        .columns()
        .iter()
        .chain(new.columns().iter().filter(|column| old.column(column.name()).is_none()))
        .map(Column::name);
    Table::new(names.filter_map(|name| {
        let rows: Vec<_> =
            pairs.iter().map(|&(a, b)| if old.column(name).is_some() { a.or(b) } else { b }).collect();
        Some(Column::stacked(name, &[old, new])?.select(&rows))
    }))
}

/// The result tables of all windows, each row led by its keys.
pub fn gather(scopes: Vec<Scope>) -> Result<BTreeMap<String, Table>> {
    let mut parts: BTreeMap<String, Vec<Table>> = BTreeMap::new();
    for mut scope in scopes {
        for (name, table) in scope.results {
            let keys = scope.summary[..3].iter().map(|key| key.select(&vec![Some(0); table.rows()]));
            parts
                .entry(name)
                .or_default()
                .push(Table::new(keys.collect::<Vec<_>>().into_iter().chain(table.into_columns()))?);
        }
        scope.warnings.extend(scope.refusal.map(|refusal| format!("{}{refusal}", results::NOT_ANALYSED)));
        let warnings = own(Column::texts("warnings", [results::joined_warnings(scope.warnings)]));
        parts
            .entry("summary".into())
            .or_default()
            .push(Table::new(scope.summary.into_iter().chain(scope.facts).chain([warnings]))?);
    }
    let stacked = |mut tables: Vec<Table>| {
        if tables.len() == 1 { tables.remove(0) } else { Table::stacked(&tables.iter().collect::<Vec<_>>()) }
    };
    Ok(parts.into_iter().map(|(name, tables)| (name, stacked(tables))).collect())
}
