//! The `whole-contraction` step: a contraction's EMG with the ramps that its analysis window leaves out.

use std::ops::Range;

use myogrid_dsp::order::quantile;
use myogrid_dsp::pulses::CONTRACTION_EMG;
use myogrid_dsp::selection::usable_channels;
use myogrid_dsp::spans::{BOUTS, UNSTEADY, gaps, listed_within, merged, overlap, total, without};
use myogrid_sdk::{Call, Input, Output, OutputKind, Result, Signal, Step, StepSpec, ensure, montage, role};

/// So many seconds are taken before a bout of effort and after it, since the first units fire before the force shows.
const LEAD: f64 = 1.5;
/// Outside the window, artefacts are looked for in blocks of so many seconds.
const BLOCK: f64 = 0.03;
/// An artefact is so many times a channel's peak in the clean window, and so many times its blocks' 90th percentile.
const OVER_WINDOW: f32 = 1.5;
const OVER_USUAL: f32 = 4.0;

pub struct WholeContraction;

impl Step for WholeContraction {
    fn describe(&self) -> StepSpec {
        let help =
            "Gives the EMG of each contraction with its ramps, without the bad electrodes and the artefacts";
        let mut spec = StepSpec::new("whole-contraction", help)
            .input(Input::emg().montages(&[montage::MONOPOLAR]))
            .input(Input::emg().montages(&[montage::MONOPOLAR]).named("whole").whole())
            .input(Input::table(BOUTS).optional())
            .input(Input::table(UNSTEADY).optional())
            .output(Output::new(CONTRACTION_EMG, OutputKind::Signal));
        spec.fallback = true;
        spec
    }

    fn run(&self, call: &Call) -> Result<()> {
        let (window, whole) = (call.signal(role::EMG)?, call.signal("whole")?);
        let own = window.header();
        ensure!(
            whole.width() == window.width() && whole.header().rate == own.rate,
            "a step has changed the channels or the rate since `contractions`; move it before that step"
        );
        let (from, to) = extent(call, own.start, own.time_of(own.frames))?;
        let bout = whole.crop(from, to);
        let mut header = bout.header().clone();
        header.channels = own.channels.clone();
        let offset = header.frames_between(own.start, f64::INFINITY).start;
        let moved = |frames: &Range<usize>| frames.start + offset..(frames.end + offset).min(header.frames);

        // A dip or a ramp within the window is left out of its measures, but units fire in it as ever.
        let unsteady = listed_within(&call.optional_table(UNSTEADY).unwrap_or_default(), own);
        let excluded: Vec<_> =
            without(&gaps(own), unsteady.into_iter().map(|(_, frames)| frames)).iter().map(moved).collect();
        let checked: Vec<_> = own.spans.iter().map(moved).collect();
        header.spans = without(&header.spans, excluded);
        let artefacts = artefacts(&bout.with_header(header.clone())?, &checked);
        if let Some(first) = artefacts.first() {
            call.warn(format!(
                "{:.2} s of artefacts outside the analysis window, the first at {:.2} s, are excluded from the decomposition",
                total(&artefacts) as f64 / header.rate,
                header.time_of(first.start)
            ));
        }
        header.spans = without(&header.spans, artefacts);

        let out = call.new_signal(CONTRACTION_EMG, &header)?;
        out.copy_from_slice(bout.samples());
        // Within the window, pops were interpolated.
        out[offset * bout.width()..]
            .iter_mut()
            .zip(window.samples())
            .for_each(|(out, sample)| *out = *sample);
        Ok(())
    }
}

/// The bouts that a window lies on, with a lead that stops half-way to the others, in seconds.
fn extent(call: &Call, from: f64, to: f64) -> Result<(f64, f64)> {
    let Some(table) = call.optional_table(BOUTS) else { return Ok((from, to)) };
    let bouts: Vec<_> =
        table.numbers("from")?.iter().copied().zip(table.numbers("to")?.iter().copied()).collect();
    let own = bouts.iter().filter(|(start, end)| *start < to && from < *end);
    let (first, last) =
        own.fold((from, to), |(first, last), (start, end)| (first.min(*start), last.max(*end)));
    let before = bouts.iter().filter(|(_, end)| *end <= first).map(|(_, end)| (end + first) / 2.0);
    let after = bouts.iter().filter(|(start, _)| *start >= last).map(|(start, _)| (start + last) / 2.0);
    Ok((before.fold(first - LEAD, f64::max), after.fold(last + LEAD, f64::min)))
}

/// The stretches outside those that were `checked` in which a channel is far larger than the contraction ever makes it.
///
/// The checks of the window would not do here: the first potentials of a ramp stand out as spikes do.
fn artefacts(emg: &Signal, checked: &[Range<usize>]) -> Vec<Range<usize>> {
    let (header, length) = (emg.header(), emg.header().frames_in(BLOCK).max(1));
    let cut = |span: &Range<usize>| {
        Vec::from_iter(span.clone().step_by(length).map(|start| start..span.end.min(start + length)))
    };
    let unchecked = without(&header.spans, checked.iter().cloned());
    let blocks: Vec<_> = checked.iter().chain(&unchecked).flat_map(cut).collect();
    let peaks_of = |block: &Range<usize>| {
        let mut peaks = vec![0f32; emg.width()];
        for frame in emg.frames(block.clone()).chunks_exact(emg.width()) {
            peaks
                .iter_mut()
                .zip(frame)
                .for_each(|(peak, sample)| *peak = if sample.abs() > *peak { sample.abs() } else { *peak });
        }
        peaks
    };
    let peaks: Vec<_> = blocks.iter().map(peaks_of).collect();
    let inside = blocks.iter().take_while(|block| checked.iter().any(|span| overlap(span, block))).count();
    let limit = |channel: usize| {
        let in_window = peaks[..inside].iter().map(|peaks| peaks[channel]).fold(0.0, f32::max);
        let usual = quantile(peaks.iter().map(|peaks| f64::from(peaks[channel])), 0.9) as f32;
        (channel, (OVER_WINDOW * in_window).max(OVER_USUAL * usual))
    };
    let limits: Vec<_> = usable_channels(header).into_iter().map(limit).collect();
    let is_artefact = |peaks: &[f32]| limits.iter().any(|&(channel, limit)| peaks[channel] > limit);
    let found = blocks.iter().zip(&peaks).skip(inside).filter(|(_, peaks)| is_artefact(peaks));
    // The filters ring on to either side.
    merged(
        found.map(|(block, _)| {
            block.start.saturating_sub(2 * length)..header.frames.min(block.end + 2 * length)
        }),
        0,
    )
}
