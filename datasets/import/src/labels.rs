//! Tells EMG from the rest, and finds grids, by the labels that channels carry.

use myogrid_core::{Grid, Orientation, Recording, Result, TrackKind, montage};
use myogrid_files::limits::MAX_EVENTS;
use myogrid_files::text;

use crate::builder::{Assumption, RecordingBuilder};
use crate::channel_tag::ChannelTag;
use crate::grids::{self, places};
use crate::trace::Trace;
use crate::{label_numbers, stated, triggers, units};

/// Words that mark a channel as no EMG, whatever its unit.
const NOT_EMG: &[&str] = &[
    "acc",
    "accel",
    "acceleration",
    "angle",
    "battery",
    "buffer",
    "counter",
    "cref",
    "cycl",
    "decomposition",
    "ecg",
    "eeg",
    "ekg",
    "eog",
    "event",
    "events",
    "gyro",
    "marker",
    "markers",
    "path",
    "position",
    "quaternion",
    "ramp",
    "status",
    "sync",
    "target",
    "trig",
    "trigger",
    "triggers",
    "velocity",
];

/// Words that do so unless the label also says EMG.
const HARDLY_EMG: &[&str] = &[
    "accelerometer",
    "clock",
    "eda",
    "footswitch",
    "gonio",
    "goniometer",
    "grip",
    "gsr",
    "gyroscope",
    "handgrip",
    "magnetometer",
    "ppg",
    "resp",
    "respiration",
    "sao",
    "spo",
    "temperature",
    "time",
    "timestamp",
    "timestamps",
];
const TRIGGERS: &[&str] = &["event", "events", "marker", "markers", "trig", "trigger", "triggers"];

/// What a label says. Neighbouring channels of one family form a block.
#[derive(Debug, Clone, PartialEq)]
enum Family {
    Other,
    /// Written by myogrid, in the EMG track of this number.
    Tagged(usize),
    /// On the grid of this code, in connector order.
    Coded(String),
    /// At a row and column of the grid of this name.
    Placed(String),
    Bipolar,
    Plain,
}

struct Label {
    family: Family,
    number: Option<usize>,
    place: Option<(usize, usize)>,
    trace: Trace,
}

fn has_word(name: &str, words: &[&str]) -> bool {
    name.to_lowercase().split(|c: char| !c.is_alphabetic()).any(|word| words.contains(&word))
}

/// A place of the 10–20 system for EEG, such as `Fp1`, or a pair of them, such as `C3-A2`.
fn is_on_scalp(name: &str) -> bool {
    let place = name.split('-').next().unwrap_or_default().trim().to_lowercase();
    let region = place.trim_end_matches(|c: char| c.is_ascii_digit() || c == 'z');
    let regions = ["fp", "af", "f", "fc", "ft", "c", "t", "cp", "tp", "p", "po", "o"];
    regions.contains(&region) && (1..=2).contains(&(place.len() - region.len()))
}

/// The muscle in a label such as `Biceps - IN 1 (Channel 1->64) - GR08MM1305 (12)`.
fn muscle(name: &str) -> Option<String> {
    let (first, rest) = name.split_once(" - ")?;
    let is_otbiolab =
        rest.contains("(Channel") || grids::in_label(rest).is_some() || grids::code_like(rest).is_some();
    let lower = first.to_lowercase();
    let is_socket = lower.contains("channel")
        || ["in ", "multiple in", "aux"].iter().any(|start| lower.starts_with(start));
    (is_otbiolab && !is_socket && lower != "not defined" && grids::code_like(first).is_none())
        .then(|| first.trim().into())
}

/// Hyser's `ED-8-7`, or TMSi's `R3C5` after any prefix: the grid's name, the row and the column.
fn placed(name: &str) -> Option<(&str, (usize, usize))> {
    if let [grid @ ("ED" | "EP" | "FD" | "FP"), row, column] = name.split('-').collect::<Vec<_>>()[..] {
        return Some((grid, (row.parse().ok()?, column.parse().ok()?)));
    }
    let (prefix, last) = name.rsplit_once([' ', '_', '-', ':']).unwrap_or(("", name));
    Some((prefix, places::parse(last)?))
}

