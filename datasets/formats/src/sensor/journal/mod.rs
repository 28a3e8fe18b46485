//! The file that a live recording is until it ends. It is only ever appended to, so a crash costs only its end.
//!
//! `docs/storage.md` gives the layout.

mod reader;
mod record;

use std::fs::File;
use std::io::Read;
use std::path::Path;

use myogrid_core::{Event, Result};
use myogrid_files::limits;
use myogrid_import::RecordingBuilder;

use super::{Frame, Outline, Settings};

pub use reader::Reader;
pub use record::{MAX_FRAMES, Record};

const MAGIC: &[u8] = b"\x89myogrid journal\n";
const VERSION: u32 = 1;

/// The bytes that start a journal.
pub fn opening(settings: Settings) -> Vec<u8> {
    let mut bytes = [MAGIC, &VERSION.to_le_bytes()].concat();
    Record::Settings(settings).append_to(&mut bytes);
    bytes
}

pub(crate) fn is_journal(start: &[u8]) -> bool {
    start.starts_with(MAGIC)
}

/// Whether the file at `path` is a journal.
pub fn is_at(path: &Path) -> bool {
    limits::read_start(path, MAGIC.len() as u64).is_ok_and(|start| is_journal(&start))
}

/// Goes through a journal once, handing its frames to `take`.
pub fn scan(source: impl Read, mut take: impl FnMut(&[Frame])) -> Result<Outline> {
    let (mut reader, mut outline) = (Reader::new(source)?, Outline::default());
    outline.settings = reader.settings();
    while let Some(record) = reader.next_record()? {
        match record {
            Record::Frames(position, frames) => {
                outline.add(position as usize, &frames);
                take(&frames);
            }
            Record::Mark(position, text) => {
                outline.events.push(Event {
                    onset: position as f64 / outline.settings.rate,
                    duration: None,
                    text,
                });
            }
            Record::Health(health) => outline.health = health,
            Record::Settings(_) => {}
        }
    }
    outline.unreadable_bytes = reader.unreadable_bytes();
    Ok(outline)
}

pub(crate) fn read(path: &Path) -> Result<RecordingBuilder> {
    let mut frames = Vec::new();
    let outline = scan(File::open(path)?.take(limits::MAX_BYTES), |more| frames.extend(more))?;
    let mut builder = outline.builder(&frames, "myogrid journal")?;
    builder.warnings.push(format!(
        "this live recording was interrupted or is still running, and {:.1} s were recovered from its journal; \
         for other programs to read it, finish it with `myogrid live --recover FILE`",
        outline.duration()
    ));
    builder.warnings.extend(outline.damage_warning());
    Ok(builder)
}
