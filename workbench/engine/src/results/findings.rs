//! The findings in plain sentences, computed from the results.

mod factorial;

use std::collections::BTreeSet;

use myogrid_core::Column;

use super::format::{capitalised, counted, listed, p_value, significant, title};
use super::{Results, measures_over_time};
use crate::study::{Cell, Design, RecoveryCurve, Tested};

const ALPHA: f64 = 0.05;

/// One finding.
#[derive(Debug, Clone, Default)]
pub struct Finding {
    /// A sentence, or what the points are about.
    pub lead: String,
    /// A sentence for each measure.
    pub points: Vec<String>,
}

impl Finding {
    fn said(words: String) -> Self {
        Self { lead: words, points: Vec::new() }
    }

    /// It has no lead either if there are no points.
    fn about(lead: &str, points: impl Iterator<Item = String>) -> Self {
        let points: Vec<_> = points.map(|point| format!("{}.", capitalised(&point))).collect();
        if points.is_empty() {
            Self::default()
        } else {
            Self { lead: format!("{}:", capitalised(lead)), points }
        }
    }
}

fn amount(value: f64, measure: &Column) -> String {
    format!("{} {}", significant(value, 3).replace('-', "−"), measure.unit()).trim_end().into()
}

fn is_clear(test: &Tested) -> bool {
    test.p_holm.is_some_and(|p| p < ALPHA)
}

fn evidence(test: &Tested, sign: f64) -> String {
    let ends = test.found.interval.map(|(a, b)| if sign < 0.0 { (-b, -a) } else { (a, b) });
    let interval = ends
        .map(|(low, high)| format!("95 % CI {} to {}, ", significant(low, 2), significant(high, 2)))
        .unwrap_or_default();
    let p = p_value(test.p_holm);
    format!("{interval}p {}{p}, n = {}", if p.starts_with('<') { "" } else { "= " }, test.found.n)
}

impl Results {
    /// The measures that the report leads with: the protocol's, and those of users' own plugins.
    pub fn leading_measures(&self) -> Vec<&Column> {
        let Some(design) = &self.design else { return measures_over_time(&self.summary) };
        let names = design.protocol.measures.iter().cloned().chain(self.own_measures());
        names
            .filter_map(|name| self.summary.column(&name))
            .filter(|column| (0..column.len()).any(|row| !column.is_missing(row)))
            .collect()
    }

    /// The slopes that the report leads with: the protocol's, and those of users' own measures.
    pub fn leading_slopes(&self) -> Vec<&Column> {
        let own = self.own_measures().into_iter().map(|measure| format!("{measure}_slope"));
        let names = self.design.iter().flat_map(|design| design.protocol.slopes.clone()).chain(own);
        names.filter_map(|name| self.summary.column(&name)).collect()
    }

    /// What was found, a sentence or two for each point.
    pub fn findings(&self) -> Vec<Finding> {
        let mut findings = vec![Finding::said(self.extent())];
        match &self.design {
            Some(design) => findings.extend(self.group_findings(design)),
            None => findings.extend((0..self.summary.rows()).take(12).map(|row| self.row_finding(row))),
        }
        findings.retain(|finding| !finding.lead.is_empty());
        findings
    }

    fn extent(&self) -> String {
        let subjects: BTreeSet<_> =
            (0..self.summary.rows()).map(|row| self.summary.text("subject", row)).collect();
        let kind = if self.is_simulated() { "simulated recording" } else { "recording" };
        let of = if self.design.is_some() {
            format!(" of {}", counted(subjects.len(), "subject"))
        } else {
            String::new()
        };
        let verb = if self.recordings.len() == 1 { "was" } else { "were" };
        let failed = match self.failures.len() {
            0 => String::new(),
            count => format!("; {count} more could not be, and the results lack them"),
        };
        format!("{}{of} {verb} analysed{failed}.", counted(self.recordings.len(), kind))
    }

