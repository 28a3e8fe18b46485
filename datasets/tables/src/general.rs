//! Any table of samples: with or without labels and times, and either way round.

use myogrid_core::{Event, MICROVOLT, Result, TrackKind, ensure};
use myogrid_files::limits;
use myogrid_import::segments::Segment;
use myogrid_import::timeline::Timeline;
use myogrid_import::{Assumption, ReadOptions, RecordingBuilder, Trace, stated, units};

use crate::clock;
use crate::header::Header;
use crate::labels::{self, Label, has_only_whole_numbers, is_comments, rises};
use crate::table::{Column, MAX_TEXTS, Table};

type Columns = Vec<(Label, Column)>;

/// Turns a table that has a channel in each row.
fn transposed(table: Table) -> Result<Vec<Column>> {
    let rows = table.rows;
    let numeric = table.columns.into_iter().skip_while(|column| !column.has_numbers());
    let columns: Vec<_> = numeric.map(Column::checked).collect::<Result<_>>()?;
    let row = |row: usize| {
        let length = columns.iter().rposition(|column| column.len() > row).map_or(0, |last| last + 1);
        let values = columns[..length].iter().map(|column| column.get(row).copied().unwrap_or(f64::NAN));
        Column { values: values.collect(), ..Column::default() }
    };
    Ok((0..rows).map(row).collect())
}

/// Biopac writes each channel's number of samples over its first.
fn drop_row_of_counts(table: &mut Table, header: &Header) {
    let is_whole = |row: usize| {
        table
            .columns
            .iter()
            .filter_map(|column| column.values.get(row))
            .all(|x| x.is_nan() || x.fract() == 0.0)
    };
    let first: Vec<_> =
        table.columns.iter().filter_map(|column| column.values.first()).filter(|x| !x.is_nan()).collect();
    let are_counts = header.lists_channels && is_whole(0) && first.iter().all(|&&count| count > 1.0);
    let has_no_time = table.columns[0].values.first().is_some_and(|x| x.is_nan());
    if are_counts && (has_no_time || first.iter().any(|&&count| count == (table.rows - 1) as f64)) {
        table.rows -= 1;
        for column in table.columns.iter_mut().filter(|column| !column.values.is_empty()) {
            column.values.remove(0);
            column.texts.iter_mut().for_each(|(row, _)| *row = row.saturating_sub(1));
        }
    }
}

/// The columns with their labels, turned if the table has a channel in each row.
fn labelled(mut table: Table, header: &Header, warnings: &mut Vec<String>) -> Result<Columns> {
    let mut labels = labels::of(&table, header)?;
    ensure!(
        table.separator != b','
            || table.columns.len() < 2
            || table.columns.len() % 2 == 1
            || labels.iter().any(|label| !label.name.is_empty())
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
        warnings.push(format!(
            "there are more columns than rows, so each of the {} rows is taken as a channel",
            table.rows
        ));
        // pandas writes the number of each row before it.
        if labels.first().is_some_and(|first| first.name.is_empty())
            && labels.iter().any(|label| !label.name.is_empty())
        {
            table.columns.remove(0);
        }
        let unit = header.units.first().filter(|_| header.units.len() == 1).cloned().unwrap_or_default();
        labels = vec![Label { unit, ..Label::default() }; table.rows];
        transposed(table)?
    } else {
        table.columns
    };
    limits::check_size(columns.len().max(labels.len()).saturating_sub(64), 0)?;
    let is_labelled = labels.iter().any(|label| !label.name.is_empty());
    labels.resize(labels.len().max(columns.len()), Label::default());
    columns.resize_with(labels.len(), Column::default);
    let mut all: Columns = labels.into_iter().zip(columns).collect();
    let first_filled = all.iter().position(|(_, column)| !column.values.is_empty()).unwrap_or(0);
    let mut places = 0..;
    all.retain(|(label, column)| {
        let is_leading = places.next() < Some(first_filled);
        !(column.values.is_empty() && label.name.is_empty() && (is_labelled || is_leading))
    });
    Ok(all)
}

