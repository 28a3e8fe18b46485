//! Other programs' HDF5 files, MAT v7.3 among them, read into a plain tree.

use std::path::Path;

use rust_hdf5::{ByteOrder, DatatypeMessage, H5Attribute, H5Dataset, H5File, H5Group, LinkClass};

use super::{MAX_COMPRESSION, shape_of, with_file};
use crate::{Result, ensure};

const MAX_DEPTH: usize = 32;
const MAX_OBJECTS: usize = 100_000;
const MAX_BYTES: u64 = 16 << 30;

/// The attribute of an [`Object`] that stands for a soft link. It holds the path that the link leads to.
pub const SOFT_LINK: &str = "myogrid soft link";
/// The attribute of a dataset that is compressed in a way that is not read. It holds the filter's name.
pub const UNREAD_FILTER: &str = "myogrid unread filter";
/// Deflate, shuffle, Fletcher-32, szip, N-bit, scale-offset and LZF.
const READ_FILTERS: [u16; 7] = [1, 2, 3, 4, 5, 6, 32000];

/// A group, dataset or attribute of an HDF5 file.
#[derive(Debug, Clone, Default)]
pub struct Object {
    /// A dataset's size along each axis, the slowest first.
    pub shape: Vec<usize>,
    /// Its attributes that are text or numbers.
    pub attributes: Vec<(String, Object)>,
    /// What it holds.
    pub content: Content,
}

/// What an [`Object`] holds.
#[derive(Debug, Clone, Default)]
pub enum Content {
    /// Numbers as the file stores them.
    Numbers {
        /// Their type as NumPy writes it, such as `<f8`.
        dtype: String,
        /// Their bytes.
        bytes: Vec<u8>,
    },
    /// Strings.
    Texts(Vec<String>),
    /// The objects that a dataset of references points to.
    References(Vec<Object>),
    /// A group's members, by name.
    Group(Vec<(String, Object)>),
    /// Any other type, and whatever is kept in another file.
    #[default]
    Other,
}

/// Reads a whole file, but for the members of its root that are named in `skipped`.
///
/// Links to other files are never followed.
pub fn read_foreign(path: &Path, skipped: &[&str]) -> Result<Object> {
    with_file(path, |reader| {
        let bytes_left = reader.size.saturating_mul(MAX_COMPRESSION).min(MAX_BYTES);
        Walk { file: &reader.file, bytes_left, objects: 0 }.group(&reader.file.root_group(), skipped, 0)
    })
}

struct Walk<'a> {
    file: &'a H5File,
    bytes_left: u64,
    objects: usize,
}

