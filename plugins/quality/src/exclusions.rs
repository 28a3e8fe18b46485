//! The record of what was excluded or repaired in a window, as a table and in words.

use std::ops::Range;

use myogrid_dsp::lost::LOST;
use myogrid_dsp::spans::{UNSTEADY, gaps, listed_within, merged, overlap, total};
use myogrid_sdk::role::column;
use myogrid_sdk::{Call, Column, Header, Output, OutputKind};

use crate::verdict::{Verdict, first_few};

pub const EXCLUSIONS: &str = "exclusions";

/// What a brief artefact looks like.
#[derive(Clone, Copy, PartialEq)]
pub enum Cause {
    Motion,
    Spike,
    Noise,
    Pop,
}

impl Cause {
    /// For one, and for several.
    fn names(self) -> [&'static str; 2] {
        match self {
            Self::Motion => ["motion artefact", "motion artefacts"],
            Self::Spike => [
                "spike (stimulation artefact, M-wave or electrode pop)",
                "spikes (stimulation artefacts, M-waves or electrode pops)",
            ],
            Self::Noise => ["burst of noise", "bursts of noise"],
            Self::Pop => ["electrode pop", "electrode pops"],
        }
    }
}

#[derive(Clone, Copy, PartialEq)]
pub enum Action {
    Excluded,
    Interpolated,
    Kept,
}

impl Action {
    fn name(self) -> &'static str {
        match self {
            Self::Excluded => "excluded",
            Self::Interpolated => "interpolated",
            Self::Kept => "kept",
        }
    }
}

struct Entry {
    frames: Range<usize>,
    /// `None` for all of them.
    channel: Option<usize>,
    reason: String,
    action: Action,
}

#[derive(Default)]
pub struct Exclusions {
    entries: Vec<Entry>,
    /// The frames that were lost, whether or not they were filled in.
    pub lost: usize,
}

pub fn output() -> Output {
    let mut output = Output::new(EXCLUSIONS, OutputKind::Result)
        .column("from", "s", "The start of the stretch")
        .column("to", "s", "Its end")
        .column("channel", "", "The electrode concerned; empty if it is all of them")
        .column("reason", "", "What was found")
        .column("action", "", "`excluded`, `interpolated`, or `kept` in the measures")
        .in_role(column::EXCLUSION);
    // A user's step may have had a table of this name first.
    output.fallback = true;
    output
}

fn times(header: &Header, frames: &Range<usize>) -> String {
    format!("{:.2}–{:.2} s", header.time_of(frames.start), header.time_of(frames.end))
}

impl Exclusions {
    fn add(&mut self, frames: Range<usize>, channel: Option<usize>, reason: &str, action: Action) {
        self.entries.push(Entry { frames, channel, reason: reason.into(), action });
    }

    /// Takes in the window's gaps, and the losses that `lost-data` found.
    pub fn add_losses(&mut self, call: &Call, header: &Header, verdict: &mut Verdict) {
        let table = call.optional_table(LOST).unwrap_or_default();
        let (losses, gaps) = (listed_within(&table, header), gaps(header));
        let filler = |row: usize| table.text("reason", row);
        for gap in &gaps {
            let loss = losses.iter().find(|(_, frames)| overlap(frames, gap));
            let reason = loss.map_or("gap".into(), |(row, _)| format!("lost data ({})", filler(*row)));
            self.add(gap.clone(), None, &reason, Action::Excluded);
        }
        let filled: Vec<_> =
            losses.iter().filter(|(row, _)| table.number("filled", *row) == Some(1.0)).collect();
        for (row, frames) in &filled {
            self.add(frames.clone(), None, &format!("lost data ({})", filler(*row)), Action::Interpolated);
        }
        let other_gaps = gaps.iter().filter(|gap| !losses.iter().any(|(_, frames)| overlap(frames, gap)));
        let lost: usize = losses.iter().map(|(_, frames)| frames.len()).sum();
        self.lost = lost + other_gaps.map(Range::len).sum::<usize>();
        let Some((row, first)) = losses.first() else { return };
        let gap_count =
            gaps.iter().filter(|gap| losses.iter().any(|(_, frames)| overlap(frames, gap))).count();
        let mut done = Vec::new();
        if gap_count > 0 {
            done.push(format!("{:.2} s are excluded as gaps", total(&gaps) as f64 / header.rate));
        }
        if !filled.is_empty() {
            done.push("brief losses are interpolated (`--set lost-data.fill=0` makes gaps of them)".into());
        }
        verdict.warn(format!(
            "{:.1} % of the data were lost, first at {:.2} s, and the amplifier put {} in their place; {}",
            100.0 * lost as f64 / header.frames as f64,
            header.time_of(first.start),
            filler(*row),
            done.join(", and ")
        ));
    }

