//! Takes a window's brief artefacts out: pops first, so that one electrode does not cost the time of all.

use std::ops::Range;

use myogrid_dsp::spans::{overlap, total, without};
use myogrid_sdk::{Header, Result, Signal};

use crate::activity::Activity;
use crate::artefacts;
use crate::contamination::Ecg;
use crate::exclusions::{Action, Cause, Exclusions};
use crate::pops::{self, Pop};
use crate::verdict::Verdict;

/// An electrode that pops for more than this share of the time is bad.
const MOST_POPPING: f64 = 0.15;
/// So is one with a pop of over so many seconds.
const LONGEST_POP: f64 = 1.0;

pub struct Cleaned<'a> {
    /// With its pops interpolated and the other artefacts as gaps.
    pub emg: Signal<'a>,
    pub activity: Activity,
    /// Whether its samples differ from those that were given.
    pub is_repaired: bool,
    /// The electrodes that pop too often to be interpolated.
    pub popping: Vec<usize>,
    pub pops: Vec<Pop>,
    artefacts: Vec<(Range<usize>, Cause)>,
}

impl<'a> Cleaned<'a> {
    /// The signal as it is.
    pub fn unchanged(emg: &Signal<'a>) -> Self {
        let activity = Activity::of(emg);
        Self {
            emg: emg.clone(),
            activity,
            is_repaired: false,
            popping: Vec::new(),
            pops: Vec::new(),
            artefacts: Vec::new(),
        }
    }

    /// `known` are pops that were found before some electrodes were excluded, and `filled` are interpolated losses.
    pub fn of(
        emg: &Signal<'a>,
        raw: &Signal,
        ecg: &Ecg,
        known: &[Pop],
        filled: &[Range<usize>],
    ) -> Result<Self> {
        let (header, mut cleaned) = (emg.header(), Self::unchanged(emg));
        let mut pops = pops::find(&cleaned.activity, header, known);
        let frames_of = |channel: usize| {
            pops.iter().filter(|pop| pop.channel == channel).map(|pop| pop.frames.len()).sum::<usize>()
        };
        let most = (MOST_POPPING * total(&header.spans) as f64).max(0.5 * header.rate);
        let is_lasting = |channel: usize| {
            pops.iter().any(|pop| pop.channel == channel && pop.frames.len() > header.frames_in(LONGEST_POP))
        };
        cleaned.popping = (0..emg.width())
            .filter(|&channel| frames_of(channel) as f64 > most || is_lasting(channel))
            .collect();
        pops.retain(|pop| !cleaned.popping.contains(&pop.channel));
        let mut left = Vec::new();
        if !pops.is_empty() {
            (cleaned.emg, left) = pops::repaired(emg, &pops)?;
            (cleaned.activity, cleaned.is_repaired) = (Activity::of(&cleaned.emg), true);
        }
        let mended = pops.iter().map(|pop| (pop.frames.clone(), Some(pop.channel)));
        let mended: Vec<_> = mended.chain(filled.iter().map(|frames| (frames.clone(), None))).collect();
        cleaned.artefacts = artefacts::find(&cleaned.activity, &cleaned.emg, raw, ecg, &mended);
        cleaned.artefacts.extend(left.into_iter().map(|pop| (pop.frames, Cause::Pop)));
        pops.retain(|pop| {
            !cleaned
                .artefacts
                .iter()
                .any(|(frames, _)| frames.start <= pop.frames.start && pop.frames.end <= frames.end)
        });
        cleaned.pops = pops;
        cleaned.artefacts.retain(|(frames, _)| header.spans.iter().any(|span| overlap(span, frames)));
        let mut header: Header = header.clone();
        header.spans = without(&header.spans, cleaned.artefacts.iter().map(|(frames, _)| frames.clone()));
        cleaned.emg = cleaned.emg.with_header(header)?;
        cleaned.artefacts.iter().for_each(|(frames, _)| cleaned.activity.leave_out(frames));
        Ok(cleaned)
    }

    /// The header of the frames in which the recording itself is free of artefacts.
    pub fn untouched(&self) -> Header {
        let mut header = self.emg.header().clone();
        // Unfiltered, a pop takes longer to die away.
        let spans = without(
            &header.spans,
            self.pops.iter().map(|pop| pop.frames.start..pop.frames.end + self.activity.length),
        );
        if 4 * total(&spans) > total(&header.spans) {
            header.spans = spans;
        }
        header
    }

    /// Tells of the artefacts, which were taken out unless they are `kept`.
    pub fn record(&self, header: &Header, is_kept: bool, exclusions: &mut Exclusions, verdict: &mut Verdict) {
        let action = |usual: Action| if is_kept { Action::Kept } else { usual };
        for cause in [Cause::Motion, Cause::Spike, Cause::Noise, Cause::Pop] {
            let found = self
                .artefacts
                .iter()
                .filter(|(_, own)| *own == cause)
                .map(|(frames, _)| (frames.clone(), None));
            exclusions.add_artefacts(header, (cause, action(Action::Excluded)), found.collect(), verdict);
        }
        let pops = self.pops.iter().filter(|pop| header.is_measured(pop.channel));
        let pops = pops.map(|pop| (pop.frames.clone(), Some(pop.channel))).collect();
        exclusions.add_artefacts(header, (Cause::Pop, action(Action::Interpolated)), pops, verdict);
    }
}
