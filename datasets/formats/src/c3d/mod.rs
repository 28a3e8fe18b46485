//! C3D, from motion laboratories: its analogue channels and its events. The markers' positions are not read.

mod parameters;

use myogrid_core::{Event, Result, TrackKind, ensure};
use myogrid_files::limits::{self, DAMAGED, TRUNCATED};
use myogrid_files::text;
use myogrid_import::{Assumption, ReadOptions, RecordingBuilder, Trace, stated};
use parameters::{Parameters, Processor};

const BLOCK: usize = 512;
const KEY: u8 = 0x50;

/// Where the parameters start, and the processor that their section names.
fn parameter_section(start: &[u8]) -> Option<(usize, Processor)> {
    let &[block @ 2..=255, KEY] = start.first_chunk()? else { return None };
    let at = (usize::from(block) - 1) * BLOCK;
    Some((at + 4, Processor::of(*start.get(at + 3)?)?))
}

pub fn is_c3d(start: &[u8]) -> bool {
    parameter_section(start).is_some() && start[..BLOCK].contains(&0)
}

/// The file's first block.
struct Header<'a> {
    bytes: &'a [u8],
    processor: Processor,
}

impl Header<'_> {
    /// Words count from 1, as in the standard.
    fn word(&self, number: usize) -> usize {
        self.processor.word(self.bytes[2 * number - 2..].as_chunks().0[0]).into()
    }

    fn float(&self, number: usize) -> f64 {
        self.processor.float(self.bytes[2 * number - 2..].as_chunks().0[0])
    }
}

/// The number of the first frame, and how many there are. The header's 16 bits end at 65,535, a long trial's frames do not.
fn stated_frames(header: &Header, parameters: &Parameters) -> (usize, Option<usize>) {
    let long = |name: &str| match parameters.numbers(name, true)[..] {
        [low, high] => Some((low + 65_536.0 * high) as usize),
        _ => None,
    };
    let (first, last) = (header.word(4), header.word(5));
    let in_header = (last + 1).checked_sub(first);
    let first = long("TRIAL:ACTUAL_START_FIELD")
        .filter(|start| start % 65_536 == first || first == 65_535)
        .unwrap_or(first);
    let in_parameters = [
        long("TRIAL:ACTUAL_END_FIELD").and_then(|last| last.saturating_add(1).checked_sub(first)),
        parameters.number("POINT:LONG_FRAMES").map(|count| count as usize),
        parameters.number("POINT:FRAMES").map(|count| count as usize),
    ];
    // A program that crops a trial may leave the long count as it was, so that counts only where the short one cannot.
    let has_overflowed =
        |count: &usize| *count + first > 65_535 && (last == 65_535 || (count + first - 1) % 65_536 == last);
    let long_count =
        in_parameters.into_iter().flatten().map(|count| count.min(1 << 32)).filter(has_overflowed).max();
    (first, long_count.filter(|count| count + first > 65_536).or(in_header.filter(|_| last < 65_535)))
}

pub fn read(bytes: &[u8], options: &ReadOptions) -> Result<RecordingBuilder> {
    let (section, processor) = parameter_section(bytes).ok_or(DAMAGED)?;
    let header = Header { bytes: &bytes[..BLOCK], processor };
    let parameters = Parameters::read(&bytes[section..bytes.len().min(section + 255 * BLOCK)], processor)?;
    let count = parameters.number("ANALOG:USED").unwrap_or(0.0) as usize;
    ensure!(count > 0, "it holds no analogue channel; export it again with the EMG included");
    limits::check_size(count, 0)?;
    let (frame_rate, per_frame) = (header.float(11), header.word(10));
    let per_frame =
        if count * per_frame % 65_536 == header.word(3) { per_frame } else { header.word(3) / count };
    ensure!(
        per_frame > 0
            && count * per_frame % 65_536 == header.word(3)
            && frame_rate.is_normal()
            && frame_rate > 0.0
            && header.word(9) > 2,
        "its C3D header does not fit its {count} analogue channels, so {DAMAGED}"
    );
    let mut builder = RecordingBuilder::new("C3D", options);
    let rate = analogue_rate(&parameters, frame_rate * per_frame as f64, &mut builder);

    // A negative scale for the markers means that everything is stored as floats.
    let size = if header.float(7) < 0.0 { 4 } else { 2 };
    let (markers, (first, stated)) = (4 * header.word(2) * size, stated_frames(&header, &parameters));
    let frame_size = markers + count * per_frame * size;
    let end = parameters
        .number("ROTATION:DATA_START")
        .map(|block| block as usize)
        .filter(|&block| block > header.word(9));
    let end = end.map_or(bytes.len(), |block| bytes.len().min((block - 1).saturating_mul(BLOCK)));
    let data = bytes.get((header.word(9) - 1) * BLOCK..end).ok_or(TRUNCATED)?;
    let frames = frame_count(data, frame_size, stated, &mut builder.warnings)?;
    limits::check_size(count, frames * per_frame)?;

    let is_unsigned = parameters.texts("ANALOG:FORMAT").concat().eq_ignore_ascii_case("UNSIGNED");
    let (offsets, scales) =
        (parameters.numbers("ANALOG:OFFSET", is_unsigned), parameters.numbers("ANALOG:SCALE", false));
    ensure!(
        scales.len() >= count,
        "its C3D header has no scale for each of its {count} channels, so {DAMAGED}"
    );
    let common = parameters.number("ANALOG:GEN_SCALE").unwrap_or(1.0);
    let mut traces = described(&parameters, count, rate);
    for frame in data.chunks_exact(frame_size).take(frames) {
        for (index, stored) in frame[markers..].chunks_exact(size).enumerate() {
            let value = match *stored {
                [a, b, c, d] => processor.float([a, b, c, d]),
                _ if is_unsigned => f64::from(processor.word([stored[0], stored[1]])),
                _ => f64::from(processor.word([stored[0], stored[1]]) as i16),
            };
            let channel = index % count;
            let offset = offsets.get(channel).copied().unwrap_or(0.0);
            traces[channel].samples.push(((value - offset) * scales[channel] * common) as f32);
        }
    }
    builder.events = events(&header, &parameters, first.saturating_sub(1) as f64 / frame_rate);
    builder.unarranged = traces;
    Ok(builder)
}

