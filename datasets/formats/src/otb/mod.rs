//! OT Bioelettronica's archives. `patient.xml` is never read.

mod markers;
mod otb4;
mod otb_plus;
mod scale;

use myogrid_core::{Grid, Result, bail, ensure, montage};
use myogrid_files::archive::Members;
use myogrid_files::byte_range::ByteRange;
use myogrid_files::limits::{self, DAMAGED, TRUNCATED};
use myogrid_files::numbers::{Matrix, NumberType, Numbers};
use myogrid_import::{Assumption, ChannelFilter, ReadOptions, RecordingBuilder, Trace, grids};

pub fn read(members: &Members, options: &ReadOptions, mut filter: ChannelFilter) -> Result<RecordingBuilder> {
    if let Some(name) = &members.repeated {
        bail!("the archive holds `{name}` twice; keep one recording in each archive");
    }
    let mut builder = if members.get("Tracks_000.xml").is_some() {
        otb4::read(members, options, &mut filter)?
    } else {
        ensure!(members.signals().next().is_some(), "this archive holds no signal, so {}", limits::UNKNOWN);
        otb_plus::read(members, options, &mut filter)?
    };
    markers::read(members, &mut builder)?;
    Ok(builder)
}

/// The channels of a member that holds interleaved frames, as counts with no name or rate.
struct Columns {
    frames: usize,
    traces: Vec<Option<Trace>>,
}

impl Columns {
    fn read(
        name: &str,
        bytes: ByteRange,
        stored: NumberType,
        width: usize,
        filter: &mut ChannelFilter,
        builder: &mut RecordingBuilder,
    ) -> Result<Self> {
        limits::check_size(width, 0)?;
        ensure!(width > 0, "`{name}` is said to have no channels, so {DAMAGED}");
        let frame = width * stored.size();
        ensure!(bytes.size() >= frame, "`{name}` holds no samples, so {TRUNCATED}");
        if !bytes.size().is_multiple_of(frame) {
            builder
                .warnings
                .push(format!("`{name}` ends within a frame, which was dropped; the file may be truncated"));
        }
        let frames = bytes.size() / frame;
        limits::check_size(width, frames)?;
        let mut traces: Vec<_> = (0..width).map(|_| filter.next_trace()).collect();
        let samples = traces.iter_mut().map(|trace| &mut trace.samples).enumerate();
        let mut wanted: Vec<_> = samples.filter(|(_, samples)| samples.is_empty()).collect();
        wanted.iter_mut().for_each(|(_, samples)| samples.reserve_exact(frames));
        if !wanted.is_empty() {
            bytes.in_pieces(frame, |piece| {
                Matrix::of_frames(width, Numbers::little_endian(stored, piece)).append_rows(&mut wanted);
                Ok(())
            })?;
        }
        Ok(Self { frames, traces: traces.into_iter().map(Some).collect() })
    }

    /// Each column belongs to one channel, so that a description cannot multiply the data.
    fn take(&mut self, index: usize) -> Result<Trace> {
        let trace = self.traces.get_mut(index).and_then(Option::take);
        Ok(trace.ok_or_else(|| format!("its channels overlap or lie outside the frame, so {DAMAGED}"))?)
    }
}

/// The amplifier counts its samples, so a jump in the count shows that some were lost or came twice.
fn counter_warnings(ramp: &Trace) -> Vec<String> {
    // Wider counters lose their last digits as floats.
    let exact = ramp.samples.iter().take_while(|count| count.abs() < 16_777_216.0).count();
    let steps = ramp.samples[..exact].windows(2).map(|pair| pair[1] as i64 - pair[0] as i64);
    // Counters wrap at a power of two that depends on the device.
    let is_next = |step: i64| step == 1 || (step < -254 && (1 - step).count_ones() == 1);
    let jumps: Vec<_> = (1..).zip(steps).filter(|&(_, step)| !is_next(step)).collect();
    if jumps.len() * 2 >= exact {
        return Vec::new();
    }
    let (repeats, losses): (Vec<_>, Vec<_>) =
        jumps.into_iter().partition(|(_, step)| (-254..=0).contains(step));
    let warning = |jumps: Vec<(usize, i64)>, what: &str, effect: &str| {
        let time = jumps.first()?.0 as f64 / ramp.rate;
        let places =
            if jumps.len() == 1 { String::new() } else { format!("in {} places, first ", jumps.len()) };
        Some(format!(
            "the amplifier's counter shows {what} {places}at {time:.3} s; later times are too {effect}"
        ))
    };
    let repeated = if matches!(repeats[..], [(_, 0)]) { "a repeated sample" } else { "repeated samples" };
    [warning(losses, "lost samples", "early"), warning(repeats, repeated, "late")]
        .into_iter()
        .flatten()
        .collect()
}

fn muscle(name: &str) -> Option<String> {
    (!name.is_empty() && !name.eq_ignore_ascii_case("not defined")).then(|| name.into())
}

/// Adds the EMG of one sensor, on the grid that the file draws or else on that of its code.
fn push_sensor(
    sensor: &str,
    traces: Vec<Trace>,
    recorded: &str,
    drawn: Option<Grid>,
    builder: &mut RecordingBuilder,
) -> Result<()> {
    if recorded != montage::MONOPOLAR {
        let warning = format!(
            "{sensor} was recorded {recorded}, so it is not differentiated again; confirm with `--montage`"
        );
        builder.assume(Assumption::Montage, warning);
    }
    let has_code = grids::in_label(sensor).is_some() || grids::code_like(sensor).is_some();
    let grid = match drawn {
        _ if recorded == montage::BIPOLAR => None,
        Some(grid) => Some(grid),
        None if has_code => {
            // An array's last difference has no second electrode, and may be left out.
            let lacks_last = recorded == montage::SINGLE_DIFFERENTIAL;
            builder.grid_by_code(sensor, &(1..=traces.len() + usize::from(lacks_last)).collect::<Vec<_>>())
        }
        None if recorded == montage::MONOPOLAR => return builder.push_unplaced(traces),
        None => None,
    };
    builder.push_emg(traces, recorded, grid).map(drop)
}
