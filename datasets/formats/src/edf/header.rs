//! The header of an EDF or BDF file. Its patient, recording and date fields are never read.

use std::io::Read;
use std::ops::Range;

use myogrid_core::{Result, ensure};
use myogrid_files::limits::{self, DAMAGED, TRUNCATED};
use myogrid_files::text;
use myogrid_import::channel_tag::ChannelTag;

/// What the header says of one signal.
pub struct Field {
    pub label: String,
    pub transducer: String,
    pub unit: String,
    /// Whether it is BioSemi's channel of triggers and flags.
    pub is_status: bool,
    /// Physical minimum and maximum, then digital.
    range: [Option<f64>; 4],
    /// In each record.
    pub samples: usize,
    /// Where it lies in each record.
    pub bytes: Range<usize>,
}

impl Field {
    pub fn is_annotations(&self) -> bool {
        ["edf annotations", "bdf annotations"].contains(&self.label.to_lowercase().as_str())
    }

    /// The gain and offset from digital to physical values; `None` if a range is empty.
    pub fn scale(&self) -> Option<(f64, f64)> {
        let [low, high, digital_low, digital_high] = self.range;
        let gain = (high? - low?) / (digital_high? - digital_low?);
        gain.is_normal().then_some((gain, low? - digital_low? * gain))
    }
}

pub struct Header {
    pub is_bdf: bool,
    is_plus: bool,
    pub is_discontinuous: bool,
    /// In bytes; never more than the file has.
    pub size: usize,
    /// `None` if the recording was not closed.
    pub records: Option<usize>,
    pub record_seconds: f64,
    pub fields: Vec<Field>,
}

impl Header {
    pub fn read(mut file: impl Read) -> Result<Self> {
        let mut start = Vec::new();
        file.by_ref().take(256).read_to_end(&mut start)?;
        // Each signal adds 256 bytes, and their count has four characters.
        let count = start.get(252..256).and_then(|count| text::written_number(&text::field(count)));
        file.take(256 * count.unwrap_or(0.0).clamp(0.0, 9999.0) as u64).read_to_end(&mut start)?;
        Self::parse(&start)
    }

    fn parse(bytes: &[u8]) -> Result<Self> {
        ensure!(bytes.len() >= 256, "{TRUNCATED}");
        let text = |at: usize, width: usize| text::field(&bytes[at..at + width]);
        let number = |at: usize, width: usize, what: &str| {
            text::written_number(&text(at, width))
                .ok_or_else(|| format!("the {what} in its EDF header is no number, so {DAMAGED}"))
        };
        let count = number(252, 4, "count of signals")? as usize;
        // Annotations are signals too.
        limits::check_size(count.saturating_sub(64), 0)?;
        let size = 256 * (count + 1);
        ensure!(count > 0 && size <= bytes.len(), "{TRUNCATED}");
        ensure!(
            number(184, 8, "header size")? == size as f64,
            "the size of its EDF header does not fit {count} signals, so {DAMAGED}"
        );
        let is_bdf = bytes.starts_with(super::BDF_MAGIC);
        let mut fields: Vec<Field> = Vec::new();
        for index in 0..count {
            // `before` is the width of all the fields that come before this one.
            let at = |before: usize, width: usize| 256 + before * count + index * width;
            let samples = number(at(216, 8), 8, "count of samples per record")?;
            ensure!(
                (1.0..1e8).contains(&samples) && samples.fract() == 0.0,
                "signal {} has {samples} samples per record, so {DAMAGED}",
                index + 1
            );
            let first = fields.last().map_or(0, |field| field.bytes.end);
            let (label, transducer) = (text(at(0, 16), 16), text(at(16, 80), 80));
            fields.push(Field {
                is_status: is_bdf
                    && label.eq_ignore_ascii_case("status")
                    && ChannelTag::parse(&transducer).is_none(),
                label,
                transducer,
                unit: text(at(96, 8), 8),
                range: [104, 112, 120, 128].map(|before| text::written_number(&text(at(before, 8), 8))),
                samples: samples as usize,
                bytes: first..first + samples as usize * if is_bdf { 3 } else { 2 },
            });
        }
        let variant = &bytes[192..197];
        Ok(Self {
            is_bdf,
            is_plus: &variant[1..4] == b"DF+",
            is_discontinuous: &variant[1..] == b"DF+D",
            size,
            records: Some(number(236, 8, "count of records")? as usize).filter(|&records| records > 0),
            record_seconds: number(244, 8, "record length")?,
            fields,
        })
    }

    pub fn format(&self) -> &'static str {
        [["EDF", "EDF+"], ["BDF", "BDF+"]][usize::from(self.is_bdf)][usize::from(self.is_plus)]
    }
}
