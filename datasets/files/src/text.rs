//! Text as people save it: with a byte-order mark, in UTF-16 or Windows-1252, with any line ending.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use myogrid_core::{Error, Result, ensure};

/// The largest hand-kept text file that is read, in bytes.
const MAX_BYTES: u64 = 64 << 20;
const UNREADABLE: &str = "this is not readable text; save it as UTF-8";

/// Decoded text whose lines end in `\n`.
#[derive(Debug, Clone)]
pub struct Text {
    /// The text.
    pub content: String,
    /// Says so if the encoding had to be assumed.
    pub warning: Option<String>,
}

/// Reads a text file of up to 64 MB. Errors name the file.
pub fn read(path: &Path) -> Result<Text> {
    let read = || {
        let file = File::open(path)?;
        let mut bytes = Vec::new();
        if file.metadata()?.len() <= MAX_BYTES {
            file.take(MAX_BYTES + 1).read_to_end(&mut bytes)?;
            if bytes.len() as u64 <= MAX_BYTES {
                return decode(&bytes);
            }
        }
        Err(Error::new("this is over the limit of 64 MB for such a file; check that it is the right one"))
    };
    read().map_err(|error| error.in_file(path))
}

/// Decodes by byte-order mark, then as UTF-16 if every other byte is 0, then as UTF-8, then as Windows-1252.
pub fn decode(bytes: &[u8]) -> Result<Text> {
    let zeros =
        |offset: usize| bytes.iter().take(512).skip(offset).step_by(2).filter(|&&byte| byte == 0).count();
    let (encoding, mark) = Encoding::for_bom(bytes).unwrap_or_else(|| match (zeros(0), zeros(1)) {
        (even, odd) if odd > 4 * even => (UTF_16LE, 0),
        (even, odd) if even > 4 * odd => (UTF_16BE, 0),
        _ if str::from_utf8(bytes).is_ok() => (UTF_8, 0),
        _ => (WINDOWS_1252, 0),
    });
    // Every recording is asked whether it is text, so binary ones are turned away before decoding.
    ensure!(!(encoding.is_ascii_compatible() && bytes.contains(&0)), "{UNREADABLE}");
    let (content, broken) = encoding.decode_without_bom_handling(&bytes[mark..]);
    ensure!(!broken && !content.contains('\0'), "{UNREADABLE}");
    let content = content.trim_start_matches('\u{feff}').trim_end_matches('\u{1a}');
    let warning = (encoding == WINDOWS_1252)
        .then(|| "not UTF-8, so it was read as Windows-1252; check any accented letters".into());
    let mut content = content.replace("\r\n", "\n");
    if content.contains('\r') {
        content = content.replace('\r', "\n");
    }
    Ok(Text { content, warning })
}

/// A fixed-width field of a binary header: UTF-8 or else Windows-1252, up to any NUL, trimmed.
pub fn field(bytes: &[u8]) -> String {
    let bytes = bytes.split(|&byte| byte == 0).next().unwrap_or_default();
    match str::from_utf8(bytes) {
        Ok(text) => text.trim().into(),
        Err(_) => WINDOWS_1252.decode_without_bom_handling(bytes).0.trim().into(),
    }
}

/// A number that a program wrote, perhaps with a decimal comma but never with its thousands grouped.
pub fn written_number(text: &str) -> Option<f64> {
    text.trim().replacen(',', ".", 1).parse().ok().filter(|value: &f64| value.is_finite())
}

/// A name and the unit in brackets at its end, as in `Force [N]`.
pub fn split_bracket(text: &str, open: char, close: char) -> Option<(&str, &str)> {
    let (name, inside) = text.trim().strip_suffix(close)?.rsplit_once(open)?;
    Some((name.trim(), inside.trim()))
}

/// Text that a spreadsheet will not take for a formula.
pub fn inert(text: &str) -> String {
    let is_formula = text.trim_start().starts_with(['=', '+', '-', '@']) && text.parse::<f64>().is_err();
    format!("{}{}", if is_formula { "'" } else { "" }, text.replace(char::is_control, " "))
}

/// A number as people type it, with a decimal point or comma.
///
/// Thousands may be grouped, as in `1,200.5`. But `1,234` is refused, since it is a thousand times larger in some countries than in others.
pub fn number(text: &str) -> Result<f64> {
    number_in(text, text)
}

