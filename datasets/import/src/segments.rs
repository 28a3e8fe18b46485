//! Joins the blocks of a recording that was stopped and started again.

use myogrid_core::{Event, Result, bail, ensure};
use myogrid_files::limits;

use crate::builder::RecordingBuilder;
use crate::options::ReadOptions;
use crate::trace::Trace;
use crate::units;

/// The seconds that stand for a pause of unknown length.
const NOMINAL_PAUSE: f64 = 1.0;

/// What was recorded in one go.
#[derive(Default)]
pub struct Segment {
    /// When it began, in seconds on any clock that the others share.
    pub start: Option<f64>,
    /// Its channels. One that was switched off has no samples.
    pub traces: Vec<Trace>,
    /// Timed from its first sample.
    pub events: Vec<Event>,
}

impl Segment {
    fn seconds(&self) -> f64 {
        let recorded = self.traces.iter().filter(|trace| !trace.samples.is_empty());
        recorded.map(|trace| trace.samples.len() as f64 / trace.rate).fold(0.0, f64::max)
    }
}

/// The channels of segments that each have the same ones, with gaps between them. `--variable N` picks one segment.
pub fn join(
    mut segments: Vec<Segment>,
    options: &ReadOptions,
    builder: &mut RecordingBuilder,
) -> Result<Vec<Trace>> {
    let count = segments.len();
    if let Some(number) = chosen(options).filter(|_| count > 1) {
        ensure!((1..=count).contains(&number), "there is no block {number}: the file has {count}");
        segments = vec![segments.swap_remove(number - 1)];
    }
    let starts = starts(&segments, &mut builder.warnings)?;
    let mut joined: Vec<Trace> = Vec::new();
    for (number, (segment, start)) in (1..).zip(segments.into_iter().zip(starts)) {
        builder
            .events
            .extend(segment.events.into_iter().map(|event| Event { onset: event.onset + start, ..event }));
        joined.resize_with(joined.len().max(segment.traces.len()), Trace::default);
        for (whole, part) in joined.iter_mut().zip(segment.traces) {
            append(whole, part, start, number)?;
        }
    }
    joined.retain(|trace| !trace.samples.is_empty());
    Ok(joined)
}

fn chosen(options: &ReadOptions) -> Option<usize> {
    options.variable.as_ref()?.to_lowercase().trim_start_matches("block").trim().parse().ok()
}

/// Each segment's start in seconds from the first: by their clocks where these make sense and the gaps fit in memory.
fn starts(segments: &[Segment], warnings: &mut Vec<String>) -> Result<Vec<f64>> {
    let (Some(first), Some(last)) = (segments.first(), segments.last().filter(|_| segments.len() > 1)) else {
        return Ok(vec![0.0]);
    };
    let traces =
        || segments.iter().flat_map(|segment| &segment.traces).filter(|trace| !trace.samples.is_empty());
    let stored = traces().map(|trace| trace.samples.len()).sum();
    let channels = segments.iter().map(|segment| segment.traces.len()).max().unwrap_or(0);
    let per_second = channels as f64 * traces().map(|trace| trace.rate).fold(0.0, f64::max);
    let check =
        |starts: &[f64]| limits::check_gaps(stored, (starts[starts.len() - 1] + last.seconds()) * per_second);
    // The pause after each segment but the last.
    let pauses = |starts: &[f64]| {
        Vec::from_iter(
            starts.windows(2).zip(segments).map(|(pair, segment)| pair[1] - pair[0] - segment.seconds()),
        )
    };
    let clocked: Option<Vec<_>> =
        segments.iter().map(|segment| Some(segment.start? - first.start?)).collect();
    let count = segments.len();
    if let Some(starts) =
        clocked.filter(|starts| pauses(starts).iter().all(|&pause| pause > -1e-4) && check(starts).is_ok())
    {
        if pauses(&starts).iter().any(|&pause| pause > 1e-4) {
            warnings.push(format!(
                "the file holds {count} blocks, and the second starts at {:.3} s; the pauses are gaps, across which nothing is measured",
                starts[1]
            ));
        }
        return Ok(starts);
    }
    let next = |end: &mut f64, segment: &Segment| {
        Some(std::mem::replace(end, *end + segment.seconds() + NOMINAL_PAUSE))
    };
    let starts: Vec<_> = segments.iter().scan(0.0, next).collect();
    check(&starts)?;
    warnings.push(format!(
        "the file holds {count} blocks whose pauses are unknown or too long to keep, so a gap of {NOMINAL_PAUSE} s stands for each \
         and later times are not those of the experiment; `--variable 2` reads the second block alone"
    ));
    Ok(starts)
}

fn append(whole: &mut Trace, part: Trace, start: f64, number: usize) -> Result<()> {
    if part.samples.is_empty() {
        return Ok(());
    }
    if whole.samples.is_empty() {
        *whole = part.starting_at(start);
        return Ok(());
    }
    let factor = match units::microvolts(&part.unit).zip(units::microvolts(&whole.unit)) {
        Some((own, common)) => Some(own / common),
        None => (part.unit == whole.unit).then_some(1.0),
    };
    let Some(factor) = factor.filter(|_| (part.rate / whole.rate - 1.0).abs() < 1e-4) else {
        bail!(
            "`{}` has another rate or unit in block {number} than before; read one block at a time, as with `--variable {number}`",
            whole.name
        );
    };
    let first = ((start * whole.rate).round() as usize).max(whole.samples.len());
    let mut spans = whole.valid_spans();
    for span in part.valid_spans() {
        let continued = spans.pop_if(|last| last.end == first + span.start);
        spans.push(continued.map_or(first + span.start, |last| last.start)..first + span.end);
    }
    whole.samples.resize(first, 0.0);
    whole.samples.extend(part.scaled(factor).samples);
    whole.spans = Some(spans);
    Ok(())
}
