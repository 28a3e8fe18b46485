//! OTB4, from OTBioLab 4: XML lists the tracks, each with its own member, scale and layout.

use std::collections::BTreeMap;

use myogrid_core::{Grid, MICROVOLT, Result, TrackKind, bail, ensure, montage};
use myogrid_files::archive::Members;
use myogrid_files::limits::{self, DAMAGED, TRUNCATED};
use myogrid_files::numbers::NumberType;
use myogrid_files::xml;
use myogrid_import::grids::{self, places};
use myogrid_import::{Assumption, ChannelFilter, ReadOptions, RecordingBuilder, Trace, units};
use roxmltree::Node;

use super::Columns;

pub fn read(
    members: &Members,
    options: &ReadOptions,
    filter: &mut ChannelFilter,
) -> Result<RecordingBuilder> {
    let mut builder = RecordingBuilder::new("OTB4", options);
    for (start, is_feedback) in [("tracks_", false), ("trapezoidaltracks_", true)] {
        for (_, bytes) in members.ending(".xml").filter(|(name, _)| name.to_lowercase().starts_with(start)) {
            let content = xml::decode(bytes)?;
            let document = xml::parse(&content)?;
            let tracks: Vec<_> = xml::children(document.root_element(), "TrackInfo").collect();
            if is_feedback {
                let traces =
                    read_tracks(&tracks, members, true, &mut ChannelFilter::default(), &mut builder)?;
                push_feedback(traces.into_iter().flatten().collect(), &mut builder)?;
            } else {
                let traces = read_tracks(&tracks, members, false, filter, &mut builder)?;
                tracks
                    .into_iter()
                    .zip(traces)
                    .try_for_each(|(track, traces)| push(track, traces, &mut builder))?;
            }
        }
    }
    builder.guess_force();
    Ok(builder)
}

/// The channels of each track.
fn read_tracks(
    tracks: &[Node],
    members: &Members,
    is_feedback: bool,
    filter: &mut ChannelFilter,
    builder: &mut RecordingBuilder,
) -> Result<Vec<Vec<Trace>>> {
    limits::check_size(tracks.len(), 0)?;
    let mut by_member: BTreeMap<_, Vec<_>> = BTreeMap::new();
    for (index, &track) in tracks.iter().enumerate() {
        by_member.entry(xml::value(track, "SignalStreamPath")).or_default().push((index, track));
    }
    let mut traces = vec![Vec::new(); tracks.len()];
    for (name, sharing) in by_member {
        let bytes =
            members.bytes(name).ok_or_else(|| format!("`{name}` is not in the archive, so {TRUNCATED}"))?;
        let (first, nodes) = (sharing[0].1, sharing.iter().map(|(_, track)| *track).collect::<Vec<_>>());
        let stored = match xml::count(first, "SampleSize") {
            _ if is_feedback => NumberType::F64,
            Ok(2) => NumberType::I16,
            Ok(4) => NumberType::I32,
            Ok(8) => NumberType::F64,
            _ => bail!("`SampleSize` is not 2, 4 or 8, so {DAMAGED}"),
        };
        let count_of = |&track: &Node| {
            xml::count(track, "NumberOfChannels")
                .or_else(|error| xml::count(track, "MaxNumberOfChannels").map_err(|_| error))
        };
        let counts: Vec<_> = nodes.iter().map(count_of).collect::<Result<_>>()?;
        let stated = |field| xml::count(first, field).ok().filter(|&width| width > 0);
        let width =
            stated("TotalChannelsInFile").or(stated("ChannelsInBlock")).unwrap_or(counts.iter().sum());
        let mut columns = Columns::read(name, bytes, stored, width, filter, builder)?;
        let starts = first_columns(&nodes, &counts, width, is_feedback)?;
        for (((index, track), start), count) in sharing.into_iter().zip(starts).zip(counts) {
            let taken = (start..start + count).map(|column| columns.take(column)).collect::<Result<_>>()?;
            traces[index] = scaled(track, taken, columns.frames, stored, builder)?;
        }
    }
    Ok(traces)
}

