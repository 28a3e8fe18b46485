//! The methods section, written from what was done.

mod choices;
mod statistics;
mod template;

use std::collections::BTreeSet;

use myogrid_host::is_stock;
use myogrid_pipeline::{PlannedStep, montage_column};
use myogrid_sdk::Reference;
use myogrid_study::{REPORTING_TOPICS, Results, VERSION};

use crate::findings::velocity_overshoots;
use crate::sources;
use template::distinct;

/// Paragraphs for a manuscript, and what the report cites.
#[derive(Default)]
pub struct Methods {
    pub paragraphs: Vec<String>,
    /// In the order of their authors.
    pub references: Vec<Reference>,
    /// The keys of the study's `[methods]` that it lacks, each with what it is to say.
    pub missing: Vec<String>,
}

pub fn methods(results: &Results) -> Methods {
    let mut references = Vec::from_iter(velocity_overshoots(results).then(sources::van_der_hoeven_1993));
    let (mut recording, mut missing) = (vec![recording_sentence(results)], Vec::new());
    for (design, (topic, meaning)) in
        results.design.iter().flat_map(|design| REPORTING_TOPICS.map(|topic| (design, topic)))
    {
        match design.choices.reporting.get(topic).map(|words| words.trim()).filter(|words| !words.is_empty())
        {
            // A phrase needs its topic to be understood.
            Some(words) if words.ends_with('.') => recording.push(words.into()),
            Some(words) => recording.push(format!(
                "{}: {words}.",
                if topic == "mvc" { "MVC".into() } else { crate::format::capitalised(topic) }
            )),
            None => missing.push(format!("{topic}: {meaning}")),
        }
    }
    if results.design.is_some()
        && distinct(results, |row| results.summary.text("muscle", row).into()).is_empty()
    {
        missing.push("the muscle, which goes in a column `muscle` of the list of recordings".into());
    }
    let paragraphs =
        [recording, processing(results, &mut references), statistics::sentences(results, &mut references)];
    references.sort_by_key(|reference| reference.to_string().to_lowercase());
    references.dedup();
    Methods {
        paragraphs: paragraphs
            .iter()
            .map(|sentences| sentences.join(" "))
            .filter(|text| !text.is_empty())
            .collect(),
        references,
        missing,
    }
}

fn processing(results: &Results, references: &mut Vec<Reference>) -> Vec<String> {
    let mut steps = Vec::new();
    for (index, plan) in results.plans.iter().enumerate() {
        // A calibration's filters are the main pipeline's.
        let is_new = |step: &&PlannedStep| {
            !step.is_optional || results.plans[0].steps.iter().all(|main| main.id != step.id)
        };
        steps.extend(plan.steps.iter().filter(is_new).map(|step| (index, step, montage_of(results, step))));
    }
    let montages: BTreeSet<_> =
        steps.iter().map(|(.., montage)| montage).filter(|name| !name.is_empty()).collect();
    let is_bipolar = montages.into_iter().eq([myogrid_core::montage::BIPOLAR]);
    let mut sentences = Vec::new();
    for (plan, step, montage) in &steps {
        // A spatial filter leaves a bipolar signal as it is, and must not be claimed.
        let did_nothing = is_bipolar && step.spec.outputs.iter().any(|output| output.montage.is_some());
        if !(is_stock(&step.plugin)
            && (step.spec.method.is_empty() || did_nothing || found_nothing(results, step)))
        {
            sentences.push(step_sentence(
                results,
                &choices::as_run(results, *plan, step),
                montage,
                references,
            ));
        }
        sentences.extend(choices::sentences(results, *plan, step));
        for output in
            step.spec.outputs.iter().filter(|output| output.columns.iter().any(|column| column.measure))
        {
            if !output.keys.is_empty() && !step.is_study_step() {
                let item = output.keys.join(" and ").replace('_', " ");
                sentences.push(format!("The values of each {item} were averaged within the contraction."));
            }
        }
    }
    sentences.retain(|sentence| !sentence.is_empty());
    sentences
}

/// Whether a step has no number in any of its columns of the summary, as CV has none from bipolar electrodes.
///
/// A costly step's work is in the tables that it hands on.
fn found_nothing(results: &Results, step: &PlannedStep) -> bool {
    if step.spec.costly {
        return false;
    }
    let outputs = step.spec.outputs.iter().filter(|output| output.kind == myogrid_sdk::OutputKind::Summary);
    let names: Vec<_> =
        outputs.flat_map(|output| &output.columns).map(|column| step.prefixed(&column.name)).collect();
    let has_number = |name: &String| {
        name.contains('{')
            || (0..results.summary.rows()).any(|row| results.summary.number(name, row).is_some())
    };
    !names.is_empty() && !names.iter().any(has_number)
}

fn recording_sentence(results: &Results) -> String {
    let summary = &results.summary;
    let grids = distinct(results, |row| match summary.number("ied_mm", row) {
        Some(ied) => {
            let [rows, columns, name] =
                ["grid_rows", "grid_columns", "grid_name"].map(|column| summary.text(column, row));
            format!("a {rows} × {columns} grid ({name}, {ied} mm between electrodes)")
        }
        None => "bipolar electrodes".into(),
    });
    let rates = distinct(results, |row| {
        summary
            .number("sampling_rate", row)
            .map_or(String::new(), |rate| ((rate * 1e3).round() / 1e3).to_string())
    });
    let muscles = match distinct(results, |row| summary.text("muscle", row).into()) {
        names if names.is_empty() => names,
        names => format!(" of {names}"),
    };
    let kind = if results.is_simulated() { "Simulated surface" } else { "Surface" };
    format!("{kind} EMG{muscles} from {grids}, sampled at {rates} Hz, was analysed with myogrid {VERSION}.")
}

/// The montages that a step measured on; empty if it measures nothing.
fn montage_of(results: &Results, step: &PlannedStep) -> String {
    let mut columns = step.spec.outputs.iter().flat_map(|output| &output.columns);
    let found =
        columns.find_map(|column| results.summary.column(&montage_column(&step.prefixed(&column.name))));
    found.map(|montages| distinct(results, |row| montages.text(row).into())).unwrap_or_default()
}

/// What a step did, with its sources, which are added to `cited`.
///
/// A source that the step's own words cite is left to them, as they may cite it for only some settings.
fn step_sentence(results: &Results, step: &PlannedStep, montage: &str, cited: &mut Vec<Reference>) -> String {
    let spec = &step.spec;
    let mut text = match spec.method.as_str() {
        "" => format!(
            "The step {} (plugin {} {}) was applied: {}.",
            spec.name,
            step.plugin,
            step.version,
            spec.help.trim_end_matches('.')
        ),
        _ => template::filled(results, step, montage),
    };
    let uncited =
        spec.references.iter().map(Reference::citation).filter(|citation| !spec.method.contains(citation));
    let uncited = uncited.collect::<Vec<_>>().join("; ");
    if !uncited.is_empty() && !text.is_empty() {
        text = format!("{} ({uncited}).", text.trim_end().trim_end_matches('.'));
    }
    cited.extend(spec.references.iter().filter(|reference| text.contains(&reference.citation())).cloned());
    text
}