    fn row_finding(&self, row: usize) -> Finding {
        let clause = |measure: &Column| {
            let value = |suffix: &str| self.summary.number(&format!("{}{suffix}", measure.name()), row);
            let change = match (value("_slope_pct"), value("_slope_ci_low").zip(value("_slope_ci_high"))) {
                (Some(rate), Some((low, high))) if low > 0.0 || high < 0.0 => {
                    format!(
                        " and {} by {} % a second",
                        if rate > 0.0 { "rose" } else { "fell" },
                        significant(rate.abs(), 2)
                    )
                }
                (_, Some(_)) => " with no clear trend".into(),
                _ => String::new(),
            };
            match measure.estimate(row) {
                Ok(level) => format!("{} was {}{change}", title(measure.name()), amount(level, measure)),
                Err(reason) => format!("{} could not be estimated ({reason})", title(measure.name())),
            }
        };
        Finding::about(
            &format!("in {}", self.row_name(row)),
            measures_over_time(&self.summary).into_iter().map(clause),
        )
    }

    fn group_findings(&self, design: &Design) -> Vec<Finding> {
        let measures = self.leading_measures();
        let followed = measures_over_time(&self.summary);
        let signals: Vec<_> = measures
            .iter()
            .copied()
            .filter(|measure| followed.iter().any(|other| other.name() == measure.name()))
            .collect();
        let slopes = self.leading_slopes();
        let cells = design.pooled_cells(&self.summary);
        let mut findings = Vec::new();
        if self.tests.iter().all(|test| test.found.p.is_err()) {
            let words = "No statistical test is possible with these subjects and conditions, so the values only describe them.";
            findings.push(Finding::said(words.into()));
        }
        let is_factorial = !design.protocol.factors.is_empty();
        if is_factorial {
            findings.extend(self.factorial_findings(design));
        }
        let is_told = |test: &Tested| {
            is_factorial && design.protocol.comparisons.iter().any(|c| c.name == test.family())
        };
        // One finding for each comparison and each thing that it holds fixed.
        let mut told = BTreeSet::new();
        let testable = || {
            self.tests.iter().filter(|test| {
                test.found.p.is_ok()
                    && ["paired-t", "welch-t", "trend-t"].contains(&test.test)
                    && !is_told(test)
            })
        };
        let across = |test: &Tested| {
            design.protocol.comparisons.iter().all(|c| c.name != test.comparison || !c.across.is_empty())
        };
        for lead in testable() {
            let topic = |test: &Tested| {
                (test.comparison.clone(), if across(test) { String::new() } else { test.within() })
            };
            if told.insert(topic(lead)) {
                let of = |measure: &Column| {
                    testable()
                        .filter(|test| test.measure == measure.name() && topic(test) == topic(lead))
                        .collect::<Vec<_>>()
                };
                findings.push(match lead.test {
                    "trend-t" => trend_finding(
                        lead,
                        signals.iter().chain(&slopes).map(|&measure| (measure, of(measure))),
                    ),
                    _ if across(lead) => overview_finding(
                        lead,
                        signals.iter().chain(&slopes).map(|&measure| (measure, of(measure))),
                    ),
                    _ => difference_finding(lead, measures.iter().map(|&measure| (measure, of(measure)))),
                });
            }
        }
        let extremes = signals.iter().filter_map(|measure| self.extremes(&cells, measure));
        findings.push(Finding::about(
            if is_factorial { "over all cells" } else { "over all levels and conditions" },
            extremes,
        ));
        let curves = self.recovery.iter().filter_map(|curve| {
            Some((curve, signals.iter().find(|measure| measure.name() == curve.measure)?))
        });
        findings.push(Finding::about("in recovery", curves.map(|(curve, _)| recovery_finding(curve))));
        findings
    }

    fn extremes(&self, cells: &[Cell], measure: &Column) -> Option<String> {
        let mut means: Vec<_> = cells
            .iter()
            .filter_map(|cell| Some((cell.describe_measure(&self.summary, measure.name()).mean?, cell)))
            .collect();
        means.sort_by(|a, b| a.0.total_cmp(&b.0));
        let at = |(mean, cell): &(f64, &Cell)| format!("{} ({})", cell.title(), amount(*mean, measure));
        match &means[..] {
            [] => None,
            [only] => Some(format!("{} was {}", title(measure.name()), amount(only.0, measure))),
            [low, .., high] => Some(format!(
                "{} was lowest at {} and highest at {}",
                title(measure.name()),
                at(low),
                at(high)
            )),
        }
    }
}