    /// Takes in what `contractions` found to be no part of the steady effort. That step has told of it.
    pub fn add_unsteady(&mut self, call: &Call, header: &Header) {
        let table = call.optional_table(UNSTEADY).unwrap_or_default();
        for (row, frames) in listed_within(&table, header) {
            self.add(frames, None, &table.text("reason", row), Action::Excluded);
        }
    }

    /// Takes in artefacts of one cause, each with its channel if it has one, and tells of them.
    pub fn add_artefacts(
        &mut self,
        header: &Header,
        (cause, action): (Cause, Action),
        mut found: Vec<(Range<usize>, Option<usize>)>,
        verdict: &mut Verdict,
    ) {
        if found.is_empty() {
            return;
        }
        found.sort_by_key(|(frames, _)| frames.start);
        let place = |(frames, channel): &(Range<usize>, Option<usize>)| match channel {
            Some(channel) => format!("{:.2} s in channel {}", header.time_of(frames.start), channel + 1),
            None => times(header, frames),
        };
        let places = first_few(&found.iter().map(place).collect::<Vec<_>>(), 3);
        let is_several = usize::from(found.len() > 1);
        let done = match action {
            Action::Excluded => "excluded (`--set quality.artefacts=keep` keeps artefacts in)",
            Action::Interpolated => {
                "interpolated from the neighbouring electrodes (`--set quality.artefacts=keep` keeps artefacts in)"
            }
            Action::Kept => "kept in the measures (`--set quality.artefacts=exclude` excludes artefacts)",
        };
        let (name, verb) = (cause.names()[is_several], ["is", "are"][is_several]);
        verdict.warn(format!("{} {name} at {places} {verb} {done}", found.len()));
        found.into_iter().for_each(|(frames, channel)| self.add(frames, channel, cause.names()[0], action));
    }

    /// Takes in the electrodes that are not used as recorded.
    pub fn add_electrodes(&mut self, header: &Header) {
        for (index, channel) in
            header.channels.iter().enumerate().filter(|(_, channel)| !channel.reason.is_empty())
        {
            let action = if channel.is_usable() { Action::Interpolated } else { Action::Excluded };
            self.add(0..header.frames, Some(index), &channel.reason, action);
        }
    }

    /// The frames in which every channel was treated so.
    pub fn frames(&self, action: Action) -> Vec<Range<usize>> {
        let entries = self.entries.iter().filter(|entry| entry.channel.is_none() && entry.action == action);
        merged(entries.map(|entry| entry.frames.clone()), 0)
    }

    /// The share of the samples of `width` channels that were interpolated, in %.
    pub fn interpolated_percent(&self, header: &Header, width: usize) -> f64 {
        let entries = self.entries.iter().filter(|entry| entry.action == Action::Interpolated);
        let samples: usize =
            entries.map(|entry| entry.frames.len() * entry.channel.map_or(width, |_| 1)).sum();
        100.0 * samples as f64 / (header.frames * width) as f64
    }

    pub fn columns(mut self, header: &Header) -> [Column; 5] {
        self.entries.sort_by_key(|entry| (entry.frames.start, entry.channel));
        let entries = || self.entries.iter();
        [
            Column::numbers("from", entries().map(|entry| header.time_of(entry.frames.start))),
            Column::numbers("to", entries().map(|entry| header.time_of(entry.frames.end))),
            Column::numbers(
                "channel",
                entries().map(|entry| entry.channel.map_or(f64::NAN, |c| c as f64 + 1.0)),
            ),
            Column::texts("reason", entries().map(|entry| &entry.reason)),
            Column::texts("action", entries().map(|entry| entry.action.name())),
        ]
    }
}
