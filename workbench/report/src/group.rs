//! The figures over all recordings.

use myogrid_core::Column;
use myogrid_pipeline::measures_over_time;
use myogrid_sdk::role::column;
use myogrid_stats::{Cell, ComparisonKind, Design, EFFORT_FACTORS, pairs};
use myogrid_study::Results;

use crate::chart::{Mark, Panel, figure};
use crate::colour::{BLUE, GREEN, GREY, VERMILION};
use crate::curves::{Curve, mean_course, mean_spectrum};
use crate::designs::{self, MAX_POINTS, mean_mark, spread, styled};
use crate::figure::{Figure, Lead, Section, file_stem};
use crate::format::{capitalised, title_with_unit};
use crate::svg::{Stroke, slug};
use crate::tables::{cell_factors, grouping, leads_with_slopes};

/// Without a study, more recordings than this would only tangle one figure.
const MAX_SERIES: usize = 12;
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

fn with_strokes(cells: Vec<(String, Cell)>) -> Vec<Series> {
    let (titles, cells): (Vec<_>, Vec<_>) = cells.into_iter().unzip();
    let strokes = styled(&cells);
    titles
        .into_iter()
        .zip(cells)
        .zip(strokes)
        .map(|((title, cell), stroke)| Series { title, cell, stroke })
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
        return vec![Stratum {
            results,
            name: String::new(),
            number: 0,
            series: with_strokes(cells.collect()),
        }];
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
        .map(|((name, cells), number)| Stratum { results, name, number, series: with_strokes(cells) })
        .collect()
}

pub fn sections(results: &Results) -> Vec<Section> {
    let strata = strata(results);
    let section = |title, lead, make: &dyn Fn(&Stratum) -> Vec<Option<Figure>>| {
        Section::new(title, lead, strata.iter().flat_map(make).flatten().collect())
    };
    let mut sections = vec![
        Section::new("Interactions", Lead::InteractionTables, crate::plots::interactions(results)),
        Section::new("Groups and treatments", Lead::Nothing, designs::compared(results)),
        Section::new("Reliability", Lead::Nothing, designs::bland_altman(results)),
        Section {
            of_rows: designs::series(results),
            ..Section::new("Across contractions", Lead::Series, Vec::new())
        },
    ];
    if results.design.is_some() {
        let [of_slopes, of_measures] = if leads_with_slopes(results) {
            [Lead::CellTable, Lead::Nothing]
        } else {
            [Lead::Nothing, Lead::CellTable]
        };
        let mut values = results.headline_measures();
        values.retain(|measure| {
            ![column::SLOPE, column::RELATIVE_SLOPE, column::PEAK_FORCE].contains(&measure.role())
        });
        let is_initial = values.iter().any(|measure| measure.role() == column::INITIAL);
        let what =
            if is_initial { "Initial values and other measures" } else { "Measures over the whole window" };
        let has_levels = cell_factors(results).iter().any(|factor| factor == "level");
        sections.push(section("Slopes", of_slopes, &|s| {
            let over = if results.is_series_study() {
                "Slopes across the contractions"
            } else {
                "Slopes over the contraction"
            };
            vec![s.by_cell("slopes", over, &results.leading_slopes())]
        }));
        sections.push(section(
            if has_levels { "Measures by level" } else { "Measures" },
            of_measures,
            &|s| vec![s.by_cell("measures", what, &values)],
        ));
    }
    sections.push(section("Spectra", Lead::Nothing, &|s| vec![s.spectra()]));
    let mut paired = section("Before and after", Lead::Nothing, &|s| s.paired());
    paired.figures.splice(0..0, designs::mvc_force(results));
    sections.push(paired);
    sections.push(section("Onset, middle and end", Lead::Nothing, &|s| vec![s.segments()]));
    sections.push(match results.course {
        Some(_) => Section::new("Time courses", Lead::Nothing, designs::time_courses(results)),
        None => section("Time courses", Lead::Nothing, &|s| vec![s.courses()]),
    });
    sections.push(Section::new("Recovery", Lead::Nothing, designs::recovery(results)));
    sections.push(Section::new("Regional activity", Lead::Nothing, designs::mean_maps(results)));
    crate::step_figures::add(results, &mut sections);
    sections.retain(|section| {
        !section.figures.is_empty() || !section.of_rows.is_empty() || section.lead == Lead::CellTable
    });
    sections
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
        let caption =
            format!("Normalised spectra at the window's onset, middle and end{}.", self.over_subjects());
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
            .headline_measures()
            .into_iter()
            .filter(|measure| ![column::EFFORT, column::PEAK_FORCE].contains(&measure.role()))
            .map(panel)
            .collect();
        panels.push(spectrum_panel(
            "",
            [0, 1]
                .map(|side| (mean_spectrum(self.results, &cells[side].rows, "whole"), strokes[side].clone())),
        ));
        let caption = format!(
            "{} against {}. Grey lines join each subject's values; black shows the mean and its 95 % interval. Last, the normalised spectra.",
            capitalised(&titles[1]),
            titles[0]
        );
        self.figure(
            &format!("{name} {}", titles[0]),
            &caption,
            panels,
            &titles.clone().into_iter().zip(strokes).collect::<Vec<_>>(),
        )
    }
}
