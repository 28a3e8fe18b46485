use std::ops::Range;

use crate::{Call, Column, Estimate, Header, Input, Output, Reference, Result, Step, StepSpec, ensure};

/// A step that applies `function` to each good channel in each epoch.
///
/// The function gets one channel's samples and their rate in Hz; all are finite. The step and its column are both
/// called `name`. Epochs hold the mean over channels, channels the mean over epochs, and the summary
/// the mean of the epochs.
pub fn measure<F>(name: &str, unit: &str, help: &str, function: F) -> Measure<F>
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

/// The step that [`measure`] makes.
pub struct Measure<F> {
    spec: StepSpec,
    function: F,
}

impl<F> Measure<F> {
    /// With its name for people, and its abbreviation or none.
    pub fn titled(mut self, title: &str, abbreviation: &str) -> Self {
        self.spec.outputs =
            self.spec.outputs.into_iter().map(|output| output.titled(title, abbreviation)).collect();
        self
    }

    /// With one more source.
    pub fn reference(self, reference: Reference) -> Self {
        Self { spec: self.spec.reference(reference), ..self }
    }
}

impl<F: Fn(&[f32], f64) -> Estimate + Send + Sync + 'static> Step for Measure<F> {
    fn describe(&self) -> StepSpec {
        self.spec.clone()
    }

    fn run(&self, call: &Call) -> Result<()> {
        apply(call, &self.spec.name, &self.function)
    }
}

/// Applies `function` to each good channel in each epoch, and hands over the outputs of the measure `name`.
pub(crate) fn apply(
    call: &Call,
    name: &str,
    function: &(dyn Fn(&[f32], f64) -> Estimate + Sync),
) -> Result<()> {
    let emg = call.emg()?;
    let measure_cell = |channel: usize, epoch: &Range<usize>| {
        ensure!(emg.header().is_measured(channel), "the channel is left out");
        let samples: Vec<f32> = emg.channel(channel, epoch.clone()).collect();
        // `max`, `min` and comparisons pass over NaN, and would give a number that looks right.
        ensure!(
            samples.iter().all(|sample| sample.is_finite()),
            "the epoch holds samples that are not finite"
        );
        let value = function(&samples, emg.header().rate)?;
        ensure!(value.is_finite(), "the result is not a finite number");
        Ok(value)
    };
    let cells = call.parallel_map(&call.epochs(&emg)?, |epoch| {
        (0..emg.width()).map(|channel| measure_cell(channel, epoch)).collect::<Vec<_>>()
    });
    let (tables, warning) = summarise(name, emg.header(), &cells);
    warning.into_iter().for_each(|warning| call.warn(warning));
    tables.into_iter().try_for_each(|(table, column)| call.put_table(table, [column]))
}

/// The one column of each of a measure's tables, and any warning, from its values by epoch and channel.
pub(crate) fn summarise(
    name: &str,
    header: &Header,
    cells: &[Vec<Estimate>],
) -> ([(&'static str, Column); 3], Option<String>) {
    let channels = 0..header.channels.len();
    let usable: Vec<_> = channels.clone().filter(|&c| header.is_measured(c)).collect();
    // A channel that has a value in only some epochs would move the mean as it comes and goes.
    let answers = |channel: &usize| cells.iter().filter(|row| row[*channel].is_ok()).count();
    let most = usable.iter().map(answers).max().unwrap_or(0);
    let steady: Vec<_> = usable.iter().filter(|channel| answers(channel) == most).collect();
    let left_out = usable.len() - steady.len();
    let warning = (left_out > 0).then(|| {
        format!("{name}: {left_out} channels lack a value in some epochs and are left out of the mean")
    });
    let over_channels = |row: &Vec<Estimate>| {
        steady.iter().try_for_each(|&&channel| row[channel].clone().map(drop))?;
        mean_estimate(steady.iter().map(|&&channel| &row[channel]), "there is no good channel")
    };
    let by_epoch: Vec<_> = cells.iter().map(over_channels).collect();
    let by_channel = channels.map(|c| mean_estimate(cells.iter().map(|row| &row[c]), "there is no epoch"));
    let tables = [
        ("summary", Column::estimates(name, [mean_estimate(&by_epoch, "there is no epoch")])),
        ("channels", Column::estimates(name, by_channel)),
        ("epochs", Column::estimates(name, by_epoch)),
    ];
    (tables, warning)
}
