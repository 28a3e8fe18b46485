//! One record of a journal: `A5`, its kind, its content's length, the content, and a CRC-32 of all those.

use flate2::Crc;
use myogrid_core::MAX_SAMPLES;

use crate::sensor::{Frame, Health, Settings};

const SYNC: u8 = 0xa5;
/// The most frames in a record.
pub const MAX_FRAMES: usize = 1000;
const MAX_CONTENT: usize = 8 + 4 * MAX_FRAMES;

/// What a journal holds. A position counts frames from the first, gaps included.
#[derive(Debug, Clone, PartialEq)]
pub enum Record {
    /// The first record.
    Settings(Settings),
    /// From 1 to [`MAX_FRAMES`] frames in a row, and the position of the first.
    Frames(u64, Vec<Frame>),
    /// An event's position and text.
    Mark(u64, String),
    /// The link's health so far.
    Health(Health),
}

/// What some bytes start with.
pub enum Parsed {
    /// A record, and its length in bytes.
    Whole(Record, usize),
    Incomplete,
    Damaged,
}

fn checksum(bytes: &[u8]) -> [u8; 4] {
    let mut crc = Crc::new();
    crc.update(bytes);
    crc.sum().to_le_bytes()
}

impl Record {
    /// Adds its bytes to `out`.
    pub fn append_to(&self, out: &mut Vec<u8>) {
        let (kind, content) = match self {
            // Structures of plain numbers always have a JSON form.
            Self::Settings(settings) => (b'S', serde_json::to_vec(settings).unwrap_or_default()),
            Self::Health(health) => (b'H', serde_json::to_vec(health).unwrap_or_default()),
            Self::Mark(position, text) => (b'M', [&position.to_le_bytes(), text.as_bytes()].concat()),
            Self::Frames(position, frames) => {
                let counts = frames.iter().flat_map(|frame| [frame.emg, frame.envelope]);
                (b'F', position.to_le_bytes().into_iter().chain(counts.flat_map(u16::to_le_bytes)).collect())
            }
        };
        let start = out.len();
        out.extend([SYNC, kind]);
        out.extend((content.len() as u16).to_le_bytes());
        out.extend(content);
        out.extend(checksum(&out[start..]));
    }

    pub(super) fn parse(bytes: &[u8]) -> Parsed {
        let Some(&[sync, kind, low, high]) = bytes.first_chunk() else { return Parsed::Incomplete };
        let length = usize::from(u16::from_le_bytes([low, high]));
        if sync != SYNC || length > MAX_CONTENT {
            return Parsed::Damaged;
        }
        let Some(stated) = bytes.get(4 + length..8 + length) else { return Parsed::Incomplete };
        let checked = &bytes[..4 + length];
        let record = (stated == checksum(checked)).then(|| Self::of(kind, &checked[4..])).flatten();
        record.map_or(Parsed::Damaged, |record| Parsed::Whole(record, 8 + length))
    }

    fn of(kind: u8, content: &[u8]) -> Option<Self> {
        let placed =
            content.split_first_chunk().map(|(position, rest)| (u64::from_le_bytes(*position), rest));
        match (kind, placed.filter(|&(position, _)| position < MAX_SAMPLES)) {
            (b'S', _) => serde_json::from_slice(content).ok().map(Self::Settings),
            (b'H', _) => serde_json::from_slice(content).ok().map(Self::Health),
            (b'M', Some((position, text))) => Some(Self::Mark(position, str::from_utf8(text).ok()?.into())),
            (b'F', Some((position, counts))) if !counts.is_empty() && counts.len() % 4 == 0 => {
                let frame = |bytes: &[u8]| Frame {
                    emg: u16::from_le_bytes([bytes[0], bytes[1]]),
                    envelope: u16::from_le_bytes([bytes[2], bytes[3]]),
                };
                Some(Self::Frames(position, counts.chunks_exact(4).map(frame).collect()))
            }
            _ => None,
        }
    }
}
