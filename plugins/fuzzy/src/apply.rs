//! The `fuzzy-model` step.

use myogrid_dsp::references;
use myogrid_sdk::{
    Call, Column, Estimate, Input, Output, Parameter, ParameterKind, Result, Step, StepSpec, ensure,
    mean_estimate, role,
};

use crate::inputs::{describe_epochs, period_means};
use crate::model::Model;
use crate::plots;

pub struct FuzzyModel;

impl Step for FuzzyModel {
    fn describe(&self) -> StepSpec {
        let summary = Output::summary()
            .measure("mnf_fuzzy", "Hz", "The fuzzy model's MNF, averaged over epochs")
            .titled("MNF fuzzy", "")
            .measure(
                "fatigue_index_fuzzy",
                "%/s",
                "The fuzzy model's estimate of mnf_slope_pct, for the part `whole`",
            )
            .column(
                "fuzzy_outside",
                "%",
                "The share of epochs with an input outside the model's training range",
            );
        StepSpec::new("fuzzy-model", "MNF and the fatigue index from a model that `myogrid model train` saved")
            .method(
                "MNF and the fatigue index were also estimated by two first-order Takagi–Sugeno networks (model {file}) from \
                 the zero crossings and first difference of each {montage} channel.",
            )
            .input(Input::emg())
            .input(Input::epochs())
            .input(Input::table(role::WINDOWS))
            .output(summary)
            .output(Output::epochs().measure("mnf_fuzzy", "Hz", "The fuzzy model's MNF").titled("MNF fuzzy", ""))
            .output(plots::output())
            .figure(plots::figure())
            .reference(references::jang_1993())
            .parameter(Parameter::new("file", ParameterKind::File, "The model file"))
    }

    fn run(&self, call: &Call) -> Result<()> {
        let file =
            call.bytes("file").ok_or("there is no model; name it with `--set fuzzy-model.file=FILE`")?;
        let (model, emg, epochs) = (Model::from_json(file)?, call.emg()?, call.table(role::EPOCHS)?);
        let header = emg.header();
        let length = call.epochs(&emg)?.first().map_or(0.0, |epoch| epoch.len() as f64 / header.rate);
        if (length / model.epoch_length - 1.0).abs() > 0.02 {
            call.warn(format!(
                "the model learned from epochs of {:.2} s, not {length:.2} s; set `epochs.length`",
                model.epoch_length
            ));
        }
        let described = describe_epochs(call, &emg)?;
        let outside =
            described.iter().flatten().filter(|inputs| !model.frequency.covers(&inputs[..])).count();
        if outside > 0 {
            call.warn(format!(
                "{outside} of {} epochs lie outside the model's training range, where mnf_fuzzy is extrapolated",
                described.len()
            ));
        }
        let predict = model.frequency.predictor();
        let course: Vec<Estimate> = described.iter().map(|inputs| Ok(predict(&inputs.clone()?))).collect();
        let index = || -> Estimate {
            let network = model.index.as_ref().ok_or("the model has no second network")?;
            let points = epochs.numbers("time")?.iter().zip(&course);
            let points: Vec<_> =
                points.filter_map(|(&time, value)| Some((time, value.clone().ok()?))).collect();
            ensure!(points.len() >= 3, "a trend needs three epochs with a value");
            let periods = period_means(&points, header.start, header.time_of(header.frames))?;
            if !network.covers(&periods) {
                call.warn("MNF lies outside the second network's training range, so fatigue_index_fuzzy is extrapolated");
            }
            Ok(network.predictor()(&periods) / header.duration())
        };
        let is_whole = ["", "whole"].contains(&&*call.table(role::WINDOWS)?.text("part", 0));
        let summary = [
            Some(Column::estimates("mnf_fuzzy", [mean_estimate(&course, "there is no epoch")])),
            is_whole.then(|| Column::estimates("fatigue_index_fuzzy", [index()])),
            Some(Column::numbers("fuzzy_outside", [100.0 * outside as f64 / described.len() as f64])),
        ];
        call.put_table("summary", summary.into_iter().flatten())?;
        call.put_table("epochs", [Column::estimates("mnf_fuzzy", course)])?;
        call.put_table(role::PLOTS, plots::table(&model))
    }
}
