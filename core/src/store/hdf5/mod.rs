//! The only module that knows the HDF5 library.
//!
//! Every value passes through the content hash as it is written or read, so a format must read its
//! values in the order in which it wrote them.

pub(super) mod foreign;

use std::collections::HashMap;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::Path;

use rust_hdf5::{DatatypeMessage, H5Dataset, H5File, H5Group, H5Type, Hdf5Error};

use super::write_with_path;
use crate::{Error, Result, bail, ensure};

const HASH: &str = "content_hash";
const DAMAGED: &str = "the file is damaged or truncated; restore it from a copy, or make it again";
/// Deflate cannot shrink data by more than this.
const MAX_COMPRESSION: u64 = 1100;

impl From<Hdf5Error> for Error {
    fn from(error: Hdf5Error) -> Self {
        match error {
            Hdf5Error::Io(error) => error.into(),
            other => Error::new(format!("{DAMAGED} ({other})")),
        }
    }
}

/// A number type that a dataset can hold.
pub(super) trait Number: H5Type + bytemuck::Pod {}
impl<T: H5Type + bytemuck::Pod> Number for T {}

#[derive(Default)]
struct ContentHash(blake3::Hasher);

impl ContentHash {
    fn add(&mut self, group: &str, name: &str, bytes: &[u8]) {
        self.announce(group, name, bytes.len());
        self.0.update(bytes);
    }

    /// What comes before a value of `size` bytes.
    fn announce(&mut self, group: &str, name: &str, size: usize) {
        let path = format!("{group}/{name}");
        self.0.update(&(path.len() as u64).to_le_bytes()).update(path.as_bytes());
        self.0.update(&(size as u64).to_le_bytes());
    }

    fn add_texts<T: AsRef<str>>(&mut self, group: &str, name: &str, texts: impl Iterator<Item = T> + Clone) {
        self.announce(group, name, texts.clone().map(|text| storable(text.as_ref()).len() + 1).sum());
        let mut bytes = Vec::new();
        for text in texts {
            bytes.extend_from_slice(storable(text.as_ref()).as_bytes());
            bytes.push(0);
            if bytes.len() > 1 << 16 {
                self.0.update(&bytes);
                bytes.clear();
            }
        }
        self.0.update(&bytes);
    }

    fn text(&self) -> String {
        format!("blake3:{}", self.0.finalize())
    }
}

/// Sizes as the library takes them.
fn wide(sizes: &[usize]) -> Vec<u64> {
    sizes.iter().map(|&size| size as u64).collect()
}

fn shape_of(dataset: &H5Dataset) -> Result<Vec<usize>> {
    dataset.shape()?.into_iter().map(|size| usize::try_from(size).map_err(|_| DAMAGED.into())).collect()
}

/// HDF5 strings end at their first NUL.
fn storable(text: &str) -> &str {
    &text[..text.bytes().position(|byte| byte == 0).unwrap_or(text.len())]
}

/// Writes values into groups named by their path, such as `/tracks/1`; the root is the empty path.
pub(super) struct Writer {
    groups: HashMap<String, H5Group>,
    hash: ContentHash,
}

/// Writes a whole file atomically, with its format, version and content hash.
pub(super) fn write(
    path: &Path,
    format: &str,
    version: u32,
    fill: impl FnOnce(&mut Writer) -> Result<()>,
) -> Result<()> {
    write_with_path(path, |temporary| {
        // Network file systems often have no locks, and the temporary name is ours alone.
        let file = H5File::options().no_locking().track_times(false).create(temporary)?;
        let mut writer =
            Writer { groups: [(String::new(), file.root_group())].into(), hash: ContentHash::default() };
        writer.text("", "format", format)?;
        writer.number("", "format_version", version.into())?;
        fill(&mut writer)?;
        let hash = writer.hash.text();
        writer.text("", HASH, &hash)?;
        drop(writer);
        Ok(file.close()?)
    })
}

impl Writer {
    fn group(&mut self, path: &str) -> Result<&H5Group> {
        if !self.groups.contains_key(path) {
            let (parent, name) = path.rsplit_once('/').unwrap_or(("", path));
            let group = self.group(parent)?.create_group(name)?;
            self.groups.insert(path.into(), group);
        }
        Ok(&self.groups[path])
    }

