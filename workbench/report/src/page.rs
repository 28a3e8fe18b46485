//! What the page's template is filled with. The page has no script and loads nothing.

use std::cmp::Reverse;
use std::io::Write;

use askama::Template;
use myogrid_pipeline::{Warning, measures_over_time};
use myogrid_stats::{ComparisonResult, Interaction, TestKind};
use myogrid_study::{Results, Verdict};
use serde_json::Value;

use crate::facts::facts_of_row;
use crate::figure::{Figure, Lead, Section};
use crate::findings::{Finding, findings};
use crate::format::{MISSING, degrees_of_freedom, p_value, readable, significant, title_with_unit};
use crate::methods::Methods;
use crate::overview::{Overview, overview};
use crate::svg::slug;
use crate::tables::{TextTable, cell_table, grouping, interaction_table, interaction_title};

/// The most contractions whose figures the page holds in one section. The rest are linked.
const MAX_EMBEDDED: usize = 1200;
/// Likewise the most bytes of them.
const MAX_EMBEDDED_BYTES: usize = 20 << 20;
/// With this few contractions, all their figures start open.
const MAX_OPEN: usize = 5;
/// The most warnings about the whole study that are shown.
const MAX_WARNINGS: usize = 50;
/// The anchors of the sections that every page has.
const FIXED_ANCHORS: [&str; 5] = ["findings", "statistics", "quality-control", "methods", "provenance"];

#[derive(Template)]
#[template(path = "page.html")]
struct Page<'a> {
    results: &'a Results,
    findings: Vec<Finding>,
    failures: Vec<String>,
    warnings: &'a [Warning],
    sections: Vec<PlacedSection<'a>>,
    cells: TextTable,
    grouping: String,
    interactions: Vec<(String, TextTable)>,
    statistics: Vec<(String, TextTable)>,
    overview: Option<Overview>,
    entries: Vec<QualityEntry<'a>>,
    is_open: bool,
    methods: &'a Methods,
    pipelines: Vec<TextTable>,
    inputs: TextTable,
}

struct PlacedSection<'a> {
    section: &'a Section,
    anchor: String,
    figures_before: usize,
    /// Each contraction's name and figures.
    of_rows: Vec<(String, Vec<&'a Figure>)>,
    /// The page holds the figures of so many of them.
    embedded: usize,
}

/// One contraction under "Quality control".
struct QualityEntry<'a> {
    row: usize,
    name: String,
    labels: String,
    verdict: Verdict,
    warnings: &'a [Warning],
    figure: Option<&'a Figure>,
    facts: Vec<(String, String)>,
}

pub fn write(
    out: &mut dyn Write,
    results: &Results,
    sections: &[Section],
    checks: &[Option<Figure>],
    methods: &Methods,
) -> std::io::Result<()> {
    let provenance = results.provenance();
    let interaction = |one: &Interaction| (interaction_title(one), interaction_table(results, one));
    let page = Page {
        results,
        findings: findings(results),
        failures: results.failures.iter().map(|failure| format!("Not analysed: {}", failure.error)).collect(),
        warnings: &results.warnings
            [results.pooled.len()..results.warnings.len().min(results.pooled.len() + MAX_WARNINGS)],
        sections: placed(results, sections),
        cells: cell_table(results).unwrap_or_default(),
        grouping: grouping(results),
        interactions: results.interactions().iter().map(interaction).collect(),
        statistics: statistics(results),
        overview: overview(results),
        entries: quality_entries(results, checks),
        is_open: results.summary.rows() <= MAX_OPEN,
        methods,
        pipelines: items(&provenance["pipelines"]).map(pipeline_table).collect(),
        inputs: input_table(&provenance),
    };
    page.write_into(out)
}

fn placed<'a>(results: &Results, sections: &'a [Section]) -> Vec<PlacedSection<'a>> {
    let (mut all, mut figures_before) = (Vec::<PlacedSection>::new(), 0);
    for section in sections {
        let mut anchor = slug(&section.title);
        if anchor.is_empty()
            || FIXED_ANCHORS.contains(&anchor.as_str())
            || all.iter().any(|other| other.anchor == anchor)
        {
            anchor = format!("section-{}", all.len() + 1);
        }
        let mut by_row: Vec<_> = section.of_rows.iter().collect();
        by_row.sort_by_key(|(row, _)| *row);
        let of_rows = by_row
            .chunk_by(|a, b| a.0 == b.0)
            .map(|own| (name_in(results, section, own[0].0), own.iter().map(|(_, figure)| figure).collect()));
        let of_rows: Vec<(String, Vec<&Figure>)> = of_rows.collect();
        let sizes = of_rows.iter().scan(0, |total, (_, figures)| {
            *total += figures.iter().map(|figure| figure.svg.len()).sum::<usize>();
            Some(*total)
        });
        let embedded = sizes.take(MAX_EMBEDDED).take_while(|&total| total <= MAX_EMBEDDED_BYTES).count();
        all.push(PlacedSection { section, anchor, figures_before, of_rows, embedded });
        figures_before += section.figures.len();
    }
    all
}

/// A figure of a whole series stands under the series' name, and not its first contraction's.
fn name_in(results: &Results, section: &Section, row: usize) -> String {
    let series = results
        .series
        .iter()
        .position(|series| series.rows[0] == row)
        .filter(|_| section.lead == Lead::Series);
    series.map_or_else(|| results.row_name(row), |index| results.series_name(index))
}