impl Walk<'_> {
    fn object(&mut self, path: &str, depth: usize) -> Result<Object> {
        self.objects += 1;
        ensure!(depth <= MAX_DEPTH, "the file nests its content over the limit of {MAX_DEPTH} deep");
        ensure!(
            self.objects <= MAX_OBJECTS,
            "the file holds over the limit of {MAX_OBJECTS} objects; save the signal alone"
        );
        let path = path.trim_start_matches('/');
        match self.file.root_group().group(path) {
            Ok(group) => self.group(&group, &[], depth),
            Err(_) => self.dataset(&self.file.dataset(path)?, depth),
        }
    }

    fn group(&mut self, group: &H5Group, skipped: &[&str], depth: usize) -> Result<Object> {
        let (mut members, types) = (Vec::new(), group.named_datatype_names()?);
        for name in group.link_names()? {
            if skipped.contains(&name.as_str()) || types.contains(&name) {
                continue;
            }
            let member = match group.link_class(&name)? {
                LinkClass::Hard => self.object(&format!("{}/{name}", group.name()), depth + 1)?,
                LinkClass::Soft { path } if path.starts_with('/') => noted(SOFT_LINK, path),
                LinkClass::Soft { path } => noted(SOFT_LINK, format!("{}/{path}", group.name())),
                _ => continue,
            };
            members.push((name, member));
        }
        let attributes = attributes(group.attr_names()?, |name| group.attr(name).ok());
        Ok(Object { shape: Vec::new(), attributes, content: Content::Group(members) })
    }

    fn dataset(&mut self, dataset: &H5Dataset, depth: usize) -> Result<Object> {
        let shape = shape_of(dataset)?;
        if let Some(filter) = dataset.filters()?.iter().find(|filter| !READ_FILTERS.contains(&filter.id)) {
            return Ok(Object { shape, ..noted(UNREAD_FILTER, filter_name(filter.id)) });
        }
        let size = shape.iter().fold(dataset.element_size() as u64, |n, &d| n.saturating_mul(d as u64));
        self.bytes_left = self.bytes_left.checked_sub(size).ok_or(
            "the file states more data than it can hold, or over the limit of 16 GB; save it again, in parts",
        )?;
        let is_elsewhere = !dataset.external_files()?.is_empty()
            || dataset.virtual_mappings().is_ok_and(|mappings| !mappings.is_empty());
        let numbers = |kind: char, size: u32, order: ByteOrder| -> Result<Content> {
            let order = if matches!(order, ByteOrder::BigEndian) { '>' } else { '<' };
            Ok(Content::Numbers { dtype: format!("{order}{kind}{size}"), bytes: dataset.read_raw_bytes()? })
        };
        let content = match dataset.datatype()? {
            _ if is_elsewhere || size == 0 || dataset.is_null() => Content::Other,
            DatatypeMessage::FixedPoint { size, byte_order, signed, bit_precision, .. }
                if u64::from(bit_precision) == 8 * u64::from(size) =>
            {
                numbers(if signed { 'i' } else { 'u' }, size, byte_order)?
            }
            DatatypeMessage::FloatingPoint { size, byte_order, .. } => numbers('f', size, byte_order)?,
            DatatypeMessage::FixedString { .. } | DatatypeMessage::VarLenString { .. } => {
                Content::Texts(dataset.read_strings_lossy()?)
            }
            DatatypeMessage::Reference { .. } => {
                let mut targets = Vec::new();
                for reference in dataset.read_references()? {
                    targets.push(match reference.path().filter(|_| reference.file().is_none()) {
                        Some(path) => self.object(path, depth + 1)?,
                        None => Object::default(),
                    });
                }
                Content::References(targets)
            }
            _ => Content::Other,
        };
        let attributes = attributes(dataset.attr_names()?, |name| dataset.attr(name).ok());
        Ok(Object { shape, attributes, content })
    }
}

/// An object that has no content, but this one attribute.
fn noted(name: &str, text: String) -> Object {
    let value = Object { content: Content::Texts(vec![text]), ..Object::default() };
    Object { attributes: vec![(name.into(), value)], ..Object::default() }
}

fn filter_name(id: u16) -> String {
    match id {
        307 => "bzip2".into(),
        32001 | 32026 => "Blosc".into(),
        32004 => "LZ4".into(),
        32015 => "Zstandard".into(),
        _ => format!("filter {id}"),
    }
}

fn attributes(names: Vec<String>, open: impl Fn(&str) -> Option<H5Attribute>) -> Vec<(String, Object)> {
    let read = |name: String| {
        let attribute = open(&name)?;
        let (count, content) = match attribute.datatype().ok()? {
            DatatypeMessage::FixedString { .. } | DatatypeMessage::VarLenString { .. } => {
                let texts = attribute.read_strings_lossy().ok()?;
                (texts.len(), Content::Texts(texts))
            }
            _ => {
                // The library widens, but does not turn integers into floats.
                let whole =
                    || Some(attribute.read_numeric_as::<i64>().ok()?.iter().map(|&n| n as f64).collect());
                let values: Vec<f64> = attribute.read_numeric_as().ok().or_else(whole)?;
                let bytes = values.iter().flat_map(|value| value.to_le_bytes()).collect();
                (values.len(), Content::Numbers { dtype: "<f8".into(), bytes })
            }
        };
        let shape = if count == 1 { Vec::new() } else { vec![count] };
        Some((name, Object { shape, content, ..Object::default() }))
    };
    names.into_iter().filter_map(read).collect()
}
