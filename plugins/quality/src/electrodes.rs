//! Decides which electrodes are bad, and names the faults of the set-up that would make sound ones look so.

use myogrid_dsp::selection::usable_channels;
use myogrid_sdk::role::PLACEMENT;
use myogrid_sdk::{Call, Header, Result, Signal, Status, ensure};

use crate::activity::Activity;
use crate::floor::Floor;
use crate::hum::{self, Hum};
use crate::neighbours::{Limits, Neighbours};
use crate::verdict::Verdict;
use crate::wiring::{self, Sample};
use crate::{failing, faults, saturation, swaps};

pub fn mark_by_hand(header: &mut Header, numbers: &[f64]) -> Result<()> {
    let count = header.channels.len();
    for channel in &mut header.channels {
        (channel.status, channel.reason) = (Status::Good, String::new());
    }
    for &number in numbers {
        ensure!(
            number as usize <= count,
            "channel {number} cannot be marked bad: there are {count}; check `--bad`"
        );
        header.channels[number as usize - 1].mark_bad("marked by hand");
    }
    Ok(())
}

/// Gives each pair of channels the other's place on the grid.
pub fn swap_places(header: &mut Header, numbers: &[f64]) -> Result<()> {
    let count = header.channels.len();
    ensure!(
        numbers.len().is_multiple_of(2) && numbers.chunks(2).all(|pair| pair[0] != pair[1]),
        "`--swap-channels` takes pairs of different channels, as in 5,6 or 5,6,20,31"
    );
    for pair in numbers.chunks(2) {
        let [a, b] = [pair[0], pair[1]].map(|number| number as usize - 1);
        ensure!(
            a.max(b) < count,
            "channel {} cannot be swapped: there are {count}; check `--swap-channels`",
            a.max(b) + 1
        );
        let places = (header.channels[b].position, header.channels[a].position);
        ensure!(
            places.0.or(places.1).is_some(),
            "only channels on a grid can be swapped; leave out `--swap-channels`"
        );
        (header.channels[a].position, header.channels[b].position) = places;
    }
    Ok(())
}

/// One window's signals, with their artefacts taken out.
pub struct Evidence<'a> {
    pub emg: &'a Signal<'a>,
    /// As recorded, on the same frames as `emg`.
    pub raw: &'a Signal<'a>,
    /// As recorded, even if a filter has changed the rate.
    pub recorded: &'a Signal<'a>,
    pub activity: &'a Activity,
}

/// What the checks learned besides.
pub struct Judged {
    pub header: Header,
    pub neighbours: Neighbours,
    /// Each channel's mean square.
    pub power: Vec<f64>,
    /// The mains frequency, if its interference is strong in most electrodes.
    pub hum: Option<f64>,
    pub floor: Option<Floor>,
}

/// Marks channels bad, unless the user has chosen the bad ones.
struct Marker {
    header: Header,
    is_automatic: bool,
}

impl Marker {
    fn mark(&mut self, found: impl IntoIterator<Item = (usize, String)>) {
        for (index, reason) in found {
            if self.is_automatic && self.header.is_measured(index) {
                self.header.channels[index].mark_bad(reason);
            }
        }
    }

    /// What became of some channels, or how to exclude them.
    fn outcome(&self, channels: impl Iterator<Item = usize>) -> String {
        if self.is_automatic {
            return "they are excluded".into();
        }
        let numbers: Vec<_> = channels.map(|channel| (channel + 1).to_string()).collect();
        format!("exclude them by adding {} to `--bad`", numbers.join(","))
    }
}

fn listed(pairs: &[[usize; 2]]) -> String {
    pairs.iter().map(|[a, b]| format!("{} and {}", a + 1, b + 1)).collect::<Vec<_>>().join(", ")
}

pub fn judge<'a>(call: &Call, evidence: &Evidence<'a>, verdict: &mut Verdict) -> Result<Judged> {
    let Evidence { emg, raw, recorded, activity } = *evidence;
    let (neighbours, power) = Neighbours::with_power(emg);
    let (hum, is_automatic) = (Hum::of(emg), call.numbers("bad").is_none());
    let mut marker = Marker { header: emg.header().clone(), is_automatic };
    let found = faults::find(recorded).into_iter().zip(hum.reasons(&power)).enumerate();
    for (index, (fault, hum)) in found {
        let channel = &mut marker.header.channels[index];
        if !power[index].is_finite() {
            channel.mark_bad("has samples that are not finite (NaN)");
        } else if let Some(reason) = fault.or(hum).filter(|_| is_automatic && channel.is_usable()) {
            channel.mark_bad(reason);
        }
    }
    let hum = hum.strong(&power);
    let with_marks = |signal: &Signal<'a>, marker: &Marker| {
        let mut header = signal.header().clone();
        header.channels = marker.header.channels.clone();
        signal.with_header(header)
    };
    if hum.is_none() {
        check_saturation(&with_marks(raw, &marker)?, &power, &mut marker, verdict);
    }

    let sample = Sample::of(&with_marks(emg, &marker)?).filter(|_| call.boolean("wiring") == Ok(true));
    if sample.as_ref().is_some_and(|sample| sample.is_differential(&marker.header)) {
        verdict.reject(
            "the channels look like differential signals, but are read as monopolar, so every measure is wrong; \
             give `--montage single-differential`",
        );
        return Ok(Judged { header: marker.header, neighbours, power, hum, floor: None });
    }
    if let Some(sample) = &sample {
        check_wiring(call, sample, evidence, &mut marker, verdict);
    }
    let floor = Floor::under_emg(&with_marks(raw, &marker)?);
    if is_automatic {
        let limits =
            Limits { amplitude: call.number("max_amplitude")?, residual: call.number("max_residual")? };
        neighbours.mark_outliers(emg, &mut marker.header, limits);
        marker.mark(hum::picked_up(emg, activity));
        marker.mark(failing::changed(activity, emg.header()));
        marker.mark(floor.iter().flat_map(|floor| failing::noisy(activity, floor, &emg.header().unit)));
    }
    Ok(Judged { header: marker.header, neighbours, power, hum, floor })
}

