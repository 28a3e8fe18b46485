//! Any table of samples: with or without labels and times, and either way round.

use myogrid_core::{Result, bail, ensure};
use myogrid_files::{limits, sheet, text};
use myogrid_import::channel_tag::ChannelTag;
use myogrid_import::timeline::Timeline;
use myogrid_import::{Assumption, ReadOptions, RecordingBuilder, Trace, units};

use super::table::{Column, Table};

/// A first column that implies fewer Hz than this is not in seconds.
const MIN_RATE: f64 = 100.0;

/// What a header cell says.
#[derive(Default, Clone)]
struct Label {
    name: String,
    unit: String,
    tag: Option<ChannelTag>,
}

fn seconds(unit: &str) -> Option<f64> {
    match unit.to_lowercase().as_str() {
        "s" | "sec" | "secs" | "seconds" => Some(1.0),
        "ms" | "msec" | "milliseconds" => Some(1e-3),
        "us" | "µs" | "μs" => Some(1e-6),
        _ => None,
    }
}

fn is_unit(word: &str) -> bool {
    let is_force = units::force_rank("", word).is_some() || word == "%";
    units::microvolts(word).is_some() || seconds(word).is_some() || is_force
}

impl Label {
    fn new(cell: &str) -> Self {
        let cell = cell.replace('（', "(").replace('）', ")");
        let cell = cell.trim_start_matches(['#', '\'']).trim();
        let round = || text::split_bracket(cell, '(', ')').filter(|(_, unit)| unit.parse::<usize>().is_err());
        let suffix = || cell.rsplit_once(['_', ' ', '/']).filter(|(_, unit)| is_unit(unit));
        let (name, unit) =
            text::split_bracket(cell, '[', ']').or_else(round).or_else(suffix).unwrap_or((cell, ""));
        let noted = text::split_bracket(name, '{', '}')
            .and_then(|(name, note)| Some((name, ChannelTag::parse(note)?)));
        Self {
            name: noted.as_ref().map_or(name, |(name, _)| name).trim().into(),
            unit: unit.into(),
            tag: noted.map(|(_, note)| note),
        }
    }

    fn is_time(&self) -> bool {
        let names =
            ["t", "time", "times", "timestamp", "timestamps", "zeit", "tempo", "temps", "tiempo", "tijd"];
        self.tag.is_none()
            && (names.contains(&sheet::key(&self.name).as_str()) || seconds(&self.name).is_some())
    }

    fn is_counter(&self) -> bool {
        let names = ["", "sample", "samples", "index", "frame", "n", "no", "row", "unnamed:_0"];
        names.contains(&sheet::key(&self.name).as_str()) || self.name.parse::<u32>().is_ok()
    }
}

/// The labels in the last row of the heading, with their units from a row of those below them.
fn labels(table: &Table) -> Result<Vec<Label>> {
    let filled = |row: &[String]| row.iter().filter(|cell| !cell.is_empty()).count();
    let width = table.columns.iter().filter(|column| !column.values.is_empty()).count();
    let bare = |cell: &str| cell.trim_matches(['[', ']', '(', ')']).to_owned();
    let is_units = |row: &[String]| {
        row.iter().filter(|cell| *cell == "-" || is_unit(&bare(cell))).count() * 2 > filled(row)
    };
    let is_rule = |row: &&Vec<String>| row.iter().all(|cell| cell.chars().all(|c| "-=_".contains(c)));
    let rows: Vec<_> = table.heading.iter().filter(|row| !is_rule(row)).collect();
    let (names, units) = match rows[..] {
        [.., names, units] if is_units(units) && filled(names) + 1 >= filled(units) => (names, Some(units)),
        [.., names] => (names, None),
        [] => return Ok(Vec::new()),
    };
    ensure!(
        table.separator != b',' || filled(names) >= width || !has_only_whole_numbers(table),
        "its header has {} cells but its rows have {width}, so the commas could be decimal commas; separate columns with `;`, or name each",
        filled(names)
    );
    // A title, or words that spaces have torn apart.
    if (filled(names) == 1 && width > 2) || (table.separator == b' ' && names.len() != width) {
        return Ok(Vec::new());
    }
    ensure!(
        names.len() >= table.columns.len()
            || table.columns[names.len()..].iter().all(|column| !column.has_numbers()),
        "its header has {} cells but its rows have {}; name every column",
        names.len(),
        table.columns.len()
    );
    let label = |(index, cell): (usize, &String)| {
        let unit =
            units.and_then(|units| units.get(index)).filter(|unit| !["", "-"].contains(&unit.as_str()));
        let label = Label::new(cell);
        Label { unit: unit.map_or(label.unit, |unit| bare(unit)), ..label }
    };
    Ok(names.iter().enumerate().map(label).collect())
}

fn has_only_whole_numbers(table: &Table) -> bool {
    let is_split = |pair: &[Column]| {
        pair.get(1).is_none_or(|fraction| fraction.values.iter().all(|&x| x >= 0.0 || x.is_nan()))
    };
    table.columns.iter().flat_map(|column| &column.values).all(|x| x.is_nan() || x.fract() == 0.0)
        && table.columns.chunks(2).all(is_split)
}

/// Whether values rise from first to last and, but for a few, never fall.
fn rises(values: &[f64]) -> bool {
    let steps = || values.windows(2).map(|pair| pair[1] - pair[0]);
    values.len() >= 8
        && steps().filter(|&step| step < 0.0).count() * 100 <= values.len()
        && steps().filter(|&step| step > 0.0).count() * 16 > values.len()
}

