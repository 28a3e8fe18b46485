//! The page itself. It has no script and loads nothing.

use std::io::{Result, Write};

use myogrid_engine::results::format::{fixed, p_value, significant, title_with_unit};
use myogrid_engine::results::{Results, VERDICTS, facts, split_warnings};
use myogrid_engine::study::{Interaction, SlopeTable, Tested};

use crate::group::{Section, grouping};
use crate::overview;
use crate::svg::{escape, slug};
use crate::{FIGURES, Figure, MARK};

/// The most quality-control figures that the page holds. The worst come first; the rest are linked.
const MAX_EMBEDDED: usize = 1200;
/// With this few contractions, all their figures start open.
const MAX_OPEN: usize = 5;

pub fn write(
    out: &mut dyn Write,
    results: &Results,
    sections: &[Section],
    checks: &[Option<Figure>],
) -> Result<()> {
    let name = escape(&results.name);
    writeln!(out, "<!doctype html>{MARK}\n<html lang=\"en\"><head><meta charset=\"utf-8\">")?;
    writeln!(
        out,
        "<meta name=\"viewport\" content=\"width=device-width, initial-scale=1\"><link rel=\"icon\" href=\"data:,\">"
    )?;
    writeln!(
        out,
        "<meta http-equiv=\"Content-Security-Policy\" content=\"default-src 'none'; style-src 'unsafe-inline'; img-src data:\">"
    )?;
    writeln!(
        out,
        "<title>{name}</title><style>\n{}</style></head><body><h1>{name}</h1>",
        include_str!("page.css")
    )?;
    // A protocol with no slopes has its measures in that table.
    let has_slopes = results.design.as_ref().is_none_or(|design| !design.protocol.slopes.is_empty());
    let has_table =
        |section: &Section| section.title.starts_with(if has_slopes { "Slopes" } else { "Measures" });
    let sections: Vec<_> =
        sections.iter().filter(|section| !section.figures.is_empty() || has_table(section)).collect();
    let has_tests = !results.tests.is_empty();
    let titles = ["Findings"]
        .into_iter()
        .chain(sections.iter().map(|section| section.title))
        .chain(has_tests.then_some("Statistics"));
    let links = titles
        .chain(["Quality control", "Methods", "Provenance"])
        .map(|title| format!("<a href=\"#{}\">{title}</a> ", slug(title)));
    writeln!(out, "<nav>{}</nav>", links.collect::<String>())?;
    if results.is_simulated() {
        writeln!(out, "<p class=\"notice\">These results come from <b>simulated</b> data.</p>")?;
    }

    heading(out, "Findings")?;
    for finding in results.findings() {
        writeln!(out, "<p>{}</p>", escape(&finding.lead))?;
        list(out, "points", finding.points)?;
    }
    list(
        out,
        "notice failed",
        results.failures.iter().map(|failure| format!("Not analysed: {}", failure.error)),
    )?;
    list(out, "notice", results.warnings.iter().take(50).cloned())?;
    let mut number = 0;
    for section in sections {
        heading(out, section.title)?;
        if let Some(slopes) = SlopeTable::of(results).filter(|_| has_table(section)) {
            table(out, &slopes.header, slopes.rows, 1)?;
            writeln!(out, "<p class=\"note\">Mean ± SD over subjects, {}.</p>", grouping(results))?;
        }
        if section.title == "Interactions" {
            interaction_tables(out, results)?;
        }
        for Figure { name, caption, svg } in &section.figures {
            number += 1;
            writeln!(
                out,
                "<figure>{svg}<figcaption><b>Figure {number}.</b> {} ({})</figcaption></figure>",
                escape(caption),
                link(name)
            )?;
        }
    }
    if has_tests {
        statistics(out, results)?;
    }
    quality_control(out, results, checks)?;
    heading(out, "Methods")?;
    writeln!(out, "<p>{}</p>", escape(&results.methods()))?;
    provenance(out, results)?;
    writeln!(out, "</body></html>")
}