/// Devices differ in which field gives a track's first column; the right one lets all tracks fit.
fn first_columns(tracks: &[Node], counts: &[usize], width: usize, is_feedback: bool) -> Result<Vec<usize>> {
    let fitting = |field: &&str| {
        let starts: Vec<_> =
            tracks.iter().map(|&track| xml::count(track, field).ok()).collect::<Option<_>>()?;
        let mut spans: Vec<_> =
            starts.iter().zip(counts).map(|(start, count)| (*start, start + count)).collect();
        spans.sort_unstable();
        (spans.windows(2).all(|pair| pair[0].1 <= pair[1].0) && spans.last()?.1 <= width).then_some(starts)
    };
    let mut fields = ["ChannelOffsetInSubPacket", "AcquisitionChannel"];
    if is_feedback {
        fields.reverse();
    }
    Ok(fields
        .iter()
        .find_map(fitting)
        .ok_or("its tracks overlap or lie outside their frame; export it from OTBioLab as .mat")?)
}

fn is_control(track: Node) -> bool {
    xml::value(track, "IsControl").eq_ignore_ascii_case("true")
}

fn scaled(
    track: Node,
    columns: Vec<Trace>,
    frames: usize,
    stored: NumberType,
    builder: &mut RecordingBuilder,
) -> Result<Vec<Trace>> {
    let title = Some(xml::value(track, "SubTitle"))
        .filter(|title| !title.is_empty())
        .unwrap_or(xml::value(track, "Title"));
    let (rate, mut unit) =
        (xml::needed_number(track, "SamplingFrequency")?, xml::value(track, "UnitOfMeasurement"));
    let mut step = 1.0;
    if is_control(track) {
        unit = "";
    } else if stored != NumberType::F64 {
        let levels = xml::needed_number(track, "ADC_Nbits")?.exp2();
        step = xml::needed_number(track, "ADC_Range")? / (levels * xml::needed_number(track, "Gain")?);
        if units::microvolts(unit).is_some() || unit.is_empty() {
            (step, unit) = (step * 1e6, MICROVOLT);
        } else {
            step *= xml::number(track, "UnitOfMeasurementFactor").unwrap_or(1.0);
        }
        ensure!(step.is_normal(), "the range or gain of `{title}` is 0, so {DAMAGED}");
        builder.facts.insert(format!("{unit} per count, {title}"), format!("{step:.7}"));
    }
    if ["TimeShift", "SamplesShift"]
        .iter()
        .any(|field| xml::number(track, field).is_some_and(|shift| shift != 0.0))
    {
        builder
            .warnings
            .push(format!("`{title}` was shifted in time in OTBioLab, which is not applied here"));
    }
    if xml::value(track, "IsProcessing").eq_ignore_ascii_case("true") && stored != NumberType::F64 {
        builder.warnings.push(format!("`{title}` was processed in OTBioLab, so it is not the raw signal"));
    }
    let seconds = frames as f64 / rate;
    if let Some(stated) = xml::number(track, "TimeDuration").filter(|&t| t > 0.0 && (t - seconds).abs() > 1.0)
    {
        builder.warnings.push(format!(
            "tracks last {seconds:.1} s, but the file states {stated:.1} s; it may be truncated"
        ));
    }
    let is_single = columns.len() == 1;
    let trace = |(counts, number)| {
        let name = if is_single { title.into() } else { format!("{title} ({number})") };
        Trace { name, unit: unit.into(), rate, muscle: super::muscle(xml::value(track, "Muscle")), ..counts }
            .scaled(step)
    };
    Ok(columns.into_iter().zip(1usize..).map(trace).collect())
}

