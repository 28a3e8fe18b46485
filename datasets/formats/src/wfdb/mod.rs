//! WFDB records: a `.hea` text, and the signal files that it names.

mod header;

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use header::{Header, Line};
use myogrid_core::{Result, TrackKind, bail, ensure};
use myogrid_files::limits::{self, DAMAGED, MAX_BYTES, TRUNCATED};
use myogrid_files::text;
use myogrid_import::{Assumption, ReadOptions, RecordingBuilder, Trace};

pub use header::is_header;

/// The header beside a `.dat` file, if it has one.
pub fn header_of(path: &Path) -> Option<PathBuf> {
    Some(path.with_extension("hea"))
        .filter(|header| myogrid_files::limits::extension(path) == "dat" && header.is_file())
}

/// The record beside this one whose name differs in one word.
fn sibling(path: &Path, from: &str, to: &str) -> Option<PathBuf> {
    let name = path.file_name()?.to_str().filter(|name| name.contains(from))?;
    limits::inside(limits::folder_of(path), &name.replacen(from, to, 1)).ok()
}

/// Hyser keeps the forces of a trial in a record of their own.
fn force_record(path: &Path) -> Option<PathBuf> {
    ["_raw_", "_preprocess_"].iter().find_map(|word| sibling(path, word, "_force_"))
}

/// Whether this is the force record of some EMG beside it.
pub fn is_companion(path: &Path) -> bool {
    ["_raw_", "_preprocess_"].iter().any(|word| sibling(path, "_force_", word).is_some())
}

/// The headers and signal files that are read for a record.
pub fn files(path: &Path) -> Vec<PathBuf> {
    let of_record = |path: PathBuf| {
        let lines =
            text::read(&path).and_then(|text| Header::parse(&text.content)).map(|header| header.lines);
        let names: HashSet<_> = lines.unwrap_or_default().into_iter().map(|line| line.file).collect();
        let found = names.iter().filter_map(|name| limits::inside(limits::folder_of(&path), name).ok());
        found.chain([path.clone()]).collect::<Vec<_>>()
    };
    [path.to_owned()].into_iter().chain(force_record(path)).flat_map(of_record).collect()
}

pub fn read(path: &Path, options: &ReadOptions) -> Result<RecordingBuilder> {
    let mut builder = RecordingBuilder::new("WFDB", options);
    let mut traces = read_record(path, options, &mut builder)?;
    if let Some(record) = force_record(path) {
        let forces = read_record(&record, &ReadOptions::default(), &mut builder)
            .map_err(|error| error.in_file(&record))?;
        let named = |trace: Trace| Trace {
            name: format!("force {}", trace.name),
            kind: Some(TrackKind::Auxiliary),
            ..trace
        };
        traces.extend(forces.into_iter().map(named));
    }
    builder.arrange(traces)?;
    Ok(builder)
}

