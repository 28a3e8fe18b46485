//! What each column of a table is, from the row of labels and from what the header states.

use myogrid_core::{COUNTS, Result, ensure};
use myogrid_files::text;
use myogrid_import::channel_tag::ChannelTag;
use myogrid_import::{stated, units};

use crate::header::Header;
use crate::table::{Column, Table};

/// What is known of one column.
#[derive(Default, Clone)]
pub struct Label {
    pub name: String,
    pub unit: String,
    pub tag: Option<ChannelTag>,
    /// In Hz, if the header gives each channel its own.
    pub rate: Option<f64>,
    /// A factor, and whether it gives µV.
    pub scale: Option<(f64, bool)>,
    /// Whether the header says that it is EMG.
    pub is_emg: bool,
    /// Whether the header says that it is not.
    pub is_other: bool,
}

/// Whether a word at the end of a label is its unit. A lone `m` or `g` is more likely part of the name.
fn is_unit(word: &str) -> bool {
    let is_force = units::force_rank("", word).is_some() || ["%", "deg", "°"].contains(&word);
    units::microvolts(word).is_some()
        || units::seconds(word).is_some_and(|seconds| seconds <= 1.0)
        || is_force
}

impl Label {
    fn new(cell: &str) -> Self {
        let cell = cell.replace('（', "(").replace('）', ")");
        let cell = cell.trim_start_matches(['#', '\'']).trim().trim_end_matches(':');
        let is_any_unit =
            |unit: &str| units::is_known(unit) || unit.contains(['/', '^', '%']) && unit.len() < 10;
        let round = || text::split_bracket(cell, '(', ')').filter(|(_, unit)| is_any_unit(unit));
        let after_comma = || cell.rsplit_once(',').filter(|(_, unit)| is_any_unit(unit.trim()));
        let suffix = || cell.rsplit_once(['_', ' ', '/']).filter(|(_, unit)| is_unit(unit));
        let (name, unit) = text::split_bracket(cell, '[', ']')
            .or_else(round)
            .or_else(after_comma)
            .or_else(suffix)
            .unwrap_or((cell, ""));
        let noted = text::split_bracket(name, '{', '}')
            .and_then(|(name, note)| Some((name, ChannelTag::parse(note)?)));
        Self {
            name: noted.as_ref().map_or(name, |(name, _)| name).trim().into(),
            unit: unit.trim().into(),
            tag: noted.map(|(_, note)| note),
            ..Self::default()
        }
    }

    pub fn is_time(&self) -> bool {
        self.tag.is_none() && stated::is_time_label(&self.name)
    }

    /// Also if it has no name, or only a number.
    pub fn is_counter(&self) -> bool {
        self.tag.is_none() && stated::is_counter_label(&self.name)
    }
}

/// LabChart's comments stand after the last channel, as `#* text`.
pub fn is_comments(column: &Column) -> bool {
    !column.has_numbers() && column.texts.first().is_some_and(|(_, text)| text.starts_with('#'))
}

/// A label for each column; none if the table has no header.
pub fn of(table: &Table, header: &Header) -> Result<Vec<Label>> {
    if !header.columns.is_empty() {
        return listed(table, header);
    }
    // Labels stand right over the numbers, or over a row of units or the like. Any other row is a title.
    let is_title = header.rest.last() != table.heading.last()
        && (header.lists_channels
            || header.rest.last().is_some_and(|row| row.len() + 1 < table.columns.len().max(3)));
    let mut labels = if is_title { Vec::new() } else { in_rows(table, &header.rest)? };
    let (has_row, is_stated) = (!labels.is_empty(), header.rest.len() < table.heading.len());
    if is_stated {
        labels.resize(labels.len().max(table.columns.len()), Label::default());
        apply(header, table, &mut labels, has_row)?;
    }
    Ok(labels)
}

/// Columns that the header names one by one, with their sensors. Such a device writes its converter's counts.
fn listed(table: &Table, header: &Header) -> Result<Vec<Label>> {
    let (stated, found) = (header.columns.len(), table.columns.len());
    ensure!(stated == found, "its header lists {stated} columns but its rows have {found}; export it again");
    let label = |((name, sensor), column): (&(String, Option<String>), &Column)| {
        let is_whole = column.values.iter().all(|x| x.is_nan() || x.fract() == 0.0);
        let is_emg = sensor.as_deref().is_some_and(stated::says_emg);
        Label {
            name: name.clone(),
            unit: if is_whole && sensor.is_some() { COUNTS } else { "" }.into(),
            is_emg,
            is_other: !is_emg && !sensor.as_deref().is_some_and(stated::is_any_sensor),
            ..Label::default()
        }
    };
    Ok(header.columns.iter().zip(&table.columns).map(label).collect())
}

