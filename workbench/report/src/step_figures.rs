//! The figures that steps declare, in the sections that they name.

mod declared;
mod free;

use myogrid_core::Table;
use myogrid_pipeline::PlannedStep;
use myogrid_sdk::{self as sdk, OutputKind, Scope, role};
use myogrid_study::Results;

use crate::figure::{Lead, Section, file_stem};
use crate::svg::slug;

/// A step's table for one row of the summary, or a study step's for all.
struct Part {
    row: Option<usize>,
    table: Table,
}

/// Adds the figures of every step.
pub fn add(results: &Results, sections: &mut Vec<Section>) {
    for step in results.plans.iter().take(1).flat_map(|plan| &plan.steps) {
        for mut spec in figures_of(step) {
            let parts = parts(results, step, &spec.table);
            // Undeclared plots that every recording gives alike are about the step.
            let is_alike = || {
                parts.len() > 1 && parts.windows(2).all(|pair| free::is_same(&pair[0].table, &pair[1].table))
            };
            if step.is_study_step()
                || (step.spec.figures.iter().all(|own| own.name != spec.name) && is_alike())
            {
                spec.scope = Scope::Study;
            }
            let title = if spec.section.is_empty() { &step.id } else { &spec.section };
            let place = sections.iter().position(|section| section.title == *title);
            if place.is_none() {
                sections.push(Section::new(title, Lead::Nothing, Vec::new()));
            }
            let place = place.unwrap_or(sections.len() - 1);
            draw(results, step, &spec, &parts, &mut sections[place]);
        }
    }
}

/// Its declared figures, and its table of plots even if it declares none of that.
fn figures_of(step: &PlannedStep) -> Vec<sdk::Figure> {
    let mut figures = step.spec.figures.clone();
    let has_plots = step.spec.outputs.iter().any(|output| output.name == role::PLOTS);
    if has_plots && figures.iter().all(|figure| figure.table != role::PLOTS) {
        figures.push(sdk::Figure::new(&step.id, "", role::PLOTS, sdk::Mark::Line, ["x", "y"]));
    }
    figures
}

fn parts(results: &Results, step: &PlannedStep, output: &str) -> Vec<Part> {
    let Some(output) = step.spec.outputs.iter().find(|own| own.name == output) else { return Vec::new() };
    let name = step.table_of(output).unwrap_or_default();
    let rows = 0..results.summary.rows();
    let mut parts: Vec<_> = if output.kind == OutputKind::Summary {
        rows.map(|row| Part { row: Some(row), table: results.summary.select([row]) }).collect()
    } else if step.is_study_step() {
        Vec::from_iter(results.study_tables.get(&name).map(|table| Part { row: None, table: table.clone() }))
    } else {
        rows.map(|row| Part { row: Some(row), table: results.part_of(&name, row) }).collect()
    };
    parts.retain(|part| part.table.rows() > 0);
    parts
}

fn draw(results: &Results, step: &PlannedStep, spec: &sdk::Figure, parts: &[Part], section: &mut Section) {
    let figures = |parts: &[Part], name: String, simulated: bool| match parts.first() {
        Some(first) if spec.table == role::PLOTS && first.table.column("figure").is_some() => {
            free::figures(&first.table, &name, simulated)
        }
        _ => Vec::from_iter(declared::figure(results, step, spec, parts, slug(&name), simulated)),
    };
    let name = step.prefixed(&spec.name);
    if spec.scope == Scope::Study {
        return section.figures.extend(figures(parts, name, results.is_simulated()));
    }
    for part in parts {
        let row = part.row.unwrap_or_default();
        let simulated = results.summary.text("simulated", row) == "true";
        let own = figures(
            std::slice::from_ref(part),
            format!("{name} {:04} {}", row + 1, file_stem(results, row)),
            simulated,
        );
        section.of_rows.extend(own.into_iter().map(|figure| (row, figure)));
    }
}
