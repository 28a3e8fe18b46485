//! EDF, EDF+, BDF and BDF+.

mod annotations;
mod header;

use std::ops::Range;

use header::{Field, Header};
use myogrid_core::{Event, Result, TrackKind, ensure};
use myogrid_files::byte_range::ByteRange;
use myogrid_files::limits::{self, DAMAGED, MAX_EVENTS, TRUNCATED};
use myogrid_import::channel_tag::ChannelTag;
use myogrid_import::timeline::gap_warning;
use myogrid_import::{ChannelFilter, Trace, triggers};

/// The annotation by which MNE and myogrid mark samples that are only padding.
pub const PADDING: &str = "BAD_ACQ_SKIP";
pub const EDF_MAGIC: &[u8] = b"0       ";
pub const BDF_MAGIC: &[u8] = b"\xffBIOSEMI";

/// Text can start like EDF, but has no date and time in one line where EDF does.
pub fn is_edf(start: &[u8]) -> bool {
    let is_one_line = || start.iter().skip(168).take(88).all(|byte| !b"\r\n".contains(byte));
    let has_size = || {
        start
            .get(184..192)
            .is_none_or(|size| myogrid_files::text::field(size).parse::<u32>().is_ok_and(|n| n % 256 == 0))
    };
    let has_lines = || start.iter().take(4096).any(|byte| b"\r\n".contains(byte));
    start.starts_with(BDF_MAGIC)
        || (start.starts_with(EDF_MAGIC) && is_one_line() && (has_size() || !has_lines()))
}

/// A file's channels, before their labels or a data set's sidecars say what they are.
pub struct File {
    pub format: &'static str,
    pub traces: Vec<Trace>,
    pub events: Vec<Event>,
    pub warnings: Vec<String>,
}

pub fn read(file: &std::fs::File, mut filter: ChannelFilter) -> Result<File> {
    let header = Header::read(file)?;
    let mut warnings = Vec::new();
    let records = Records::of(&header, file, filter.is_outline(), &mut warnings)?;
    let (notes, signals): (Vec<_>, Vec<_>) = header.fields.iter().partition(|field| field.is_annotations());
    ensure!(!signals.is_empty(), "the file holds only annotations; open the one with the signals");
    ensure!(header.record_seconds > 0.0, "its records last {} s, so {DAMAGED}", header.record_seconds);
    let (mut stamps, mut events) = (vec![None; records.count], Vec::new());
    if !notes.is_empty() {
        let wanted: Vec<_> = notes.iter().map(|field| field.bytes.clone()).collect();
        records.each_in_part(&wanted, |index, record| {
            annotations::read(record, &notes, &mut events).map(|stamp| stamps[index] = stamp)
        })?;
    }
    let fastest = signals.iter().map(|field| field.samples).max().unwrap_or(1) as f64 / header.record_seconds;
    let starts = record_starts(&header, &stamps, fastest, &mut warnings)?;
    let per_record: usize = signals.iter().map(|field| field.samples).sum();
    let length = starts[starts.len() - 1] / header.record_seconds + 1.0;
    limits::check_size(signals.len(), 0)?;
    limits::check_gaps(per_record * records.count, per_record as f64 * length)?;

    let origin = stamps[0].unwrap_or(0.0);
    events.iter_mut().for_each(|event| event.onset -= origin);
    let padding: Vec<_> =
        events.extract_if(.., |event| event.text == PADDING && event.duration > Some(0.0)).collect();
    let mut traces: Vec<_> =
        signals.iter().map(|field| described(&header, field, filter.next_trace())).collect();
    let mut wanted: Vec<_> =
        signals.into_iter().zip(&mut traces).filter(|(_, trace)| trace.samples.is_empty()).collect();
    wanted.iter_mut().for_each(|(field, trace)| trace.samples.reserve_exact(field.samples * records.count));
    records.each(|index, record| {
        wanted.iter_mut().for_each(|(field, trace)| decode(&header, field, record, starts[index], trace));
        Ok(())
    })?;
    wanted.into_iter().for_each(|(_, trace)| cut_out(trace, &padding));
    for trace in &traces {
        if trace.kind == Some(TrackKind::Auxiliary) {
            events.extend(triggers::events(trace).take(MAX_EVENTS.saturating_sub(events.len())));
        }
        warnings.extend(trace.fault.iter().map(|fault| format!("`{}` is not used: {fault}", trace.name)));
    }
    let first = traces.iter().find_map(|trace| Some((trace.spans.as_ref()?, trace.rate)));
    if let Some((spans, rate)) = first.filter(|(spans, _)| spans.len() > 1) {
        warnings.push(gap_warning(spans.len() - 1, spans[0].end as f64 / rate));
    }
    Ok(File { format: header.format(), traces, events, warnings })
}

