//! Bytes that are gone through in pieces, so that a large file need not be in memory beside its samples.

use std::fs::File;
use std::io::{Read, Seek, SeekFrom};

use myogrid_core::Result;

use crate::limits::TRUNCATED;

/// About this many bytes are held at a time.
const PIECE: usize = 1 << 18;

/// Bytes in memory or in a file.
#[derive(Clone, Copy)]
pub enum ByteRange<'a> {
    /// In memory.
    Held(&'a [u8]),
    /// Still in a file.
    InFile {
        /// The file.
        file: &'a File,
        /// The offset of the first.
        start: u64,
        /// How many they are.
        length: usize,
    },
}

impl ByteRange<'_> {
    /// How many they are.
    pub fn size(self) -> usize {
        match self {
            Self::Held(bytes) => bytes.len(),
            Self::InFile { length, .. } => length,
        }
    }

    /// Fills `out` from the byte at `offset` on.
    pub fn read_at(self, offset: usize, out: &mut [u8]) -> Result<()> {
        match self {
            Self::Held(bytes) => out.copy_from_slice(bytes.get(offset..offset + out.len()).ok_or(TRUNCATED)?),
            Self::InFile { mut file, start, .. } => {
                file.seek(SeekFrom::Start(start + offset as u64))?;
                file.read_exact(out)?;
            }
        }
        Ok(())
    }

    /// Hands over its whole units of `size` bytes, several at a time.
    pub fn in_pieces(self, size: usize, mut take: impl FnMut(&[u8]) -> Result<()>) -> Result<()> {
        let (total, step) = (self.size() - self.size() % size, PIECE.next_multiple_of(size));
        match self {
            Self::Held(bytes) => bytes[..total].chunks(step).try_for_each(take),
            Self::InFile { mut file, start, .. } => {
                file.seek(SeekFrom::Start(start))?;
                let mut buffer = vec![0; step.min(total)];
                for done in (0..total).step_by(step) {
                    let piece = &mut buffer[..step.min(total - done)];
                    file.read_exact(piece).map_err(|error| format!("{TRUNCATED} ({error})"))?;
                    take(piece)?;
                }
                Ok(())
            }
        }
    }
}
