//! The figures over all recordings.

use myogrid_core::Column;
use myogrid_pipeline::measures_over_time;
use myogrid_sdk::role::column;
use myogrid_stats::{Cell, ComparisonKind, Description, Design, EFFORT_FACTORS, RecoveryCurve, pairs};
use myogrid_study::Results;

use crate::chart::{Mark, Panel, figure};
use crate::colour::{BLUE, GREEN, GREY, INK, ORANGE, PURPLE, VERMILION, viridis};
use crate::curves::{Curve, mean_course, mean_spectrum};
use crate::figure::{Figure, Lead, Section, file_stem};
use crate::format::{capitalised, title_with_unit};
use crate::svg::{Stroke, slug};
use crate::tables::{cell_factors, grouping, leads_with_slopes};

/// Without a study, more recordings than this would only tangle one figure.
const MAX_SERIES: usize = 12;
/// With more subjects than this their points would hide the mean.
const MAX_POINTS: usize = 200;

/// A cell, and how its curves are drawn.
struct Series {
    title: String,
    cell: Cell,
    stroke: Stroke,
}

/// The cells of one muscle and part, which share their figures.
struct Stratum<'a> {
    results: &'a Results,
    /// What sets it apart from the others; empty if there are none.
    name: String,
    number: usize,
    series: Vec<Series>,
}

/// The first condition's cells darken with level; the others stand out in colour and dash.
fn styled(cells: Vec<(String, Cell)>) -> Vec<Series> {
    let first = cells.first().map(|(_, cell)| cell.label("condition").to_owned()).unwrap_or_default();
    let graded = cells.iter().filter(|(_, cell)| cell.label("condition") == first).count();
    let stroke = |index: usize| match index.checked_sub(graded) {
        None if graded == 1 => Stroke::new(BLUE, 1.6),
        None => Stroke::new(&viridis(0.82 * (1.0 - index as f64 / (graded - 1) as f64)), 1.6),
        Some(other) => Stroke::new([VERMILION, PURPLE, ORANGE, INK, GREY][other % 5], 1.8)
            .dashed(["70 30", "25 25", "90 25 20 25"][other % 3]),
    };
    cells
        .into_iter()
        .enumerate()
        .map(|(index, (title, cell))| Series { title, cell, stroke: stroke(index) })
        .collect()
}

/// A factor whose unit or declared value tells it apart needs no name, for which an axis has no room.
fn shortened(design: &Design, labels: Vec<(String, String)>) -> Vec<(String, String)> {
    let short = |(column, value): (String, String)| match design.spec.factor(&column) {
        _ if EFFORT_FACTORS.contains(&column.as_str()) => (column, value),
        Some(factor) if !value.is_empty() && (!factor.unit.is_empty() || factor.values.contains(&value)) => {
            // A cell's title shows a part with no name.
            ("part".into(), format!("{value} {}", factor.unit).trim_end().into())
        }
        _ => (column, value),
    };
    labels.into_iter().map(short).collect()
}

fn strata(results: &Results) -> Vec<Stratum<'_>> {
    let Some(design) = &results.design else {
        let rows = (0..results.summary.rows()).take(MAX_SERIES);
        let cells = rows.map(|row| (file_stem(results, row), Cell { labels: Vec::new(), rows: vec![row] }));
        return vec![Stratum { results, name: String::new(), number: 0, series: styled(cells.collect()) }];
    };
    let mut groups: Vec<(String, Vec<(String, Cell)>)> = Vec::new();
    for cell in design.pooled_cells(&results.summary) {
        let (apart, own) =
            cell.labels.iter().cloned().partition(|(column, _)| column == "muscle" || column == "grid");
        let own = shortened(design, own);
        let [name, title] = [apart, own].map(|labels: Vec<_>| {
            if labels.is_empty() { String::new() } else { Cell { labels, rows: Vec::new() }.title() }
        });
        match groups.iter_mut().find(|(known, _)| *known == name) {
            Some((_, cells)) => cells.push((title, cell)),
            None => groups.push((name, vec![(title, cell)])),
        }
    }
    groups
        .into_iter()
        .zip(1..)
        .map(|((name, cells), number)| Stratum { results, name, number, series: styled(cells) })
        .collect()
}