/// Takes the columns of text out, and returns each comment with its row.
fn take_texts(
    columns: &mut Columns,
    has_rate: bool,
    warnings: &mut Vec<String>,
) -> Result<Vec<(usize, String)>> {
    const REMARKS: [&str; 12] = [
        "annotation",
        "annotations",
        "comment",
        "comments",
        "event",
        "events",
        "marker",
        "markers",
        "note",
        "notes",
        "remark",
        "remarks",
    ];
    let is_remarks =
        |label: &Label| stated::words(&label.name).iter().any(|word| REMARKS.contains(&word.as_str()));
    let has_clock = has_rate || columns.iter().any(|(label, column)| label.is_time() && column.has_numbers());
    let mut comments = Vec::new();
    let is_text = |(label, column): &mut (Label, Column)| {
        column.stray.is_some() && (!column.has_numbers() || is_remarks(label))
    };
    for (label, column) in columns.extract_if(.., is_text) {
        if is_comments(&column) {
            // Each is `#`, its channel's number or `*`, and its text.
            let words = |part: &str| Some(part.split_once(' ')?.1.trim().to_owned());
            for (row, text) in &column.texts {
                comments.extend(format!(" {text}").split(" #").filter_map(words).map(|text| (*row, text)));
            }
        } else if is_remarks(&label) && column.texts.len() < MAX_TEXTS {
            comments.extend(column.texts);
        } else if label.is_time() {
            let (line, text) = column.stray.unwrap_or_default();
            ensure!(
                has_clock,
                "line {line}: the time `{text}` is not a plain number; write seconds, or give `--rate`"
            );
        } else {
            warnings.push(format!("the column `{}` holds text and is left out", label.name));
        }
    }
    Ok(comments)
}

/// The timeline by the stated rate, with the gaps that a counter shows. Counters are marked as no EMG.
fn by_counter(columns: &mut Columns, rate: f64, rows: usize, is_stated: bool) -> Result<Timeline> {
    let mut first_losses = None;
    for (index, (label, column)) in
        columns.iter_mut().enumerate().filter(|(_, (label, _))| label.is_counter())
    {
        let is_named = !stated::words(&label.name).is_empty();
        if let Some(losses) = clock::losses(&column.values).filter(|_| is_named || (index == 0 && is_stated))
        {
            label.is_other = true;
            first_losses.get_or_insert(losses);
        }
    }
    Timeline::with_losses(rate, rows, &first_losses.unwrap_or_default())
}

fn trace(
    label: Label,
    number: usize,
    values: Vec<f64>,
    timeline: &Timeline,
    builder: &mut RecordingBuilder,
) -> Trace {
    let name = if label.name.is_empty() { format!("channel {number}") } else { label.name };
    let values: Vec<_> = values.into_iter().map(|value| value as f32).collect();
    let mut trace = match label.rate {
        Some(rate) => Trace::new(name, &label.unit, rate, values),
        None => timeline.trace(&name, &label.unit, values),
    };
    if label.is_emg || label.is_other {
        trace.kind = Some(if label.is_emg { TrackKind::Emg } else { TrackKind::Auxiliary });
    }
    let has_unit = !units::is_unstated(&trace.unit);
    match label.scale.filter(|_| !label.is_other && !units::is_other_quantity(&trace.unit)) {
        Some((factor, true)) if trace.is_whole() && !has_unit && !builder.is_unit_given() => {
            trace = Trace { unit: MICROVOLT.into(), ..trace.scaled(factor) };
        }
        Some((factor, false)) if trace.is_whole() && has_unit && !builder.is_unit_given() => trace = trace.scaled(factor),
        Some((factor, gives_microvolts)) if factor != 1.0 && (trace.is_whole() || !gives_microvolts) => builder.assume(
            Assumption::Unit,
            format!("the header states a scale of {factor}, which the numbers may include already, so it was not used; to use it, give `--scale`"),
        ),
        _ => {}
    }
    Trace { tag: label.tag, ..trace }
}

/// Vicon counts frames from the start of the trial, of which an export may be a later part.
fn seconds_before(columns: &Columns, rate: f64) -> Option<f64> {
    let values =
        |key: &str| Some(&columns.iter().find(|(label, _)| stated::squeezed(&label.name) == key)?.1.values);
    let per_frame = values("subframe")?.iter().copied().fold(0.0, f64::max) + 1.0;
    Some((values("frame")?.first()? - 1.0) * per_frame / rate)
}