/// The same for the `digits` of a longer `text`, such as one with a unit, which a message then quotes.
pub fn number_in(digits: &str, text: &str) -> Result<f64> {
    let plain = digits.trim().replace('−', "-");
    if let Some(value) = grouped_number(&plain) {
        return Ok(value);
    }
    if let Some((whole, fraction)) = plain.trim_start_matches(['-', '+']).split_once(',') {
        let grouped = fraction.len() == 3 && (1..=3).contains(&whole.len()) && !whole.starts_with('0');
        ensure!(
            !grouped,
            "`{text}` could have a decimal or a thousands comma; write it with a point or without the comma"
        );
    }
    let value = plain.replacen(',', ".", 1).parse::<f64>().ok().filter(|value| value.is_finite());
    value.ok_or_else(|| Error::new(format!("`{text}` is not a number")))
}

/// A number whose thousands are grouped by a mark that cannot be its decimal mark.
fn grouped_number(text: &str) -> Option<f64> {
    let (sign, digits) = text.strip_prefix('-').map_or(("", text), |digits| ("-", digits));
    let mark = digits.chars().find(|c| !c.is_ascii_digit()).filter(|c| ",.'’ \u{a0}\u{202f}".contains(*c))?;
    let decimal = digits.split_once(|c| c != mark && (c == '.' || c == ','));
    let (whole, fraction) = decimal.unwrap_or((digits, "0"));
    let groups: Vec<_> = whole.split(mark).collect();
    let is_grouped = (1..=3).contains(&groups[0].len())
        && !groups[0].starts_with('0')
        && groups[1..].iter().all(|group| group.len() == 3)
        && groups.iter().chain([&fraction]).all(|group| group.bytes().all(|byte| byte.is_ascii_digit()));
    let could_be_decimal = ",.".contains(mark) && groups.len() == 2 && decimal.is_none();
    if !is_grouped || could_be_decimal {
        return None;
    }
    format!("{sign}{}.{fraction}", groups.concat()).parse().ok().filter(|value: &f64| value.is_finite())
}

/// Text that is safe to print: control characters become their visible pictures.
pub fn printable(text: &str) -> String {
    let visible = |c: char| match c {
        '\0'..='\u{1f}' => char::from_u32(0x2400 + c as u32).unwrap_or('�'),
        '\u{7f}'..='\u{9f}' | '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}' => '�',
        _ => c,
    };
    text.chars().map(visible).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_common_encoding_gives_the_same_text() {
        let utf16 =
            |order: fn(u16) -> [u8; 2], text: &str| text.encode_utf16().flat_map(order).collect::<Vec<_>>();
        for bytes in [
            "Müller µV\n1\n".into(),
            "\u{feff}Müller µV\r\n1\r\n".into(),
            b"M\xfcller \xb5V\r1\r".to_vec(),
            utf16(u16::to_le_bytes, "\u{feff}Müller µV\r\n1\r\n"),
            utf16(u16::to_be_bytes, "Müller µV\n1\n"),
        ] {
            assert_eq!(decode(&bytes).unwrap().content, "Müller µV\n1\n");
        }
        assert!(decode(b"PK\x03\x04\0\0\0\0\x08\0").is_err());
    }

    #[test]
    fn commas_are_decimal_unless_they_could_group_thousands() {
        assert_eq!([number("2,5"), number(" −0,125"), number("1e3")], [Ok(2.5), Ok(-0.125), Ok(1000.0)]);
        assert!(["2,048", "1,2,3", "NaN", ""].iter().all(|text| number(text).is_err()));
    }

    #[test]
    fn thousands_may_be_grouped_where_that_can_mean_nothing_else() {
        for text in ["1,200.5", "1.200,5", "1 200,5", "1\u{202f}200.5", "1'200.5"] {
            assert_eq!(number(text), Ok(1200.5), "{text}");
        }
        assert_eq!(
            [number("-1,200,000"), number("1 200"), number("1.200")],
            [Ok(-1.2e6), Ok(1200.0), Ok(1.2)]
        );
        assert!(
            ["1,20.5", "0,200.5", "1,200.5.1", "20 40", "1200,200.5"]
                .iter()
                .all(|text| number(text).is_err())
        );
    }
}