fn statistic(test: &ComparisonResult) -> String {
    let symbol = match test.test {
        TestKind::Wilcoxon => "W",
        _ if test.found.df2.is_some() => "F",
        _ => "t",
    };
    test.found.statistic.map_or(MISSING.into(), |value| format!("{symbol} = {}", significant(value, 3)))
}

fn effect_symbol(name: &str) -> &str {
    match name {
        "partial eta squared" => "partial η²",
        "eta squared" => "η²",
        "rank-biserial r" => "rank biserial r",
        _ => name.split(" (").next().unwrap_or(name),
    }
}

fn note(test: &ComparisonResult) -> String {
    match test.found.p {
        Err(reason) => reason.into(),
        Ok(_) if !test.dropped.is_empty() => format!("{} left out", test.dropped.len()),
        Ok(_) => test.warning.split(':').next().unwrap_or_default().into(),
    }
}

/// Each leading measure's title and tests; none if there is no test.
fn statistics(results: &Results) -> Vec<(String, TextTable)> {
    let shown = |value: Option<f64>| significant(value.unwrap_or(f64::NAN), 3);
    let row = |test: &ComparisonResult| {
        let interval =
            test.found.interval.map(|(low, high)| format!("{} to {}", shown(Some(low)), shown(Some(high))));
        vec![
            test.comparison.clone(),
            test.within(),
            test.test.name().into(),
            test.found.n.to_string(),
            shown(test.found.estimate),
            interval.unwrap_or(shown(None)),
            statistic(test),
            degrees_of_freedom(&test.found),
            p_value(test.found.p.ok()),
            p_value(test.p_holm),
            test.found.effect.map_or(shown(None), |effect| {
                format!("{} = {}", effect_symbol(test.effect_name()), readable(Some(effect), 2))
            }),
            note(test),
        ]
    };
    let header = [
        "Comparison",
        "Within",
        "Test",
        "n",
        "Estimate",
        "95 % interval",
        "Statistic",
        "df",
        "p",
        "p (Holm)",
        "Effect size",
        "Note",
    ];
    let mut measures = results.headline_measures();
    // A series leads with its trends, but its time courses are tested on the measures themselves.
    let followed = measures_over_time(&results.summary).into_iter().filter(|_| results.is_series_study());
    for other in results.leading_measures().into_iter().chain(results.leading_slopes()).chain(followed) {
        if measures.iter().all(|known| known.name() != other.name()) {
            measures.push(other);
        }
    }
    measures.retain(|measure| (0..measure.len()).any(|row| !measure.is_missing(row)));
    let mut tables = Vec::new();
    for measure in measures.into_iter().filter(|_| !results.tests.is_empty()) {
        let rows = results.tests.iter().filter(|test| test.measure == measure.name()).map(row).collect();
        tables.push((title_with_unit(measure), TextTable { header: header.map(String::from).into(), rows }));
    }
    tables
}

/// The worst first.
fn quality_entries<'a>(results: &'a Results, checks: &'a [Option<Figure>]) -> Vec<QualityEntry<'a>> {
    let (summary, mut entries) = (&results.summary, Vec::new());
    for (row, (warnings, figure)) in results.row_warnings.iter().zip(checks).enumerate() {
        let level = summary.number("level", row).map(|level| format!("{level} %")).unwrap_or_default();
        // A pipeline with no step for quality gives no verdicts, but may still warn.
        let by_warnings = if warnings.is_empty() { Verdict::Good } else { Verdict::Check };
        entries.push(QualityEntry {
            row,
            name: results.row_name(row),
            labels: format!("{} {level} {}", summary.text("subject", row), summary.text("condition", row))
                .trim()
                .into(),
            verdict: results.verdict(row).unwrap_or(by_warnings),
            warnings,
            figure: figure.as_ref(),
            facts: facts_of_row(results, row),
        });
    }
    entries.sort_by_key(|entry| Reverse(entry.verdict));
    entries
}

fn items(array: &Value) -> impl Iterator<Item = &Value> {
    array.as_array().into_iter().flatten()
}

fn plain(value: &Value) -> String {
    match (value.as_str(), value.as_f64()) {
        (Some(text), _) => text.into(),
        (_, Some(number)) => number.to_string(),
        _ => value.to_string(),
    }
}

fn settings(object: &Value) -> String {
    let set = object.as_object().into_iter().flatten().filter(|(_, value)| !value.is_null());
    set.map(|(name, value)| format!("{name} = {}", plain(value))).collect::<Vec<_>>().join(", ")
}

fn pipeline_table(pipeline: &Value) -> TextTable {
    let row = |step: &Value| {
        let plugin = format!("{}\u{a0}{}", plain(&step["plugin"]), plain(&step["version"]));
        vec![plain(&step["id"]), plugin, settings(&step["parameters"])]
    };
    let header = vec![format!("Step of {}", plain(&pipeline["name"])), "Plugin".into(), "Parameters".into()];
    TextTable { header, rows: items(&pipeline["steps"]).map(row).collect() }
}

fn input_table(provenance: &Value) -> TextTable {
    let row = |input: &Value| {
        let mut read = input["read_options"].as_object().cloned().unwrap_or_default();
        read.retain(|_, value| *value != false);
        let options = [settings(&read.into()), settings(&input["step_options"])].join(" ");
        vec![plain(&input["recording"]), plain(&input["format"]), options, plain(&input["hash"])]
    };
    let header = ["Recording", "Format", "Options", "Hash"].map(String::from).into();
    TextTable { header, rows: items(&provenance["recordings"]).map(row).collect() }
}
