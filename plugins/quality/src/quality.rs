//! The `quality` step: excludes what is not EMG, and gives each contraction a verdict.

use std::ops::Range;

use myogrid_dsp::columns::aside;
use myogrid_dsp::differences::measured;
use myogrid_dsp::heart::{self, BEATS, Beat};
use myogrid_dsp::lost::{self, LOST};
use myogrid_dsp::mains;
use myogrid_dsp::noise::{NOISE, Noise};
use myogrid_dsp::order::finite_mean;
use myogrid_dsp::selection::usable_channels;
use myogrid_dsp::spans::{UNSTEADY, total, without};
use myogrid_sdk::role::PLACEMENT;
use myogrid_sdk::role::column;
use myogrid_sdk::{
    Call, Column, Estimate, Header, Input, Output, OutputKind, Parameter, ParameterKind, Result, Signal,
    Step, StepSpec, ensure, role,
};

use crate::background::RESTING_NOISE;
use crate::cleaning::Cleaned;
use crate::contamination::{self, Ecg};
use crate::electrodes::{self, Evidence, Judged};
use crate::exclusions::{self, Action, EXCLUSIONS, Exclusions};
use crate::floor::Floor;
use crate::pops::Pop;
use crate::spectra::Spectra;
use crate::verdict::{Verdict, first_few};

pub struct Quality;

fn summary() -> Output {
    let floor = "RMS of a recorded channel's own noise, after the filters; empty for a few channels with no rest, or at too low a rate";
    let snr = "Signal-to-noise ratio of the single differentials, or of the channels if they are bipolar";
    Output::summary()
        .column("bad_count", "", "The number of electrodes found or marked bad")
        .titled("Bad electrodes", "")
        .in_role(column::QUALITY_INDICATOR)
        .column("bad_channels", "", "Those electrodes, each with its reason")
        .with(aside("quality", "", "The verdict: `good`, `check` (read the warnings) or `unusable`"))
        .in_role(column::VERDICT)
        .with(aside(
            "excluded_pct",
            "%",
            "The share of the window's samples excluded, as time or as electrodes",
        ))
        .titled("Data excluded", "")
        .in_role(column::QUALITY_INDICATOR)
        .with(aside("excluded_time_pct", "%", "The share of the window's time excluded in every electrode"))
        .with(aside("lost_pct", "%", "The share of the window that the recording lost"))
        .titled("Data lost", "")
        .in_role(column::QUALITY_INDICATOR)
        .with(aside("interpolated_pct", "%", "The share of the window's samples that were interpolated"))
        .with(aside("noise_floor", "{unit}", floor))
        .with(aside("snr_db", "dB", snr))
        .titled("Signal-to-noise ratio", "SNR")
        .in_role(column::QUALITY_INDICATOR)
        .with(aside("ecg_pct", "%", "The share of their power that is ECG"))
}

