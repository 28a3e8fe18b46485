//! The `quality` step: finds bad electrodes, each with its reason.

mod faults;
mod neighbours;
mod travel;

use myogrid_dsp::layout::spread_blocks;
use myogrid_dsp::mains;
use myogrid_dsp::order::median;
use myogrid_dsp::spectrum::welch;
use myogrid_sdk::{
    Call, Column, Header, Input, Output, Parameter, ParameterKind, Result, Signal, Status, Step, StepSpec,
    ensure, role,
};
use neighbours::{Limits, Neighbours};

myogrid_sdk::plugin!(linkable: Quality);

struct Quality;

impl Step for Quality {
    fn describe(&self) -> StepSpec {
        let summary = Output::summary()
            .column("bad_count", "", "The number of electrodes found or marked bad")
            .column("bad_channels", "", "Those electrodes, each with its reason");
        let channels = Output::channels()
            .column(
                "electrode_rms",
                "{unit}",
                "RMS of the electrode itself over the window, whatever its status",
            )
            .column("neighbour_correlation", "", "Its correlation with its most similar good neighbour");
        let ratio = |name, default, help| Parameter::number(name, default, "×", help).range(1.1, 1000.0);
        StepSpec::new("quality", "Leaves out electrodes that are flat, clipped, not finite, mains-ridden or unlike their neighbours")
            .method(
                "Unless bad electrodes were named by hand, those that were flat, clipped, mains-ridden, more than {max_amplitude} \
                 times off their neighbours' amplitude or unlike them in shape were left out, with every channel derived from them.",
            )
            .input(Input::emg())
            .input(Input::signal(role::RECORDED))
            .output(Output::emg())
            .output(summary)
            .output(channels)
            .parameter(
                Parameter::new("bad", ParameterKind::Integers, "The bad channels, or `none`, instead of finding them").at_least(1.0).set_by("bad"),
            )
            .parameter(ratio("max_amplitude", 2.5, "How far an electrode's RMS may lie over or under its neighbours'"))
            .parameter(ratio("max_residual", 2.5, "How much more of its signal than is usual may be unlike its most similar neighbour"))
            .parameter(Parameter::boolean("interpolate", false, "Fill bad electrodes in from their neighbours; CV never uses them"))
    }

    fn run(&self, call: &Call) -> Result<()> {
        let (emg, recorded) = (call.emg()?, call.signal(role::RECORDED)?);
        let mut header = emg.header().clone();
        ensure!(
            recorded.width() == emg.width() && recorded.header().montage == header.montage,
            "quality judges the channels as recorded; move it before the spatial filters"
        );
        ensure!(!header.spans.is_empty(), "the window holds no samples; check `--from` and `--to`");
        let (neighbours, power) = Neighbours::with_power(&emg);
        let hum = Hum::of(&emg);
        match call.numbers("bad") {
            Some(numbers) => mark_by_hand(&mut header, numbers)?,
            None => {
                let found = faults::find(&recorded).into_iter().zip(hum.reasons(&power));
                for (channel, (fault, hum)) in header.channels.iter_mut().zip(found) {
                    if let Some(reason) = fault.or(hum).filter(|_| channel.is_usable()) {
                        channel.mark_bad(reason);
                    }
                }
            }
        }
        for (channel, _) in header.channels.iter_mut().zip(&power).filter(|(_, power)| !power.is_finite()) {
            channel.mark_bad("has samples that are not finite (NaN)");
        }
        if call.numbers("bad").is_none() {
            let limits =
                Limits { amplitude: call.number("max_amplitude")?, residual: call.number("max_residual")? };
            neighbours.mark_outliers(&mut header, limits);
        }
        hum.warn(call, &power);

        let bad = header.channels.iter().zip(1..).filter(|(channel, _)| !channel.is_usable());
        let bad: Vec<_> = bad.map(|(channel, number)| format!("{number} ({})", channel.reason)).collect();
        if !bad.is_empty() && call.numbers("bad").is_none_or(|marked| marked.len() < bad.len()) {
            let more = if bad.len() > 6 { format!(" and {} more", bad.len() - 6) } else { String::new() };
            call.warn(format!("bad channels: {}{more}", bad[..bad.len().min(6)].join(", ")));
        }
        call.put_table(
            "summary",
            [
                Column::numbers("bad_count", [bad.len() as f64]),
                Column::texts("bad_channels", [bad.join(", ")]),
            ],
        )?;
        let correlations = (0..emg.width())
            .map(|c| neighbours.best_correlation(&header, c).ok_or("it has no good neighbour".into()));
        let rms = Column::estimates("electrode_rms", power.iter().map(|power| Ok(power.sqrt())));
        call.put_table("channels", [rms, Column::estimates("neighbour_correlation", correlations)])?;
        if call.boolean("interpolate")? && !bad.is_empty() {
            return interpolate(call, &emg, header, &neighbours);
        }
        call.share_signal("emg", &header, "emg")
    }
}