impl Label {
    fn new(mut trace: Trace) -> Self {
        let name = trace.name.clone();
        let numbered = text::split_bracket(&name, '(', ')').and_then(|(a, n)| Some((a, n.parse().ok()?)));
        let source = numbered.map_or(name.as_str(), |(source, _)| source);
        let code =
            grids::in_label(source).map(|entry| entry.grid.name()).or_else(|| grids::code_like(source));
        let place = placed(&name);
        // Amplifiers give auxiliary inputs in V or mV; a grid may well be plugged into one called AUX.
        let is_input = has_word(&name, &["aux"])
            && !(name.contains(" - ") && units::microvolts(&trace.unit) == Some(1.0));
        // EDF+ puts a signal's type first, and what follows only says where it was recorded.
        let is_typed = name.to_lowercase().starts_with("emg ") && units::microvolts(&trace.unit).is_some();
        let is_doubted = has_word(&name, NOT_EMG)
            || (has_word(&name, HARDLY_EMG) && !stated::says_emg(&name))
            || units::force_rank(&name, &trace.unit).is_some();
        let is_other = is_input || (is_doubted && !is_typed);
        let family = match (&trace.tag, code, place) {
            (Some(tag), ..) => tag.emg_track.map_or(Family::Other, Family::Tagged),
            _ if trace.kind.is_some_and(|kind| kind != TrackKind::Emg) => Family::Other,
            (_, Some(code), _) if !has_word(&name, &["decomposition"]) => Family::Coded(code.into()),
            (_, None, Some((grid, _))) => Family::Placed(grid.into()),
            _ if is_other && trace.kind.is_none() => Family::Other,
            _ if has_word(&name, &["bip", "bipolar"]) => Family::Bipolar,
            _ => Family::Plain,
        };
        trace.muscle = trace.muscle.or_else(|| muscle(source));
        Self { family, number: numbered.map(|(_, number)| number), place: place.map(|(_, at)| at), trace }
    }

    fn continues(&self, before: &Self) -> bool {
        let restarts = self.number.zip(before.number).is_some_and(|(number, before)| number <= before);
        self.family == before.family
            && self.trace.rate == before.trace.rate
            && units::is_counts(&self.trace.unit) == units::is_counts(&before.trace.unit)
            && match self.family {
                Family::Other => false,
                Family::Tagged(_) | Family::Placed(_) => true,
                Family::Coded(_) if restarts => false,
                _ if self.trace.spans != before.trace.spans => false,
                _ => self.trace.muscle == before.trace.muscle,
            }
    }
}

impl RecordingBuilder {
    /// Adds a file's channels as their labels say, and finds the force among them.
    pub fn arrange(&mut self, traces: Vec<Trace>) -> Result<()> {
        let mut labels: Vec<_> = traces.into_iter().map(Label::new).collect();
        self.set_aside_unlikely(&mut labels);
        let mut groups: Vec<Vec<Label>> = Vec::new();
        for label in labels {
            let repeats = |group: &[Label]| {
                matches!(label.family, Family::Placed(_))
                    && group.iter().any(|other| other.place == label.place)
            };
            match groups.last_mut() {
                Some(group) if label.continues(&group[group.len() - 1]) && !repeats(group) => {
                    group.push(label)
                }
                _ => groups.push(vec![label]),
            }
        }
        groups.into_iter().try_for_each(|group| self.push_group(group))?;
        self.guess_force();
        Ok(())
    }

    /// A channel with a bare name is EMG only if the file has none that is more clearly so.
    fn set_aside_unlikely(&mut self, labels: &mut [Label]) {
        let is_voltage = |label: &Label| units::microvolts(&label.trace.unit).is_some();
        let candidates = || labels.iter().filter(|label| label.family != Family::Other);
        let has_voltage = candidates().any(is_voltage);
        let has_grid = candidates().any(|label| !matches!(label.family, Family::Plain | Family::Bipolar));
        let has_emg = candidates().any(|label| stated::says_emg(&label.trace.name));
        let fastest = candidates().map(|label| label.trace.rate).fold(0.0, f64::max);
        for label in labels.iter_mut().filter(|label| label.trace.kind.is_none() && label.trace.tag.is_none())
        {
            let says_emg = stated::says_emg(&label.trace.name);
            let is_clear = says_emg || label.family != Family::Plain;
            let has_fitting_unit = is_voltage(label)
                || (units::is_unstated(&label.trace.unit) && (is_clear || !has_voltage))
                || (self.is_unit_given && !has_voltage && !units::is_other_quantity(&label.trace.unit));
            let is_slow = label.trace.rate < fastest.min(250.0);
            let unit = &label.trace.unit;
            if !has_fitting_unit
                && label.family != Family::Other
                && !has_voltage
                && !units::is_unstated(unit)
                && !units::is_known(unit)
            {
                let warning = format!(
                    "`{unit}` is no unit that myogrid knows, so such channels are not taken for EMG; if they are, give `--unit`"
                );
                self.assume(Assumption::Unit, warning);
            }
            let is_eeg = has_emg && is_on_scalp(&label.trace.name);
            if !has_fitting_unit || (!is_clear && (has_grid || is_slow || is_eeg)) {
                label.family = Family::Other;
            }
        }
    }

