//! The methods paragraph, written from the parameters that were used.

use std::collections::BTreeSet;

use myogrid_host::{is_stock, show_value};
use myogrid_pipeline::{Plan, PlannedStep, montage_column};
use myogrid_sdk::Reference;
use myogrid_stats::{ComparisonResult, TestKind};
use myogrid_study::{Results, VERSION};

use crate::format::{counted, listed};

/// A paragraph for a manuscript, and what it cites.
#[derive(Default)]
pub struct Methods {
    pub text: String,
    /// In the order of their authors.
    pub references: Vec<Reference>,
}

/// The different things that are said of the rows that count, as a list in words.
fn distinct(results: &Results, words: impl Fn(usize) -> String) -> String {
    let summary = &results.summary;
    let rows =
        results.design.as_ref().map_or_else(|| (0..summary.rows()).collect(), |design| design.rows(summary));
    let all: BTreeSet<_> = rows.into_iter().map(words).filter(|words| !words.is_empty()).collect();
    listed(&Vec::from_iter(all))
}

pub fn methods(results: &Results) -> Methods {
    let (mut sentences, mut references) = (vec![recording_sentence(results)], Vec::new());
    let steps: Vec<_> = results
        .plans
        .iter()
        .flat_map(|plan| &plan.steps)
        .map(|step| (step, montage_of(results, step)))
        .collect();
    let montages: BTreeSet<_> =
        steps.iter().map(|(_, montage)| montage).filter(|name| !name.is_empty()).collect();
    let is_bipolar = montages.into_iter().eq([myogrid_core::montage::BIPOLAR]);
    for (step, montage) in &steps {
        // A spatial filter leaves a bipolar signal as it is, and must not be claimed.
        let did_nothing = is_bipolar && step.spec.outputs.iter().any(|output| output.montage.is_some());
        if !(is_stock(&step.plugin) && (step.spec.method.is_empty() || did_nothing)) {
            sentences.push(step_sentence(step, montage, &mut references));
        }
        for output in
            step.spec.outputs.iter().filter(|output| output.columns.iter().any(|column| column.measure))
        {
            if !output.keys.is_empty() && !step.is_study_step() {
                let item = output.keys.join(" and ").replace('_', " ");
                sentences.push(format!("The values of each {item} were averaged within the contraction."));
            }
        }
    }
    sentences.extend(manual_choices(results));
    sentences.extend(statistics_sentences(results));
    sentences.retain(|sentence| !sentence.is_empty());
    references.sort_by_key(Reference::to_string);
    references.dedup();
    Methods { text: sentences.join(" "), references }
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
    let kind = if results.is_simulated() { "Simulated surface" } else { "Surface" };
    format!("{kind} EMG from {grids}, sampled at {rates} Hz, was analysed with myogrid {VERSION}.")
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
fn step_sentence(step: &PlannedStep, montage: &str, cited: &mut Vec<Reference>) -> String {
    let spec = &step.spec;
    let mut text = match spec.method.as_str() {
        "" => format!(
            "The step {} (plugin {} {}) was applied: {}.",
            spec.name,
            step.plugin,
            step.version,
            spec.help.trim_end_matches('.')
        ),
        _ => with_clauses_chosen(step).replace("{montage}", montage),
    };
    for (name, value) in &step.parameters {
        text = text.replace(&format!("{{{name}}}"), &show_value(value));
    }
    let uncited =
        spec.references.iter().map(Reference::citation).filter(|citation| !spec.method.contains(citation));
    let uncited = uncited.collect::<Vec<_>>().join("; ");
    if !uncited.is_empty() && !text.is_empty() {
        text = format!("{} ({uncited}).", text.trim_end().trim_end_matches('.'));
    }
    cited.extend(spec.references.iter().filter(|reference| text.contains(&reference.citation())).cloned());
    text
}

/// A sentence for each thing that recording options chose.
fn manual_choices(results: &Results) -> Vec<String> {
    let titled: Vec<_> = results
        .plans
        .iter()
        .flat_map(Plan::options)
        .filter(|(_, parameter)| !parameter.title.is_empty())
        .collect();
    let mut sentences = Vec::new();
    for (_, parameter) in &titled {
        let chooses_it = |name: &String| {
            titled.iter().any(|(option, other)| option == name && other.title == parameter.title)
        };
        let count =
            results.recordings.iter().filter(|recording| recording.options.iter().any(chooses_it)).count();
        let verb = if parameter.title.ends_with('s') { "were" } else { "was" };
        let sentence =
            format!("The {} of {} {verb} set by hand.", parameter.title, counted(count, "recording"));
        if count > 0 && !sentences.contains(&sentence) {
            sentences.push(sentence);
        }
    }
    sentences
}

fn test_in_words(test: &ComparisonResult) -> String {
    match test.test {
        TestKind::PairedT => "paired t-tests",
        TestKind::Wilcoxon => "Wilcoxon's signed-rank test",
        TestKind::RmAnova => "repeated-measures ANOVA with the Greenhouse–Geisser correction",
        TestKind::TrendT => {
            return format!("a t-test of the subjects' own slopes over {}", test.factor.replace('_', " "));
        }
        TestKind::RmAnova2 => "two-way repeated-measures ANOVA with the Greenhouse–Geisser correction",
        TestKind::Icc2 | TestKind::Icc3 => "the intraclass correlations ICC(2,1) and ICC(3,1)",
        TestKind::StudentT => "Student's t-test between groups",
        TestKind::WelchT => "Welch's t-test between groups",
        TestKind::WelchAnova => "Welch's ANOVA between groups",
    }
    .into()
}

fn statistics_sentences(results: &Results) -> Vec<String> {
    let done = results.tests.iter().filter(|test| test.found.p.is_ok());
    let kinds: BTreeSet<_> = done.map(|test| (test.test, test_in_words(test))).collect();
    let mut used: Vec<_> = kinds.into_iter().map(|(_, words)| words).collect();
    used.dedup();
    let mut sentences = Vec::new();
    if !used.is_empty() {
        sentences.push(format!(
            "Each subject's repeats were averaged, and subjects with incomplete data were dropped from the test concerned. Comparisons used {}, \
             with two-sided tests of differences and Holm's correction within each measure and comparison.",
            listed(&used)
        ));
    }
    let comparisons = results.design.iter().flat_map(|design| &design.spec.comparisons);
    let independent: Vec<_> = comparisons
        .filter(|comparison| comparison.independent)
        .map(|comparison| comparison.name.clone())
        .collect();
    if !independent.is_empty() {
        sentences.push(format!(
            "In comparing {}, however, each recording counted as independent.",
            listed(&independent)
        ));
    }
    if !results.recovery.is_empty() {
        sentences.push(
            "Recovery was expressed as a percentage of each subject's value before fatigue, and an exponential return was fitted by least squares."
                .into(),
        );
    }
    sentences
}

/// A step's method with each `[[NAME=VALUE:words]]` or `[[NAME!=VALUE:words]]` kept only if that holds of its parameter.
///
/// `&` joins conditions, and a parameter that is not set has an empty value.
fn with_clauses_chosen(step: &PlannedStep) -> String {
    let holds = |condition: &str| {
        let (name, wanted) = condition.split_once('=')?;
        let (name, is_equal) = name.strip_suffix('!').map_or((name, true), |name| (name, false));
        step.spec.parameters.iter().find(|parameter| parameter.name == name)?;
        Some((step.parameters.get(name).map(show_value).unwrap_or_default() == wanted) == is_equal)
    };
    let chosen = |part: &str| {
        let (clause, rest) = part.split_once("]]")?;
        let (conditions, words) = clause.split_once(':')?;
        let all = conditions.split('&').map(holds).collect::<Option<Vec<_>>>()?;
        Some(format!("{}{rest}", if all.contains(&false) { "" } else { words }))
    };
    let mut parts = step.spec.method.split("[[");
    let first = parts.next().unwrap_or_default().to_owned();
    parts.fold(first, |text, part| text + &chosen(part).unwrap_or_else(|| format!("[[{part}")))
}
