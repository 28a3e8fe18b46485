//! Files that keep each channel in a vector of its own, as those of Noraxon, Spike2, OpenSignals and Shimmer do.

use myogrid_core::{COUNTS, Result, TrackKind};
use myogrid_import::stated::{self, Property};
use myogrid_import::{ReadOptions, RecordingBuilder, Trace};

use crate::described::Described;
use crate::leaves::Leaf;

const MAX_VECTORS: usize = 512;

/// Of several candidates, those that are one recording's channels: each with its own label and its unit or sensor,
/// or all beside one vector of times. Otherwise they may be separate trials.
pub fn channels<'a>(
    all: &'a [Leaf<'a>],
    candidates: &[&'a Leaf<'a>],
    options: &ReadOptions,
) -> Vec<Described<'a>> {
    if candidates.len() > MAX_VECTORS {
        return Vec::new();
    }
    let is_wanted = |leaf: &&Leaf| {
        leaf.is_vector()
            && (leaf.is_force()
                || leaf.is_named_force(options)
                || candidates.iter().any(|one| std::ptr::eq(*one, *leaf)))
    };
    let wanted = all.iter().filter(is_wanted).take(2 * MAX_VECTORS);
    let mut vectors: Vec<_> = wanted.map(|leaf| Described::new(all, leaf)).collect();
    let has_own_header = |vector: &Described| {
        let is_alone =
            || candidates.iter().filter(|other| other.parent() == vector.leaf.parent()).count() == 1;
        let has_attribute = vector.texts(Property::Name).is_some_and(|(_, is_own)| is_own);
        vector.text_within(Property::Name).is_some()
            && vector.text_within(Property::Unit).or(vector.text_within(Property::Sensor)).is_some()
            && (has_attribute || is_alone())
    };
    if vectors.iter().any(has_own_header) {
        vectors.retain(has_own_header);
        return vectors;
    }
    let first = candidates[0];
    let is_alike =
        |leaf: &Leaf| leaf.is_vector() && (leaf.parent(), leaf.length()) == (first.parent(), first.length());
    let are_together = candidates.iter().all(|leaf| is_alike(leaf) && !leaf.path.ends_with('}'));
    vectors.retain(|vector| {
        are_together && is_alike(vector.leaf) && (vector.has_times() || options.channels.is_some())
    });
    vectors
}

pub fn read(vectors: &[Described], options: &ReadOptions, builder: &mut RecordingBuilder) -> Result<()> {
    let mut traces = Vec::new();
    for vector in vectors {
        let timeline = vector.timeline(vectors.len(), options, &mut builder.warnings)?;
        let has_header =
            vector.text_within(Property::Unit).or(vector.text_within(Property::Sensor)).is_some();
        let label = vector.text_within(Property::Name).filter(|label| has_header && !label.is_empty());
        let name = label.unwrap_or(vector.leaf.name().into());
        let mut unit = vector.units(1, options)?.remove(0);
        // Shimmer's text exports state this unit, and its MAT files do not.
        if unit.is_empty() && stated::says_emg(&name) && name.ends_with("BIT_CAL") {
            unit = "mV".into();
        }
        let mut trace = timeline.trace(&name, &unit, vector.leaf.array.vector().unwrap_or_default());
        vector.scale(std::slice::from_mut(&mut trace), options, builder);
        if let Some(sensor) = vector.text_within(Property::Sensor) {
            let kind = if stated::says_emg(&sensor) { TrackKind::Emg } else { TrackKind::Auxiliary };
            let is_whole = trace.unit.is_empty() && trace.is_whole();
            let unit = if is_whole { COUNTS.into() } else { trace.unit };
            trace = Trace { kind: Some(kind).filter(|_| !stated::is_any_sensor(&sensor)), unit, ..trace };
        }
        traces.push(trace);
    }
    builder.arrange(traces)
}
