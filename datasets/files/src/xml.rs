//! XML that is safe to parse, and the values in it.

use myogrid_core::{Result, ensure};
use quick_xml::events::Event;
use roxmltree::{Document, Node};

use crate::limits::{DAMAGED, MAX_DEPTH};
use crate::text;

const MAX_BYTES: usize = 256 << 20;

/// A document's text, in whichever encoding it was saved.
pub fn decode(bytes: &[u8]) -> Result<String> {
    ensure!(bytes.len() <= MAX_BYTES, "its XML is over the limit of 256 MB, so {DAMAGED}");
    Ok(text::decode(bytes).map_err(|_| DAMAGED)?.content)
}

/// Document types are refused, so entities can neither multiply nor read other files.
pub fn parse(content: &str) -> Result<Document<'_>> {
    // The parser recurses, so depth is judged before it starts.
    let (mut events, mut depth) = (quick_xml::Reader::from_str(content), 0usize);
    loop {
        match events.read_event().map_err(|error| format!("{DAMAGED} (XML: {error})"))? {
            Event::Start(_) => depth += 1,
            Event::End(_) => depth = depth.saturating_sub(1),
            Event::Eof => break,
            _ => {}
        }
        ensure!(depth <= MAX_DEPTH, "its XML nests over the limit of {MAX_DEPTH} deep, so {DAMAGED}");
    }
    Ok(Document::parse(content).map_err(|error| format!("{DAMAGED} (XML: {error})"))?)
}

/// The direct children of this name.
pub fn children<'a, 'b>(node: Node<'a, 'b>, name: &str) -> impl Iterator<Item = Node<'a, 'b>> {
    node.children().filter(move |child| child.tag_name().name() == name)
}

/// The attribute of this name, or else the text of such a direct child; empty if there is neither.
pub fn value<'a>(node: Node<'a, '_>, name: &str) -> &'a str {
    node.attribute(name).or_else(|| children(node, name).next()?.text()).unwrap_or_default().trim()
}

/// The number of this name in an element, if it has one.
pub fn number(node: Node, name: &str) -> Option<f64> {
    text::written_number(value(node, name))
}

/// The same, or an error that names what is missing.
pub fn needed_number(node: Node, name: &str) -> Result<f64> {
    Ok(number(node, name).ok_or_else(|| format!("`{name}` is missing or no number, so {DAMAGED}"))?)
}

/// A whole number from 0 that is small enough to add to others.
pub fn count(node: Node, name: &str) -> Result<usize> {
    let count = value(node, name).parse::<u32>();
    Ok(count.map_err(|_| format!("`{name}` is missing or no count, so {DAMAGED}"))? as usize)
}
