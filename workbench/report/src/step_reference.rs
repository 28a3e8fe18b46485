//! A step's reference, derived from its own description.

use myogrid_host::{Catalog, accepted_values, show_value, table_of};
use myogrid_sdk::{Input, InputKind, Output, OutputKind, Parameter, StepSpec};

/// One table of the reference.
#[derive(Debug, Clone)]
pub struct Section {
    /// Its headings; the first also names the section.
    pub header: &'static [&'static str],
    /// Its rows.
    pub rows: Vec<Vec<String>>,
}

fn parameter_row(parameter: &Parameter) -> Vec<String> {
    let default = parameter.default_value().map_or("not set".into(), |value| show_value(&value));
    let option = parameter
        .option
        .as_ref()
        .map(|option| format!(" (also `--{}`)", option.replace('_', "-")))
        .unwrap_or_default();
    vec![parameter.name.clone(), default, accepted_values(parameter), format!("{}{option}", parameter.help)]
}

fn input_row(input: &Input) -> Vec<String> {
    let what = match input.kind {
        InputKind::Signal if input.montages.is_empty() => "signal".into(),
        InputKind::Signal => format!("{} signal", input.montages.join(" or ")),
        InputKind::Results => format!("{}.csv so far", input.role()),
        _ => "table".into(),
    };
    vec![input.name.clone(), format!("{what}{}", if input.optional { ", optional" } else { "" })]
}

fn output_rows(output: &Output) -> Vec<Vec<String>> {
    let place = match (output.kind, table_of(output)) {
        (OutputKind::Signal, _) => {
            let help =
                output.montage.as_ref().map_or("The signal, in its input's montage".into(), |montage| {
                    format!("The {montage} signal")
                });
            return vec![vec![output.name.clone(), "later steps".into(), String::new(), help]];
        }
        (OutputKind::Figure, _) => "figures".into(),
        (_, Some(table)) => format!("{table}.csv"),
        _ if output.name == myogrid_sdk::role::WINDOWS => "summary.csv".into(),
        _ => format!("table {}", output.name),
    };
    let unit = |unit: &str, name: &str| {
        unit.replace("{unit}", if name.contains("{measure}") { "its unit" } else { "µV" })
    };
    output
        .columns
        .iter()
        .map(|c| vec![c.name.clone(), place.clone(), unit(&c.unit, &c.name), c.help.clone()])
        .collect()
}

fn figure_row(figure: &myogrid_sdk::Figure) -> Vec<String> {
    let of = if figure.scope == myogrid_sdk::Scope::Study { "the study" } else { "each contraction" };
    let shows = if figure.caption.is_empty() {
        format!("The table {}", figure.table)
    } else {
        figure.caption.clone()
    };
    vec![figure.name.clone(), of.into(), shows]
}

/// The step's parameters, inputs, results, figures and sources, leaving out what it has none of.
pub fn sections(step: &StepSpec) -> Vec<Section> {
    let sections = [
        Section {
            header: &["Parameters", "Default", "Accepts", "Meaning"],
            rows: step.parameters.iter().map(parameter_row).collect(),
        },
        Section { header: &["Inputs", "Type"], rows: step.inputs.iter().map(input_row).collect() },
        Section {
            header: &["Results", "Go to", "Unit", "Meaning"],
            rows: step.outputs.iter().flat_map(output_rows).collect(),
        },
        Section { header: &["Figures", "Of", "Shows"], rows: step.figures.iter().map(figure_row).collect() },
        Section {
            header: &["Sources", "Reference"],
            rows: step.references.iter().map(|source| vec![source.citation(), source.to_string()]).collect(),
        },
    ];
    sections.into_iter().filter(|section| !section.rows.is_empty()).collect()
}

/// The reference of every step in the catalog, as a Markdown page.
pub fn markdown(catalog: &Catalog) -> Vec<String> {
    fn row(cells: impl IntoIterator<Item = impl AsRef<str>>) -> String {
        cells
            .into_iter()
            .fold("|".into(), |row, cell| format!("{row} {} |", cell.as_ref().replace('|', "\\|")))
    }
    let mut lines = vec![
        "# Steps".into(),
        String::new(),
        "`myogrid plugin info STEP` prints one entry, also for [your own steps](plugins.md). Change a parameter with".into(),
        "`--set STEP.PARAMETER=VALUE`. This page is written by `myogrid plugin reference > docs/steps.md`.".into(),
        String::new(),
        row(["Step", "Does"]),
        row(["---"; 2]),
    ];
    lines.extend(catalog.steps().map(|(_, step)| row([&format!("[{0}](#{0})", step.name), &step.help])));
    for (plugin, step) in catalog.steps() {
        let about = format!("{}. From `{}`.", step.help, plugin.spec.name);
        lines.extend([String::new(), format!("## {}", step.name), String::new(), about]);
        for Section { header, rows } in sections(step) {
            lines.extend([String::new(), row(header), row(header.iter().map(|_| "---"))]);
            lines.extend(rows.into_iter().map(|mut cells| {
                if !cells[0].contains(' ') {
                    cells[0] = format!("`{}`", cells[0]);
                }
                row(cells)
            }));
        }
    }
    lines
}
