//! The `trend` step: a least-squares line through each measure's epochs. Also `shift-points` and `drop`.

mod drop;
mod shifts;

use myogrid_dsp::fit::{Line, line};
use myogrid_dsp::order::{mean, median};
use myogrid_dsp::references;
use myogrid_dsp::spans::{FORCE_COURSE, UNSTEADY};
use myogrid_sdk::role::column;
use myogrid_sdk::{
    Call, Column, ColumnSpec, Estimate, Input, Output, Result, Step, StepSpec, Table, mean_estimate, role,
};

myogrid_sdk::plugin!(linkable: Trend, shifts::ShiftPoints, drop::PercentageDrop);

struct Trend;

impl Step for Trend {
    fn describe(&self) -> StepSpec {
        let summary = Output::summary()
            .with(
                ColumnSpec::new("{measure}", "{unit}", "The mean of {measure} over the epochs")
                    .fallback_measure(),
            )
            .measure("{measure}_slope", "{unit}/s", "The slope of the least-squares line through {measure}")
            .titled("{measure} slope", "")
            .in_role(column::SLOPE)
            .of("{measure}")
            .measure("{measure}_initial", "{unit}", "That line of {measure} at the window's start")
            .titled("Initial {measure}", "")
            .in_role(column::INITIAL)
            .of("{measure}")
            .measure("{measure}_slope_pct", "%/s", "The fatigue index of {measure}: 100 × slope / initial")
            .titled("Normalised {measure} slope", "")
            .in_role(column::RELATIVE_SLOPE)
            .of("{measure}")
            .column("{measure}_r", "", "The correlation of {measure} with time")
            .titled("{measure} correlation with time", "")
            .in_role(column::CORRELATION)
            .of("{measure}")
            .column(
                "{measure}_slope_ci_low",
                "{unit}/s",
                "The lower end of the 95 % interval of {measure}_slope",
            )
            .titled("{measure} slope, lower end of its CI", "")
            .in_role(column::SLOPE_CI_LOW)
            .of("{measure}")
            .column(
                "{measure}_slope_ci_high",
                "{unit}/s",
                "The upper end of the 95 % interval of {measure}_slope",
            )
            .titled("{measure} slope, upper end of its CI", "")
            .in_role(column::SLOPE_CI_HIGH)
            .of("{measure}");
        StepSpec::new("trend", "Fits a line to each measure over the epochs")
            .method(
                "A least-squares line through each measure's epochs gave its slope and its initial value at the window's start; \
                 the normalised slope was the slope as a percentage of that value (Merletti et al. 1990). The slope's interval allowed for the epochs' overlap and for the residuals' lag-one autocorrelation.",
            )
            .reference(references::merletti_1990())
            .input(Input::results("epochs"))
            .input(Input::epochs().named("extents"))
            .input(Input::table(role::WINDOWS))
            .input(Input::table(UNSTEADY).optional())
            .input(Input::table(FORCE_COURSE).optional())
            .output(summary)
            .output(Output::epochs().with(ColumnSpec::new("force", "force_unit", "The mean force over the epoch, on the scale of force_mean").fallback()))
    }

    fn run(&self, call: &Call) -> Result<()> {
        let epochs = call.table("epochs")?;
        let start = steady_start(call)?;
        let length =
            call.table("extents").map(|table| Some(table.number("to", 0)? - table.number("from", 0)?))?;
        let mut columns = Vec::new();
        for measure in epochs.columns().iter().filter(|column| column.is_measure()) {
            let values: Vec<_> = (0..epochs.rows()).map(|row| measure.estimate(row)).collect();
            let times = epochs.numbers("time")?.iter().zip(&values);
            let points: Vec<_> =
                times.filter_map(|(time, value)| Some((time - start, *value.as_ref().ok()?))).collect();
            let mean = mean_estimate(&values, "there is no epoch");
            let fit = mean.clone().and_then(|_| line(&points));
            let overlap = overlap(&points, length.unwrap_or(0.0));
            let mut add = |suffix: &str, value: &dyn Fn(Line) -> Estimate| {
                columns.push(Column::estimates(
                    format!("{}{suffix}", measure.name()),
                    [fit.clone().and_then(value)],
                ));
            };
            add("_slope", &|line| Ok(line.slope));
            add("_initial", &|line| Ok(line.intercept));
            add("_slope_pct", &|line| match line.intercept > 0.0 {
                true => Ok(100.0 * line.slope / line.intercept),
                false => Err("the initial value is not over 0".into()),
            });
            add("_r", &|line| line.r);
            add("_slope_ci_low", &|line| Ok(line.slope - line.slope_margin(overlap)?));
            add("_slope_ci_high", &|line| Ok(line.slope + line.slope_margin(overlap)?));
            columns.push(Column::estimates(measure.name(), [mean]));
        }
        let course = call
            .optional_table(FORCE_COURSE)
            .filter(|course| course.rows() > 0 && epochs.column("force").is_none());
        call.put_table(
            "epochs",
            course.map(|course| epoch_forces(&call.table("extents")?, &course)).transpose()?,
        )?;
        call.put_table("summary", columns)
    }
}