fn mark_by_hand(header: &mut Header, numbers: &[f64]) -> Result<()> {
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

/// The power of 50 and of 60 Hz hum in each channel.
struct Hum([Vec<f64>; 2]);

impl Hum {
    fn of(emg: &Signal) -> Self {
        let blocks = spread_blocks(emg.header(), emg.header().frames_in(1.0).max(2), 4);
        let all: Vec<_> = (0..emg.width()).collect();
        let spectra = if blocks.is_empty() { Vec::new() } else { welch(emg, &all, &blocks, 20.0..=450.0) };
        let power = |channel: usize, frequency| {
            spectra.get(channel).map_or(0.0, |spectrum| mains::line_power(spectrum, frequency))
        };
        Self(
            mains::FREQUENCIES
                .map(|frequency| all.iter().map(|&channel| power(channel, frequency)).collect()),
        )
    }

    /// Hum that every electrode shares cancels in the spatial filters; an electrode's own does not.
    fn reasons(&self, power: &[f64]) -> Vec<Option<String>> {
        let usual = self.0.each_ref().map(|hum| median(hum.clone()));
        let reason = |channel: usize| {
            let ridden =
                |&k: &usize| self.0[k][channel] > 0.3 * power[channel] && self.0[k][channel] > 5.0 * usual[k];
            (0..2).find(ridden).map(|k| format!("{} Hz mains hum", mains::FREQUENCIES[k]))
        };
        (0..power.len()).map(reason).collect()
    }

    fn warn(&self, call: &Call, power: &[f64]) {
        for (hum, frequency) in self.0.iter().zip(mains::FREQUENCIES) {
            if median(hum.iter().zip(power).map(|(hum, power)| hum / power)) > 0.2 {
                call.warn(mains::warning(frequency));
            }
        }
    }
}

fn interpolate(call: &Call, emg: &Signal, mut header: Header, neighbours: &Neighbours) -> Result<()> {
    let bad = (0..emg.width()).filter(|&channel| !header.channels[channel].is_usable());
    let mut repairs: Vec<_> =
        bad.map(|channel| (channel, neighbours.nearest_good(&header, channel))).collect();
    repairs.retain(|(_, sources)| !sources.is_empty());
    repairs.iter().for_each(|(channel, _)| header.channels[*channel].status = Status::Interpolated);
    let output = call.new_signal("emg", &header)?;
    output.copy_from_slice(emg.samples());
    for frame in output.chunks_exact_mut(emg.width()) {
        for (channel, sources) in &repairs {
            frame[*channel] = sources.iter().map(|&source| frame[source]).sum::<f32>() / sources.len() as f32;
        }
    }
    call.warn(format!(
        "{} bad channels were interpolated, which lowers the amplitude of differences that use them",
        repairs.len()
    ));
    Ok(())
}
