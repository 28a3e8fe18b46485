//! The time-stamped annotation lists of EDF+ and BDF+.

use myogrid_core::{Event, Result, ensure};
use myogrid_files::limits::MAX_EVENTS;
use myogrid_files::text;

use super::header::Field;

/// An onset with its sign, and perhaps a duration, in seconds.
fn timing(bytes: &[u8]) -> Option<(f64, Option<f64>)> {
    let written = str::from_utf8(bytes).ok().filter(|text| text.starts_with(['+', '-']))?;
    let (onset, duration) = written.split_once('\x15').unwrap_or((written, ""));
    Some((text::written_number(onset)?, text::written_number(duration)))
}

/// Adds a record's annotations to `events`, and gives its stated start, all in seconds from the header's start time.
pub fn read(record: &[u8], fields: &[&Field], events: &mut Vec<Event>) -> Result<Option<f64>> {
    let mut stamp = None;
    let lists = fields.iter().flat_map(|field| record[field.bytes.clone()].split(|&byte| byte == 0));
    for (index, list) in lists.enumerate() {
        let mut parts = list.split(|&byte| byte == 0x14).peekable();
        let Some(mut when) = parts.next().and_then(timing) else { continue };
        let keeps_time = index == 0 && parts.peek().is_some_and(|text| text.is_empty());
        if keeps_time {
            stamp = Some(when.0);
        }
        for part in parts.filter(|part| !part.is_empty()) {
            // One writer leaves out the NUL that ends the time-keeping list.
            match timing(part).filter(|_| keeps_time) {
                Some(next) => when = next,
                None => events.push(Event { onset: when.0, duration: when.1, text: text::field(part) }),
            }
            ensure!(events.len() <= MAX_EVENTS, "the file is over the limit of {MAX_EVENTS} annotations");
        }
    }
    Ok(stamp)
}
