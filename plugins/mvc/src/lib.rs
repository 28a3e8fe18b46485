//! The `mvc` study step: the force held, as a percentage of the subject's maximal voluntary contraction.

mod amplitude;

use std::collections::{BTreeMap, BTreeSet};

use myogrid_dsp::design::{design_factors, design_parameter};
use myogrid_dsp::order::mean;
use myogrid_sdk::role::column;
use myogrid_sdk::{
    Call, Column, Input, Output, PERCENT_MVC, Parameter, ParameterKind, Result, Scope, Step, StepSpec, Table,
    ensure,
};

myogrid_sdk::plugin!(linkable: Mvc);

/// Maximal efforts that differ by more than this share of the highest were not all maximal.
const EFFORT_SPREAD: f64 = 0.2;

struct Mvc;

struct Maximum {
    force: f64,
    source: String,
    warning: String,
}

impl Step for Mvc {
    fn describe(&self) -> StepSpec {
        let mut condition =
            Parameter::new("condition", ParameterKind::Text, "The condition of the maximal efforts");
        condition.default = Some("mvc".into());
        let summary = Output::summary()
            .measure(
                "level_held",
                "% MVC",
                "The mean force over the window, as a share of the subject's maximum",
            )
            .titled("Level held", "")
            .in_role(column::EFFORT)
            .column("mvc_force", "force_unit", "The subject's maximal voluntary force")
            .column("mvc_source", "", "Where that came from")
            .column("warnings", "", "Says when the level held is far from the stated one");
        StepSpec::new("mvc", "Gives the force really held as % MVC, and warns when it is far from the stated level")
            .method("[[?level_held:Force was expressed as a percentage of MVC ({mvc_source:values}).]]\
                 [[?rms_mvc: RMS was also expressed as a percentage of the mean RMS of the subject's maximal efforts before fatigue.]]")
            .fact("Contraction", "{level_held:1} % of an MVC of {mvc_force} {force_unit}")
            .scope(Scope::Study)
            .input(Input::results("summary"))
            .output(amplitude::describe(summary))
            .parameter(condition)
            .parameter(design_parameter("The columns, such as a visit, for each of whose values a subject has their own maximum"))
            .parameter(Parameter::number("tolerance", 20.0, "%", "Warn when the level held is off the stated one by this share of it").at_least(0.0))
    }

    fn run(&self, call: &Call) -> Result<()> {
        let (summary, efforts, tolerance) =
            (call.table("summary")?, call.text("condition")?, call.number("tolerance")?);
        let mut by_subject: BTreeMap<_, Vec<_>> = BTreeMap::new();
        (0..summary.rows())
            .for_each(|row| by_subject.entry(summary.text("subject", row)).or_default().push(row));
        let (mut held, mut maxima, mut sources, mut warnings) =
            (Vec::new(), Vec::new(), Vec::new(), Vec::new());
        let (mut unexplained, factors) = (Vec::new(), design_factors(call)?);
        let companions = |row: usize| {
            same_visit(&summary, row, &by_subject[&summary.text("subject", row)], efforts, &factors)
        };
        for row in 0..summary.rows() {
            let is_percent = summary.text("force_unit", row) == PERCENT_MVC;
            let maximum = maximum(&summary, row, &companions(row), efforts);
            let level = summary.number("force_mean", row).map(|force| {
                if is_percent {
                    Ok(force)
                } else {
                    Ok(100.0 * force / maximum.as_ref().map_err(Clone::clone)?.force)
                }
            });
            // A study with no force at all needs no word about it on every row.
            unexplained.push(level.is_none());
            let level: Result<f64> = level.unwrap_or(Err("there is no held force".into()));
            let maximum = maximum.ok().filter(|_| !is_percent);
            let is_effort = summary.text("condition", row) == efforts;
            warnings.push(match (&level, summary.number("level", row)) {
                _ if is_effort => maximum.as_ref().map(|maximum| maximum.warning.clone()).unwrap_or_default(),
                (Ok(held), Some(stated)) if (held - stated).abs() > (stated * tolerance / 100.0).max(2.0) => {
                    format!("the force held was {held:.1} % MVC, far from the stated {stated} %")
                }
                _ => String::new(),
            });
            held.push(level);
            maxima.push(maximum.as_ref().map_or(f64::NAN, |maximum| maximum.force));
            sources.push(if is_percent {
                "recorded in % MVC".into()
            } else {
                maximum.map(|maximum| maximum.source).unwrap_or_default()
            });
        }
        let held = Column::estimates("level_held", held);
        let reasons: Vec<_> = (0..held.len())
            .filter(|&row| !unexplained[row])
            .filter_map(|row| Some((row, held.reason(row)?.to_owned())))
            .collect();
        let texts = [Column::texts("mvc_source", sources), Column::texts("warnings", warnings)];
        let fresh_efforts = |row: usize| {
            companions(row).into_iter().filter(|&other| is_fresh_effort(&summary, other, efforts)).collect()
        };
        let amplitudes = amplitude::columns(&summary, &fresh_efforts);
        call.put_table(
            "summary",
            [held.with_reasons(reasons), Column::numbers("mvc_force", maxima)]
                .into_iter()
                .chain(amplitudes)
                .chain(texts),
        )
    }
}

