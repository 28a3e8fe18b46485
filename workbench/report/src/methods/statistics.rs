//! The methods' paragraph on the design and its statistics.

use std::collections::BTreeSet;

use myogrid_sdk::Reference;
use myogrid_stats::{ComparisonResult, Design, TestKind};
use myogrid_study::Results;

use crate::format::listed;
use crate::sources;

fn test_in_words(test: &ComparisonResult) -> Option<String> {
    let words = match test.test {
        TestKind::PairedT => "paired t-tests",
        TestKind::Wilcoxon => "Wilcoxon's signed-rank test",
        TestKind::RmAnova => "repeated-measures ANOVA",
        TestKind::TrendT => {
            &format!("a t-test of the subjects' own slopes over {}", test.factor.replace('_', " "))
        }
        TestKind::RmAnova2 => "two-way repeated-measures ANOVA",
        TestKind::MixedAnova => "mixed ANOVA with type III sums of squares",
        TestKind::Icc2 | TestKind::Icc3 => &format!(
            "the intraclass correlations ICC(2,1) and ICC(3,1) ({})",
            sources::shrout_1979().citation()
        ),
        TestKind::StudentT => "Student's t-test between groups",
        TestKind::WelchT => "Welch's t-test between groups",
        TestKind::WelchAnova => "Welch's ANOVA between groups",
        TestKind::Lmm => return None,
    };
    Some(words.into())
}

fn outcomes(results: &Results, design: &Design) -> Vec<String> {
    let sentences = [
        (
            design.spec.series,
            "Each measure's trend across the contractions was the least-squares line through their values against the time since the first began.",
        ),
        (
            results.efforts.is_some(),
            "MVC force was the mean peak of a subject's maximal efforts at each time; those after fatigue did not count toward the reference MVC.",
        ),
        (
            results.course.is_some(),
            "For time courses, epochs were averaged within each tenth of the time to task failure or release.",
        ),
        (
            !results.recovery.is_empty(),
            "Recovery was expressed as a percentage of each subject's value before fatigue, and an exponential return was fitted by least squares.",
        ),
    ];
    sentences.into_iter().filter(|(applies, _)| *applies).map(|(_, sentence)| sentence.into()).collect()
}

/// The sentences, whose sources are added to `cited`.
pub fn sentences(results: &Results, cited: &mut Vec<Reference>) -> Vec<String> {
    let Some(design) = &results.design else { return Vec::new() };
    let done = || results.tests.iter().filter(|test| test.found.p.is_ok());
    let kinds: BTreeSet<_> = done().filter_map(|test| Some((test.test, test_in_words(test)?))).collect();
    let mut used: Vec<_> = kinds.into_iter().map(|(_, words)| words).collect();
    used.dedup();
    let mut sentences = outcomes(results, design);
    if !design.choices.repeats.is_empty()
        || !results.pooled.is_empty()
        || design.spec.factors.iter().any(|factor| factor.averaged)
    {
        sentences.push("Each subject's repeats were averaged.".into());
    }
    if let Some(visit) = design
        .choices
        .reliability
        .as_ref()
        .filter(|visit| design.compared.iter().flatten().all(|name| name != *visit))
    {
        sentences.push(format!(
            "Except for reliability, each subject's values were averaged over {}.",
            visit.replace('_', " ")
        ));
    }
    if !used.is_empty() {
        let dropped = if done().any(|test| !test.dropped.is_empty()) {
            " Subjects with incomplete data were left out of the test concerned."
        } else {
            ""
        };
        sentences.push(format!("Comparisons used {}.{dropped}", listed(&used)));
    }
    if done().any(|test| test.found.epsilon.is_some()) {
        sentences.push(format!(
            "The degrees of freedom of repeated factors were corrected for sphericity ({}).",
            sources::greenhouse_1959().citation()
        ));
    }
    let models: Vec<_> =
        done().filter(|test| test.test == TestKind::Lmm).map(|test| test.model.as_str()).collect();
    if !models.is_empty() {
        let items = if models.iter().any(|model| model.contains("subject:item")) {
            " and for each item within a subject"
        } else {
            ""
        };
        let has_further = models.iter().any(|model| model.replace("subject:item", "").contains("subject:"));
        let further = if has_further {
            " An intercept for each visit, condition or recording within a subject was added where it lowered Akaike's criterion."
        } else {
            ""
        };
        sentences.push(format!(
            "Linear mixed models, which keep subjects with incomplete data, had a random intercept for each subject{items}, and were \
             fitted by restricted maximum likelihood ({}).{further} Their type III F-tests and contrasts of marginal means had \
             Satterthwaite's degrees of freedom ({}).",
            sources::bates_2015().citation(),
            sources::kuznetsova_2017().citation()
        ));
    }
    if done().next().is_some() {
        sentences.push(format!(
            "Tests of differences were two-sided at the 5 % level, and p was corrected within each measure and comparison, but not across measures ({}).",
            sources::holm_1979().citation()
        ));
    }
    let independent = design.spec.comparisons.iter().filter(|comparison| comparison.independent);
    let independent: Vec<_> = independent.map(|comparison| comparison.name.clone()).collect();
    if !independent.is_empty() {
        sentences.push(format!(
            "In comparing {}, however, each recording counted as independent.",
            listed(&independent)
        ));
    }
    if !results.reliability.is_empty() {
        sentences.push(format!(
            "The standard error of measurement (SEM) was the root of the error mean square of subjects by visits, and the minimal \
             detectable change (MDC) 1.96 × √2 × SEM ({}). Limits of agreement were the mean difference ± 1.96 SD ({}).",
            sources::weir_2005().citation(),
            sources::bland_1986().citation()
        ));
    }
    let all = [
        sources::shrout_1979,
        sources::greenhouse_1959,
        sources::bates_2015,
        sources::kuznetsova_2017,
        sources::holm_1979,
        sources::weir_2005,
        sources::bland_1986,
    ];
    cited.extend(
        all.map(|source| source())
            .into_iter()
            .filter(|source| sentences.iter().any(|sentence| sentence.contains(&source.citation()))),
    );
    sentences
}