    /// A short text attribute. Fixed-length, because libhdf5 refuses this library's variable-length strings.
    pub fn text(&mut self, group: &str, name: &str, text: &str) -> Result<()> {
        let text = storable(text);
        self.hash.add(group, name, text.as_bytes());
        let bytes = [text.as_bytes(), &[0]].concat();
        Ok(self.group(group)?.set_attr_typed(
            name,
            DatatypeMessage::fixed_string_utf8(bytes.len() as u32),
            bytes,
        )?)
    }

    /// A numeric attribute.
    pub fn number(&mut self, group: &str, name: &str, value: f64) -> Result<()> {
        self.hash.add(group, name, &value.to_le_bytes());
        Ok(self.group(group)?.set_attr_numeric(name, &value)?)
    }

    /// A numeric dataset, contiguous and uncompressed.
    pub fn array<T: Number>(&mut self, group: &str, name: &str, shape: &[usize], values: &[T]) -> Result<()> {
        self.hash.add(group, name, bytemuck::cast_slice(values));
        let dataset = self.group(group)?.new_dataset::<T>().shape(wide(shape)).create(name)?;
        if !values.is_empty() {
            dataset.write_raw(values)?;
        }
        Ok(())
    }

    /// The same dataset as [`Writer::array`] makes of a matrix, from pieces of whole rows.
    pub fn matrix_in_pieces<T: Number>(
        &mut self,
        group: &str,
        name: &str,
        [rows, columns]: [usize; 2],
        pieces: impl Iterator<Item = Result<Vec<T>>>,
    ) -> Result<()> {
        let dataset = self.group(group)?.new_dataset::<T>().shape(wide(&[rows, columns])).create(name)?;
        self.hash.announce(group, name, rows * columns * size_of::<T>());
        let mut written = 0;
        for piece in pieces {
            let piece = piece?;
            self.hash.0.update(bytemuck::cast_slice(&piece));
            dataset.write_slice(&wide(&[written, 0]), &wide(&[piece.len() / columns, columns]), &piece)?;
            written += piece.len() / columns;
        }
        ensure!(written == rows, "{group}/{name} was given {written} of its {rows} rows");
        Ok(())
    }

    /// A dataset of texts. Long ones are compressed, since every text is padded to the longest.
    pub fn texts<T: AsRef<str>>(
        &mut self,
        group: &str,
        name: &str,
        texts: impl Iterator<Item = T> + Clone,
    ) -> Result<()> {
        const CHUNK_BYTES: usize = 1 << 18;
        self.hash.add_texts(group, name, texts.clone());
        let (count, longest) =
            texts.clone().fold((0, 0), |(n, longest), text| (n + 1, text.as_ref().len().max(longest)));
        let width = longest + 1;
        let per_chunk = (CHUNK_BYTES / width).max(1);
        let datatype = DatatypeMessage::fixed_string_utf8(width as u32);
        let builder = self.group(group)?.new_dataset::<u8>().datatype(datatype).shape([count as u64]);
        let chunked = count > per_chunk;
        let dataset =
            if chunked { builder.chunk(&[per_chunk as u64]).deflate(2) } else { builder }.create(name)?;
        let mut texts = texts;
        for chunk in 0..count.div_ceil(per_chunk) {
            let mut bytes = vec![0; width * per_chunk.min(count)];
            for (cell, text) in bytes.chunks_exact_mut(width).zip(&mut texts) {
                let text = storable(text.as_ref());
                cell[..text.len()].copy_from_slice(text.as_bytes());
            }
            if chunked {
                dataset.write_chunk(chunk as u64, &bytes)
            } else {
                dataset.write_raw_bytes(&bytes)
            }?;
        }
        Ok(())
    }
}

/// Reads what a [`Writer`] wrote.
pub(super) struct Reader {
    file: H5File,
    size: u64,
    hash: ContentHash,
}

pub(super) fn with_file<T>(path: &Path, read: impl FnOnce(&mut Reader) -> Result<T>) -> Result<T> {
    let size = std::fs::metadata(path)?.len();
    // The library can panic on a damaged file.
    let attempt = catch_unwind(AssertUnwindSafe(|| {
        read(&mut Reader {
            file: H5File::options().no_locking().open(path)?,
            size,
            hash: ContentHash::default(),
        })
    }));
    attempt.unwrap_or_else(|_| Err(DAMAGED.into()))
}

pub(super) fn format_of(path: &Path) -> Result<Option<String>> {
    with_file(path, |reader| {
        Ok(reader.text("", "format").ok().filter(|format| format.starts_with("myogrid")))
    })
}