impl Step for Quality {
    fn describe(&self) -> StepSpec {
        let channels = Output::channels()
            .column(
                "electrode_rms",
                "{unit}",
                "RMS of the electrode itself over the window, whatever its status",
            )
            .titled("Root mean square of the electrode", "RMS")
            .in_role(column::ELECTRODE_AMPLITUDE)
            .column("neighbour_correlation", "", "Its correlation with its most similar good neighbour");
        let noise = Output::new(NOISE, OutputKind::Table)
            .column("time", "s", "The centre of a part of the window")
            .column("frequency", "Hz", "The centre of the bin")
            .column("density", "{unit}²/Hz", "The power spectral density of a channel's noise")
            .column("montage", "", "The montage of that channel");
        let ratio = |name, default, help| Parameter::number(name, default, "×", help).range(1.1, 1000.0);
        let numbers = |name, help| Parameter::new(name, ParameterKind::Integers, help).at_least(1.0);
        let spec = StepSpec::new("quality", "Excludes bad electrodes and brief artefacts, measures the noise, and gives a verdict")
            .method(
                "[[bad=:Electrodes that were flat, saturated, noisy, affected by power-line \
                 interference, more than {max_amplitude} times off their neighbours' amplitude, or unlike them in shape or \
                 time course were excluded, with every channel derived from them.]][[artefacts=exclude: Stretches with motion \
                 artefacts, spikes or bursts of noise were excluded, and pops of single electrodes were interpolated from \
                 the neighbouring electrodes.]][[?bad_count: The number of electrodes excluded from a contraction was \
                 {bad_count:range}]][[?bad_count&bad=:{bad_channels:each}]][[?bad_count:, and the percentage of its time was {excluded_time_pct:range}.]]",
            )
            .fact("Quality", "{excluded_pct:1} % of the data excluded")
            .fact("Quality", "SNR {snr_db:0} dB")
            .fact("Channels left out", "{bad_channels|none}")
            .input(Input::emg())
            .input(Input::signal(role::RECORDED));
        [LOST, UNSTEADY, BEATS, RESTING_NOISE, PLACEMENT]
            .into_iter()
            .fold(spec, |spec, role| spec.input(Input::table(role).optional()))
            .output(Output::emg())
            .output(summary())
            .output(channels)
            .output(exclusions::output())
            .output(noise)
            .parameter(
                numbers("bad", "The bad channels, or `none`, instead of finding them")
                    .set_by("bad")
                    .titled("bad channels"),
            )
            .parameter(ratio(
                "max_amplitude",
                2.5,
                "How far an electrode's RMS may lie over or under its neighbours'",
            ))
            .parameter(ratio(
                "max_residual",
                2.5,
                "How much more of its signal than is usual may be unlike its most similar neighbour",
            ))
            .parameter(Parameter::boolean(
                "interpolate",
                false,
                "Fill bad electrodes in from their neighbours; CV never uses them",
            ))
            .parameter(Parameter::choice(
                "artefacts",
                &["exclude", "keep", "ignore"],
                "Exclude brief artefacts, keep them in with a warning, or do not look for them",
            ))
            .parameter(Parameter::boolean(
                "wiring",
                true,
                "Look for bridged or swapped electrodes, a turned grid and a wrong montage",
            ))
            .parameter(
                numbers("swap", "Pairs of channels whose wires were swapped, as in 5,6")
                    .set_by("swap_channels")
                    .titled("swapped channels"),
            )
    }

    fn run(&self, call: &Call) -> Result<()> {
        let (given, recorded) = (call.emg()?, call.signal(role::RECORDED)?);
        let mut header = given.header().clone();
        ensure!(
            recorded.width() == given.width() && recorded.header().montage == header.montage,
            "quality judges the channels as recorded; move it before the spatial filters"
        );
        ensure!(!header.spans.is_empty(), "the window holds no samples; check `--from` and `--to`");
        electrodes::swap_places(&mut header, call.numbers("swap").unwrap_or_default())?;
        call.numbers("bad").map(|numbers| electrodes::mark_by_hand(&mut header, numbers)).transpose()?;

        let (mut verdict, mut exclusions) = (Verdict::new(call), Exclusions::default());
        exclusions.add_losses(call, &header, &mut verdict);
        if call.optional_table(LOST).is_none()
            && let Some(loss) = lost::find(&recorded).first()
        {
            verdict.warn(format!(
                "data were lost, first at {:.2} s, and the {} in their place distort the measures; exclude them with `--add lost-data`",
                recorded.header().time_of(loss.frames.start),
                loss.filler.name()
            ));
        }
        exclusions.add_unsteady(call, &header);
        header.spans = without(&header.spans, exclusions.frames(Action::Excluded));
        ensure!(
            !header.spans.is_empty(),
            "no part of the window is a steady contraction; check `--from` and `--to`"
        );

        let window =
            Window { given: &given, recorded: &recorded, filled: exclusions.frames(Action::Interpolated) };
        let beats = match call.optional_table(BEATS) {
            Some(table) => Beat::all_in(&table),
            None => heart::find(&recorded),
        };
        let (cleaned, judged, ecg) = window.judge(call, header.clone(), &beats, &mut verdict)?;
        let is_kept = call.text("artefacts")? == "keep";
        cleaned.record(&judged.header, is_kept, &mut exclusions, &mut verdict);
        let clean = cleaned.emg.with_header(judged.header.clone())?;
        let (floor, snr, noise) = window.check_whole(call, &clean, &judged, &cleaned, &ecg, &mut verdict)?;

        let (mut emg, mut is_new) = (clean, cleaned.is_repaired);
        if is_kept {
            header.channels = judged.header.channels.clone();
            (emg, is_new) = (given.with_header(header)?, false);
        }
        let bad = name_bad_channels(call, emg.header(), &mut verdict);
        if call.boolean("interpolate")? && !bad.is_empty() {
            let (filled, count) = electrodes::interpolated(&emg, &judged.neighbours)?;
            verdict.warn(format!("{count} bad channels were interpolated, which lowers the amplitude of differences that use them"));
            (emg, is_new) = (filled, true);
        }
        let header = emg.header();
        exclusions.add_electrodes(header);
        let time_kept = total(&header.spans) as f64 / header.frames as f64;
        if time_kept < 0.5 {
            verdict.reject(format!("only {:.0} % of the window is left to measure", 100.0 * time_kept));
        }
        let electrodes = electrode_count(header);
        let channels_kept = usable_channels(header).len() as f64 / electrodes as f64;
        let number = |name: &str, value: f64| Column::numbers(name, [value]);
        // A sound recording may have no noise floor, as the column's meaning says, and that draws no warning.
        let of_noise = |name: &str, found: Estimate| match found {
            Ok(value) => number(name, value),
            missing => Column::estimates(name, [missing]),
        };
        call.put_table(
            "summary",
            [
                number("bad_count", bad.len() as f64),
                Column::texts("bad_channels", [bad.join(", ")]),
                Column::texts("quality", [verdict.name()]),
                number("excluded_pct", 100.0 * (1.0 - time_kept * channels_kept)),
                number("excluded_time_pct", 100.0 * (1.0 - time_kept)),
                number("lost_pct", 100.0 * exclusions.lost as f64 / header.frames as f64),
                number("interpolated_pct", exclusions.interpolated_percent(header, electrodes)),
                of_noise("noise_floor", floor),
                of_noise("snr_db", snr),
                number("ecg_pct", 100.0 * ecg.share),
            ],
        )?;
        let correlation = |c| {
            judged.neighbours.best_correlation(&judged.header, c).ok_or("it has no good neighbour".into())
        };
        let rms = Column::estimates("electrode_rms", judged.power.iter().map(|power| Ok(power.sqrt())));
        call.put_table(
            "channels",
            [rms, Column::estimates("neighbour_correlation", (0..emg.width()).map(correlation))],
        )?;
        call.put_table(EXCLUSIONS, exclusions.columns(header))?;
        call.put_table(NOISE, noise.iter().flat_map(|noise| noise.columns(&header.montage)))?;
        if is_new {
            call.new_signal("emg", header)?.copy_from_slice(emg.samples());
            return Ok(());
        }
        call.share_signal("emg", header, "emg")
    }
}