/// The whole records of a file.
struct Records<'a> {
    bytes: ByteRange<'a>,
    /// Of each, in bytes.
    size: usize,
    count: usize,
}

impl<'a> Records<'a> {
    fn of(
        header: &Header,
        file: &'a std::fs::File,
        only_first: bool,
        warnings: &mut Vec<String>,
    ) -> Result<Self> {
        let size = header.fields.last().map_or(0, |field| field.bytes.end);
        let data = (file.metadata()?.len() as usize).saturating_sub(header.size);
        ensure!((1..=data).contains(&size), "it holds no whole record, so {TRUNCATED}");
        let available = data / size;
        let count = header.records.map_or(available, |stated| stated.min(available));
        match header.records {
        None => warnings.push(format!("the header has no record count, as when a recording is not closed; all {count} whole records were read")),
        Some(stated) if stated != available => warnings.push(format!(
            "the header states {stated} records, but the file holds {available}, so it may be truncated or unfinished; {count} were read"
        )),
        Some(_) => {}
    }
        let count = if only_first { 1 } else { count };
        Ok(Self {
            bytes: ByteRange::InFile { file, start: header.size as u64, length: count * size },
            size,
            count,
        })
    }

    /// Like [`Self::each`], where only these bytes of a record are looked at.
    fn each_in_part(
        &self,
        wanted: &[Range<usize>],
        mut take: impl FnMut(usize, &[u8]) -> Result<()>,
    ) -> Result<()> {
        // Short records are read faster whole than with a seek for each.
        if self.size < 1 << 14 {
            return self.each(take);
        }
        let mut record = vec![0; self.size];
        for index in 0..self.count {
            for part in wanted {
                self.bytes.read_at(index * self.size + part.start, &mut record[part.clone()])?;
            }
            take(index, &record)?;
        }
        Ok(())
    }

    /// Hands over each with its index.
    fn each(&self, mut take: impl FnMut(usize, &[u8]) -> Result<()>) -> Result<()> {
        let mut indices = 0..;
        self.bytes.in_pieces(self.size, |piece| {
            piece.chunks(self.size).zip(&mut indices).try_for_each(|(record, index)| take(index, record))
        })
    }
}

