//! What the user chose for the analysis, where a step's own sentence does not say it.

use std::collections::BTreeMap;
use std::path::Path;

use myogrid_host::show_value;
use myogrid_pipeline::{PlannedStep, parse_value};
use myogrid_sdk::{Parameter, role};
use myogrid_study::{Analysed, Results};

use crate::format::{counted, listed};

/// The most recordings whose own choices are spelled out.
const MAX_NAMED: usize = 6;

fn recordings_of(results: &Results, plan: usize) -> Vec<&Analysed> {
    results.recordings.iter().filter(|recording| recording.plan == plan).collect()
}

/// A step of a plan as it really ran: with the options that all its recordings had.
pub fn as_run(results: &Results, plan: usize, step: &PlannedStep) -> PlannedStep {
    let (recordings, mut step) = (recordings_of(results, plan), step.clone());
    for parameter in &step.spec.parameters {
        let of = |recording: &&Analysed| recording.options.get(parameter.option.as_ref()?).cloned();
        let Some(written) = recordings.iter().map(of).collect::<Option<Vec<_>>>() else { continue };
        let is_shared =
            |first: &&String| parameter.default.is_none() || written.iter().all(|other| other == *first);
        let value = written
            .first()
            .filter(is_shared)
            .and_then(|first| parse_value(parameter, &first.as_str().into(), Path::new("")).ok());
        step.parameters.extend(value.map(|value| (parameter.name.clone(), value)));
    }
    step
}

fn with_unit(value: &str, parameter: &Parameter) -> String {
    format!("{value} {}", parameter.unit).trim_end().into()
}

/// A sentence for each thing that a step was told instead of finding it, and one for its other unusual settings.
pub fn sentences(results: &Results, plan: usize, step: &PlannedStep) -> Vec<String> {
    let recordings = recordings_of(results, plan);
    let changed = |parameter: &Parameter| {
        step.parameters
            .get(&parameter.name)
            .filter(|value| Some(*value) != parameter.default_value().as_ref())
            .map(show_value)
    };
    let (mut by_title, mut others) = (BTreeMap::<_, Vec<&Parameter>>::new(), Vec::new());
    for parameter in step.spec.parameters.iter().filter(|parameter| parameter.name != role::DESIGN_FACTORS) {
        let method = &step.spec.method;
        let is_told = [format!("{{{}}}", parameter.name), format!("[[{}=", parameter.name)]
            .iter()
            .any(|mention| method.contains(mention));
        match &parameter.option {
            Some(option) if parameter.title.is_empty() => {
                by_title.entry(format!("option `{option}`")).or_default().push(parameter)
            }
            Some(_) => by_title.entry(parameter.title.clone()).or_default().push(parameter),
            None if is_told => {}
            None => others.extend(
                changed(parameter)
                    .map(|value| format!("{} = {}", parameter.name, with_unit(&value, parameter))),
            ),
        }
    }
    let mut sentences = Vec::new();
    for (title, parameters) in by_title {
        let choice = |recording: &Analysed| {
            let one = |parameter: &&Parameter| {
                let value = recording
                    .options
                    .get(parameter.option.as_ref()?)
                    .cloned()
                    .or_else(|| changed(parameter))?;
                let name = if parameters.len() > 1 { format!("{} ", parameter.name) } else { String::new() };
                Some(format!("{name}{}", with_unit(&value, parameter)))
            };
            Vec::from_iter(parameters.iter().filter_map(one)).join(" ")
        };
        let chosen: Vec<_> = recordings
            .iter()
            .map(|one| (&one.name, choice(one)))
            .filter(|(_, words)| !words.is_empty())
            .collect();
        let Some((_, first)) = chosen.first() else { continue };
        let verb = if title.ends_with('s') { "were" } else { "was" };
        let details = match chosen.len() {
            count if count == recordings.len() && chosen.iter().all(|(_, words)| words == first) => {
                format!("({first})")
            }
            count => {
                let each = chosen.iter().map(|(name, words)| {
                    format!("{}: {words}", name.rsplit(['/', '\\']).next().unwrap_or_default())
                });
                let each = if count > MAX_NAMED {
                    String::new()
                } else {
                    format!(" ({})", Vec::from_iter(each).join("; "))
                };
                format!("in {count} of {}{each}", counted(recordings.len(), "recording"))
            }
        };
        sentences.push(format!("The {title} {verb} set manually {details}."));
    }
    if !others.is_empty() {
        sentences.push(format!("The step {} was run with {}.", step.id, listed(&others)));
    }
    sentences
}
