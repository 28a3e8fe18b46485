//! The `spectrum` step: mean and median frequency over time, and the spectra behind them.

mod analytic;
mod segments;
mod warnings;

use std::ops::Range;

use myogrid_dsp::layout::blocks;
use myogrid_dsp::noise::{Noise, with_noise_choice};
use myogrid_dsp::references;
use myogrid_dsp::selection::{averaged_channels, usable_channels, with_channel_choice};
use myogrid_dsp::spectrum::{Periodogram, Spectrum};
use myogrid_sdk::role::column;
use myogrid_sdk::{
    Call, Column, Error, Estimate, Input, Output, OutputKind, Parameter, ParameterKind, Result, Signal, Step,
    StepSpec, ensure,
};

myogrid_sdk::plugin!(linkable: SpectrumStep, analytic::AnalyticFrequency);

struct SpectrumStep;

impl Step for SpectrumStep {
    fn describe(&self) -> StepSpec {
        let columns = |output: Output, of: &str| {
            output
                .measure("mnf", "Hz", &format!("Mean frequency of {of}"))
                .titled("Mean frequency", "MNF")
                .in_role(column::MEAN_FREQUENCY)
                .measure("mdf", "Hz", &format!("Median frequency of {of}"))
                .titled("Median frequency", "MDF")
                .in_role(column::MEDIAN_FREQUENCY)
                .measure("band_power", "{unit}²", &format!("Power in the chosen band of {of}"))
                .titled("Band power", "")
        };
        let spectra = Output::new("spectra", OutputKind::Result)
            .column("segment", "", "`whole` (Welch's average over the window), `onset`, `middle` or `end`")
            .in_role(column::SPECTRUM_SEGMENT)
            .column("frequency", "Hz", "The centre of the bin")
            .in_role(column::FREQUENCY)
            .column("power", "{unit}²/Hz", "Power spectral density, averaged over channels")
            .column("power_norm", "1/Hz", "The same, scaled to unit area")
            .in_role(column::RELATIVE_POWER);
        let spec = StepSpec::new("spectrum", "Mean and median frequency, and the spectra at onset, middle and end")
            .method(
                "Mean and median frequency (MNF, MDF; Stulen and De Luca 1981) were \
                 computed from {low} to {high} Hz on each {montage} channel and \
                 averaged over {channels} channels, from the Hann-windowed periodogram of each epoch and, for the whole \
                 window, from Welch's average of half-overlapping segments of {segment} s \
                 (Welch 1967).[[noise=subtract: The noise floor was \
                 subtracted from each spectrum.]]",
            )
            .reference(references::stulen_1981())
            .reference(references::welch_1967())
            .input(Input::emg())
            .input(Input::epochs())
            .output(segments::describe(columns(Output::summary(), "the window's spectrum, averaged over channels")))
            .output(columns(Output::epochs(), "the epoch's periodogram, averaged over channels"))
            .output(columns(Output::channels(), "the window's spectrum"))
            .output(spectra)
            .parameter(Parameter::number("low", 20.0, "Hz", "The lowest frequency counted").at_least(0.0).below("high"))
            .parameter(Parameter::number("high", 400.0, "Hz", "The highest frequency counted; at most half the rate is").at_least(1.0))
            .parameter(
                Parameter::number("segment", 1.0, "s", "The length of Welch's segments and of the onset, middle and end").range(0.02, 600.0),
            )
            .parameter(
                Parameter::new("band", ParameterKind::Numbers, "Also give `band_power` between these two frequencies, such as 35,60")
                    .unit("Hz")
                    .at_least(0.0),
            );
        with_noise_choice(with_channel_choice(spec))
    }

