//! The analysis windows, found or set manually, and what is not steady within them.

use myogrid_dsp::order::median;
use myogrid_dsp::spans::{overlap, total, without};
use myogrid_sdk::{Call, Header, Result, ensure};

use crate::hold::Hold;
use crate::steadiness::{self, REST, Source, Unsteady};
use crate::time_series::TimeSeries;

/// A window set manually may hold this many seconds of rest unremarked.
const LEAST_REST: f64 = 0.1;

/// The contractions of a recording, and what they were found in.
pub struct Found {
    pub holds: Vec<Hold>,
    /// Every bout of effort with its ramps, however brief, as its start and end in seconds.
    pub bouts: Vec<(f64, f64)>,
    pub course: Option<(TimeSeries, Source)>,
}

pub struct Window {
    pub number: usize,
    pub from: f64,
    pub to: f64,
    pub hold: Result<Hold>,
    pub excluded: Vec<Unsteady>,
    pub warnings: Vec<String>,
}

impl Window {
    fn new(number: usize, from: f64, to: f64, hold: Result<Hold>) -> Self {
        Self { number, from, to, hold, excluded: Vec::new(), warnings: Vec::new() }
    }

    /// One for each contraction, or for the chosen one.
    pub fn automatic(call: &Call, header: &Header, found: &Found) -> Result<Vec<Self>> {
        let (holds, trim) = (&found.holds, call.number("trim")?);
        ensure!(
            !holds.is_empty(),
            "there is no contraction of {} s or more in these {:.2} s, so too little is left for an epoch; for briefer \
             ones, lower `contractions.min_duration` and `contractions.trim`, and if need be `epochs.length`",
            call.number("min_duration")?,
            header.duration()
        );
        let chosen = call.optional_number("contraction").map(|number| number as usize);
        if let Some(number) = chosen {
            ensure!(number <= holds.len(), "there is no contraction {number}: {} were found", holds.len());
        }
        let mut windows = Vec::new();
        for (number, hold) in
            (1..).zip(holds).filter(|(number, _)| chosen.is_none_or(|chosen| chosen == *number))
        {
            let frames = header.frames_between(hold.start + trim, hold.end - trim);
            let mut window =
                Self::new(number, header.time_of(frames.start), header.time_of(frames.end), Ok(*hold));
            window.judge(found, window.from, window.to);
            window.name_other_levels(found, hold);
            window.settle(call)?;
            windows.push(window);
        }
        Ok(windows)
    }

    pub fn manual(call: &Call, header: &Header, found: &Found) -> Result<Self> {
        let end = header.time_of(header.frames);
        let (from, to) =
            (call.optional_number("from").unwrap_or(header.start), call.optional_number("to").unwrap_or(end));
        // The tolerance lets a user type the duration as `info` rounds it.
        ensure!(
            from < end && to <= end + 0.005,
            "the window runs past the end of the recording at {end:.2} s; change `--from` or `--to`"
        );
        let overlapping: Vec<_> =
            (1..).zip(&found.holds).filter(|(_, hold)| hold.start < to && from < hold.end).collect();
        let (number, hold) = match overlapping[..] {
            [(number, hold)] => (number, Ok(*hold)),
            _ => (1, Err("the window does not lie on exactly one contraction".into())),
        };
        let number = call.optional_number("contraction").map_or(number, |number| number as usize);
        let mut window = Self::new(number, from, to.min(end), hold);
        window.find_rest(header, found, call.number("trim")?);
        let cuts = window.excluded.iter().map(|rest| header.frames_between(rest.from, rest.to));
        for part in
            without(&[header.frames_between(from, to)], cuts).into_iter().filter(|_| !overlapping.is_empty())
        {
            window.judge(found, header.time_of(part.start), header.time_of(part.end));
        }
        window.settle(call)?;
        Ok(window)
    }

    /// A ramp that leads to rest goes with it. A window that holds nothing but ramps or rest was meant to.
    fn find_rest(&mut self, header: &Header, found: &Found, trim: f64) {
        let whole = [header.frames_between(self.from, self.to)];
        let rests = without(&whole, found.bouts.iter().map(|&(from, to)| header.frames_between(from, to)));
        let held = |&(from, to): &(f64, f64)| match found
            .holds
            .iter()
            .find(|hold| hold.start < to && from < hold.end)
        {
            Some(hold) => header.frames_between(hold.start + trim, hold.end - trim),
            None => header.frames_between(from, to),
        };
        let mut others = without(&whole, found.bouts.iter().map(held));
        if total(&others) == whole[0].len() {
            return;
        }
        others.retain(|other| {
            rests.iter().any(|rest| overlap(rest, other) && rest.len() > header.frames_in(LEAST_REST))
        });
        for frames in others {
            self.excluded.push(Unsteady {
                from: header.time_of(frames.start),
                to: header.time_of(frames.end),
                reason: REST,
            });
        }
    }

    fn judge(&mut self, found: &Found, from: f64, to: f64) {
        let Some((course, source)) = &found.course else { return };
        let (brief, change) = steadiness::judge(&course.part(from, to), *source);
        self.excluded.extend(brief.into_iter().map(|cut| Unsteady {
            from: cut.from.max(from),
            to: cut.to.min(to),
            ..cut
        }));
        self.warnings.extend(change);
    }

    fn name_other_levels(&mut self, found: &Found, hold: &Hold) {
        let Some((force, Source::Force)) = &found.course else { return };
        let Some(&(start, end)) =
            found.bouts.iter().find(|(start, end)| (*start..*end).contains(&hold.start))
        else {
            return;
        };
        let held = median(force.between(hold.start, hold.end).iter().copied());
        for part in [force.part(start, hold.start), force.part(hold.end, end)] {
            self.warnings.extend(steadiness::other_level(&part, held));
        }
    }

    /// Tells of the unsteady stretches, and forgets them if they are to be kept.
    fn settle(&mut self, call: &Call) -> Result<()> {
        self.excluded.sort_by(|a, b| a.from.total_cmp(&b.from));
        let named = |cut: &Unsteady| format!("{:.1}–{:.1} s ({})", cut.from, cut.to, cut.reason);
        let mut places: Vec<_> = self.excluded.iter().take(4).map(named).collect();
        if self.excluded.len() > places.len() {
            places.push(format!("{} more", self.excluded.len() - places.len()));
        }
        let outcome = if call.text("unsteady")? == "keep" {
            self.excluded.clear();
            "which distorts the slopes; exclude that with `--set contractions.unsteady=exclude`"
        } else {
            "which is excluded (`--set contractions.unsteady=keep` keeps it)"
        };
        if !places.is_empty() {
            self.warnings.push(format!("the contraction is not steady at {}, {outcome}", places.join(", ")));
        }
        Ok(())
    }
}
