//! The `drop` study step: how far a measure falls from one part to another.

use myogrid_sdk::{
    Call, Column, Estimate, Input, Output, Parameter, Result, Scope, Step, StepSpec, bail, ensure,
};

pub struct PercentageDrop;

impl Step for PercentageDrop {
    fn describe(&self) -> StepSpec {
        let help = "100 × (first − last) / first, on the last part's row";
        StepSpec::new(
            "drop",
            "The percentage by which a measure falls from one part to another, in one file or two",
        )
        .method("The drop was 100 × ({first} − {last}) / {first}, of {measure} over each part.")
        .scope(Scope::Study)
        .input(Input::results("summary"))
        .output(Output::summary().measure("drop", "%", help).titled("Drop", ""))
        .parameter(Parameter::text("measure", "mnf", "The summary's column"))
        .parameter(Parameter::text("first", "beginning", "The part that it falls from"))
        .parameter(Parameter::text("last", "final", "The part that it falls to"))
        .parameter(Parameter::text(
            "by",
            "subject, muscle, grid, condition, level, repeat, visit",
            "The columns that pair the parts when they are in different files",
        ))
    }

    fn run(&self, call: &Call) -> Result<()> {
        let summary = call.table("summary")?;
        let (name, first, last) = (call.text("measure")?, call.text("first")?, call.text("last")?);
        let Some(measure) = summary.column(name) else {
            bail!("the summary has no `{name}`; set `drop.measure` to an earlier step's measure")
        };
        let by: Vec<_> = call.text("by")?.split([',', ';']).map(str::trim).collect();
        let rows_of = |part: &str| {
            (0..summary.rows()).filter(|&row| summary.text("part", row) == part).collect::<Vec<_>>()
        };
        let (firsts, lasts) = (rows_of(first), rows_of(last));
        let drop = |row: usize| -> Estimate {
            let agreeing = |columns: &[&str]| {
                let agrees =
                    |other: &usize| columns.iter().all(|c| summary.text(c, *other) == summary.text(c, row));
                firsts.iter().copied().filter(agrees).collect::<Vec<_>>()
            };
            let own = agreeing(&["recording", "grid", "contraction"]);
            let from = match if own.is_empty() { agreeing(&by) } else { own }[..] {
                [only] => measure.estimate(only)?,
                [] => bail!("there is no `{first}` to go with this `{last}`"),
                _ => bail!(
                    "several `{first}` go with this `{last}`; add the column that tells them apart to `drop.by`"
                ),
            };
            ensure!(from > 0.0, "{name} is not over 0 at `{first}`");
            Ok(100.0 * (from - measure.estimate(row)?) / from)
        };
        // The other parts' rows need no word on why they have none.
        let drops: Vec<_> =
            (0..summary.rows()).map(|row| lasts.binary_search(&row).ok().map(|_| drop(row))).collect();
        let values = drops.iter().map(|drop| drop.clone().and_then(Result::ok).unwrap_or(f64::NAN));
        let reasons =
            drops.iter().enumerate().filter_map(|(row, drop)| Some((row, drop.clone()?.err()?.to_string())));
        call.put_table("summary", [Column::numbers("drop", values).with_reasons(reasons)])
    }
}