fn interaction_tables(out: &mut dyn Write, results: &Results) -> Result<()> {
    writeln!(out, "<details><summary>The values, as mean ± SD (subjects)</summary>")?;
    for interaction in Interaction::all(results) {
        let mut rows = interaction.rows();
        writeln!(out, "<p>{}</p>", escape(&interaction.title()))?;
        table(out, &rows.remove(0), rows, 1)?;
    }
    writeln!(out, "</details>")
}

fn link(figure: &str) -> String {
    format!("<a href=\"{FIGURES}/{figure}.svg\">SVG</a>")
}

fn heading(out: &mut dyn Write, title: &str) -> Result<()> {
    writeln!(out, "<h2 id=\"{}\">{title}</h2>", slug(title))
}

fn list(out: &mut dyn Write, class: &str, items: impl IntoIterator<Item = String>) -> Result<()> {
    let items: String = items.into_iter().map(|item| format!("<li>{}</li>", escape(&item))).collect();
    if items.is_empty() { Ok(()) } else { writeln!(out, "<div class=\"{class}\"><ul>{items}</ul></div>") }
}

/// The columns from `first_number` on are aligned right.
pub fn table(
    out: &mut dyn Write,
    header: &[impl AsRef<str>],
    rows: impl IntoIterator<Item = Vec<String>>,
    first_number: usize,
) -> Result<()> {
    let cell = |tag: &str, column: usize, text: &str| match column >= first_number {
        true => format!("<{tag} class=\"right\">{}</{tag}>", escape(text).replace('-', "−")),
        false => format!("<{tag}>{}</{tag}>", escape(text)),
    };
    let header: String =
        header.iter().enumerate().map(|(column, text)| cell("th", column, text.as_ref())).collect();
    writeln!(out, "<div class=\"wide\"><table><thead><tr>{header}</tr></thead><tbody>")?;
    for row in rows {
        writeln!(
            out,
            "<tr>{}</tr>",
            row.iter().enumerate().map(|(column, text)| cell("td", column, text)).collect::<String>()
        )?;
    }
    writeln!(out, "</tbody></table></div>")
}

fn statistics(out: &mut dyn Write, results: &Results) -> Result<()> {
    heading(out, "Statistics")?;
    let note = "Holm's correction is within each measure, comparison and test. A dash under p means that there are too few subjects, \
                or no variation. statistics.csv has every measure, the reasons, and who was dropped from which test.";
    writeln!(out, "<p class=\"note\">{note}</p>")?;
    let shown = |value: Option<f64>| significant(value.unwrap_or(f64::NAN), 3);
    let row = |test: &Tested| {
        let interval = test
            .found
            .interval
            .map_or(shown(None), |(low, high)| format!("{} to {}", shown(Some(low)), shown(Some(high))));
        let (p, holm, effect) =
            (p_value(test.found.p.ok()), p_value(test.p_holm), fixed(test.found.effect, 2));
        vec![
            test.comparison.clone(),
            test.within(),
            test.test.into(),
            test.found.n.to_string(),
            shown(test.found.estimate),
            interval,
            p,
            holm,
            effect,
        ]
    };
    for measure in results.leading_measures().into_iter().chain(results.leading_slopes()) {
        writeln!(out, "<details><summary>{}</summary>", escape(&title_with_unit(measure)))?;
        let header = [
            "Comparison",
            "Within",
            "Test",
            "n",
            "Estimate",
            "95 % interval",
            "p",
            "p (Holm)",
            "Effect size",
        ];
        table(out, &header, results.tests.iter().filter(|test| test.measure == measure.name()).map(row), 3)?;
        writeln!(out, "</details>")?;
    }
    Ok(())
}