/// Each record's start in seconds from the first. Only a jump of over half a sample at `rate` Hz is a gap.
fn record_starts(
    header: &Header,
    stamps: &[Option<f64>],
    rate: f64,
    warnings: &mut Vec<String>,
) -> Result<Vec<f64>> {
    let mut starts = vec![0.0];
    // The first record of the current stretch, and its start.
    let mut anchor = (0, 0.0);
    for (record, pair) in (1..).zip(stamps.windows(2)) {
        let expected = anchor.1 + (record - anchor.0) as f64 * header.record_seconds;
        let stamped = pair[1].zip(stamps[0]).map(|(stamp, origin)| stamp - origin);
        ensure!(
            stamped.is_some() || !header.is_discontinuous,
            "record {} has no time, so {DAMAGED}",
            record + 1
        );
        let jump =
            pair[1].zip(pair[0]).map_or(0.0, |(now, before)| now - before - header.record_seconds) * rate;
        match stamped {
            Some(stamped) if header.is_discontinuous && jump.abs() > 0.5 => {
                ensure!(
                    jump > 0.0 && stamped > expected,
                    "record {} starts before the last has ended, so {DAMAGED}",
                    record + 1
                );
                anchor = (record, stamped);
                starts.push(stamped);
                continue;
            }
            _ if jump / rate >= header.record_seconds / 2.0 => {
                let warning = "the file is marked as continuous and was read so, but its records' times jump; check it for gaps";
                warnings.extend(warnings.last().is_none_or(|last| last != warning).then(|| warning.into()));
            }
            _ => {}
        }
        starts.push(expected);
    }
    Ok(starts)
}

/// Gives `blank` all that the header says of a signal.
fn described(header: &Header, field: &Field, blank: Trace) -> Trace {
    let tag = ChannelTag::parse(&field.transducer);
    let is_trigger = field.is_status
        || (tag.is_none() && ["trigger", "triggers", "trig"].contains(&field.label.to_lowercase().as_str()));
    Trace {
        name: field.label.clone(),
        unit: if field.is_status { "" } else { &field.unit }.into(),
        rate: field.samples as f64 / header.record_seconds,
        kind: is_trigger.then_some(TrackKind::Auxiliary),
        fault: (field.scale().is_none() && !field.is_status)
            .then(|| "its range in the header is empty".into()),
        tag,
        ..blank
    }
}

/// Appends a signal's part of the record that starts at `start` seconds.
fn decode(header: &Header, field: &Field, record: &[u8], start: f64, trace: &mut Trace) {
    let scale = field.scale();
    // The upper bits of BioSemi's status are flags of the amplifier.
    let value = |digital: i32| match scale {
        _ if field.is_status => (digital & 0xffff) as f32,
        Some((gain, offset)) => (f64::from(digital) * gain + offset) as f32,
        None => f32::NAN,
    };
    let (samples, spans) = (&mut trace.samples, trace.spans.get_or_insert_default());
    let first = ((start * trace.rate).round() as usize).max(samples.len());
    samples.resize(first, 0.0);
    let bytes = &record[field.bytes.clone()];
    if header.is_bdf {
        samples.extend(
            bytes.as_chunks().0.iter().map(|&[a, b, c]| value(i32::from_le_bytes([0, a, b, c]) >> 8)),
        );
    } else {
        samples.extend(bytes.as_chunks().0.iter().map(|&pair| value(i16::from_le_bytes(pair).into())));
    }
    let continued = spans.pop_if(|span| span.end == first);
    spans.push(continued.map_or(first, |span| span.start)..samples.len());
}

/// Makes a gap of each stretch of padding, and drops it at the end.
fn cut_out(trace: &mut Trace, padding: &[Event]) {
    if padding.is_empty() {
        return;
    }
    let frame = |time: f64| ((time * trace.rate).round() as usize).min(trace.samples.len());
    let mut cuts: Vec<_> =
        padding.iter().map(|e| (frame(e.onset), frame(e.onset + e.duration.unwrap_or(0.0)))).collect();
    cuts.sort_unstable();
    let (mut cuts, mut spans) = (cuts.into_iter().filter(|(from, to)| from < to).peekable(), Vec::new());
    let mut resume = 0;
    for span in trace.spans.take().unwrap_or_default() {
        while let Some((from, to)) = cuts.next_if(|(from, _)| *from < span.end) {
            spans.push(span.start.max(resume)..from);
            resume = resume.max(to);
        }
        spans.push(span.start.max(resume)..span.end);
    }
    spans.retain(|span| !span.is_empty());
    trace.samples.truncate(spans.last().map_or(0, |span| span.end));
    trace.spans = Some(spans);
}