fn epoch_forces(extents: &Table, course: &Table) -> Result<Column> {
    let (times, forces) = (course.numbers("time")?, course.numbers("force")?);
    let index = |time: f64| times.partition_point(|&other| other < time);
    let force = |(&from, &to): (&f64, &f64)| mean(forces[index(from)..index(to)].iter().copied());
    Ok(Column::numbers("force", extents.numbers("from")?.iter().zip(extents.numbers("to")?).map(force)))
}

/// The window's start, or the end of the rest or overshoot that it starts with.
fn steady_start(call: &Call) -> Result<f64> {
    let mut start = call.table(role::WINDOWS)?.number("from", 0).ok_or("the window has no start")?;
    let unsteady = call.optional_table(UNSTEADY).unwrap_or_default();
    for row in 0..unsteady.rows() {
        if let (Some(from), Some(to)) = (unsteady.number("from", row), unsteady.number("to", row))
            && from <= start + 0.01
        {
            start = start.max(to);
        }
    }
    Ok(start)
}

/// How many epochs of `length` seconds share a sample, given their (time, value); at least 1.
fn overlap(points: &[(f64, f64)], length: f64) -> f64 {
    let ratio = length / median(points.windows(2).map(|pair| pair[1].0 - pair[0].0));
    // Rounding to whole samples can make epochs that only touch share one.
    if ratio > 1.01 { ratio } else { 1.0 }
}

#[cfg(test)]
mod tests {
    use myogrid_sdk::testkit::{Outcome, Trial};

    use super::*;

    fn trend_of(values: [f64; 4], length: f64) -> Outcome {
        let columns = [
            Column::numbers("time", [11.0, 12.0, 13.0, 14.0]),
            Column::numbers("mnf", values).with_measure(true),
        ];
        Trial::new(Trend)
            .table("epochs", columns)
            .table(
                "extents",
                [
                    Column::numbers("from", [11.0 - length / 2.0]),
                    Column::numbers("to", [11.0 + length / 2.0]),
                ],
            )
            .table("windows", [Column::numbers("from", [10.0])])
            .run()
            .unwrap()
    }

    #[test]
    fn time_counts_from_the_window_and_missing_epochs_are_passed_over() {
        let outcome = trend_of([98.0, f64::NAN, 94.0, 92.0], 0.5);
        for (column, expected) in
            [("mnf_slope", -2.0), ("mnf_initial", 100.0), ("mnf_slope_pct", -2.0), ("mnf_r", -1.0)]
        {
            assert!((outcome.summary(column).unwrap() - expected).abs() < 1e-9, "{column}");
        }
    }

    #[test]
    fn epochs_that_are_mostly_the_same_samples_give_a_slope_but_no_interval() {
        let outcome = trend_of([98.0, 97.0, 94.0, 92.0], 3.0);
        assert!((outcome.summary("mnf_slope").unwrap() + 2.1).abs() < 1e-9);
        assert!(outcome.summary("mnf_slope_ci_low").unwrap_err().to_string().contains("overlap"));
    }

    #[test]
    fn two_epochs_give_no_trend() {
        let outcome = trend_of([98.0, f64::NAN, 94.0, f64::NAN], 0.5);
        assert!(outcome.summary("mnf_slope").unwrap_err().to_string().contains("three epochs"));
        assert_eq!(outcome.summary("mnf"), Ok(96.0));
    }
}