fn quality_control(out: &mut dyn Write, results: &Results, checks: &[Option<Figure>]) -> Result<()> {
    heading(out, "Quality control")?;
    let summary = &results.summary;
    overview::write(out, results)?;
    // A pipeline with no `quality` step gives no verdicts, but may still warn.
    let rank = |row: usize| {
        overview::rank(results, row).unwrap_or(usize::from(!summary.text("warnings", row).is_empty()))
    };
    let mut rows: Vec<_> = (0..summary.rows()).collect();
    rows.sort_by_cached_key(|&row| std::cmp::Reverse(rank(row)));
    let note = "The worst contractions come first. The blue stretch of the force was analysed, and any orange stretch within it \
                was excluded. In the map, a cross is an excluded electrode, a red bar is the innervation zone and a \
                dashed line is a tendon. In the traces, \
                action potentials should propagate away from the dashed line on both sides.";
    writeln!(out, "<p class=\"note\">{note}</p>")?;
    for (place, row) in rows.into_iter().enumerate() {
        let cell = summary.text("warnings", row);
        let flag = match rank(row) {
            0 => String::new(),
            rank => format!("<span class=\"flag\">{} {}</span>", overview::SYMBOLS[rank], VERDICTS[rank]),
        };
        let level = summary.number("level", row).map(|level| format!("{level} %")).unwrap_or_default();
        let labels = escape(
            format!("{} {level} {}", summary.text("subject", row), summary.text("condition", row)).trim(),
        );
        let open = if summary.rows() <= MAX_OPEN { " open" } else { "" };
        write!(
            out,
            "<details id=\"{}\"{open}><summary>{}<span class=\"note\">{labels}</span>{flag}</summary>",
            overview::anchor(row),
            escape(&results.row_name(row))
        )?;
        list(out, "notice", split_warnings(&cell).map(String::from))?;
        if let Some(Figure { name, svg, .. }) = &checks[row] {
            write!(
                out,
                "<figure>{}<figcaption>{}</figcaption></figure>",
                if place < MAX_EMBEDDED { svg } else { "" },
                link(name)
            )?;
        }
        let facts = facts::of_row(results, row)
            .into_iter()
            .map(|(name, words)| format!("<dt>{name}</dt><dd>{}</dd>", escape(&words)));
        writeln!(out, "<dl>{}</dl></details>", facts.collect::<String>())?;
    }
    Ok(())
}

fn provenance(out: &mut dyn Write, results: &Results) -> Result<()> {
    heading(out, "Provenance")?;
    let provenance = results.provenance();
    let plain = |value: &serde_json::Value| {
        value
            .as_str()
            .map_or_else(|| value.as_f64().map_or_else(|| value.to_string(), |n| n.to_string()), String::from)
    };
    let settings = |object: &serde_json::Value| {
        let set = object.as_object().into_iter().flatten().filter(|(_, value)| !value.is_null());
        set.map(|(name, value)| format!("{name} = {}", plain(value))).collect::<Vec<_>>().join(", ")
    };
    let items = |value: &serde_json::Value| value.as_array().cloned().unwrap_or_default();
    writeln!(
        out,
        "<p>Made with myogrid {}. results.h5 holds the same record, with the plugins' hashes.</p>",
        myogrid_engine::VERSION
    )?;
    for pipeline in items(&provenance["pipelines"]) {
        let steps = items(&pipeline["steps"]).into_iter();
        let rows = steps.map(|step| {
            vec![
                plain(&step["id"]),
                format!("{}\u{a0}{}", plain(&step["plugin"]), plain(&step["version"])),
                settings(&step["parameters"]),
            ]
        });
        table(
            out,
            &[&format!("Step of {}", plain(&pipeline["name"])), "Plugin", "Parameters"],
            rows,
            usize::MAX,
        )?;
    }
    writeln!(out, "<details><summary>Input files and their hashes</summary>")?;
    let rows = items(&provenance["recordings"]).into_iter().map(|input| {
        let options = [settings(&input["read_options"]), settings(&input["step_options"])].join(" ");
        vec![plain(&input["recording"]), plain(&input["format"]), options, plain(&input["hash"])]
    });
    table(out, &["Recording", "Format", "Options", "Hash"], rows, usize::MAX)?;
    writeln!(out, "</details>")
}
