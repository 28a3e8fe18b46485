//! The `lost-data` step.

use std::ops::Range;

use myogrid_dsp::columns::aside;
use myogrid_dsp::lost::{self, LOST};
use myogrid_dsp::spans::{merged, total, without};
use myogrid_sdk::{
    Call, Column, Header, Input, Output, OutputKind, Parameter, Result, Step, StepSpec, ensure, role,
};

use crate::filling;

/// Brief losses are filled only where they take at most this share of the second to either side.
const MOST_FILLED: f64 = 0.1;
/// Data shorter than this many seconds between two gaps hold little but the filter's ringing.
const SHORTEST_KEPT: f64 = 0.25;

pub struct LostData;

impl Step for LostData {
    fn describe(&self) -> StepSpec {
        let lost = Output::new(LOST, OutputKind::Table)
            .column("from", "s", "The start of the loss")
            .column("to", "s", "Its end")
            .column("reason", "", "What the amplifier put in its place")
            .column("filled", "", "1 if it was filled in, or 0 if it is a gap");
        let share = aside("lost_in_file_pct", "%", "The share of the whole recording that was lost");
        StepSpec::new("lost-data", "Finds zeros, held samples and repeated packets that stand in for lost data")
            .method(
                "[[detect=true:Any lost data (zeros, held samples or repeated packets) were treated as gaps before filtering]]\
                 [[detect=true&fill!=0:, except that isolated losses of up to {fill} s were interpolated]][[detect=true:.]]",
            )
            .input(Input::emg())
            .input(Input::signal(role::RECORDED))
            .output(Output::emg())
            .output(Output::new(role::RECORDED, OutputKind::Signal))
            .output(lost)
            .output(Output::summary().with(share))
            .parameter(Parameter::boolean("detect", true, "Look for lost data; `false` takes every sample as recorded"))
            .parameter(
                Parameter::number("fill", 0.02, "s", "The longest loss that is interpolated; 0 makes a gap of every loss").range(0.0, 0.05),
            )
    }

    fn run(&self, call: &Call) -> Result<()> {
        let (emg, recorded) = (call.emg()?, call.signal(role::RECORDED)?);
        let bits = |sample: &f32| sample.to_bits();
        ensure!(
            std::ptr::eq(emg.samples(), recorded.samples())
                || emg.samples().iter().map(bits).eq(recorded.samples().iter().map(bits)),
            "lost data can be recognised only before any filter; make `lost-data` the first step"
        );
        let losses = if call.boolean("detect")? { lost::find(&emg) } else { Vec::new() };
        let mut header = emg.header().clone();
        let stretches = merged(losses.iter().map(|loss| loss.frames.clone()), filling::context(&header));
        let intact = without(&header.spans, stretches.iter().cloned());
        let brief = fillable(&header, &stretches, call.number("fill")?);
        let patches = filling::patches(&emg, &intact, &brief);
        let is_filled = |frames: &Range<usize>| {
            let next = patches.partition_point(|patch| patch.frames.end <= frames.start);
            patches.get(next).is_some_and(|patch| patch.frames.start <= frames.start)
        };
        let gaps = stretches.iter().filter(|frames| !is_filled(frames)).cloned();
        header.spans = without(&header.spans, merged(gaps, header.frames_in(SHORTEST_KEPT)));
        ensure!(
            losses.is_empty() || !header.spans.is_empty(),
            "data were lost throughout the recording, and no intact stretch is long enough to analyse; \
             record again, or take the samples as they are with `--set lost-data.detect=false`"
        );

        for name in [role::EMG, role::RECORDED] {
            if patches.is_empty() {
                call.share_signal(name, &header, role::EMG)?;
                continue;
            }
            let samples = call.new_signal(name, &header)?;
            samples.copy_from_slice(emg.samples());
            for patch in &patches {
                samples[patch.frames.start * emg.width()..][..patch.samples.len()]
                    .copy_from_slice(&patch.samples);
            }
        }
        let was_filled = |frames| is_filled(frames) && header.is_gapless(frames);
        call.put_table(
            LOST,
            [
                Column::numbers("from", losses.iter().map(|loss| header.time_of(loss.frames.start))),
                Column::numbers("to", losses.iter().map(|loss| header.time_of(loss.frames.end))),
                Column::texts("reason", losses.iter().map(|loss| loss.filler.name())),
                Column::numbers("filled", losses.iter().map(|loss| f64::from(was_filled(&loss.frames)))),
            ],
        )?;
        let missing = header.frames - total(&emg.header().spans);
        let lost = missing + losses.iter().map(|loss| loss.frames.len()).sum::<usize>();
        call.put_table(
            "summary",
            [Column::numbers("lost_in_file_pct", [100.0 * lost as f64 / header.frames as f64])],
        )
    }
}

/// The losses of at most `seconds` that have few others near them. Many would leave too little to interpolate from.
fn fillable(header: &Header, losses: &[Range<usize>], seconds: f64) -> Vec<Range<usize>> {
    let brief: Vec<_> =
        losses.iter().filter(|loss| loss.len() <= header.frames_in(seconds)).cloned().collect();
    let reach = header.frames_in(1.0);
    let is_isolated = |loss: &&Range<usize>| {
        let first = brief.partition_point(|other| other.end + reach < loss.start);
        let end = brief.partition_point(|other| other.start < loss.end + reach);
        total(&brief[first..end]) as f64 <= MOST_FILLED * 2.0 * reach as f64
    };
    brief.iter().filter(is_isolated).cloned().collect()
}

#[cfg(test)]
mod tests {
    use std::f64::consts::TAU;

    use myogrid_sdk::Signal;
    use myogrid_sdk::testkit::{Trial, grid};

    use super::*;

    fn wave(row: f64, time: f64) -> f64 {
        let time = time - 0.002 * row;
        5000.0 * row + 90.0 * (TAU * 61.3 * time).sin() + 50.0 * (TAU * 97.71 * time).sin()
    }

    fn trial() -> Trial {
        let is_lost = |time: f64| (1.0..1.008).contains(&time) || (2.0..2.8).contains(&time);
        let signal =
            grid(8, 2, 2000.0, 6.0, |row, _, time| if is_lost(time) { 0.0 } else { wave(row, time) });
        Trial::new(LostData).signal(role::RECORDED, signal.clone()).emg(signal)
    }

    #[test]
    fn a_long_loss_is_a_gap_and_a_brief_one_gets_its_waveform_back() {
        let outcome = trial().run().unwrap();
        let emg: &Signal = outcome.signal("emg");
        assert_eq!(emg.header().spans, [0..4000, 5600..12_000]);
        for (frame, sample) in (2000..).zip(emg.channel(2, 2000..2016)) {
            assert!((f64::from(sample) - wave(3.0, f64::from(frame) / 2000.0)).abs() < 10.0, "frame {frame}");
        }
        assert!((outcome.summary("lost_in_file_pct").unwrap() - 100.0 * 0.808 / 6.0).abs() < 1e-9);
    }

    #[test]
    fn filling_and_detection_can_each_be_switched_off() {
        let spans = |trial: Trial| trial.run().unwrap().signal("emg").header().spans.clone();
        assert_eq!(spans(trial().set("fill", 0.0)), [0..2000, 2016..4000, 5600..12_000]);
        assert_eq!(total(&spans(trial().set("detect", 0.0))), 12_000);
    }
}