pub fn read(mut table: Table, options: &ReadOptions, builder: &mut RecordingBuilder) -> Result<Segment> {
    builder.warnings.append(&mut table.warnings);
    ensure!(!table.columns.is_empty(), "it has no whole row of samples, so {}", limits::TRUNCATED);
    let is_count =
        |cell: &String| cell.is_empty() || stated::quantity(cell).is_some_and(|(_, word)| word == "samples");
    if table.heading.pop_if(|row| row.iter().all(is_count)).is_some() {
        table.heading_lines.pop();
    }
    let header = Header::read(&table);
    drop_row_of_counts(&mut table, &header);
    let mut columns = labelled(table, &header, &mut builder.warnings)?;
    let stated_rate = header.rates.iter().copied().reduce(f64::max);
    let comments = take_texts(&mut columns, stated_rate.or(options.rate).is_some(), &mut builder.warnings)?;
    let rows = columns.iter().map(|(_, column)| column.values.len()).max().unwrap_or(0);
    let lead = stated_rate.and_then(|rate| seconds_before(&columns, rate)).unwrap_or(0.0);

    let counts_rows =
        |values: &[f64]| values.len() > 2 && values.windows(2).all(|pair| pair[1] - pair[0] == 1.0);
    let is_count = |(label, column): &(Label, Column)| label.is_counter() && counts_rows(&column.values);
    let counters = columns.iter().take_while(|column| is_count(column) || column.0.is_time()).count();
    let mut places = 0..;
    columns.retain(|column| places.next() >= Some(counters) || !is_count(column) || column.1.stray.is_some());
    // The first column of times serves all channels before it too.
    if let Some(first) = columns.iter().position(|(label, _)| label.is_time()) {
        columns[..=first].rotate_right(1);
    }
    let is_clock = |index: usize, label: &Label, values: &[f64]| {
        let is_count = (stated_rate.is_some() || !stated::words(&label.name).is_empty())
            && values.iter().all(|x| x.fract() == 0.0);
        label.is_time() || (index == 0 && label.is_counter() && rises(values) && !is_count)
    };
    let counted = match stated_rate.or(options.rate) {
        Some(rate) => Some(by_counter(&mut columns, rate, rows, stated_rate.is_some())?),
        None => None,
    };
    let mut first_time = 0.0;
    let (mut timed, mut segment): (Option<Timeline>, _) =
        (None, Segment { start: header.start, ..Segment::default() });
    for (index, (label, column)) in columns.into_iter().enumerate() {
        let mut values = column.checked()?;
        if is_clock(index, &label, &values) {
            match clock::by_times(&label, &values, &header, options, builder) {
                Ok(Some((timeline, first))) => {
                    segment.start = segment.start.or(Some(first));
                    (timed, first_time) = (Some(timeline), first);
                }
                // A second clock, such as the computer's, need not be even.
                Err(_) if timed.is_some() && values.len() == rows => {}
                other => drop(other?),
            }
            continue;
        }
        let timeline = timed.as_ref().or(counted.as_ref()).ok_or(ReadOptions::NO_RATE)?;
        timeline.check(segment.traces.len() + 1)?;
        if values.is_empty() {
            values.resize(rows, f64::NAN);
        }
        if segment.traces.is_empty() {
            let event = |(row, text): &(usize, String)| Event {
                onset: timeline.time_of(*row),
                duration: None,
                text: text.clone(),
            };
            segment.events = comments.iter().map(event).collect();
        }
        builder.warnings.extend(timeline.warning().filter(|warning| !builder.warnings.contains(warning)));
        // myogrid writes times from the recording's first sample, before which a step's signal may have a gap.
        let start = if label.tag.is_some() { first_time.max(0.0) } else { 0.0 };
        limits::check_gaps(values.len(), values.len() as f64 + start * timeline.rate)?;
        segment
            .traces
            .push(trace(label, segment.traces.len() + 1, values, timeline, builder).starting_at(start));
    }
    ensure!(
        !segment.traces.is_empty(),
        "it has no column of samples; export it again with the EMG channels included"
    );
    segment
        .events
        .extend(header.events.into_iter().map(|event| Event { onset: event.onset - lead, ..event }));
    Ok(segment)
}
