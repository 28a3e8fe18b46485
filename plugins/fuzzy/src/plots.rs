//! A model's memberships, learning curves and test results, as a table for the report.

use myogrid_dsp::anfis::{MEMBERSHIPS, log_degree};
use myogrid_sdk::{Column, Figure, Mark, Output, OutputKind, Scope, role};

use crate::model::{Fitted, Model, Score, unscaled};

/// The columns of text, and what they hold.
const LABELS: [(&str, &str); 6] = [
    ("figure", "The figure's caption"),
    ("panel", "The panel's title"),
    ("x_label", "The x axis's label"),
    ("y_label", "The y axis's label"),
    ("series", "The series's name in the legend"),
    ("mark", "`line` or `dots`"),
];

type Row = ([String; 6], f64, f64);

pub fn output() -> Output {
    let output = LABELS
        .iter()
        .fold(Output::new(role::PLOTS, OutputKind::Figure), |o, (name, help)| o.column(name, "", help));
    output.column("x", "", "The point's x").column("y", "", "Its y")
}

/// The table is about the model, so the report draws it once.
pub fn figure() -> Figure {
    Figure::new("model", "", role::PLOTS, Mark::Line, ["x", "y"]).section("Model").scope(Scope::Study)
}

pub fn table(model: &Model) -> Vec<Column> {
    let inputs = ["Crossing frequency (Hz)", "Difference frequency (Hz)"];
    let mut rows = network(model, &model.frequency, "Network 1 (MNF)", &inputs, "Hz");
    let inputs = ["MNF, first third (Hz)", "MNF, middle third (Hz)", "MNF, last third (Hz)"];
    let name = "Network 2 (fatigue index × duration)";
    rows.extend(model.index.iter().flat_map(|index| network(model, index, name, &inputs, "%")));
    let labels = (0..LABELS.len()).map(|k| Column::texts(LABELS[k].0, rows.iter().map(|row| &row.0[k])));
    let numbers =
        [Column::numbers("x", rows.iter().map(|r| r.1)), Column::numbers("y", rows.iter().map(|r| r.2))];
    labels.chain(numbers).collect()
}

fn network(model: &Model, fitted: &Fitted, name: &str, inputs: &[&str], unit: &str) -> Vec<Row> {
    let mut rows = Vec::new();
    let mut add = |labels: [&str; 6], points: &mut dyn Iterator<Item = (f64, f64)>| {
        rows.extend(points.map(|(x, y)| (labels.map(String::from), x, y)));
    };
    let caption = format!("{name}: the learned memberships, over each input's training range.");
    for (k, membership) in fitted.memberships.iter().enumerate() {
        let (input, shape) =
            (k / MEMBERSHIPS, if membership.len() == 2 { "Gaussian" } else { "Generalised bell" });
        let point =
            |share: f64| (unscaled(share, fitted.input_ranges[input]), log_degree(membership, share).0.exp());
        let labels =
            [&caption, shape, inputs[input], "Degree", ["low", "medium", "high"][k % MEMBERSHIPS], "line"];
        add(labels, &mut (0..=40).map(|step| point(f64::from(step) / 40.0)));
    }
    let told = |score: &Score| {
        format!(
            "R = {}, RMS error {:.2} {unit}",
            score.r.map_or("–".into(), |r| format!("{r:.4}")),
            score.rmse
        )
    };
    let caption = format!(
        "{name}: the learning curve, of which epoch {} was kept, and predicted against computed values of the {} unseen {}subjects \
         ({} values, of which at most 200 are shown). Network: {}. Linear fit to the same inputs: {}.",
        fitted.best_epoch,
        model.subjects[2].len(),
        if model.simulated { "simulated " } else { "" },
        fitted.test.n,
        told(&fitted.test),
        told(&fitted.linear_test)
    );
    let [error, computed, predicted] =
        ["RMS error", "Computed", "Predicted"].map(|what| format!("{what} ({unit})"));
    for (k, series) in [(1, "training"), (2, "validation")] {
        let labels = [&caption, "Learning curve", "Training epoch", &error, series, "line"];
        add(labels, &mut fitted.learning_curve.iter().map(|point| (point[0], point[k])));
    }
    let values = || fitted.test_points.iter().map(|point| point[0]);
    let ends = [values().reduce(f64::min), values().reduce(f64::max)];
    for (k, panel) in [(1, "Network"), (2, "Linear fit")] {
        add(
            [&caption, panel, &computed, &predicted, "equality", "line"],
            &mut ends.iter().flatten().map(|&x| (x, x)),
        );
        let labels = [&caption, panel, &computed, &predicted, "unseen subjects", "dots"];
        add(labels, &mut fitted.test_points.iter().map(|point| (point[0], point[k])));
    }
    rows
}
