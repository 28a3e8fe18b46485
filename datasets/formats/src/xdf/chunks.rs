//! XDF's chunks, gathered into streams.

use myogrid_core::{Result, bail, ensure};
use myogrid_files::limits::{self, DAMAGED, MAX_EVENTS};
use myogrid_files::numbers::{NumberType, Numbers};
use myogrid_files::xml;

const STREAM_HEADER: u16 = 2;
const SAMPLES: u16 = 3;
const CLOCK_OFFSET: u16 = 4;
const MAX_STREAMS: usize = 1000;

/// A channel's label, unit and type, each empty if it is not described.
pub type Description = [String; 3];

#[derive(Default)]
pub struct Stream {
    id: u32,
    pub name: String,
    /// What it says that it measures.
    pub kind: String,
    /// In Hz; 0 if its samples come at no steady rate.
    pub rate: f64,
    /// `None` for text.
    pub stored: Option<NumberType>,
    pub descriptions: Vec<Description>,
    /// Each sample's time in seconds, on the clock of the computer that sent it.
    pub stamps: Vec<f64>,
    pub channels: Vec<Vec<f32>>,
    /// For a stream of text: each sample's channels, joined.
    pub texts: Vec<String>,
    /// Times on that clock, each with the seconds to add for the recorder's.
    pub offsets: Vec<(f64, f64)>,
}

struct Cursor<'a>(&'a [u8]);

impl<'a> Cursor<'a> {
    fn take(&mut self, count: usize) -> Option<&'a [u8]> {
        self.0.split_off(..count)
    }

    fn array<const N: usize>(&mut self) -> Option<[u8; N]> {
        self.take(N)?.try_into().ok()
    }

    fn float(&mut self) -> Option<f64> {
        self.array().map(f64::from_le_bytes).filter(|value| value.is_finite())
    }

    /// A byte that gives a width, and a number of that width.
    fn count(&mut self) -> Option<usize> {
        let [width @ (1 | 4 | 8)] = self.array()? else { return None };
        Some(self.take(width.into())?.iter().rev().fold(0, |count, &byte| count << 8 | usize::from(byte)))
    }

    fn counted(&mut self) -> Option<&'a [u8]> {
        let count = self.count()?;
        self.take(count)
    }
}

/// The streams in what follows the file's first four bytes.
pub fn streams(bytes: &[u8], warnings: &mut Vec<String>) -> Result<Vec<Stream>> {
    let (mut file, mut streams) = (Cursor(bytes), Vec::<Stream>::new());
    while let Some(&width) = file.0.first() {
        let Some(mut chunk) = file.counted().map(Cursor) else {
            ensure!(
                [1, 4, 8].contains(&width) || file.0.iter().all(|&byte| byte == 0),
                "a chunk has no length, so {DAMAGED}"
            );
            warnings.push(
                "the file ends within a chunk, which was dropped, as when a recording is not closed".into(),
            );
            break;
        };
        let tag = chunk.array().map(u16::from_le_bytes).ok_or(DAMAGED)?;
        if ![STREAM_HEADER, SAMPLES, CLOCK_OFFSET].contains(&tag) {
            continue;
        }
        let id = chunk.array().map(u32::from_le_bytes).ok_or(DAMAGED)?;
        if tag == STREAM_HEADER {
            ensure!(
                streams.len() < MAX_STREAMS,
                "it is over the limit of {MAX_STREAMS} streams; record fewer"
            );
            streams
                .push(Stream::new(id, chunk.0).map_err(|error| error.about("the XDF header of a stream"))?);
            limits::check_size(streams.iter().map(|stream| stream.descriptions.len()).sum(), 0)?;
            continue;
        }
        let Some(stream) = streams.iter_mut().find(|stream| stream.id == id) else {
            bail!("stream {id} has no XDF header, so {DAMAGED}");
        };
        if tag == SAMPLES {
            stream
                .add_samples(chunk)
                .ok_or_else(|| format!("the samples of `{}` cannot be read, so {DAMAGED}", stream.name))?;
            ensure!(
                stream.texts.len() <= MAX_EVENTS,
                "`{}` is over the limit of {MAX_EVENTS} markers; record without it",
                stream.name
            );
            limits::check_size(stream.channels.len(), stream.stamps.len())?;
        } else {
            stream.offsets.push(chunk.float().zip(chunk.float()).ok_or(DAMAGED)?);
        }
    }
    Ok(streams)
}

impl Stream {
    fn new(id: u32, header: &[u8]) -> Result<Self> {
        let content = xml::decode(header)?;
        let document = xml::parse(&content)?;
        let info = document.root_element();
        let (count, rate) = (xml::count(info, "channel_count")?, xml::needed_number(info, "nominal_srate")?);
        limits::check_size(count, 0)?;
        ensure!(
            count > 0 && (0.0..=1e7).contains(&rate),
            "it states {count} channels at {rate} Hz, so {DAMAGED}"
        );
        let stored = match xml::value(info, "channel_format") {
            "string" => None,
            "int8" => Some(NumberType::I8),
            "int16" => Some(NumberType::I16),
            "int32" => Some(NumberType::I32),
            "int64" => Some(NumberType::I64),
            "float32" => Some(NumberType::F32),
            "double64" => Some(NumberType::F64),
            other => bail!("`{other}` is no format of samples, so {DAMAGED}"),
        };
        let lists = xml::children(info, "desc").flat_map(|all| xml::children(all, "channels"));
        let channels = lists.flat_map(|list| xml::children(list, "channel"));
        let mut descriptions: Vec<_> = channels
            .map(|channel| ["label", "unit", "type"].map(|field| xml::value(channel, field).to_owned()))
            .collect();
        descriptions.resize(count, Description::default());
        let channels = vec![Vec::new(); if stored.is_some() { count } else { 0 }];
        let (name, kind) =
            (xml::value(info, "name").chars().take(200).collect(), xml::value(info, "type").into());
        Ok(Self { id, name, kind, rate, stored, descriptions, channels, ..Self::default() })
    }

    fn add_samples(&mut self, mut chunk: Cursor) -> Option<()> {
        let (step, mut values) = (if self.rate > 0.0 { 1.0 / self.rate } else { 0.0 }, Vec::new());
        for _ in 0..chunk.count()? {
            let stamp = match chunk.array()? {
                [0] => self.stamps.last().map_or(0.0, |last| last + step),
                [8] => chunk.float()?,
                _ => return None,
            };
            self.stamps.push(stamp);
            let count = self.descriptions.len();
            let Some(stored) = self.stored else {
                let texts = (0..count).map(|_| Some(String::from_utf8_lossy(chunk.counted()?)));
                self.texts.push(texts.collect::<Option<Vec<_>>>()?.join(" ").trim().into());
                continue;
            };
            values.clear();
            Numbers::little_endian(stored, chunk.take(count * stored.size())?).read(0..count, &mut values);
            self.channels.iter_mut().zip(&values).for_each(|(channel, &value)| channel.push(value as f32));
        }
        Some(())
    }
}
