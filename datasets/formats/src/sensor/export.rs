//! Writes a journal as our HDF5 or as text, in constant memory.

use std::io::{Read, Write};
use std::path::Path;

use myogrid_core::store::{self, StreamedTrack};
use myogrid_core::{Result, bail};

use super::journal::{Reader, Record};
use super::outline::Scale;
use super::{ENVELOPE, Frame, Outline};
use myogrid_tables::event_columns::{self, Remarks};

/// A format that a live recording ends in.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Export {
    /// myogrid's own HDF5.
    Hdf5,
    /// Comma-separated text.
    Text,
}

impl Export {
    /// The format that a file's extension asks for.
    pub fn of(path: &Path) -> Result<Self> {
        Ok(match myogrid_files::limits::extension(path).as_str() {
            "h5" | "hdf5" => Self::Hdf5,
            "csv" | "txt" => Self::Text,
            _ => bail!("{}: the extension chooses the format; use .h5, .csv or .txt", path.display()),
        })
    }
}

/// Writes the journal of this outline to `path`, replacing what is there. `open` gives the journal from its start.
pub fn export<R: Read>(path: &Path, outline: &Outline, open: impl Fn() -> Result<R>) -> Result<()> {
    match Export::of(path)? {
        Export::Text => store::write_atomically(path, |out| write_text(out, outline, open()?)),
        Export::Hdf5 => {
            let track = |(kind, header, scale)| {
                let mut samples =
                    Samples { reader: Reader::new(open()?)?, scale, position: 0, waiting: None };
                let pieces = std::iter::from_fn(move || samples.next_piece().transpose());
                Ok(StreamedTrack { kind, header, pieces: Box::new(pieces) })
            };
            let tracks = outline.tracks().into_iter().map(track).collect::<Result<_>>()?;
            store::write_streamed_recording(path, tracks, &outline.events, &outline.facts())
        }
    }
}

fn next_frames(reader: &mut Reader<impl Read>) -> Result<Option<(u64, Vec<Frame>)>> {
    while let Some(record) = reader.next_record()? {
        if let Record::Frames(position, frames) = record {
            return Ok(Some((position, frames)));
        }
    }
    Ok(None)
}

/// One track of a journal, with zeros in its gaps.
struct Samples<R> {
    reader: Reader<R>,
    scale: Scale,
    position: u64,
    /// The frames after the gap that is being filled.
    waiting: Option<(u64, Vec<Frame>)>,
}

impl<R: Read> Samples<R> {
    fn next_piece(&mut self) -> Result<Option<Vec<f32>>> {
        const MOST_ZEROS: u64 = 1 << 16;
        let next =
            self.waiting.take().map_or_else(|| next_frames(&mut self.reader), |next| Ok(Some(next)))?;
        let Some((start, frames)) = next else { return Ok(None) };
        let piece: Vec<_> = if self.position < start {
            self.waiting = Some((start, frames));
            vec![0.0; (start - self.position).min(MOST_ZEROS) as usize]
        } else {
            frames.into_iter().map(|frame| (self.scale)(&self.reader.settings(), frame)).collect()
        };
        self.position += piece.len() as u64;
        Ok(Some(piece))
    }
}

fn write_text(out: &mut dyn Write, outline: &Outline, journal: impl Read) -> Result<()> {
    let (mut reader, settings) = (Reader::new(journal)?, outline.settings);
    let simulated = if outline.is_simulated() { " simulated" } else { "" };
    writeln!(
        out,
        "time [s],EMG {{myogrid emg1 bipolar{simulated}}} [uV],{ENVELOPE} {{myogrid auxiliary{simulated}}} [uV],{}",
        event_columns::HEADER[..3].join(",")
    )?;
    let mut remarks = Remarks { events: outline.events.clone(), facts: outline.facts() }.rows().into_iter();
    while let Some((start, frames)) = next_frames(&mut reader)? {
        for (position, frame) in (start..).zip(frames) {
            let (time, [onset, event, fact, _]) =
                (position as f64 / settings.rate, remarks.next().unwrap_or_default());
            writeln!(
                out,
                "{time},{},{},{onset},{event},{fact}",
                settings.emg(frame),
                settings.envelope(frame)
            )?;
        }
    }
    remarks.try_for_each(|row| writeln!(out, ",,,{}", row.join(",")))?;
    Ok(())
}