/// The channels that would be measured if none were bad.
fn electrode_count(header: &Header) -> usize {
    header
        .channels
        .iter()
        .filter(|channel| header.geometry.is_none() || channel.position.is_some())
        .count()
        .max(1)
}

/// Each bad channel with its reason.
fn name_bad_channels(call: &Call, header: &Header, verdict: &mut Verdict) -> Vec<String> {
    let bad = header.channels.iter().zip(1..).filter(|(channel, _)| !channel.is_usable());
    let bad: Vec<_> = bad.map(|(channel, number)| format!("{number} ({})", channel.reason)).collect();
    if !bad.is_empty() && call.numbers("bad").is_none_or(|marked| marked.len() < bad.len()) {
        verdict.warn(format!("bad channels: {}", first_few(&bad, 6)));
        let (count, usable) = (electrode_count(header), usable_channels(header).len());
        let message =
            format!("only {usable} of {count} electrodes are left, which may not stand for the muscle");
        match usable {
            _ if 2 * usable < count => verdict.reject(message),
            _ if 4 * usable < 3 * count => verdict.warn(message),
            _ => {}
        }
    }
    bad
}

/// The step's two signals, and the lost frames that were filled in both.
struct Window<'a> {
    given: &'a Signal<'a>,
    recorded: &'a Signal<'a>,
    filled: Vec<Range<usize>>,
}