    fn push_group(&mut self, group: Vec<Label>) -> Result<()> {
        let family = group[0].family.clone();
        let numbers: Vec<_> =
            group.iter().zip(1..).map(|(label, order)| label.number.unwrap_or(order)).collect();
        let at: Vec<_> = group.iter().map(|label| label.place).collect();
        let mut traces: Vec<_> = group.into_iter().map(|label| label.trace).collect();
        let tags: Vec<_> = traces.iter_mut().filter_map(Trace::apply_tag).collect();
        if tags.iter().any(|tag| tag.is_simulated) {
            self.facts.insert(Recording::SIMULATED.into(), "true".into());
        }
        match family {
            Family::Other => {
                if tags.is_empty() && traces[0].kind.is_none() && has_word(&traces[0].name, TRIGGERS) {
                    let room = MAX_EVENTS.saturating_sub(self.events.len());
                    // Shimmer's markers rest at −1.
                    self.events
                        .extend(triggers::events(&traces[0]).filter(|event| event.text != "-1").take(room));
                }
                self.push_other(traces.remove(0))?;
            }
            Family::Plain => self.push_unplaced(traces)?,
            Family::Bipolar => drop(self.push_emg(traces, montage::BIPOLAR, None)?),
            Family::Coded(code) => {
                let grid = self.grid_by_code(&code, &numbers);
                let is_incomplete =
                    grids::in_label(&code).is_some_and(|known| numbers.len() < known.grid.channel_count());
                let block = self.push_emg(traces, montage::MONOPOLAR, grid)?;
                if is_incomplete && numbers[0] > 0 && numbers.is_sorted_by(|a, b| a < b) {
                    block.label_numbers = Some(numbers);
                }
            }
            Family::Placed(name) => {
                let grid = self.grid_by_places(&name, &at)?;
                self.push_emg(traces, montage::MONOPOLAR, Some(grid))?.is_placed_by_file = true;
            }
            Family::Tagged(_) => {
                let (montage, grid) = (tags[0].montage, ChannelTag::grid(&tags, &traces[0].name)?);
                if grid.is_none() && montage != montage::BIPOLAR {
                    self.assume(Assumption::Grid, "the file names no grid; name it with `--grid`");
                }
                self.push_emg(traces, montage, grid)?;
            }
        }
        Ok(())
    }

    /// The grid of channels with these connector numbers, from 1. An export may leave some out.
    pub fn grid_by_code(&mut self, code: &str, numbers: &[usize]) -> Option<Grid> {
        let Some(entry) = grids::in_label(code) else {
            self.assume(
                Assumption::Grid,
                format!("the wiring of grid {code} is unknown; give its map with `--grid`"),
            );
            return None;
        };
        if let Some(warning) = entry.spacing_warning() {
            self.assume(Assumption::Spacing, warning);
        }
        self.warnings.extend(label_numbers::warning(&entry.grid, numbers));
        label_numbers::rewired(&entry.grid, numbers).ok()
    }

    fn grid_by_places(&mut self, name: &str, at: &[Option<(usize, usize)>]) -> Result<Grid> {
        let wiring = places::wiring(at, (1, 1))?;
        let is_hyser = ["ED", "EP", "FD", "FP"].contains(&name);
        let ied_mm = if !is_hyser && (wiring.len(), wiring[0].len()) == (8, 8) { 8.75 } else { 10.0 };
        self.assume(
            Assumption::Spacing,
            format!("the labels place the electrodes but give no spacing, so {ied_mm} mm is assumed, and CV scales with that; state it with `--ied`"),
        );
        self.assume(Assumption::Orientation, places::axis_warning(Orientation::default()));
        let name = if is_hyser { format!("Hyser {name}") } else { format!("{name} by labels") };
        Grid::new(name.trim(), ied_mm, wiring)
    }
}
