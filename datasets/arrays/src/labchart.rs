//! LabChart's MATLAB export: one vector holds every channel of every block, and tables of channels × blocks say where.

use myogrid_core::{Event, Result, ensure};
use myogrid_files::limits::{self, DAMAGED, MAX_EVENTS};
use myogrid_import::segments::{self, Segment};
use myogrid_import::{ReadOptions, RecordingBuilder, Trace};

use crate::array::Variables;

pub fn read(variables: &Variables, options: &ReadOptions) -> Result<RecordingBuilder> {
    let data = variables.get("data").matrix().ok_or(DAMAGED)?.numbers;
    let table = variables.get("datastart").matrix().ok_or(DAMAGED)?;
    let titles = variables.get("titles").strings();
    // A program that saved the file anew may have laid a single block's column on its side.
    let channels = if table.rows == 1 && titles.len() == table.columns { table.columns } else { table.rows };
    ensure!(!table.numbers.is_empty(), "it lists no channel, so {DAMAGED}");
    limits::check_size(channels, 0)?;
    let [starts, ends, rates, unit_numbers, scales, offsets, days] =
        ["datastart", "dataend", "samplerate", "unittextmap", "scaleunits", "scaleoffset", "blocktimes"]
            .map(|name| variables.get(name).values());
    ensure!(
        ends.len() == starts.len() && rates.len() == starts.len(),
        "its tables differ in size, so {DAMAGED}"
    );
    let mut unit_names = variables.get("unittext").strings();
    // SciPy saves a column of single letters as one word.
    if unit_names.len() == 1 && unit_numbers.iter().any(|&number| number > 1.0) {
        unit_names = unit_names[0].chars().map(String::from).collect();
    }

    let (mut blocks, mut left) = (Vec::new(), data.len());
    for block in 0..starts.len() / channels {
        let mut segment =
            Segment { start: days.get(block).map(|days| days * 86_400.0), ..Segment::default() };
        for (channel, at) in (block * channels..(block + 1) * channels).enumerate() {
            // A channel that was off has −1.
            if starts[at] < 1.0 || ends[at] < starts[at] {
                segment.traces.push(Trace::default());
                continue;
            }
            let range = (starts[at] as usize).saturating_sub(1)..ends[at] as usize;
            ensure!(
                range.start < range.end
                    && range.end <= data.len()
                    && range.len() <= left
                    && rates[at].is_normal()
                    && rates[at] > 0.0,
                "block {} of channel {} lies outside `data` or has no rate, so {DAMAGED}",
                block + 1,
                channel + 1
            );
            left -= range.len();
            let mut values = Vec::new();
            data.read(range, &mut values);
            // Only an export of 16-bit integers has these.
            let (scale, offset) =
                (scales.get(at).copied().unwrap_or(1.0), offsets.get(at).copied().unwrap_or(0.0));
            let samples = values.into_iter().map(|value| ((value + offset) * scale) as f32).collect();
            let unit =
                unit_numbers.get(at).and_then(|&number| unit_names.get((number as usize).checked_sub(1)?));
            let name = titles.get(channel).cloned().unwrap_or_else(|| format!("Channel {}", channel + 1));
            segment.traces.push(Trace::new(name, unit.map_or("", String::as_str), rates[at], samples));
        }
        blocks.push(segment);
    }
    add_comments(variables, &mut blocks);
    let mut builder = RecordingBuilder::new("LabChart MAT export", options);
    builder.unarranged = segments::join(blocks, options, &mut builder)?;
    Ok(builder)
}

/// Each row of `com` has a comment's channel, block, tick, type, and row in `comtext`.
fn add_comments(variables: &Variables, blocks: &mut [Segment]) {
    let (table, texts) = (variables.get("com").values(), variables.get("comtext").strings());
    let (count, tick_rates) = (table.len() / 5, variables.get("tickrate").values());
    for row in 0..count.min(MAX_EVENTS) {
        let [block, text] = [1, 4].map(|column| (table[column * count + row] as usize).wrapping_sub(1));
        if let (Some(segment), Some(text), Some(rate)) =
            (blocks.get_mut(block), texts.get(text), tick_rates.get(block))
        {
            let text = text.chars().take(1000).collect();
            segment.events.push(Event { onset: table[2 * count + row] / rate, duration: None, text });
        }
    }
}