/// Gives the columns what the header says of each channel, or of all.
fn apply(header: &Header, table: &Table, labels: &mut [Label], has_row: bool) -> Result<()> {
    let numeric: Vec<_> = (0..table.columns.len())
        .filter(|&index| table.columns[index].stray.is_none() || table.columns[index].has_numbers())
        .filter(|&index| !table.columns[index].values.is_empty())
        .collect();
    let is_clock = |&&index: &&usize| match has_row {
        true => labels[index].is_time() || (labels[index].is_counter() && !labels[index].name.is_empty()),
        false => rises(&table.columns[index].values),
    };
    let clocks = numeric.iter().take_while(is_clock).count();
    // The columns that a list of so many values is about: those after the clocks, or all.
    let columns_of = |count: usize| {
        let extra = numeric.len().checked_sub(count)?;
        let is_complete = extra <= clocks || header.lists_channels;
        is_complete.then(|| &numeric[extra.min(clocks)..][..count])
    };
    if header.lists_channels {
        let (count, found) = (header.names.len(), numeric.len());
        ensure!(
            count <= found,
            "its header lists {count} channels but its rows have {found} columns; export it again"
        );
    }
    let is_placeholder = |label: &Label| ["", "value"].contains(&label.name.to_lowercase().as_str());
    for (name, &index) in header.names.iter().zip(columns_of(header.names.len()).unwrap_or_default()) {
        if header.lists_channels || is_placeholder(&labels[index]) {
            labels[index].name.clone_from(name);
        }
    }
    let channels = &numeric[clocks..];
    let each = |count: usize| match count {
        1 if !header.lists_channels || header.names.len() == 1 => {
            Vec::from_iter(channels.iter().map(|&index| (0, index)))
        }
        _ => columns_of(count).unwrap_or_default().iter().copied().enumerate().collect(),
    };
    let has_other_unit = |label: &Label| label.is_time() || !label.unit.is_empty();
    for (place, index) in each(header.units.len()) {
        if !has_other_unit(&labels[index]) {
            labels[index].unit = header.units[place].trim_matches(['[', ']', '*']).into();
        }
    }
    for (place, index) in each(header.scales.len()) {
        labels[index].scale = Some(header.scales[place]);
    }
    if header.rates.len() > 1 {
        let columns = each(header.rates.len());
        ensure!(
            !columns.is_empty(),
            "its header gives {} rates for {} channels; export it again",
            header.rates.len(),
            channels.len()
        );
        columns.into_iter().for_each(|(place, index)| labels[index].rate = Some(header.rates[place]));
    }
    if let Some(unit) = header.usual_unit {
        // Without labels, the signals come between a counter and the accelerometer.
        let count = header.count.unwrap_or(8);
        for (place, &index) in numeric.iter().enumerate() {
            let label = &mut labels[index];
            if if has_row { stated::says_emg(&label.name) } else { (1..=count).contains(&place) } {
                label.unit = unit.into();
            }
        }
    }
    Ok(())
}

/// The labels in the last row of the heading, with their units from a row of those below them.
fn in_rows(table: &Table, heading: &[Vec<String>]) -> Result<Vec<Label>> {
    let filled = |row: &[String]| row.iter().filter(|cell| !cell.is_empty()).count();
    let is_used = |column: &&Column| !column.values.is_empty() && !is_comments(column);
    let width = table.columns.iter().filter(is_used).count();
    let bare = |cell: &str| cell.trim_matches(['[', ']', '(', ')']).to_owned();
    let is_units = |row: &[String]| {
        row.iter().filter(|cell| *cell == "-" || units::is_known(&bare(cell))).count() * 2 > filled(row)
    };
    let is_rule = |row: &&Vec<String>| row.iter().all(|cell| cell.chars().all(|c| "-=_".contains(c)));
    let rows: Vec<_> = heading.iter().filter(|row| !is_rule(row)).collect();
    let (above, names, units) = match &rows[..] {
        [above @ .., names, units] if is_units(units) && filled(names) + 1 >= filled(units) => {
            (above, *names, Some(*units))
        }
        [above @ .., names] => (above, *names, None),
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
    let mut labels: Vec<_> = names.iter().enumerate().map(label).collect();
    if let Some(devices) =
        above.last().filter(|row| row[0].is_empty() && row.iter().any(|cell| stated::says_emg(cell)))
    {
        // A device's name stands over the first of its columns.
        for (index, label) in labels.iter_mut().enumerate() {
            let device = devices.iter().take(index + 1).rfind(|cell| !cell.is_empty());
            label.is_other =
                device.is_some_and(|device| !stated::says_emg(device)) && !stated::says_emg(&label.name);
        }
    }
    Ok(labels)
}

pub fn has_only_whole_numbers(table: &Table) -> bool {
    let is_split = |pair: &[Column]| {
        pair.get(1).is_none_or(|fraction| fraction.values.iter().all(|&x| x >= 0.0 || x.is_nan()))
    };
    table.columns.iter().flat_map(|column| &column.values).all(|x| x.is_nan() || x.fract() == 0.0)
        && table.columns.chunks(2).all(is_split)
}

/// Whether values rise from first to last and, but for a few, never fall.
pub fn rises(values: &[f64]) -> bool {
    let steps = || values.windows(2).map(|pair| pair[1] - pair[0]);
    values.len() >= 8
        && steps().filter(|&step| step < 0.0).count() * 100 <= values.len()
        && steps().filter(|&step| step > 0.0).count() * 16 > values.len()
}