fn analogue_rate(parameters: &Parameters, by_frames: f64, builder: &mut RecordingBuilder) -> f64 {
    let stated = parameters.number("ANALOG:RATE").unwrap_or(by_frames);
    let agrees = (stated / by_frames - 1.0).abs() < 1e-3;
    if !agrees {
        builder.assume(
            Assumption::Rate,
            format!("the parameters say {stated} Hz, but the frames imply {by_frames} Hz, which was used; state the right one with `--rate`"),
        );
    }
    // Single precision turns 1925.926 into 1925.92602539.
    ((if agrees { stated } else { by_frames }) as f32).to_string().parse().unwrap_or(by_frames)
}

fn frame_count(
    data: &[u8],
    frame_size: usize,
    stated: Option<usize>,
    warnings: &mut Vec<String>,
) -> Result<usize> {
    let held = data.len() / frame_size;
    // Zeros fill up the last block.
    let padding = data.iter().rev().take(BLOCK).take_while(|&&byte| byte == 0).count();
    let frames = stated.unwrap_or((data.len() - padding).div_ceil(frame_size)).min(held);
    ensure!(frames > 0, "it holds no whole frame, so {TRUNCATED}");
    if let Some(stated) = stated.filter(|&stated| stated > held) {
        warnings.push(format!(
            "the header states {stated} frames, but the file holds {held}, so it is truncated"
        ));
    }
    Ok(frames)
}

/// The channels, with no samples yet.
fn described(parameters: &Parameters, count: usize, rate: f64) -> Vec<Trace> {
    let [labels, units, descriptions] =
        ["LABELS", "UNITS", "DESCRIPTIONS"].map(|name| parameters.texts(&format!("ANALOG:{name}")));
    let of_plates = match parameters.number("FORCE_PLATFORM:USED") {
        Some(1.0..) => parameters.numbers("FORCE_PLATFORM:CHANNEL", false),
        _ => Vec::new(),
    };
    let says_emg = |index: usize| {
        [&labels, &descriptions]
            .iter()
            .any(|texts| texts.get(index).is_some_and(|text| stated::says_emg(text)))
    };
    let has_emg = (0..count).any(says_emg);
    let trace = |index: usize| {
        let name = labels
            .get(index)
            .filter(|label| !label.is_empty())
            .cloned()
            .unwrap_or_else(|| format!("channel {}", index + 1));
        // Vicon describes each channel as `device::quantity`, and gives them all volts unless told otherwise.
        let is_of_other_device =
            has_emg && !says_emg(index) && descriptions.get(index).is_some_and(|text| text.contains("::"));
        let is_other = of_plates.contains(&((index + 1) as f64)) || is_of_other_device;
        let unit = units.get(index).map_or("", String::as_str);
        Trace { kind: is_other.then_some(TrackKind::Auxiliary), ..Trace::new(name, unit, rate, Vec::new()) }
    };
    (0..count).map(trace).collect()
}

/// Events are timed from the trial's first frame, which was `lead` seconds before the file's.
fn events(header: &Header, parameters: &Parameters, lead: f64) -> Vec<Event> {
    let event =
        |seconds: f64, text: &str| Event { onset: seconds - lead, duration: None, text: text.trim().into() };
    let (labels, contexts) = (parameters.texts("EVENT:LABELS"), parameters.texts("EVENT:CONTEXTS"));
    let used = parameters.number("EVENT:USED").map_or(usize::MAX, |used| used as usize);
    let mut events = Vec::new();
    for (index, (time, label)) in
        parameters.numbers("EVENT:TIMES", false).chunks_exact(2).zip(&labels).take(used).enumerate()
    {
        let side = contexts.get(index).filter(|context| *context != "General").map_or("", String::as_str);
        events.push(event(60.0 * time[0] + time[1], &format!("{side} {label}")));
    }
    // Older files keep up to 18 in the header, with labels of four characters.
    if events.is_empty() && header.word(150) == 12_345 && header.word(151) <= 18 {
        let label = |index: usize| text::field(&header.bytes[396 + 4 * index..][..4]);
        events.extend((0..header.word(151)).map(|index| event(header.float(153 + 2 * index), &label(index))));
    }
    events.retain(|event| event.onset.is_finite());
    events
}
