//! The methods paragraph, written from the parameters that were used.

use std::collections::BTreeSet;

use super::format::{counted, listed};
use super::{Results, montage_column};
use crate::pipeline::{PlannedStep, show_value};

impl Results {
    /// A methods paragraph, from the parameters that were used.
    pub fn methods(&self) -> String {
        let summary = &self.summary;
        let rows =
            self.design.as_ref().map_or_else(|| (0..summary.rows()).collect(), |design| design.rows(summary));
        let distinct = |words: &dyn Fn(usize) -> String| {
            listed(
                &rows
                    .iter()
                    .map(|&row| words(row))
                    .filter(|words| !words.is_empty())
                    .collect::<BTreeSet<_>>()
                    .into_iter()
                    .collect::<Vec<_>>(),
            )
        };
        let grids = distinct(&|row| match summary.number("ied_mm", row) {
            Some(ied) => format!(
                "a {} × {} grid ({}, {ied} mm between electrodes)",
                summary.text("grid_rows", row),
                summary.text("grid_columns", row),
                summary.text("grid_name", row)
            ),
            None => "bipolar electrodes".into(),
        });
        let rates = distinct(&|row| {
            summary
                .number("sampling_rate", row)
                .map_or(String::new(), |rate| ((rate * 1e3).round() / 1e3).to_string())
        });
        let kind = if self.is_simulated() { "Simulated surface" } else { "Surface" };
        let mut sentences = vec![format!(
            "{kind} EMG from {grids}, sampled at {rates} Hz, was analysed with myogrid {}.",
            crate::VERSION
        )];
        let montage = |step: &PlannedStep| {
            let columns = step
                .spec
                .outputs
                .iter()
                .flat_map(|output| &output.columns)
                .map(|c| montage_column(&format!("{}{}", step.prefix, c.name)));
            columns
                .into_iter()
                .find(|name| summary.column(name).is_some())
                .map_or(String::new(), |name| distinct(&|row| summary.text(&name, row).into()))
        };
        let is_stock = |step: &PlannedStep| crate::plugins::is_stock(&step.plugin);
        // A spatial filter leaves a bipolar signal as it is, and must not be claimed.
        let montages: BTreeSet<_> = self.plans.iter().flat_map(|plan| &plan.steps).map(montage).collect();
        let is_bipolar = montages.iter().filter(|name| !name.is_empty()).eq([myogrid_core::montage::BIPOLAR]);
        let is_spatial = |step: &PlannedStep| step.spec.outputs.iter().any(|output| output.montage.is_some());
        for step in self
            .plans
            .iter()
            .flat_map(|plan| &plan.steps)
            .filter(|step| !step.spec.method.is_empty() || !is_stock(step))
            .filter(|step| !(is_bipolar && is_stock(step) && is_spatial(step)))
        {
            let own = || {
                format!(
                    "The step {} (plugin {} {}) was applied: {}.",
                    step.spec.name,
                    step.plugin,
                    step.version,
                    step.spec.help.trim_end_matches('.')
                )
            };
            let method = if step.spec.method.is_empty() {
                own()
            } else {
                with_clauses_chosen(step).replace("{montage}", &montage(step))
            };
            sentences.push(step.parameters.iter().fold(method, |text, (name, value)| {
                text.replace(&format!("{{{name}}}"), &show_value(value))
            }));
        }
        for (option, what) in [("from", "window"), ("bad", "bad channels"), ("iz", "innervation zone")] {
            let count = self
                .recordings
                .iter()
                .filter(|recording| recording.provenance["step_options"].get(option).is_some())
                .count();
            sentences.extend((count > 0).then(|| {
                format!(
                    "The {what} of {} {} set by hand.",
                    counted(count, "recording"),
                    if option == "bad" { "were" } else { "was" }
                )
            }));
        }
        sentences.extend(self.statistics_methods());
        sentences.retain(|sentence| !sentence.is_empty());
        sentences.join(" ")
    }

    fn statistics_methods(&self) -> Vec<String> {
        let tests = [
            ("paired-t", "paired t-tests"),
            ("wilcoxon", "Wilcoxon's signed-rank test"),
            ("rm-anova", "repeated-measures ANOVA with the Greenhouse–Geisser correction"),
            ("trend-t", "a t-test of the subjects' own slopes over level"),
            ("rm-anova2", "two-way repeated-measures ANOVA with that correction"),
            ("icc2", "the intraclass correlations ICC(2,1) and ICC(3,1)"),
            ("student-t", "Student's t-test between groups"),
            ("welch-t", "Welch's t-test between groups"),
            ("welch-anova", "Welch's ANOVA between groups"),
        ];
        let used = tests
            .iter()
            .filter(|(name, _)| self.tests.iter().any(|test| test.test == *name && test.found.p.is_ok()));
        let used: Vec<_> = used.map(|(_, words)| (*words).to_owned()).collect();
        let statistics = format!(
            "Each subject's repeats were averaged, and subjects with incomplete data were dropped from the test concerned. Comparisons used {}, \
             with two-sided tests of differences and Holm's correction within each measure and comparison.",
            listed(&used)
        );
        let recovery = "Recovery was expressed as a percentage of each subject's value before fatigue, and an exponential return was fitted by least squares.";
        let comparisons = self.design.iter().flat_map(|design| &design.protocol.comparisons);
        let independent: Vec<_> = comparisons.filter(|c| c.independent).map(|c| c.name.clone()).collect();
        let unaveraged =
            format!("In comparing {}, however, each recording counted as independent.", listed(&independent));
        [
            (!used.is_empty()).then_some(statistics),
            (!independent.is_empty()).then_some(unaveraged),
            (!self.recovery.is_empty()).then(|| recovery.into()),
        ]
        .into_iter()
        .flatten()
        .collect()
    }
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
