//! The members of a tar or zip archive, known by their base names.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::{Read, Seek};

use myogrid_core::{Result, ensure};

use crate::byte_range::ByteRange;
use crate::limits::{self, DAMAGED, TRUNCATED};

const MAX_MEMBERS: usize = 10_000;
/// How a zip archive starts.
pub const ZIP: &[u8] = b"PK\x03\x04";

/// Whether a file that starts so is a tar archive.
pub fn is_tar(start: &[u8]) -> bool {
    // The oldest tars have no magic word, only a checksum.
    let is_header = |block: &[u8]| {
        let sum: u32 =
            block[..148].iter().chain(&[b' '; 8]).chain(&block[156..]).map(|&b| u32::from(b)).sum();
        &block[257..262] == b"ustar" || tar::Header::from_byte_slice(block).cksum().is_ok_and(|c| c == sum)
    };
    start.get(..512).is_some_and(is_header)
}

/// The end of the names of OTB's signals, which are most of their archive.
const SIGNAL: &str = ".sig";

enum Content<'a> {
    Held(Vec<u8>),
    LeftInFile(ByteRange<'a>),
}

/// An archive's files.
#[derive(Default)]
pub struct Members<'a> {
    by_name: BTreeMap<String, Content<'a>>,
    /// A base name that members in different folders share.
    pub repeated: Option<String>,
}

impl<'a> Members<'a> {
    fn add(&mut self, path: &str, content: Content<'a>) -> Result<()> {
        ensure!(self.by_name.len() < MAX_MEMBERS, "the archive is over the limit of {MAX_MEMBERS} members");
        let name = path.rsplit(['/', '\\']).next().unwrap_or_default();
        if !name.is_empty() && !name.starts_with('.') && self.by_name.insert(name.into(), content).is_some() {
            self.repeated = Some(name.into());
        }
        Ok(())
    }

    /// Of a tar archive, whose signals stay in the file.
    pub fn of_tar(file: &'a File) -> Result<Self> {
        let size = file.metadata()?.len();
        let (mut members, mut archive) = (Self::default(), tar::Archive::new(file));
        for entry in archive.entries_with_seek().map_err(|_| TRUNCATED)? {
            let entry = entry.map_err(|_| TRUNCATED)?;
            let (start, length) = (entry.raw_file_position(), entry.size());
            ensure!(start.saturating_add(length) <= size, "{TRUNCATED}");
            if entry.header().entry_type().is_file() {
                let path = String::from_utf8_lossy(&entry.path_bytes()).into_owned();
                let content = match path.to_ascii_lowercase().ends_with(SIGNAL) {
                    true => Content::LeftInFile(ByteRange::InFile { file, start, length: length as usize }),
                    false => Content::Held(limits::inflate(entry, length)?),
                };
                members.add(&path, content)?;
            }
        }
        Ok(members)
    }

    /// Of a zip archive of `size` bytes, whose members may inflate to `limit`.
    pub fn of_zip(zip: impl Read + Seek, size: u64, limit: u64) -> Result<Self> {
        let (mut members, mut archive) = (Self::default(), zip::ZipArchive::new(zip).map_err(|_| TRUNCATED)?);
        let mut total = 0u64;
        for index in 0..archive.len() {
            total = total.saturating_add(archive.by_index_raw(index).map_err(|_| DAMAGED)?.size());
        }
        // Deflate cannot shrink data by more than 1032 to 1, unless members overlap.
        let limit = limit.min(1100 * size);
        ensure!(total <= limit, "the archive inflates to over the limit of {} MB; split it", limit >> 20);
        for index in 0..archive.len() {
            let member = archive.by_index(index).map_err(|error| format!("{DAMAGED} ({error})"))?;
            let (name, size) = (String::from_utf8_lossy(member.name_raw()).into_owned(), member.size());
            members.add(&name, Content::Held(limits::inflate(member, size)?))?;
        }
        Ok(members)
    }

    fn named(&self, path: &str) -> Option<&Content<'a>> {
        let wanted = path.rsplit(['/', '\\']).next()?;
        self.by_name.iter().find(|(name, _)| name.eq_ignore_ascii_case(wanted)).map(|(_, content)| content)
    }

    /// The member of this base name, in any letter case, unless it was left in the file.
    pub fn get(&self, path: &str) -> Option<&[u8]> {
        self.named(path)?.held()
    }

    /// Those whose names end in this lower-case text, in order of name.
    pub fn ending(&self, end: &str) -> impl Iterator<Item = (&str, &[u8])> {
        let all = self.by_name.iter().filter_map(|(name, content)| Some((name.as_str(), content.held()?)));
        all.filter(move |(name, _)| name.to_ascii_lowercase().ends_with(end))
    }

    /// Any member, to be gone through in pieces.
    pub fn bytes(&self, path: &str) -> Option<ByteRange<'_>> {
        self.named(path).map(Content::bytes)
    }

    /// The signals, each with its name less the extension, in order of name.
    pub fn signals(&self) -> impl Iterator<Item = (&str, ByteRange<'_>)> {
        let signals = self.by_name.iter().filter(|(name, _)| name.to_ascii_lowercase().ends_with(SIGNAL));
        signals.map(|(name, content)| (&name[..name.len() - SIGNAL.len()], content.bytes()))
    }
}

impl Content<'_> {
    fn held(&self) -> Option<&[u8]> {
        if let Self::Held(bytes) = self { Some(bytes) } else { None }
    }

    fn bytes(&self) -> ByteRange<'_> {
        match self {
            Self::Held(bytes) => ByteRange::Held(bytes),
            Self::LeftInFile(stretch) => *stretch,
        }
    }
}