pub fn sections(results: &Results) -> Vec<Section> {
    let strata = strata(results);
    let section = |title, lead, make: &dyn Fn(&Stratum) -> Vec<Option<Figure>>| {
        Section::new(title, lead, strata.iter().flat_map(make).flatten().collect())
    };
    let mut sections =
        vec![Section::new("Interactions", Lead::InteractionTables, crate::plots::interactions(results))];
    if results.design.is_some() {
        let [of_slopes, of_measures] = if leads_with_slopes(results) {
            [Lead::CellTable, Lead::Nothing]
        } else {
            [Lead::Nothing, Lead::CellTable]
        };
        let has_levels = cell_factors(results).iter().any(|factor| factor == "level");
        sections.push(section("Slopes", of_slopes, &|s| {
            vec![s.by_cell("slopes", "Slopes over the contraction", &results.leading_slopes())]
        }));
        sections.push(section(
            if has_levels { "Measures by level" } else { "Measures" },
            of_measures,
            &|s| vec![s.by_cell("measures", "Measures over the whole window", &results.leading_measures())],
        ));
    }
    sections.push(section("Spectra", Lead::Nothing, &|s| vec![s.spectra()]));
    sections.push(section("Before and after", Lead::Nothing, &|s| s.paired()));
    sections.push(section("Onset, middle and end", Lead::Nothing, &|s| vec![s.segments()]));
    sections.push(section("Time courses", Lead::Nothing, &|s| vec![s.courses()]));
    sections.push(section("Recovery", Lead::Nothing, &|s| vec![s.recovery()]));
    crate::step_figures::add(results, &mut sections);
    sections.retain(|section| {
        !section.figures.is_empty() || !section.of_rows.is_empty() || section.lead == Lead::CellTable
    });
    sections
}

/// Spreads points sideways in a fixed pattern, so that equal values stay visible.
fn spread(centre: f64, width: f64, values: &[f64]) -> Curve {
    let shown = values.iter().step_by(values.len().div_ceil(MAX_POINTS).max(1));
    shown
        .enumerate()
        .map(|(k, &value)| (centre + width * ((k as f64 * 0.618 + 0.5).fract() - 0.5), value))
        .collect()
}

/// The mean, with an interval once there are three values: that of two is so wide that it would flatten the panel.
fn mean_mark(at: f64, values: &[f64]) -> Option<Mark> {
    let described = Description::of(values);
    Some(Mark::Mean(at, described.mean?, described.interval.filter(|_| values.len() > 2)))
}

fn spectrum_panel(title: &str, curves: impl IntoIterator<Item = (Curve, Stroke)>) -> Panel {
    let marks = curves.into_iter().map(|(curve, stroke)| Mark::Line(curve, stroke)).collect();
    let (x_label, y_label) = ("Frequency (Hz)".into(), "Normalised power (%/Hz)".into());
    Panel { title: title.into(), x_label, y_label, include: vec![(0.0, 0.0)], marks, ..Panel::default() }
}

