//! The markers that OTBioLab saves beside a signal.
//!
//! The vendor does not publish their fields, so each is known by its name, and a time of unknown unit is said to be so.

use myogrid_core::{Event, Result};
use myogrid_files::archive::Members;
use myogrid_files::limits::MAX_EVENTS;
use myogrid_files::{text, xml};
use myogrid_import::{RecordingBuilder, stated};
use roxmltree::Node;

const TEXTS: [&str; 7] = ["description", "text", "label", "comment", "note", "name", "title"];
const TIMES: [&str; 7] = ["time", "timestamp", "starttime", "start", "position", "onset", "x"];

/// A marker's attributes and children, by their squeezed names.
fn fields(marker: Node) -> Vec<(String, String)> {
    let attributes = marker.attributes().map(|attribute| (attribute.name(), attribute.value()));
    let children = marker
        .descendants()
        .skip(1)
        .filter(Node::is_element)
        .filter_map(|child| Some((child.tag_name().name(), child.text()?)));
    let filled = attributes.chain(children).filter(|(_, value)| !value.trim().is_empty());
    filled.map(|(name, value)| (stated::squeezed(name), value.trim().to_owned())).collect()
}

/// Seconds from `00:01:02.5`.
fn clock_time(value: &str) -> Option<f64> {
    let parts: Vec<_> = value.split(':').map(text::written_number).collect::<Option<_>>()?;
    (parts.len() > 1).then(|| parts.iter().fold(0.0, |seconds, part| 60.0 * seconds + part))
}

/// A marker's time in seconds, and whether the file says in what unit it is.
fn onset(fields: &[(String, String)], rate: f64) -> Option<(f64, bool)> {
    let with_unit = fields.iter().filter(|(name, _)| !name.contains("dur")).find_map(|(name, value)| {
        let unit = match name.as_str() {
            _ if name.contains("millisec") || ["ms", "timems"].contains(&name.as_str()) => 1e-3,
            _ if name.contains("second") => 1.0,
            "sample" | "samples" | "sampleindex" | "samplenumber" => 1.0 / rate,
            _ => return clock_time(value).filter(|_| TIMES.contains(&name.as_str())),
        };
        Some(text::written_number(value)? * unit)
    });
    let bare = || {
        TIMES
            .iter()
            .find_map(|wanted| text::written_number(&fields.iter().find(|(name, _)| name == wanted)?.1))
    };
    with_unit.map(|seconds| (seconds, true)).or_else(|| Some((bare()?, false)))
}

/// Adds the markers to a recording whose signals have been read.
pub fn read(members: &Members, builder: &mut RecordingBuilder) -> Result<()> {
    let headers = || builder.blocks.iter().map(|block| block.signal.header());
    let rate = headers().next().map_or(1.0, |first| first.rate);
    // A grid that is read by itself leaves the others without samples.
    let longest = headers().map(|header| header.duration()).fold(0.0, f64::max);
    let (mut is_assumed, mut unread, mut seen) = (false, 0, std::collections::HashSet::new());
    for (_, bytes) in members.ending(".xml").filter(|(name, _)| name.to_lowercase().contains("marker")) {
        let content = xml::decode(bytes)?;
        for marker in
            xml::parse(&content)?.root_element().children().filter(Node::is_element).take(MAX_EVENTS)
        {
            let fields = fields(marker);
            let Some((onset, is_stated)) =
                onset(&fields, rate).filter(|(seconds, _)| (0.0..=longest + 1.0).contains(seconds))
            else {
                unread += 1;
                continue;
            };
            let text = TEXTS.iter().find_map(|wanted| fields.iter().find(|(name, _)| name == wanted));
            let text = text.map_or("marker".into(), |(_, text)| text.clone());
            is_assumed |= !is_stated;
            // Each of OTBioLab's windows saves its own list.
            if seen.insert((onset.to_bits(), text.clone())) && builder.events.len() < MAX_EVENTS {
                builder.events.push(Event { onset, duration: None, text });
            }
        }
    }
    if is_assumed {
        builder.warnings.push(
            "the markers' times have no unit, and are taken as seconds; compare one with OTBioLab".into(),
        );
    }
    if unread > 0 {
        builder.warnings.push(format!(
            "{unread} markers have no time within the recording that myogrid understands, and were not read; choose windows with `--from` and `--to`"
        ));
    }
    Ok(())
}