/// An effort made after the fatiguing contraction measures the fatigue, and not the maximum.
fn is_fresh_effort(summary: &Table, row: usize, efforts: &str) -> bool {
    summary.text("condition", row) == efforts && summary.number("minutes_after", row).is_none()
}

/// The subject's rows that agree with a row in the design's factors, as far as any maximum is among them.
fn same_visit(
    summary: &Table,
    row: usize,
    subject: &[usize],
    efforts: &str,
    factors: &[String],
) -> Vec<usize> {
    let mut rows = subject.to_vec();
    for factor in factors {
        let agreeing: Vec<_> = rows
            .iter()
            .copied()
            .filter(|&other| summary.text(factor, other) == summary.text(factor, row))
            .collect();
        if agreeing
            .iter()
            .any(|&other| is_fresh_effort(summary, other, efforts) || summary.number("mvc", other).is_some())
        {
            rows = agreeing;
        }
    }
    rows
}

/// The maximum for a row: stated on it or on the subject's other rows, or else the mean peak of their efforts.
fn maximum(summary: &Table, row: usize, subject: &[usize], efforts: &str) -> Result<Maximum> {
    let muscle = summary.text("muscle", row);
    let same_muscle = subject
        .iter()
        .copied()
        .filter(|&other| muscle.is_empty() || ["", &muscle].contains(&&*summary.text("muscle", other)));
    let stated = |force: f64| Maximum { force: force.abs(), source: "stated".into(), warning: String::new() };
    if let Some(force) = summary.number("mvc", row) {
        return Ok(stated(force));
    }
    let elsewhere: Vec<_> = same_muscle.clone().filter_map(|other| summary.number("mvc", other)).collect();
    if let Some(&force) = elsewhere.first() {
        ensure!(
            elsewhere.iter().all(|&other| other == force),
            "the subject has several stated maxima; fill in `mvc` on this row too"
        );
        return Ok(stated(force));
    }

    // A file's grids share one force.
    let mut seen = BTreeSet::new();
    let fresh = same_muscle.filter(|&other| is_fresh_effort(summary, other, efforts));
    let fresh: Vec<_> = fresh
        .filter(|&other| seen.insert(["recording", "contraction"].map(|key| summary.text(key, other))))
        .collect();
    let peaks: Vec<_> = fresh.iter().filter_map(|&other| summary.number("force_peak", other)).collect();
    ensure!(
        !peaks.is_empty(),
        "the subject's maximum is unknown; list their maximal efforts as `{efforts}`, or add an `mvc` column"
    );
    let muscles: BTreeSet<_> = fresh
        .iter()
        .map(|&other| summary.text("muscle", other))
        .filter(|muscle| !muscle.is_empty())
        .collect();
    ensure!(muscles.len() < 2, "the subject has maximal efforts of several muscles; fill in `muscle`");
    let unit = summary.text("force_unit", row);
    ensure!(
        fresh.iter().all(|&other| summary.text("force_unit", other) == unit),
        "the maximal efforts are not in `{unit}`, as this force is"
    );
    let (lowest, highest) =
        peaks.iter().fold((f64::INFINITY, 0.0f64), |(low, high), &peak| (low.min(peak), high.max(peak)));
    let spread = 1.0 - lowest / highest;
    let warning = if spread > EFFORT_SPREAD {
        format!("the subject's maximal efforts differ by {:.0} %, and their mean was used", 100.0 * spread)
    } else {
        String::new()
    };
    let source =
        if peaks.len() == 1 { "1 effort".into() } else { format!("mean of {} efforts", peaks.len()) };
    Ok(Maximum { force: mean(peaks), source, warning })
}