impl<'a> Window<'a> {
    /// The signal as recorded under a header of the filtered one, or the filtered one if their frames differ.
    fn raw(&self, header: &Header) -> Result<Signal<'a>> {
        let recorded = self.recorded.header();
        let is_aligned = recorded.frames == header.frames && recorded.rate == header.rate;
        if is_aligned { self.recorded } else { self.given }.with_header(header.clone())
    }

    fn cleaned(
        &self,
        call: &Call,
        header: &Header,
        beats: &[Beat],
        known: &[Pop],
    ) -> Result<(Cleaned<'a>, Ecg)> {
        let emg = self.given.with_header(header.clone())?;
        let ecg = Ecg::of(&emg, beats);
        if call.text("artefacts")? == "ignore" {
            return Ok((Cleaned::unchanged(&emg), ecg));
        }
        Ok((Cleaned::of(&emg, &self.raw(header)?, &ecg, known, &self.filled)?, ecg))
    }

    /// Artefacts would make sound electrodes look bad, and bad electrodes make artefacts, so each is judged without the other.
    fn judge(
        &self,
        call: &Call,
        mut header: Header,
        beats: &[Beat],
        verdict: &mut Verdict,
    ) -> Result<(Cleaned<'a>, Judged, Ecg)> {
        let (mut cleaned, mut ecg) = self.cleaned(call, &header, beats, &[])?;
        let is_automatic = call.numbers("bad").is_none();
        let popping = cleaned.popping.clone();
        if !popping.is_empty() && !is_automatic {
            let numbers: Vec<_> = popping.iter().map(|channel| (channel + 1).to_string()).collect();
            verdict.warn(format!(
                "channels {} have electrode pops or bursts of noise; add them to `--bad`",
                numbers.join(",")
            ));
        }
        ensure!(
            !cleaned.emg.header().spans.is_empty(),
            "artefacts cover the whole window; to measure it regardless, give `--set quality.artefacts=ignore`"
        );
        let raw = self.raw(&cleaned.untouched())?;
        let recorded =
            if raw.samples().len() == self.recorded.samples().len() { &raw } else { self.recorded };
        let evidence = Evidence { emg: &cleaned.emg, raw: &raw, recorded, activity: &cleaned.activity };
        let mut judged = electrodes::judge(call, &evidence, verdict)?;
        for &channel in &popping {
            if is_automatic && judged.header.is_measured(channel) {
                judged.header.channels[channel].mark_bad("electrode pops or bursts of noise");
            }
        }
        if judged.header.channels != header.channels {
            header.channels = judged.header.channels.clone();
            (cleaned, ecg) = self.cleaned(call, &header, beats, &cleaned.pops)?;
            judged.header.spans = cleaned.emg.header().spans.clone();
        }
        Ok((cleaned, judged, ecg))
    }

    /// Warns of what lies over the whole window, and gives the noise floor, the signal-to-noise ratio and the noise.
    fn check_whole(
        &self,
        call: &Call,
        emg: &Signal,
        judged: &Judged,
        cleaned: &Cleaned,
        ecg: &Ecg,
        verdict: &mut Verdict,
    ) -> Result<(Estimate, Estimate, Option<Noise>)> {
        let (mut header, activity) = (emg.header().clone(), &cleaned.activity);
        header.spans = cleaned.untouched().spans;
        let (emg, header) = (&emg.with_header(header.clone())?, &header);
        judged.hum.inspect(|&frequency| verdict.warn(mains::warning(frequency)));
        ecg.warn(verdict);
        let Some(spectra) = Spectra::of(emg, &self.raw(header)?) else {
            return Ok((Ok(f64::NAN), Ok(f64::NAN), None));
        };
        let gain =
            if measured(header).iter().any(|difference| difference.less.is_some()) { 2.0 } else { 1.0 };
        if !ecg.is_evident() {
            contamination::check_motion(&spectra, verdict);
            if judged.hum.is_none() && gain > 1.0 {
                contamination::check_reference(&spectra, &header.unit, verdict);
            }
        }
        let at_rest = call
            .optional_table(RESTING_NOISE)
            .filter(|table| table.rows() > 0)
            .and_then(|table| table.number("density", 0));
        let noise = match &judged.floor {
            Some(floor) => floor.filtered(&spectra),
            None => match Floor::otherwise(header, &spectra, at_rest, gain) {
                Some(floor) => floor.filtered(&spectra),
                // The spectrum still falls at its top, which is no fault to warn of.
                None => return Ok((Ok(f64::NAN), Ok(f64::NAN), None)),
            },
        };
        let power = noise.during(header, &header.spans).power();
        let signal =
            finite_mean(activity.measured().iter().map(|course| course.mean_over(0..activity.blocks())));
        let snr = match signal / (gain * power) - 1.0 {
            ratio if ratio > 0.0 => Ok(10.0 * ratio.log10()),
            _ => Err("no EMG stands over the noise".into()),
        };
        if signal < 2.0 * gain * power {
            verdict.reject("the noise is stronger than the EMG; check the electrodes' contact, and that the muscle was active");
        }
        Ok((Ok(power.sqrt()), snr, Some(noise)))
    }
}

#[cfg(test)]
mod tests;
