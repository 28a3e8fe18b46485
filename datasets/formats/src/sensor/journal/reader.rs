//! Reads a journal's records in constant memory, passing over damage.

use std::io::Read;

use myogrid_core::{Result, bail, ensure};

use super::record::{Parsed, Record};
use super::{MAGIC, VERSION};
use crate::sensor::Settings;

const DAMAGED_START: &str =
    "the journal's start is damaged, so its samples have no scale; restore it from a copy";

/// The records of a journal, which may still be growing.
pub struct Reader<R> {
    source: R,
    buffer: Vec<u8>,
    used: usize,
    settings: Settings,
    /// The position after the last frame.
    end: u64,
    unreadable_bytes: u64,
}

impl<R: Read> Reader<R> {
    /// Reads the version and the settings.
    pub fn new(mut source: R) -> Result<Self> {
        let (mut magic, mut version) = ([0; MAGIC.len()], [0; 4]);
        source.read_exact(&mut magic)?;
        ensure!(magic == MAGIC, "this is not the journal of an interrupted recording");
        source.read_exact(&mut version)?;
        let version = u32::from_le_bytes(version);
        ensure!(
            version <= VERSION,
            "this is version {version} of the journal, but this myogrid reads up to {VERSION}; upgrade it"
        );
        let mut reader = Self {
            source,
            buffer: Vec::new(),
            used: 0,
            settings: Settings::default(),
            end: 0,
            unreadable_bytes: 0,
        };
        let Some(Record::Settings(settings)) = reader.next_record()? else { bail!("{DAMAGED_START}") };
        settings.check().map_err(|_| DAMAGED_START)?;
        Ok(Self { settings, ..reader })
    }

    /// The sensor's settings.
    pub fn settings(&self) -> Settings {
        self.settings
    }

    pub(super) fn unreadable_bytes(&self) -> u64 {
        self.unreadable_bytes
    }

    /// The next sound record of a journal that has ended.
    pub fn next_record(&mut self) -> Result<Option<Record>> {
        loop {
            let record = self.next_so_far()?;
            if record.is_some() || self.used == self.buffer.len() {
                return Ok(record);
            }
            // A damaged length may reach past the end, with sound records behind it.
            self.skip(1);
        }
    }

    /// The next sound record, unless the journal ends before it does. It can be asked for again later.
    pub fn next_so_far(&mut self) -> Result<Option<Record>> {
        loop {
            match Record::parse(&self.buffer[self.used..]) {
                Parsed::Whole(Record::Frames(position, _), length) if position < self.end => {
                    self.skip(length)
                }
                Parsed::Whole(record, length) => {
                    if let Record::Frames(position, frames) = &record {
                        self.end = position + frames.len() as u64;
                    }
                    self.used += length;
                    return Ok(Some(record));
                }
                Parsed::Damaged => self.skip(1),
                Parsed::Incomplete => {
                    self.buffer.drain(..std::mem::take(&mut self.used));
                    if self.source.by_ref().take(1 << 16).read_to_end(&mut self.buffer)? == 0 {
                        return Ok(None);
                    }
                }
            }
        }
    }

    fn skip(&mut self, bytes: usize) {
        self.used += bytes;
        self.unreadable_bytes += bytes as u64;
    }
}