impl Stratum<'_> {
    fn figure(
        &self,
        name: &str,
        caption: &str,
        panels: Vec<Panel>,
        legend: &[(String, Stroke)],
    ) -> Option<Figure> {
        let (name, caption) = match self.name.is_empty() {
            true => (slug(name), caption.to_owned()),
            false => {
                (slug(&format!("{name} {} {}", self.number, self.name)), format!("{}. {caption}", self.name))
            }
        };
        Some(Figure { svg: figure(panels, legend, &caption, self.results.is_simulated())?, name, caption })
    }

    fn legend(&self) -> Vec<(String, Stroke)> {
        self.series.iter().map(|series| (series.title.clone(), series.stroke.clone())).collect()
    }

    fn over_subjects(&self) -> &'static str {
        match (&self.results.design, self.results.summary.rows() > MAX_SERIES) {
            (Some(_), _) => ", averaged over subjects",
            (None, true) => ", for the first twelve contractions",
            (None, false) => "",
        }
    }

    fn by_cell(&self, name: &str, what: &str, measures: &[&Column]) -> Option<Figure> {
        let panel = |measure: &&Column| {
            let mut marks = vec![Mark::Level(0.0)];
            for (series, place) in self.series.iter().zip(0..) {
                let values: Vec<_> =
                    series.cell.by_subject(&self.results.summary, measure.name()).into_values().collect();
                marks.push(Mark::Dots(
                    spread(f64::from(place) - 0.14, 0.26, &values),
                    series.stroke.colour.clone(),
                    2.3,
                    0.75,
                ));
                marks.extend(mean_mark(f64::from(place) + 0.2, &values));
            }
            let categories = self.series.iter().map(|series| series.title.clone()).collect();
            Panel { y_label: title_with_unit(measure), categories, marks, ..Panel::default() }
        };
        let caption = format!(
            "{what}, {}. Coloured points are subjects; black shows their mean and, from three subjects, its 95 % interval.",
            grouping(self.results)
        );
        self.figure(name, &caption, measures.iter().map(panel).collect(), &[])
    }

    fn spectra(&self) -> Option<Figure> {
        let curves = self
            .series
            .iter()
            .map(|series| (mean_spectrum(self.results, &series.cell.rows, "whole"), series.stroke.clone()));
        let caption = format!(
            "Spectra of the whole window, normalised to unit area{}, in bands of 4 Hz.",
            self.over_subjects()
        );
        self.figure("spectra", &caption, vec![spectrum_panel("", curves)], &self.legend())
    }

    fn segments(&self) -> Option<Figure> {
        let legend = [
            ("onset", Stroke::new(BLUE, 1.4)),
            ("middle", Stroke::new(GREEN, 1.4).dashed("25 20")),
            ("end", Stroke::new(VERMILION, 1.4).dashed("70 25")),
        ];
        let legend = legend.map(|(segment, stroke)| (segment.to_owned(), stroke));
        let curves = |series: &Series| {
            legend
                .clone()
                .map(|(segment, stroke)| (mean_spectrum(self.results, &series.cell.rows, &segment), stroke))
        };
        let all: Vec<_> = self.series.iter().map(curves).collect();
        let highest = all
            .iter()
            .flatten()
            .flat_map(|(curve, _)| curve)
            .fold(0.0, |highest, point| point.1.max(highest));
        let panel = |(series, curves): (&Series, _)| Panel {
            include: vec![(0.0, 0.0), (0.0, highest)],
            ..spectrum_panel(&series.title, curves)
        };
        let caption = format!(
            "Normalised spectra at the window's onset, middle and end{}. Fatigue moves them to the left.",
            self.over_subjects()
        );
        self.figure("onset-middle-end", &caption, self.series.iter().zip(all).map(panel).collect(), &legend)
    }

    fn courses(&self) -> Option<Figure> {
        let (results, leading) = (self.results, self.results.leading_measures());
        let panel = |measure: &Column| {
            let mut marks = Vec::new();
            for Series { cell, stroke, .. } in &self.series {
                let course = mean_course(results, &cell.rows, measure.name());
                let mean = |role: &str| {
                    let derived = results.summary.column_derived_from(measure.name(), role)?;
                    match results.design {
                        Some(_) => cell.describe_measure(&results.summary, derived.name()).mean,
                        None => derived.number(cell.rows[0]),
                    }
                };
                if let (Some(initial), Some(slope), Some(&(end, _))) =
                    (mean(column::INITIAL), mean(column::SLOPE), course.last())
                {
                    marks
                        .push(Mark::Line(vec![(0.0, initial), (end, initial + slope * end)], stroke.clone()));
                }
                marks.push(Mark::Dots(course, stroke.colour.clone(), 1.8, 0.8));
            }
            Panel {
                x_label: "Time from the window's start (s)".into(),
                y_label: title_with_unit(measure),
                marks,
                ..Panel::default()
            }
        };
        let followed = measures_over_time(&results.summary);
        let panels = leading
            .into_iter()
            .filter(|measure| followed.iter().any(|other| other.name() == measure.name()))
            .map(panel);
        let until = if results.design.is_some() { " for as long as every one held" } else { "" };
        let caption = format!("Epochs (points) and fitted lines{}{until}.", self.over_subjects());
        self.figure("time-courses", &caption, panels.collect(), &self.legend())
    }

    /// A figure for each pair of cells that a paired comparison holds at the same level.
    fn paired(&self) -> Vec<Option<Figure>> {
        let Some(design) = &self.results.design else { return Vec::new() };
        let cells: Vec<_> = self.series.iter().map(|series| series.cell.clone()).collect();
        let mut figures = Vec::new();
        for comparison in
            design.spec.comparisons.iter().filter(|c| c.test == ComparisonKind::Paired && c.across.is_empty())
        {
            let mut found =
                pairs(&cells, &comparison.factor, [&comparison.values[0], &comparison.values[1]], &[]);
            // Later recovery times have the recovery curves.
            found.dedup_by(|later, first| later[1].labels == first[1].labels);
            figures.extend(
                found.into_iter().map(|[after, before]| self.pair(&comparison.name, [before, after])),
            );
        }
        figures
    }

    fn pair(&self, name: &str, cells: [&Cell; 2]) -> Option<Figure> {
        let title = |cell: &Cell| {
            self.series
                .iter()
                .find(|series| series.cell.labels == cell.labels)
                .map_or(String::new(), |s| s.title.clone())
        };
        let (titles, strokes) =
            (cells.map(title), [Stroke::new(BLUE, 1.6), Stroke::new(VERMILION, 1.6).dashed("70 30")]);
        let panel = |measure: &Column| {
            let [first, second] = cells.map(|cell| cell.by_subject(&self.results.summary, measure.name()));
            let both: Vec<_> =
                first.iter().filter_map(|(subject, value)| Some([*value, *second.get(subject)?])).collect();
            let link = |values: &[f64; 2]| {
                Mark::Line(vec![(0.1, values[0]), (0.9, values[1])], Stroke::new(GREY, 0.7))
            };
            let mut marks: Vec<_> = both.iter().take(MAX_POINTS).map(link).collect();
            for (side, (at, beside)) in [(0.1, -0.08), (0.9, 1.08)].into_iter().enumerate() {
                let values: Vec<_> = both.iter().map(|values| values[side]).collect();
                marks.push(Mark::Dots(
                    values.iter().take(MAX_POINTS).map(|&value| (at, value)).collect(),
                    strokes[side].colour.clone(),
                    2.3,
                    0.8,
                ));
                marks.extend(mean_mark(beside, &values));
            }
            Panel {
                y_label: title_with_unit(measure),
                categories: titles.clone().into(),
                marks,
                ..Panel::default()
            }
        };
        let mut panels: Vec<_> = self
            .results
            .leading_measures()
            .into_iter()
            .filter(|measure| measure.role() != column::EFFORT)
            .map(panel)
            .collect();
        panels.push(spectrum_panel(
            "",
            [0, 1]
                .map(|side| (mean_spectrum(self.results, &cells[side].rows, "whole"), strokes[side].clone())),
        ));
        let caption = format!(
            "{} against {}. Grey lines join each subject's values; black shows the mean and its 95 % interval. Last, the normalised spectra.",
            titles[1], titles[0]
        );
        self.figure(
            &format!("{name} {}", titles[0]),
            &caption,
            panels,
            &titles.clone().into_iter().zip(strokes).collect::<Vec<_>>(),
        )
    }

    fn recovery(&self) -> Option<Figure> {
        let is_ours = |curve: &&RecoveryCurve| {
            self.series.iter().any(|series| series.cell.rows.contains(&curve.cell.rows[0]))
        };
        let panel = |measure: &Column, curve: &RecoveryCurve| {
            let [first, last] =
                [curve.points.first(), curve.points.last()].map(|point| point.map_or(1.0, |point| point.0));
            let mut marks = vec![Mark::Level(100.0)];
            marks.extend(curve.fit.map(|fit| {
                Mark::Line(
                    (0..=80)
                        .map(|k| first + (last - first) * f64::from(k) / 80.0)
                        .map(|t| (t, fit.at(t)))
                        .collect(),
                    Stroke::new(VERMILION, 1.6),
                )
            }));
            for (minutes, values) in &curve.points {
                marks.push(Mark::Dots(spread(*minutes, 0.02 * last, values), BLUE.into(), 2.0, 0.45));
                marks.extend(mean_mark(*minutes, values));
            }
            let y_label = format!("{} (% of before)", capitalised(&measure.label()));
            Panel {
                title: curve.cell.title(),
                x_label: "Time after fatigue (min)".into(),
                y_label,
                include: vec![(0.0, 100.0)],
                marks,
                ..Panel::default()
            }
        };
        let measures =
            self.results.leading_measures().into_iter().filter(|measure| measure.role() != column::EFFORT);
        let panels = measures.flat_map(|measure| {
            self.results
                .recovery
                .iter()
                .filter(is_ours)
                .filter(move |curve| curve.measure == measure.name())
                .map(move |curve| panel(measure, curve))
        });
        let caption = "Recovery: each subject (blue), their mean and its 95 % interval (black), and the exponential return where the data support one (red).";
        self.figure("recovery", caption, panels.collect(), &[])
    }
}
