//! OTB+, from OTBioLab+: `X.sig` holds the counts, and `X.xml` describes them.

use myogrid_core::{MICROVOLT, Result, TrackKind, bail, ensure, montage};
use myogrid_files::archive::Members;
use myogrid_files::byte_range::ByteRange;
use myogrid_files::limits::DAMAGED;
use myogrid_files::numbers::{Matrix, NumberType, Numbers};
use myogrid_files::xml;
use myogrid_import::{Assumption, ChannelFilter, ReadOptions, RecordingBuilder, Trace, grids};
use roxmltree::Node;

use super::Columns;
use super::scale::Input;

const NO_DEVICE: &str = "the signal has no OTB+ description, so this is an old .otb file or a truncated one; \
    export it from OTBioLab as .mat";

struct Channel<'a> {
    column: usize,
    /// The code of its grid or other sensor.
    sensor: &'a str,
    side: &'a str,
    /// `None` unless it is EMG.
    mode: Option<&'a str>,
    trace: Trace,
}

pub fn read(
    members: &Members,
    options: &ReadOptions,
    filter: &mut ChannelFilter,
) -> Result<RecordingBuilder> {
    let (name, bytes) = acquisition(members, options)?;
    let description = xml::decode(members.get(&format!("{name}.xml")).ok_or(NO_DEVICE)?)?;
    let document = xml::parse(&description)?;
    let root = document.root_element();
    ensure!(root.tag_name().name() == "Device", "{NO_DEVICE}");
    let device = xml::value(root, "Name").split(';').next().unwrap_or_default().trim().to_uppercase();
    let (rate, bits) =
        (options.rate_or_ask(xml::number(root, "SampleFrequency"))?, xml::count(root, "ad_bits")?);
    ensure!([12, 16, 24].contains(&bits), "it states {bits} bits to a sample, so {DAMAGED}");
    let stored = if bits == 24 { NumberType::I32 } else { NumberType::I16 };
    let mut builder = RecordingBuilder::new("OTB+", options);
    let mut columns =
        Columns::read(name, bytes, stored, xml::count(root, "DeviceTotalChannels")?, filter, &mut builder)?;

    let mut channels = Vec::new();
    for adapter in xml::children(root, "Channels").flat_map(|all| xml::children(all, "Adapter")) {
        for node in xml::children(adapter, "Channel") {
            let column = xml::count(adapter, "ChannelStartIndex")? + xml::count(node, "Index")?;
            let counts = Trace { rate, ..columns.take(column)? };
            channels.push(channel(&device, bits, [adapter, node], column, counts, &mut builder));
        }
    }
    channels.sort_by_key(|channel| channel.column);
    while let Some(first) = channels.first() {
        let is_alike = |other: &&Channel| {
            (other.sensor, other.side, other.mode, &other.trace.muscle)
                == (first.sensor, first.side, first.mode, &first.trace.muscle)
        };
        let most = grids::in_label(first.sensor).map_or(usize::MAX, |entry| entry.grid.channel_count());
        let count =
            if first.mode.is_some() { channels.iter().take_while(is_alike).take(most).count() } else { 1 };
        push(&device, channels.drain(..count).collect(), &mut builder)?;
    }
    push_processed(members, rate, columns.frames, &mut builder)?;
    if builder.guess_force().is_some_and(|name| name.starts_with("performed path")) {
        builder.assume(Assumption::Force, "the second processed track is taken as the force, as in trapezoid feedback; confirm with `--force performed`");
    }
    builder.facts.insert("device".into(), device);
    Ok(builder)
}

/// The stem and content of the `.sig`. There are several where one acquisition was imported into another.
fn acquisition<'a>(members: &'a Members, options: &ReadOptions) -> Result<(&'a str, ByteRange<'a>)> {
    let all: Vec<_> = members.signals().collect();
    let wanted = options.variable.as_deref().map(|name| name.trim_end_matches(".sig"));
    match (&all[..], all.iter().find(|(name, _)| Some(*name) == wanted)) {
        ([one], _) | (_, Some(one)) => Ok(*one),
        _ => {
            let names: Vec<_> = all.iter().map(|(name, _)| *name).take(16).collect();
            bail!("the file holds several acquisitions: {}; name one with `--variable`", names.join(", "))
        }
    }
}

