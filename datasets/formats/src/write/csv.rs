//! CSV: a column of times, then the channels that share them, and so on for each further rate. Events come last.

use std::fmt::Write as _;
use std::io::Write;

use myogrid_core::{Recording, Result, Track};
use myogrid_files::text;
use myogrid_import::channel_tag;
use myogrid_tables::event_columns::{self, Remarks};

pub fn write(out: &mut dyn Write, recording: &Recording) -> Result<()> {
    let share_times = |a: &Track, b: &Track| {
        let (a, b) = (a.signal().header(), b.signal().header());
        (a.rate, &a.spans) == (b.rate, &b.spans)
    };
    let groups: Vec<_> = recording.tracks().chunk_by(share_times).collect();
    let (mut header, mut index) = (Vec::new(), 0);
    for group in &groups {
        header.push("time [s]".to_owned());
        for track in *group {
            let (signal, notes) =
                (track.signal().header(), channel_tag::write(recording, index, true, false));
            // ASCII, so that a spreadsheet shows it whichever encoding it assumes.
            let unit = signal.unit.replace('µ', "u").replace(['[', ']'], "");
            let label = |(channel, note): (&myogrid_core::Channel, _)| {
                text::inert(&format!("{} {{{note}}} [{unit}]", channel.name))
            };
            header.extend(signal.channels.iter().zip(notes).map(label));
            index += 1;
        }
    }
    let mut remarks = Remarks { events: recording.events().into(), ..Remarks::default() }.rows().into_iter();
    let has_remarks = remarks.len() > 0;
    if has_remarks {
        header.extend(event_columns::HEADER.map(String::from));
    }
    let mut writer = csv::Writer::from_writer(Vec::new());
    writer.write_record(&header).map_err(|error| error.to_string())?;
    out.write_all(&writer.into_inner().map_err(|error| error.to_string())?)?;

    let spans = |group: &&[Track]| group[0].signal().header().spans.clone();
    let mut frames: Vec<_> =
        groups.iter().map(|group| spans(group).into_iter().flatten().peekable()).collect();
    let mut line = String::new();
    while frames.iter_mut().any(|frames| frames.peek().is_some()) || remarks.len() > 0 {
        line.clear();
        for (group, frames) in groups.iter().zip(&mut frames) {
            let Some(frame) = frames.next() else {
                line += &",".repeat(1 + group.iter().map(|track| track.signal().width()).sum::<usize>());
                continue;
            };
            // Writing to a string cannot fail.
            let _ = write!(line, ",{}", group[0].signal().header().time_of(frame));
            for value in group.iter().flat_map(|track| track.signal().frames(frame..frame + 1)) {
                let _ = write!(line, ",{value}");
            }
        }
        if has_remarks {
            let _ = write!(line, ",{}", remarks.next().unwrap_or_default().join(","));
        }
        writeln!(out, "{}", &line[1..])?;
    }
    Ok(())
}