fn read_record(path: &Path, options: &ReadOptions, builder: &mut RecordingBuilder) -> Result<Vec<Trace>> {
    let header = Header::parse(&text::read(path)?.content)?;
    let rate = options.rate_or_ask(header.rate)?;
    let (mut traces, mut seen) = (Vec::new(), HashSet::new());
    for lines in header.lines.chunk_by(|a, b| a.file == b.file) {
        let (name, format) = (&lines[0].file, lines[0].format);
        // A null signal only holds a place among the others.
        if name == "~" || format == 0 {
            continue;
        }
        let file = limits::inside(limits::folder_of(path), name)?;
        let is_sound = seen.insert(file.canonicalize()?) && lines.iter().all(|line| line.format == format);
        ensure!(is_sound, "the signals in `{name}` are listed apart or differ in format, so {DAMAGED}");
        let bytes = limits::read_file(&file, MAX_BYTES).map_err(|error| error.in_file(&file))?;
        let (values, missing) = decode(bytes.get(lines[0].offset..).ok_or(TRUNCATED)?, format)?;
        let width: usize = lines.iter().map(|line| line.per_frame).sum();
        let (held, stated) = (values.len() / width, header.frames.unwrap_or(values.len() / width));
        ensure!(held > 0, "`{name}` holds no samples, so {TRUNCATED}");
        if held < stated {
            builder
                .warnings
                .push(format!("`{name}` holds {held} of the {stated} samples stated, so it is truncated"));
        }
        let mut first = 0;
        for line in lines {
            let frames = values.chunks_exact(width).take(stated.saturating_add(line.skew));
            let mut digital: Vec<_> =
                frames.flat_map(|frame| &frame[first..first + line.per_frame]).copied().collect();
            first += line.per_frame;
            if format == 8 {
                let mut level = line.first;
                digital
                    .iter_mut()
                    .for_each(|step| (level, *step) = (level.wrapping_add(*step), level.wrapping_add(*step)));
            }
            let sum: i64 = digital.iter().map(|&value| i64::from(value)).sum();
            if held >= stated
                && line.skew == 0
                && line.checksum.is_some_and(|c| c != 0 && c.wrapping_sub(sum) % 65536 != 0)
            {
                builder.warnings.push(format!(
                    "`{name}` fails its checksum, so it is damaged or belongs to another header"
                ));
            }
            traces.push(physical(line, &digital, missing, rate, traces.len() + 1, builder));
        }
    }
    Ok(traces)
}

fn physical(
    line: &Line,
    digital: &[i32],
    missing: i32,
    rate: f64,
    number: usize,
    builder: &mut RecordingBuilder,
) -> Trace {
    if line.gain.is_none() {
        builder
            .warnings
            .push("the header states no gain, so the customary 200 counts to the unit are assumed".into());
    }
    if line.unit.is_none() {
        builder.assume(
            Assumption::Unit,
            "the header states no unit, so the customary mV is assumed; state it with `--unit`",
        );
    }
    let gain = line.gain.unwrap_or(200.0);
    let value = |&count: &i32| {
        if count == missing { f32::NAN } else { ((f64::from(count) - line.baseline) / gain) as f32 }
    };
    let samples = digital.iter().skip(line.skew.saturating_mul(line.per_frame)).map(value).collect();
    let name = if line.label.is_empty() { format!("signal {number}") } else { line.label.clone() };
    Trace::new(name, line.unit.as_deref().unwrap_or("mV"), rate * line.per_frame as f64, samples)
}

/// A file's values, and the one that stands for no data.
fn decode(bytes: &[u8], format: u32) -> Result<(Vec<i32>, i32)> {
    let signed = |value: u32, bits: u32| ((value << (32 - bits)) as i32) >> (32 - bits);
    // Little-endian words of so many bytes, of which a file's last may be cut short.
    let words = |size: usize| {
        bytes.chunks(size).map(|word| word.iter().rev().fold(0, |all, &byte| all << 8 | u32::from(byte)))
    };
    let (bits, mut values): (u32, Vec<_>) = match format {
        8 => return Ok((words(1).map(|word| signed(word, 8)).collect(), i32::MIN)),
        16 | 24 | 32 => (format, words(format as usize / 8).map(|word| signed(word, format)).collect()),
        61 => (16, words(2).map(|word| i32::from((word as i16).swap_bytes())).collect()),
        80 => (8, words(1).map(|word| word as i32 - 128).collect()),
        160 => (16, words(2).map(|word| word as i32 - 32768).collect()),
        212 => {
            (12, words(3).flat_map(|w| [w, (w >> 16) | (w >> 4 & 0xf00)]).map(|v| signed(v, 12)).collect())
        }
        310 => (
            10,
            words(4)
                .flat_map(|w| [w >> 1, w >> 17, (w >> 11 & 31) | (w >> 27 << 5)])
                .map(|v| signed(v, 10))
                .collect(),
        ),
        311 => (10, words(4).flat_map(|w| [w, w >> 10, w >> 20]).map(|v| signed(v, 10)).collect()),
        _ => bail!("WFDB format {format} is not read; write the record again in format 16, 24 or 32"),
    };
    values.truncate(bytes.len() * 8 / bits as usize);
    Ok((values, signed(1 << (bits - 1), bits)))
}
