//! The `fuzzy-training` step.

use std::collections::{HashMap, HashSet};

use myogrid_sdk::role::column;
use myogrid_sdk::{
    Call, Column, Input, Output, OutputKind, Parameter, ParameterKind, Result, Scope, Step, StepSpec, Table,
};

use crate::model::{Fitted, Model};
use crate::training::{Settings, Window, train};

const FILE: &str = "fuzzy_model";
const SCORES: &str = "fuzzy_scores";
/// The most training epochs of each network, unless `epochs` is set.
const USUAL_EPOCHS: [usize; 2] = [4000, 5000];

pub struct FuzzyTraining;

impl Step for FuzzyTraining {
    fn describe(&self) -> StepSpec {
        let file = Output::new(FILE, OutputKind::Figure)
            .column("content", "", "The model file's content")
            .in_role(column::MODEL_FILE)
            .column("split", "", "How the subjects were split, in words");
        let scores = Output::new(SCORES, OutputKind::Result)
            .column("network", "", "What the network estimates")
            .column("values", "", "The number of values of the unseen subjects")
            .column("r", "", "The correlation of the network's values with the computed ones")
            .titled("Correlation", "R")
            .column("rms_error", "", "Their RMS difference, in the network's unit")
            .titled("RMS error", "")
            .column("linear_r", "", "That correlation for a linear fit to the same inputs")
            .titled("Linear R", "")
            .column("linear_rms_error", "", "Its RMS difference")
            .titled("Linear RMS error", "")
            .column("epoch_kept", "", "The training epoch with the least validation error");
        let epochs = "The most training epochs, instead of 4000 for network 1 and 5000 for network 2";
        StepSpec::new("fuzzy-training", "Fits both networks to a study; `myogrid model train` runs it and saves the model")
            .method("Two first-order Takagi–Sugeno networks were trained on 60 % of the subjects, validated on 20 % and tested on the rest.")
            .reference(myogrid_dsp::references::jang_1993())
            .scope(Scope::Study)
            .input(Input::results("summary"))
            .input(Input::results("epochs"))
            .output(file)
            .output(scores)
            .parameter(Parameter::text("seed", "1", "A whole number that chooses which subjects train, validate and test"))
            .parameter(Parameter::new("epochs", ParameterKind::Integer, epochs).range(1.0, 1e6))
            .parameter(Parameter::integer("patience", 200, "Stop after so many epochs with no better validation error").at_least(0.0))
    }

    fn run(&self, call: &Call) -> Result<()> {
        // As text, since a number parameter holds only 53 of a seed's 64 bits.
        let seed = call.text("seed")?.trim().parse().map_err(|_| "`seed` must be a whole number from 0")?;
        let epochs = call.optional_number("epochs").map_or(USUAL_EPOCHS, |epochs| [epochs as usize; 2]);
        let settings = Settings { seed, epochs, patience: call.number("patience")? as usize };
        let on_epoch = |network: usize, epoch: usize| {
            // The host cancels by ending the process.
            let _ = call.progress((network as f64 + epoch as f64 / epochs[network] as f64) / 2.0);
        };
        let model = train(&windows(&call.table("summary")?, &call.table("epochs")?), &settings, &on_epoch)?;
        if model.index.is_none() {
            call.warn("network 2 was left out: it needs a `whole` part in every set of subjects, and five to train on");
        }
        call.put_table(
            FILE,
            [Column::texts("content", [model.to_json()?]), Column::texts("split", [split(&model)])],
        )?;
        call.put_table(SCORES, scores(&model))
    }
}

/// Where a recording has a `whole`, its other parts would only repeat the same epochs.
fn windows(summary: &Table, epochs: &Table) -> Vec<Window> {
    let key = |table: &Table, row| {
        ["recording", "grid", "contraction", "part"].map(|name| table.text(name, row).into_owned())
    };
    let mut epoch_rows: HashMap<_, Vec<usize>> = HashMap::new();
    for row in 0..epochs.rows() {
        epoch_rows.entry(key(epochs, row)).or_default().push(row);
    }
    let is_whole = |row: usize| summary.text("part", row) == "whole";
    let with_whole: HashSet<_> =
        (0..summary.rows()).filter(|&row| is_whole(row)).map(|row| summary.text("recording", row)).collect();
    let mut windows = Vec::new();
    for row in 0..summary.rows() {
        let is_wanted = is_whole(row) || !with_whole.contains(&summary.text("recording", row));
        if is_wanted && let Some(times) = summary.number("from", row).zip(summary.number("to", row)) {
            windows.push(Window {
                subject: summary.text("subject", row).into(),
                times,
                epochs: epochs.select(epoch_rows.remove(&key(summary, row)).unwrap_or_default()),
                index: summary.number("mnf_slope_pct", row).filter(|_| is_whole(row)),
                simulated: summary.text("simulated", row) == "true",
            });
        }
    }
    windows
}

fn split(model: &Model) -> String {
    let [training, validation, test] = model.subjects.each_ref().map(Vec::len);
    let kind = if model.simulated { "simulated subjects" } else { "subjects" };
    format!("Trained on {training} {kind}, validated on {validation}, and tested on {test} unseen ones")
}

fn scores(model: &Model) -> [Column; 7] {
    let mut networks = vec![("MNF (Hz)", &model.frequency)];
    if let Some(index) = &model.index {
        networks.push(("Fatigue index × duration (%)", index));
    }
    let column = |name, value: fn(&Fitted) -> f64| {
        Column::numbers(name, networks.iter().map(|(_, fitted)| value(fitted)))
    };
    [
        Column::texts("network", networks.iter().map(|(name, _)| name)),
        column("values", |fitted| fitted.test.n as f64),
        column("r", |fitted| fitted.test.r.unwrap_or(f64::NAN)),
        column("rms_error", |fitted| fitted.test.rmse),
        column("linear_r", |fitted| fitted.linear_test.r.unwrap_or(f64::NAN)),
        column("linear_rms_error", |fitted| fitted.linear_test.rmse),
        column("epoch_kept", |fitted| fitted.best_epoch as f64),
    ]
}
