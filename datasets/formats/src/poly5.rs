//! TMSi's Poly5, version 2.03. Its title and date are never read.

use myogrid_core::{Result, ensure};
use myogrid_files::limits::{self, DAMAGED, TRUNCATED};
use myogrid_files::numbers::{Matrix, NumberType, Numbers};
use myogrid_files::text;
use myogrid_import::{ReadOptions, RecordingBuilder, Trace};

pub const MAGIC: &[u8] = b"POLY SAMPLE FILE";
const HEADER: usize = 217;
const DESCRIPTOR: usize = 136;
const BLOCK_HEADER: usize = 86;

/// A length byte, then a fixed area for the text.
fn counted(area: &[u8]) -> String {
    text::field(&area[1..area.len().min(1 + usize::from(area[0]))])
}

pub fn read(bytes: &[u8], options: &ReadOptions) -> Result<RecordingBuilder> {
    ensure!(bytes.len() >= HEADER, "{TRUNCATED}");
    let word = |at: usize| usize::from(u16::from_le_bytes([bytes[at], bytes[at + 1]]));
    let remedy = "export it again from TMSi's software, or as EDF";
    ensure!(
        bytes[16..].starts_with(b"version 2.03") && word(31) == 203,
        "only Poly5 version 2.03 is read; {remedy}"
    );
    ensure!(word(151) == 0, "compressed Poly5 is not read; {remedy}");
    let (width, stated, per_block) = (word(119) / 2, word(121) + (word(123) << 16), word(147));
    limits::check_size(width, 0)?;
    let (descriptors, data) = bytes[HEADER..].split_at_checked(word(119) * DESCRIPTOR).ok_or(TRUNCATED)?;
    let is_paired =
        word(119) % 2 == 0 && descriptors.chunks(2 * DESCRIPTOR).all(|pair| pair[1..].starts_with(b"(Lo)"));
    ensure!(is_paired, "this is 16-bit Poly5, which is not read, or it is damaged; {remedy}");
    ensure!(width > 0 && per_block > 0, "{DAMAGED}");

    let blocks = data.chunks(BLOCK_HEADER + 4 * width * per_block);
    let stream =
        blocks.map(|block| block.get(BLOCK_HEADER..).unwrap_or_default()).collect::<Vec<_>>().concat();
    let mut matrix = Matrix::of_frames(width, Numbers::little_endian(NumberType::F32, &stream));
    let (mut builder, held) = (RecordingBuilder::new("TMSi Poly5", options), matrix.columns);
    // The last block is padded, so only a whole block more is a sign of trouble.
    if held < stated || held >= stated + per_block + usize::from(stated % per_block == 0) || stated == 0 {
        builder.warnings.push(format!(
            "the header states {stated} samples, but the file holds {held}, so it may be truncated or unfinished; {} were read",
            if stated == 0 { held } else { held.min(stated) }
        ));
    }
    matrix.columns = if stated == 0 { held } else { held.min(stated) };
    let rate = options.rate_or_ask(Some(word(114) as f64))?;
    if ![0, word(114)].contains(&word(116)) {
        let stored = word(116);
        builder
            .warnings
            .push(format!("the header states both {rate} Hz, which was used, and {stored} Hz; see `--rate`"));
    }
    let trace = |(samples, pair): (Vec<f32>, &[u8])| {
        Trace::new(
            counted(&pair[..41]).trim_start_matches("(Lo)").trim(),
            &counted(&pair[45..56]),
            rate,
            samples,
        )
    };
    builder.arrange(
        matrix.channels(true)?.into_iter().zip(descriptors.chunks(2 * DESCRIPTOR)).map(trace).collect(),
    )?;
    Ok(builder)
}