fn check_saturation(raw: &Signal, power: &[f64], marker: &mut Marker, verdict: &mut Verdict) {
    let (found, usable) = (saturation::find(raw, power), usable_channels(raw.header()).len());
    if found.is_widespread || 4 * found.channels.len() > usable {
        verdict.reject(
            "the amplifier saturated: the peaks of the signal are cut off, although a later filter has rounded them, \
             which lowers RMS and distorts the spectrum; record again with a lower gain",
        );
    } else {
        marker.mark(found.channels.into_iter().map(|channel| (channel, "saturated".into())));
    }
}

fn check_wiring(
    call: &Call,
    sample: &Sample,
    evidence: &Evidence,
    marker: &mut Marker,
    verdict: &mut Verdict,
) {
    let Evidence { emg, activity, .. } = *evidence;
    let mut bridges = wiring::bridges(activity, &marker.header);
    bridges.retain(|pair| pair.iter().all(|&channel| marker.header.is_measured(channel)));
    let swaps = swaps::find(sample, emg);
    let with_partners = |pairs: &[[usize; 2]], words: &str| {
        let both = pairs.iter().flat_map(|&[a, b]| [(a, b), (b, a)]);
        both.map(|(channel, other)| (channel, format!("{words} {}", other + 1))).collect::<Vec<_>>()
    };
    if !bridges.is_empty() {
        verdict.warn(format!(
            "channels {} carry the same signal, as when gel or sweat bridges two electrodes; {}",
            listed(&bridges),
            marker.outcome(bridges.iter().flatten().copied())
        ));
        marker.mark(with_partners(&bridges, "bridged with"));
    }
    if swaps.len() > swaps::MOST {
        verdict.reject(
            "many channels seem swapped, so the grid's map does not match the wiring; check `--grid`, and which way \
             round the connector was plugged in",
        );
    } else if !swaps.is_empty() {
        let given = call.numbers("swap").unwrap_or_default().iter().map(f64::to_string);
        let numbers: Vec<_> =
            given.chain(swaps.iter().flatten().map(|channel| (channel + 1).to_string())).collect();
        verdict.warn(format!(
            "channels {} seem swapped, since each resembles the other's neighbours{}; put them back with `--swap-channels {}`",
            listed(&swaps),
            if marker.is_automatic { ", and are excluded" } else { "" },
            numbers.join(",")
        ));
        marker.mark(with_partners(&swaps, "swapped with"));
    }
    if swaps.len() <= swaps::MOST && sample.is_turned(&marker.header) {
        let stated = call.optional_table(PLACEMENT).map(|table| table.text("orientation", 0).into_owned());
        let other = if matches!(stated.as_deref(), Some("90" | "270")) { 180 } else { 90 };
        verdict.warn(format!(
            "action potentials propagate along the grid's rows rather than its columns, so it seems to lie a quarter turn \
             from its stated orientation, which biases every measure; give `--orientation {other}`"
        ));
    }
}

/// The signal with its bad electrodes filled in from their neighbours, and how many were.
pub fn interpolated(emg: &Signal, neighbours: &Neighbours) -> Result<(Signal<'static>, usize)> {
    let mut header = emg.header().clone();
    let bad = (0..emg.width()).filter(|&channel| !header.channels[channel].is_usable());
    let mut repairs: Vec<_> =
        bad.map(|channel| (channel, neighbours.nearest_good(&header, channel))).collect();
    repairs.retain(|(_, sources)| !sources.is_empty());
    repairs.iter().for_each(|(channel, _)| header.channels[*channel].status = Status::Interpolated);
    let mut output = emg.samples().to_vec();
    for frame in output.chunks_exact_mut(emg.width()) {
        for (channel, sources) in &repairs {
            frame[*channel] = sources.iter().map(|&source| frame[source]).sum::<f32>() / sources.len() as f32;
        }
    }
    Ok((Signal::new(header, output)?, repairs.len()))
}