/// Turns a table that has a channel in each row.
fn transposed(table: Table) -> Result<Vec<Column>> {
    let rows = table.rows;
    let numeric = table.columns.into_iter().skip_while(|column| !column.has_numbers());
    let columns: Vec<_> = numeric.map(Column::checked).collect::<Result<_>>()?;
    let row = |row: usize| {
        let length = columns.iter().rposition(|column| column.len() > row).map_or(0, |last| last + 1);
        let values = columns[..length].iter().map(|column| column.get(row).copied().unwrap_or(f64::NAN));
        Column { values: values.collect(), stray: None }
    };
    Ok((0..rows).map(row).collect())
}

pub fn read(mut table: Table, options: &ReadOptions) -> Result<RecordingBuilder> {
    let mut builder = RecordingBuilder::new("CSV or text", options);
    builder.warnings.append(&mut table.warnings);
    let mut labels = labels(&table)?;
    ensure!(
        table.separator != b','
            || table.columns.len() < 2
            || table.columns.len() % 2 == 1
            || !labels.is_empty()
            || !has_only_whole_numbers(&table)
            || table.columns[0].values.iter().all(|x| x.is_sign_positive()),
        "its commas could separate columns or be decimal commas; add a header that names each column, or separate them with `;`"
    );
    let has_names =
        labels.iter().filter(|label| label.name.parse::<f64>().is_err() && !label.name.is_empty()).count()
            > 1;
    let has_times = table.columns.len() <= myogrid_core::MAX_CHANNELS
        && table.columns.first().is_some_and(|first| rises(&first.values));
    let mut columns = if table.columns.len() > table.rows
        && !has_names
        && !(has_times && table.columns.len() < 4 * table.rows)
    {
        builder.warnings.push(format!(
            "there are more columns than rows, so each of the {} rows is taken as a channel",
            table.rows
        ));
        // pandas writes the number of each row before it.
        if labels.first().is_some_and(|first| first.name.is_empty()) {
            table.columns.remove(0);
        }
        labels.clear();
        transposed(table)?
    } else {
        table.columns
    };
    limits::check_size(columns.len().max(labels.len()).saturating_sub(64), 0)?;
    let is_labelled = !labels.is_empty();
    labels.resize(labels.len().max(columns.len()), Label::default());
    columns.resize_with(labels.len(), Column::default);
    let rows = columns.iter().map(|column| column.values.len()).max().unwrap_or(0);

    let mut labelled: Vec<_> = labels.into_iter().zip(columns).collect();
    // The only column of times serves all channels, wherever it stands.
    if labelled.iter().filter(|(label, _)| label.is_time()).count() == 1 {
        labelled.sort_by_key(|(label, _)| !label.is_time());
    }
    let (mut timeline, mut traces) = (None, Vec::new());
    for (label, column) in labelled {
        let is_first = traces.is_empty() && timeline.is_none();
        if column.values.is_empty() && label.name.is_empty() && (is_labelled || is_first) {
            continue;
        }
        if let Some((line, text)) = column.stray.as_ref().filter(|_| !column.has_numbers()) {
            ensure!(
                !label.is_time() || options.rate.is_some(),
                "line {line}: the time `{text}` is not a plain number; write seconds, or give `--rate`"
            );
            builder.warnings.push(format!("the column `{}` holds text and is left out", label.name));
            continue;
        }
        let mut values = column.checked()?;
        let counts_rows = values.len() > 2 && values.windows(2).all(|pair| pair[1] - pair[0] == 1.0);
        if counts_rows && traces.is_empty() && label.is_counter() {
            continue;
        }
        if label.is_time() || (is_first && label.is_counter() && rises(&values)) {
            timeline = Some(times(&label, values, options, &mut builder)?);
            continue;
        }
        let timeline = match &timeline {
            Some(timeline) => timeline,
            None => timeline.insert(Timeline::steady(options.rate_or_ask(None)?, rows)),
        };
        timeline.check(traces.len() + 1)?;
        if values.is_empty() {
            values.resize(rows, f64::NAN);
        }
        let name = if label.name.is_empty() { format!("channel {}", traces.len() + 1) } else { label.name };
        let trace =
            timeline.trace(&name, &label.unit, values.into_iter().map(|value| value as f32).collect());
        traces.push(Trace { tag: label.tag, ..trace });
    }
    if traces.is_empty() {
        bail!("it has no column of samples; export it again with the EMG channels included");
    }
    builder.arrange(traces)?;
    Ok(builder)
}

/// The timeline of a column of times. The user's rate stands in for one that cannot be trusted.
fn times(
    label: &Label,
    mut values: Vec<f64>,
    options: &ReadOptions,
    builder: &mut RecordingBuilder,
) -> Result<Timeline> {
    let unit = seconds(&label.unit).or(seconds(&label.name));
    values.iter_mut().for_each(|time| *time *= unit.unwrap_or(1.0));
    match Timeline::new(&values) {
        Ok(timeline) => {
            ensure!(
                unit.is_some() || timeline.rate >= MIN_RATE || options.rate.is_some(),
                "its times would mean {:.4} Hz if they were seconds; head them `time [ms]` or `time [s]`, or give `--rate`",
                timeline.rate
            );
            builder.warnings.extend(timeline.warning());
            if !label.is_time() {
                builder.assume(Assumption::Rate, format!("the first column is taken as the time in seconds, which gives {} Hz; confirm with `--rate`", timeline.rate));
            }
            Ok(timeline)
        }
        Err(error) => {
            let rate = options.rate.ok_or(error)?;
            builder.warnings.push("a column that looks like time is uneven, so it is left out and the rows are taken as evenly spaced".into());
            Ok(Timeline::steady(rate, values.len()))
        }
    }
}
