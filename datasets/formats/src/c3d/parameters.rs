//! C3D's numbers, whose form depends on the processor that wrote them, and its parameters.

use std::collections::HashMap;

use myogrid_core::Result;
use myogrid_files::limits::DAMAGED;
use myogrid_files::text;

#[derive(Clone, Copy, PartialEq)]
pub enum Processor {
    Intel,
    Dec,
    Mips,
}

impl Processor {
    pub fn of(code: u8) -> Option<Self> {
        [Self::Intel, Self::Dec, Self::Mips].get(usize::from(code.checked_sub(84)?)).copied()
    }

    pub fn word(self, bytes: [u8; 2]) -> u16 {
        if self == Self::Mips { u16::from_be_bytes(bytes) } else { u16::from_le_bytes(bytes) }
    }

    pub fn float(self, bytes @ [a, b, c, d]: [u8; 4]) -> f64 {
        match self {
            Self::Intel => f32::from_le_bytes(bytes).into(),
            Self::Mips => f32::from_be_bytes(bytes).into(),
            // DEC's halves are swapped, and its exponent's bias is 2 higher.
            Self::Dec => f64::from(f32::from_le_bytes([c, d, a, b])) / 4.0,
        }
    }
}

struct Parameter<'a> {
    /// The bytes in a value, or −1 for text.
    kind: i8,
    /// The first dimension, which is the length of each text.
    width: usize,
    bytes: &'a [u8],
}

pub struct Parameters<'a> {
    processor: Processor,
    /// By names such as `ANALOG:SCALE`.
    by_name: HashMap<String, Parameter<'a>>,
}

/// A parameter's type, dimensions and values.
fn parameter(record: &[u8]) -> Option<Parameter<'_>> {
    let (&[kind, rank], rest) = record.split_first_chunk()?;
    let (dimensions, rest) = rest.split_at_checked(rank.into())?;
    let kind = kind as i8;
    let size = dimensions
        .iter()
        .try_fold(usize::from(kind.unsigned_abs()), |size, &n| size.checked_mul(n.into()))?;
    Some(Parameter { kind, width: dimensions.first().copied().unwrap_or(1).into(), bytes: rest.get(..size)? })
}

impl<'a> Parameters<'a> {
    /// From the first record of the section on.
    pub fn read(mut rest: &'a [u8], processor: Processor) -> Result<Self> {
        let damaged = || format!("the parameters in its C3D header cannot be read, so {DAMAGED}");
        let (mut groups, mut parameters) = (HashMap::new(), Vec::new());
        // A name's length is negative if it is locked. A group has a negative number, which its parameters give as positive.
        while let Some((&[length @ 1..=255, group @ 1..=255], after)) = rest.split_first_chunk() {
            let (name, after) =
                after.split_at_checked((length as i8).unsigned_abs().into()).ok_or_else(damaged)?;
            let (&link, record) = after.split_first_chunk().ok_or_else(damaged)?;
            let (name, group) = (text::field(name).to_uppercase(), group as i8);
            if group < 0 {
                groups.insert(group.unsigned_abs(), name);
            } else {
                parameters.push((group.unsigned_abs(), name, parameter(record).ok_or_else(damaged)?));
            }
            match processor.word(link) {
                0 => break,
                link => rest = after.get(link.into()..).unwrap_or_default(),
            }
        }
        let named = parameters
            .into_iter()
            .filter_map(|(group, name, value)| Some((format!("{}:{name}", groups.get(&group)?), value)));
        Ok(Self { processor, by_name: named.collect() })
    }

    /// A parameter, and those that go on past its 255 values as `LABELS2`, `LABELS3` and so on.
    fn parts(&self, name: &str) -> impl Iterator<Item = &Parameter<'a>> {
        let names = (1..).map(move |part| if part == 1 { name.into() } else { format!("{name}{part}") });
        names.map_while(|name: String| self.by_name.get(&name))
    }

    /// Its values. Integers of 16 bits may be `unsigned`, as counts always are.
    pub fn numbers(&self, name: &str, unsigned: bool) -> Vec<f64> {
        let mut values = Vec::new();
        for Parameter { kind, bytes, .. } in self.parts(name) {
            let whole = |&pair: &[u8; 2]| match self.processor.word(pair) {
                word if unsigned => f64::from(word),
                word => f64::from(word as i16),
            };
            match kind {
                1 => values.extend(bytes.iter().map(|&byte| f64::from(byte))),
                2 => values.extend(bytes.as_chunks().0.iter().map(whole)),
                4 => values.extend(bytes.as_chunks().0.iter().map(|&bytes| self.processor.float(bytes))),
                _ => {}
            }
        }
        values
    }

    pub fn number(&self, name: &str) -> Option<f64> {
        self.numbers(name, true).first().copied()
    }

    pub fn texts(&self, name: &str) -> Vec<String> {
        let parts = self.parts(name).filter(|part| part.kind == -1 && part.width > 0);
        parts.flat_map(|part| part.bytes.chunks(part.width).map(text::field)).collect()
    }
}