    fn run(&self, call: &Call) -> Result<()> {
        let emg = call.emg()?;
        let header = emg.header();
        let counted = call.number("low")?..=call.number("high")?;
        let measures = Measure::wanted(call, &counted)?;
        let (usable, chosen) = (usable_channels(header), averaged_channels(call, header));
        let periodogram = |length: usize| Periodogram::new(length.max(2), header.rate, counted.clone());

        let (noise, subtracted) = (Noise::given(call, header), Noise::to_subtract(call, header)?);
        let corrected = |spectra: Vec<Spectrum>, frames: &[Range<usize>]| match &subtracted {
            Some(noise) => {
                let noise = noise.during(header, frames);
                spectra.iter().map(|spectrum| spectrum.less(|frequency| noise.density(frequency))).collect()
            }
            None => spectra,
        };
        let bias = |mean: Option<&Spectrum>, frames: &[Range<usize>]| {
            let known = mean.zip(noise.as_ref()).filter(|_| subtracted.is_none());
            known.map_or(f64::NAN, |(mean, noise)| warnings::noise_bias(mean, &noise.during(header, frames)))
        };

        let epochs = call.epochs(&emg)?;
        let of_epoch = periodogram(epochs.first().map_or(2, |epoch| epoch.len()));
        let by_epoch = call.parallel_map(epochs, |epoch| {
            let (time, epoch) = (header.time_of(epoch.start), [epoch]);
            let spectra =
                chosen.clone().map(|chosen| corrected(of_epoch.average(&emg, &chosen, &epoch), &epoch));
            let bias = bias(spectra.as_ref().ok().and_then(Spectrum::mean).as_ref(), &epoch);
            (measures.iter().map(|measure| measure.averaged(&spectra)).collect::<Vec<_>>(), (time, bias))
        });
        let (by_epoch, biases): (Vec<_>, Vec<_>) = by_epoch.into_iter().unzip();
        let numbered = measures.iter().enumerate();
        call.put_table(
            "epochs",
            numbered.map(|(m, measure)| measure.column(by_epoch.iter().map(|row| row[m].clone()))),
        )?;

        let length = header.frames_in(call.number("segment")?).max(2);
        let of_segment = periodogram(length);
        let by_channel = welch_spectra(call, &emg, &of_segment, &usable, length)
            .map(|spectra| corrected(spectra, &header.spans));
        let spectrum_of = |channel: usize| -> Result<&Spectrum> {
            let place = usable.binary_search(&channel).map_err(|_| "the channel is left out")?;
            Ok(&by_channel.as_ref().map_err(Error::clone)?[place])
        };
        let channel_column =
            |measure: &Measure| measure.column((0..emg.width()).map(|c| measure.of(spectrum_of(c)?)));
        call.put_table("channels", measures.iter().map(channel_column))?;

        let whole: Result<Vec<Spectrum>> =
            chosen.clone().and_then(|chosen| chosen.into_iter().map(|c| spectrum_of(c).cloned()).collect());
        let mean = whole.as_ref().ok().and_then(Spectrum::mean);
        let removed = subtracted.as_ref().map(|noise| noise.during(header, &header.spans));
        let restored =
            |mean: &Spectrum| mean.less(|f| removed.as_ref().map_or(0.0, |noise| -noise.density(f)));
        if let Some(uncorrected) = mean.as_ref().map(restored) {
            warnings::of_lines(call, &uncorrected, header.geometry.is_some(), header.duration());
            match &removed {
                Some(noise) => warnings::of_subtraction(call, warnings::noise_bias(&uncorrected, noise)),
                None => warnings::of_noise(call, bias(Some(&uncorrected), &header.spans), &biases),
            }
        }
        let segments = segments::Segments::new(&emg, &of_segment, &chosen, length, subtracted.as_ref());
        let summary = measures.iter().map(|measure| measure.column([measure.averaged(&whole)]));
        call.put_table("summary", summary.chain(segments.columns()))?;
        call.put_table(
            "spectra",
            spectra_table(mean.iter().map(|mean| ("whole", mean)).chain(segments.spectra())),
        )
    }
}

fn welch_spectra(
    call: &Call,
    emg: &Signal,
    periodogram: &Periodogram,
    channels: &[usize],
    length: usize,
) -> Result<Vec<Spectrum>> {
    let blocks = blocks(emg.header(), length, length - length / 2);
    ensure!(!blocks.is_empty(), "the window is shorter than a segment; lower `spectrum.segment`");
    Ok(periodogram.average_in_parallel(call, emg, channels, &blocks))
}