fn channel<'a>(
    device: &str,
    bits: usize,
    [adapter, node]: [Node<'a, '_>; 2],
    column: usize,
    counts: Trace,
    builder: &mut RecordingBuilder,
) -> Channel<'a> {
    let (id, sensor) = (xml::value(adapter, "ID"), xml::value(node, "ID"));
    let mut trace = Trace { name: sensor.split_whitespace().collect::<Vec<_>>().join(" "), ..counts };
    let mut is_emg = false;
    if ["AdapterControl", "AdapterQuaternions"].contains(&id) {
        if sensor == "RampChannel" {
            builder.warnings.extend(super::counter_warnings(&trace));
        }
        // An amplifier's own channels can carry a sensor's label.
        if sensor.starts_with("AUX") {
            trace.name = format!("service channel {}", column + 1);
        }
    } else {
        let is_input = id.starts_with("Direct connection") || id == "AdapterLoadCell";
        let own_gain = xml::number(node, "Gain").filter(|&gain| gain > 0.0).unwrap_or(1.0);
        let gain = xml::number(adapter, "Gain").unwrap_or(0.0) * own_gain;
        let (step, doubt) =
            Input { device, adapter: id, is_emg: !is_input, bits: bits as i32, gain }.microvolts();
        is_emg = !is_input && !sensor.starts_with("AUX");
        if builder.warnings.last() != doubt.as_ref() {
            builder.warnings.extend(doubt);
        }
        builder.facts.insert(format!("µV per count, {id} at gain {gain}"), format!("{step:.7}"));
        if id == "AdapterLoadCell" {
            trace.name = format!("load cell {}", trace.name);
        }
        trace = Trace {
            unit: MICROVOLT.into(),
            muscle: super::muscle(xml::value(node, "Muscle")),
            ..trace.scaled(step)
        };
    }
    trace.kind = Some(if is_emg { TrackKind::Emg } else { TrackKind::Auxiliary });
    let mode = is_emg.then(|| xml::value(adapter, "DetectionMode"));
    Channel { column, sensor, side: xml::value(node, "Side"), mode, trace }
}

fn push(device: &str, mut group: Vec<Channel>, builder: &mut RecordingBuilder) -> Result<()> {
    let (sensor, Some(mode)) = (group[0].sensor, group[0].mode) else {
        return builder.push_other(group.remove(0).trace);
    };
    let name =
        |(channel, number): (Channel, usize)| Trace { name: format!("{sensor} ({number})"), ..channel.trace };
    let traces: Vec<_> = group.into_iter().zip(1..).map(name).collect();
    let recorded = match (device.trim_end_matches('+'), mode) {
        (_, "0" | "") => montage::MONOPOLAR,
        ("QUATTROCENTO", "1") | ("SESSANTAQUATTRO", "2") => montage::SINGLE_DIFFERENTIAL,
        ("QUATTROCENTO", "2") | ("SESSANTAQUATTRO", "1") => montage::BIPOLAR,
        _ => {
            let warning = format!(
                "detection mode {mode} of this {device} is taken as monopolar; state it with `--montage`"
            );
            builder.assume(Assumption::Montage, warning);
            montage::MONOPOLAR
        }
    };
    super::push_sensor(sensor, traces, recorded, None, builder)
}

/// Tracks that OTBioLab+ computed, at the EMG's rate. With feedback, the second and third are the force and its target.
fn push_processed(members: &Members, rate: f64, frames: usize, builder: &mut RecordingBuilder) -> Result<()> {
    let has_feedback = members.ending(".sip").count() >= 3;
    for (index, (name, bytes)) in members.ending(".sip").enumerate() {
        let mut samples =
            Matrix::of_frames(1, Numbers::little_endian(NumberType::F64, bytes)).channels(true)?.remove(0);
        if samples.len() * 2 <= frames || samples.len() >= frames * 2 {
            builder
                .warnings
                .push(format!("the processed track `{name}` is left out, since its rate is not the EMG's"));
            continue;
        }
        samples.truncate(frames);
        let role = match index {
            1 if has_feedback => "performed path",
            2 if has_feedback => "requested path",
            _ => "processed track",
        };
        builder.push_other(Trace::new(format!("{role} {name}"), "a.u.", rate, samples))?;
    }
    Ok(())
}
