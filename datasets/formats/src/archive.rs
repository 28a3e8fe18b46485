//! The members of a tar or zip archive, read in memory and known by their base names.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::io::Cursor;

use myogrid_core::{Result, ensure};

use crate::limits::{self, DAMAGED, TRUNCATED};

const MAX_MEMBERS: usize = 10_000;
pub const ZIP: &[u8] = b"PK\x03\x04";

pub fn is_archive(start: &[u8]) -> bool {
    // The oldest tars have no magic word, only a checksum.
    let is_tar = |block: &[u8]| {
        let sum: u32 =
            block[..148].iter().chain(&[b' '; 8]).chain(&block[156..]).map(|&b| u32::from(b)).sum();
        &block[257..262] == b"ustar" || tar::Header::from_byte_slice(block).cksum().is_ok_and(|c| c == sum)
    };
    start.starts_with(ZIP) || start.get(..512).is_some_and(is_tar)
}

#[derive(Default)]
pub struct Members<'a> {
    by_name: BTreeMap<String, Cow<'a, [u8]>>,
    /// A base name that members in different folders share.
    pub repeated: Option<String>,
}

impl<'a> Members<'a> {
    /// `limit` is the most bytes that the members may inflate to.
    pub fn new(bytes: &'a [u8], limit: u64) -> Result<Self> {
        let mut members = Self::default();
        if bytes.starts_with(ZIP) { members.add_zip(bytes, limit) } else { members.add_tar(bytes) }?;
        Ok(members)
    }

    fn add(&mut self, path: &str, content: Cow<'a, [u8]>) -> Result<()> {
        ensure!(self.by_name.len() < MAX_MEMBERS, "the archive is over the limit of {MAX_MEMBERS} members");
        let name = path.rsplit(['/', '\\']).next().unwrap_or_default();
        if !name.is_empty() && !name.starts_with('.') && self.by_name.insert(name.into(), content).is_some() {
            self.repeated = Some(name.into());
        }
        Ok(())
    }

    fn add_tar(&mut self, bytes: &'a [u8]) -> Result<()> {
        let mut archive = tar::Archive::new(bytes);
        for entry in archive.entries().map_err(|_| TRUNCATED)? {
            let entry = entry.map_err(|_| TRUNCATED)?;
            if entry.header().entry_type().is_file() {
                let rest = bytes.get(entry.raw_file_position() as usize..);
                let content = rest.and_then(|rest| rest.get(..entry.size() as usize)).ok_or(TRUNCATED)?;
                self.add(&String::from_utf8_lossy(&entry.path_bytes()), content.into())?;
            }
        }
        Ok(())
    }

    fn add_zip(&mut self, bytes: &[u8], limit: u64) -> Result<()> {
        let mut archive = zip::ZipArchive::new(Cursor::new(bytes)).map_err(|_| TRUNCATED)?;
        let mut total = 0u64;
        for index in 0..archive.len() {
            total = total.saturating_add(archive.by_index_raw(index).map_err(|_| DAMAGED)?.size());
        }
        // Deflate cannot shrink data by more than 1032 to 1, unless members overlap.
        let limit = limit.min(1100 * bytes.len() as u64);
        ensure!(total <= limit, "the archive inflates to over the limit of {} MB; split it", limit >> 20);
        for index in 0..archive.len() {
            let member = archive.by_index(index).map_err(|error| format!("{DAMAGED} ({error})"))?;
            let (name, size) = (String::from_utf8_lossy(member.name_raw()).into_owned(), member.size());
            self.add(&name, limits::inflate(member, size)?.into())?;
        }
        Ok(())
    }

    /// The member of this base name, in any letter case.
    pub fn get(&self, path: &str) -> Option<&[u8]> {
        let wanted = path.rsplit(['/', '\\']).next()?;
        self.ending("").find(|(name, _)| name.eq_ignore_ascii_case(wanted)).map(|(_, content)| content)
    }

    /// The members whose names end in this lower-case text, in order of name.
    pub fn ending(&self, end: &str) -> impl Iterator<Item = (&str, &[u8])> {
        let all = self.by_name.iter().map(|(name, content)| (name.as_str(), &**content));
        all.filter(move |(name, _)| name.to_ascii_lowercase().ends_with(end))
    }
}
