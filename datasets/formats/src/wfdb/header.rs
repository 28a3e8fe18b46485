//! A WFDB `.hea` file. Its comments, where personal data go, are never read.

use myogrid_core::{Result, ensure};
use myogrid_files::limits::{self, DAMAGED};
use myogrid_files::text;

/// One signal's line.
pub struct Line {
    pub file: String,
    pub format: u32,
    pub per_frame: usize,
    /// In frames.
    pub skew: usize,
    /// Bytes to skip at the start of the file.
    pub offset: usize,
    /// Counts per unit; `None` if the signal is not calibrated.
    pub gain: Option<f64>,
    pub baseline: f64,
    pub unit: Option<String>,
    pub first: i32,
    pub checksum: Option<i64>,
    pub label: String,
}

pub struct Header {
    /// Frames per second.
    pub rate: Option<f64>,
    pub frames: Option<usize>,
    pub lines: Vec<Line>,
}

fn lines(content: &str) -> impl Iterator<Item = Vec<&str>> {
    let words = content.lines().map(|line| line.split_whitespace().collect::<Vec<_>>());
    words.filter(|words| words.first().is_some_and(|first| !first.starts_with('#')))
}

/// Whether text opens with a record's line and then a signal's, which names a `.dat` file.
pub fn is_header(content: &str) -> bool {
    match &lines(content).take(2).collect::<Vec<_>>()[..] {
        [record, signal] => {
            record.get(1).is_some_and(|count| count.parse::<u32>().is_ok())
                && signal[0].to_lowercase().ends_with(".dat")
                && Line::parse(signal).is_some()
        }
        _ => false,
    }
}

impl Header {
    pub fn parse(content: &str) -> Result<Self> {
        let mut lines = lines(content);
        let record = lines.next().ok_or(DAMAGED)?;
        ensure!(
            !record[0].contains('/'),
            "this record is made of segments; open each segment's own .hea file"
        );
        let count: usize = record.get(1).and_then(|count| count.parse().ok()).ok_or(DAMAGED)?;
        limits::check_size(count, 0)?;
        let rate = record
            .get(2)
            .map(|rate| rate.split(['/', '(']).next().and_then(text::written_number).ok_or(DAMAGED));
        let frames = record.get(3).map(|frames| frames.parse::<usize>().map_err(|_| DAMAGED));
        let parse = |(words, number): (Vec<&str>, usize)| {
            Line::parse(&words)
                .ok_or_else(|| format!("the line of signal {number} cannot be read, so {DAMAGED}"))
        };
        let lines: Vec<_> = lines.take(count).zip(1..).map(parse).collect::<Result<_, _>>()?;
        ensure!(lines.len() == count, "it describes {} of its {count} signals, so {DAMAGED}", lines.len());
        Ok(Self { rate: rate.transpose()?, frames: frames.transpose()?.filter(|&frames| frames > 0), lines })
    }
}

impl Line {
    fn parse(words: &[&str]) -> Option<Self> {
        let suffix =
            |word, mark: char, default: &'static str| str::split_once(word, mark).unwrap_or((word, default));
        let (format, offset) = suffix(*words.get(1)?, '+', "0");
        let (format, skew) = suffix(format, ':', "0");
        let (format, per_frame) = suffix(format, 'x', "1");
        let (gain, unit) = suffix(words.get(2).copied().unwrap_or("0"), '/', "");
        let (gain, baseline) = suffix(gain, '(', "");
        let zero = words.get(4).copied().unwrap_or("0");
        let count = |word: &str| word.parse::<u32>().ok().map(|count| count as usize);
        Some(Self {
            file: words[0].into(),
            format: format.parse().ok()?,
            per_frame: count(per_frame)?.max(1),
            skew: count(skew)?,
            offset: count(offset)?,
            gain: Some(text::written_number(gain)?).filter(|&gain| gain != 0.0),
            baseline: text::written_number(baseline.strip_suffix(')').unwrap_or(zero))?,
            unit: (!unit.is_empty()).then(|| unit.into()),
            first: words.get(5).unwrap_or(&zero).parse().ok()?,
            checksum: words.get(6).and_then(|sum| sum.parse().ok()),
            label: words.get(8..).unwrap_or_default().join(" "),
        })
    }
}