/// Reads a whole file of this format, up to this version, and verifies its content hash.
///
/// `take` is told the file's version.
pub(super) fn read<T>(
    path: &Path,
    format: &str,
    version: u32,
    take: impl FnOnce(&mut Reader, u32) -> Result<T>,
) -> Result<T> {
    let read = |reader: &mut Reader| {
        let found = reader.text("", "format")?;
        ensure!(found == format, "this is a `{found}` file, where a `{format}` file is needed");
        let found = reader.number("", "format_version")?;
        ensure!(
            found <= version.into(),
            "this is version {found} of the format, but this myogrid reads up to {version}; upgrade it"
        );
        let value = take(reader, found as u32)?;
        let hash = reader.hash.text();
        ensure!(reader.text("", HASH)? == hash, "the content does not match its hash, so {DAMAGED}");
        Ok(value)
    };
    with_file(path, read).map_err(|error| error.in_file(path))
}

impl Reader {
    fn attribute(&self, group: &str, name: &str) -> Result<rust_hdf5::H5Attribute> {
        let mut parts = group.split('/').skip(1);
        Ok(parts.try_fold(self.file.root_group(), |parent, part| parent.group(part))?.attr(name)?)
    }

    fn dataset(&self, group: &str, name: &str) -> Result<H5Dataset> {
        let dataset = self.file.dataset(format!("{group}/{name}").trim_start_matches('/'))?;
        let bytes = dataset.shape()?.iter().fold(dataset.element_size() as u64, |n, &d| n.saturating_mul(d));
        let room = if dataset.is_chunked() { self.size.saturating_mul(MAX_COMPRESSION) } else { self.size };
        ensure!(bytes <= room, "{DAMAGED} ({group}/{name} is larger than the file)");
        Ok(dataset)
    }

    pub fn text(&mut self, group: &str, name: &str) -> Result<String> {
        let text = self.attribute(group, name)?.read_string()?;
        self.hash.add(group, name, text.as_bytes());
        Ok(text)
    }

    pub fn number(&mut self, group: &str, name: &str) -> Result<f64> {
        let value: f64 = self.attribute(group, name)?.read_numeric()?;
        self.hash.add(group, name, &value.to_le_bytes());
        Ok(value)
    }

    /// A numeric dataset's shape and values.
    pub fn array<T: Number>(&mut self, group: &str, name: &str) -> Result<(Vec<usize>, Vec<T>)> {
        let dataset = self.dataset(group, name)?;
        let values = if dataset.total_elements()? == 0 { Vec::new() } else { dataset.read_raw()? };
        self.hash.add(group, name, bytemuck::cast_slice(&values));
        Ok((shape_of(&dataset)?, values))
    }

    /// A two-dimensional dataset's rows, columns and values.
    pub fn matrix<T: Number>(&mut self, group: &str, name: &str) -> Result<(usize, usize, Vec<T>)> {
        match self.array(group, name)? {
            (shape, values) if shape.len() == 2 && shape[1] > 0 => Ok((shape[0], shape[1], values)),
            _ => bail!("{DAMAGED} ({group}/{name} is not a matrix)"),
        }
    }

    /// Passes a matrix through the hash without holding it, and gives its number of columns.
    pub fn pass_over<T: Number>(&mut self, group: &str, name: &str) -> Result<usize> {
        let dataset = self.dataset(group, name)?;
        let [rows, columns @ 1..=usize::MAX] = shape_of(&dataset)?[..] else {
            bail!("{DAMAGED} ({group}/{name} is not a matrix)")
        };
        self.hash.announce(group, name, rows * columns * size_of::<T>());
        let step = (1usize << 17).div_ceil(columns);
        for first in (0..rows).step_by(step) {
            let values: Vec<T> =
                dataset.read_slice(&wide(&[first, 0]), &wide(&[step.min(rows - first), columns]))?;
            self.hash.0.update(bytemuck::cast_slice(&values));
        }
        Ok(columns)
    }

    pub fn texts(&mut self, group: &str, name: &str) -> Result<Vec<String>> {
        let dataset = self.dataset(group, name)?;
        let texts = if dataset.total_elements()? == 0 { Vec::new() } else { dataset.read_strings()? };
        self.hash.add_texts(group, name, texts.iter());
        Ok(texts)
    }
}
