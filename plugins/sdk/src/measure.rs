use std::ops::Range;

use crate::{Call, Column, Error, Estimate, Input, Output, Result, Step, StepSpec};

/// A step that applies `function` to each good channel in each epoch.
///
/// The function gets one channel's samples and their rate in Hz. The step and its column are both
/// called `name`. Epochs hold the mean over channels, channels the mean over epochs, and the summary
/// the mean of the epochs.
pub fn measure<F>(name: &str, unit: &str, help: &str, function: F) -> impl Step + use<F>
where
    F: Fn(&[f32], f64) -> Estimate + Send + Sync + 'static,
{
    let spec = StepSpec::new(name, help)
        .input(Input::emg())
        .input(Input::epochs())
        .output(Output::summary().measure(name, unit, help))
        .output(Output::epochs().measure(name, unit, help))
        .output(Output::channels().measure(name, unit, help));
    Measure { spec, function }
}

/// The mean of the values that are there; with none, the first reason, or else `when_empty`.
pub fn mean_estimate<'a>(values: impl IntoIterator<Item = &'a Estimate>, when_empty: &str) -> Estimate {
    let (mut sum, mut count, mut reason) = (0.0, 0, None);
    for value in values {
        match value {
            Ok(number) => (sum, count) = (sum + number, count + 1),
            Err(error) => reason = reason.or(Some(error)),
        }
    }
    if count > 0 {
        Ok(sum / f64::from(count))
    } else {
        Err(reason.cloned().unwrap_or_else(|| when_empty.into()))
    }
}

struct Measure<F> {
    spec: StepSpec,
    function: F,
}

impl<F: Fn(&[f32], f64) -> Estimate + Send + Sync + 'static> Step for Measure<F> {
    fn describe(&self) -> StepSpec {
        self.spec.clone()
    }

    fn run(&self, call: &Call) -> Result<()> {
        let emg = call.emg()?;
        let epochs = call.epochs(&emg)?;
        let measure_cell = |channel: usize, epoch: &Range<usize>| {
            if !emg.header().channels[channel].is_usable() {
                return Err(Error::new("the channel is left out"));
            }
            let samples: Vec<f32> = emg.channel(channel, epoch.clone()).collect();
            let value = (self.function)(&samples, emg.header().rate)?;
            if value.is_finite() { Ok(value) } else { Err("the result is not a finite number".into()) }
        };
        let cells = call.parallel_map(&epochs, |epoch| {
            (0..emg.width()).map(|c| measure_cell(c, epoch)).collect::<Vec<_>>()
        });
        let usable: Vec<_> = (0..emg.width()).filter(|&c| emg.header().channels[c].is_usable()).collect();
        // A channel that has a value in only some epochs would move the mean as it comes and goes.
        let answers = |channel: &usize| cells.iter().filter(|row| row[*channel].is_ok()).count();
        let most = usable.iter().map(answers).max().unwrap_or(0);
        let steady: Vec<_> = usable.iter().filter(|channel| answers(channel) == most).collect();
        if steady.len() < usable.len() {
            let (name, left_out) = (&self.spec.name, usable.len() - steady.len());
            call.warn(format!(
                "{name}: {left_out} channels lack a value in some epochs and are left out of the mean"
            ));
        }
        let over_channels = |row: &Vec<Estimate>| {
            steady.iter().try_for_each(|&&channel| row[channel].clone().map(drop))?;
            mean_estimate(steady.iter().map(|&&channel| &row[channel]), "there is no good channel")
        };
        let by_epoch: Vec<_> = cells.iter().map(over_channels).collect();
        let by_channel =
            (0..emg.width()).map(|c| mean_estimate(cells.iter().map(|row| &row[c]), "there is no epoch"));
        let name = &self.spec.name;
        call.put_table(
            "summary",
            [Column::estimates(name, [mean_estimate(&by_epoch, "there is no epoch")])],
        )?;
        call.put_table("channels", [Column::estimates(name, by_channel)])?;
        call.put_table("epochs", [Column::estimates(name, by_epoch)])
    }
}