fn spectra_table<'a>(spectra: impl Iterator<Item = (&'static str, &'a Spectrum)>) -> [Column; 4] {
    let rows = spectra.flat_map(|(segment, spectrum)| {
        let power = spectrum.power();
        spectrum.bins().map(move |(frequency, density)| (segment, frequency, density, density / power))
    });
    let rows: Vec<_> = rows.collect();
    [
        Column::texts("segment", rows.iter().map(|row| row.0)),
        Column::numbers("frequency", rows.iter().map(|row| row.1)),
        Column::numbers("power", rows.iter().map(|row| row.2)),
        Column::numbers("power_norm", rows.iter().map(|row| row.3)),
    ]
}

enum Measure {
    Mean,
    Median,
    Band(f64, f64),
}

impl Measure {
    fn wanted(call: &Call, counted: &std::ops::RangeInclusive<f64>) -> Result<Vec<Self>> {
        let mut measures = vec![Self::Mean, Self::Median];
        match call.numbers("band") {
            None | Some([]) => {}
            Some(&[low, high]) if low < high && counted.contains(&low) && counted.contains(&high) => {
                measures.push(Self::Band(low, high));
            }
            Some(_) => {
                return Err(
                    "`band` must be two rising frequencies between `low` and `high`, such as 35,60".into()
                );
            }
        }
        Ok(measures)
    }

    fn of(&self, spectrum: &Spectrum) -> Estimate {
        match *self {
            Self::Mean => spectrum.mean_frequency(),
            Self::Median => spectrum.median_frequency(),
            Self::Band(low, high) => Ok(spectrum.power_in(low..=high)),
        }
    }

    fn averaged(&self, spectra: &Result<Vec<Spectrum>>) -> Estimate {
        let spectra = spectra.as_ref().map_err(Error::clone)?;
        Ok(spectra.iter().map(|spectrum| self.of(spectrum)).sum::<Estimate>()? / spectra.len() as f64)
    }

    fn column(&self, values: impl IntoIterator<Item = Estimate>) -> Column {
        let name = match self {
            Self::Mean => "mnf",
            Self::Median => "mdf",
            Self::Band(..) => "band_power",
        };
        Column::estimates(name, values)
    }
}

#[cfg(test)]
mod tests {
    use std::f64::consts::TAU;

    use myogrid_sdk::testkit::{Trial, channel};

    use super::*;

    #[test]
    fn two_sines_give_their_frequencies_and_powers_at_any_rate() {
        for rate in [1000.0, 1259.259, 2048.0, 10240.0] {
            let signal = channel(rate, 4.0, |t| {
                500.0 + 30.0 * (TAU * 44.0 * t).sin() + 10.0 * (TAU * 144.0 * t).sin()
            });
            let outcome = Trial::new(SpectrumStep).emg(signal).set("band", vec![35.0, 60.0]).run().unwrap();
            assert!((outcome.summary("mnf").unwrap() - 54.0).abs() < 0.01);
            assert!((outcome.summary("mdf").unwrap() - 44.0).abs() < 0.15);
            assert!((outcome.summary("band_power").unwrap() - 450.0).abs() < 0.1);
            assert!((outcome.summary("power_end").unwrap() - 500.0).abs() < 0.1);
        }
    }

    #[test]
    fn segment_slopes_follow_a_falling_tone() {
        let signal = channel(2048.0, 9.0, |t| (TAU * (130.0 * t - t * t)).sin());
        let outcome = Trial::new(SpectrumStep).emg(signal).run().unwrap();
        for column in ["mnf_onset_middle_slope", "mnf_middle_end_slope", "mnf_onset_end_slope"] {
            assert!((outcome.summary(column).unwrap() + 2.0).abs() < 1e-3, "{column}");
        }
        assert!((outcome.summary("mnf_middle").unwrap() - 121.0).abs() < 1e-2);
    }

    #[test]
    fn a_constant_has_no_frequency() {
        let outcome = Trial::new(SpectrumStep).emg(channel(1000.0, 2.0, |_| 3.0)).run().unwrap();
        assert!(outcome.summary("mdf").unwrap_err().to_string().contains("no power"));
    }
}