type ByMeasure<'a> = (&'a Column, Vec<&'a Tested>);

/// The clear effects in full, and then the measures that show none.
fn effects<'a>(
    lead: &str,
    measures: impl Iterator<Item = ByMeasure<'a>>,
    words: impl Fn(&Column, &[&Tested]) -> String,
    none: &str,
) -> Finding {
    let (clear, unclear): (Vec<_>, Vec<_>) = measures
        .filter(|(_, tests)| !tests.is_empty())
        .partition(|(_, tests)| tests.iter().any(|test| is_clear(test)));
    let mut clauses: Vec<_> = clear
        .iter()
        .map(|(measure, tests)| format!("{} {}", title(measure.name()), words(measure, tests)))
        .collect();
    let names: Vec<_> = unclear.iter().map(|(measure, _)| title(measure.name())).collect();
    clauses.extend((!names.is_empty()).then(|| format!("{} {none}", listed(&names))));
    Finding::about(lead, clauses.into_iter())
}

fn difference_finding<'a>(lead: &Tested, measures: impl Iterator<Item = ByMeasure<'a>>) -> Finding {
    let words = |measure: &Column, tests: &[&Tested]| {
        let difference = tests[0].found.estimate.unwrap_or(0.0);
        let directions = if measure.unit() == "s" { ["shorter", "longer"] } else { ["lower", "higher"] };
        let direction = directions[usize::from(difference > 0.0)];
        format!(
            "was {direction} by {} ({})",
            amount(difference.abs(), measure),
            evidence(tests[0], difference)
        )
    };
    effects(
        &format!("at {} against {}", lead.cells[0].title(), lead.cells[1].title()),
        measures,
        words,
        "did not clearly differ",
    )
}

fn overview_finding<'a>(lead: &Tested, measures: impl Iterator<Item = ByMeasure<'a>>) -> Finding {
    let words = |_: &Column, tests: &[&Tested]| {
        let side = |direction: &str, sign: f64| {
            let count = tests
                .iter()
                .filter(|test| {
                    is_clear(test) && test.found.estimate.is_some_and(|estimate| estimate * sign > 0.0)
                })
                .count();
            (count > 0).then(|| format!("{direction} in {count}"))
        };
        let sides: Vec<_> = [side("higher", 1.0), side("lower", -1.0)].into_iter().flatten().collect();
        format!("was {} of {}", sides.join(" and "), counted(tests.len(), "comparison"))
    };
    let [first, second] =
        [0, 1].map(|side| Cell::describe(&lead.factor, lead.cells[side].label(&lead.factor)));
    effects(
        &format!("for {first} against {second}, over the levels"),
        measures,
        words,
        "did not clearly differ",
    )
}

fn trend_finding<'a>(lead: &Tested, measures: impl Iterator<Item = ByMeasure<'a>>) -> Finding {
    let unit = if lead.factor == "level" { "% MVC" } else { &lead.factor };
    let words = |measure: &Column, tests: &[&Tested]| {
        let slope = tests[0].found.estimate.unwrap_or(0.0);
        format!(
            "{} by {} for each {unit} ({})",
            if slope > 0.0 { "rose" } else { "fell" },
            amount(slope.abs(), measure),
            evidence(tests[0], slope)
        )
    };
    effects(
        &format!("with rising {} ({})", lead.factor, lead.cells[0].title()),
        measures,
        words,
        "showed no clear trend",
    )
}

fn recovery_finding(curve: &RecoveryCurve) -> String {
    let name = format!("{} at {}", title(&curve.measure), curve.cell.title());
    let overshoot = if curve.overshoot > 0.0 {
        format!(", and overshot its value before by {} %", significant(curve.overshoot, 2))
    } else {
        String::new()
    };
    let back = match curve.recovery_time() {
        Ok(0.0) => "staying within 5 % of its value before".into(),
        Ok(minutes) => format!("back within 5 % after {} min", significant(minutes, 2)),
        Err(reason) => format!("but {reason}"),
    };
    match curve.fit {
        Ok(fit) => format!(
            "{name} recovered with a time constant of {} min, {back}{overshoot}",
            significant(fit.time_constant, 2)
        ),
        Err(reason) => format!("{name} has no recovery fit, as {reason}{overshoot}"),
    }
}