fn push(track: Node, traces: Vec<Trace>, builder: &mut RecordingBuilder) -> Result<()> {
    let device = xml::value(track, "Device").split(';').next().unwrap_or_default();
    builder.facts.insert("device".into(), device.into());
    let description = xml::children(track, "Description").next().unwrap_or(track);
    let strings = xml::children(track, "StringsDescriptions").next().unwrap_or(track);
    let number = |field| xml::number(description, field).unwrap_or(1.0);
    let original = xml::value(strings, "OriginalSensor");
    let has_code =
        traces.len() > 1 && (grids::in_label(original).is_some() || grids::code_like(original).is_some());
    let is_grid = has_code || number("IED") > 1.0 || number("NRow") * number("NColumn") > 4.0;
    let mode = xml::value(strings, "Mode").to_lowercase();
    let Some(first) = traces.first() else { return Ok(()) };
    let is_pair = mode.contains("bipolar") && !first.name.to_lowercase().contains("aux");
    if is_control(track) || units::microvolts(&first.unit).is_none() || !(is_grid || is_pair) {
        if is_control(track) && first.name.to_lowercase().contains("ramp") {
            builder.warnings.extend(super::counter_warnings(first));
        }
        return traces.into_iter().try_for_each(|trace| builder.push_other(trace));
    }
    let recorded = match mode.as_str() {
        _ if is_pair => montage::BIPOLAR,
        "differential" | "single differential" => montage::SINGLE_DIFFERENTIAL,
        "monopolar" | "" => montage::MONOPOLAR,
        _ => {
            builder.assume(
                Assumption::Montage,
                format!("the mode `{mode}` is taken as monopolar; state it with `--montage`"),
            );
            montage::MONOPOLAR
        }
    };
    let names = [xml::value(description, "Name"), original, xml::value(track, "SubTitle")];
    let known = names.into_iter().find(|name| grids::in_label(name).is_some());
    let sensor = known.or(names.into_iter().find(|name| !name.is_empty())).unwrap_or_default();
    let drawn = if is_pair { None } else { drawn_grid(description, sensor, builder)? };
    super::push_sensor(sensor, traces, recorded, drawn, builder)
}

/// The layout in the file, stood up so that its columns are the long lines.
fn drawn_grid(description: Node, sensor: &str, builder: &mut RecordingBuilder) -> Result<Option<Grid>> {
    // Channels count from 0, and a place with no electrode is negative.
    let channel = |cell: Node| cell.text()?.trim().parse::<u32>().ok().map(|channel| channel as usize + 1);
    let lines = xml::children(description, "Map").flat_map(|map| xml::children(map, "ArrayOfInt"));
    let map: places::Wiring = lines.map(|line| xml::children(line, "int").map(channel).collect()).collect();
    if map.iter().flatten().all(Option::is_none) {
        return Ok(None);
    }
    let ied_mm = xml::needed_number(description, "IED")?;
    let lying = Grid::new(sensor, ied_mm, map)?;
    let turned =
        |degrees: &str| Ok::<_, myogrid_core::Error>(lying.clone().oriented(degrees.parse()?).layout());
    let (rows, columns) = (lying.wiring().len(), lying.wiring()[0].len());
    if let Some(entry) = grids::in_label(sensor) {
        for degrees in ["0", "90", "180", "270"] {
            if turned(degrees)? == entry.grid.wiring() {
                // The file's spacing is a whole number, even for a grid of 2.5 mm.
                let known = entry.grid.geometry().ied_mm;
                let ied_mm = if (known - ied_mm).abs() < 1.0 { known } else { ied_mm };
                return Grid::new(entry.grid.name(), ied_mm, entry.grid.wiring().into()).map(Some);
            }
        }
    }
    if rows == columns {
        builder.assume(Assumption::Orientation, places::axis_warning(lying.orientation()));
    }
    Grid::new(sensor, ied_mm, turned(if rows < columns { "90" } else { "180" })?).map(Some)
}

/// OTBioLab may store a flat copy beside each path.
fn push_feedback(traces: Vec<Trace>, builder: &mut RecordingBuilder) -> Result<()> {
    let moving: Vec<_> =
        traces.iter().filter(|trace| !trace.is_flat()).map(|trace| trace.name.clone()).collect();
    let mut kept = traces.into_iter().filter(|trace| !trace.is_flat() || !moving.contains(&trace.name));
    kept.try_for_each(|trace| builder.push_other(Trace { kind: Some(TrackKind::Auxiliary), ..trace }))
}
