use myogrid_core::Column;
use myogrid_report::cell_table_title;
use myogrid_report::format::{decimals_for, fixed, p_value, significant, title_with_unit};
use myogrid_stats::{Cell, ComparisonResult, TestKind};
use ratatui::layout::{Constraint, Layout, Rect};
use ratatui::widgets::{Clear, Widget};

use super::painter::{BOLD, PLAIN, Painter, after, line, narrowed, visible, wrapped};
use crate::app::{App, ResultsState};
use crate::bindings::Action;
use crate::results_view_model::{ResultsViewModel, SEGMENTS};

pub const PAGES: [&str; 8] =
    ["Slopes", "Findings", "Levels", "Courses", "Spectra", "Before/after", "Recovery", "Tests"];

/// How many lines or cells the page has to move through.
pub fn line_count(state: &ResultsState) -> usize {
    state.model.as_ref().map_or(0, |model| match PAGES[state.page] {
        "Findings" => model.findings.iter().map(|finding| 2 + 2 * finding.points.len()).sum(),
        "Before/after" => model.pairs.len(),
        "Tests" => {
            model.results.tests.iter().filter(|test| model.measures.first() == Some(&test.measure)).count()
        }
        _ => model.cells.len(),
    })
}

/// A cell's title, or if that is too long its values alone, since the cells differ at the end.
fn short_title(cell: &Cell, width: usize) -> String {
    let values: Vec<_> =
        cell.labels.iter().map(|(_, value)| value.as_str()).filter(|v| !v.is_empty()).collect();
    Some(cell.title()).filter(|title| title.chars().count() <= width).unwrap_or_else(|| values.join(","))
}

struct Page<'a, 'b> {
    painter: &'a mut Painter<'b>,
    area: Rect,
    model: &'a ResultsViewModel,
    state: &'a ResultsState,
}

pub fn draw(painter: &mut Painter, area: Rect, app: &App) {
    let Some(model) = &app.results.model else {
        let inside = after(painter.pane(area, "Results"), 1);
        let words = match (&app.run.cancel, &app.run.verdict) {
            (Some(_), _) => "The study is running; 5 shows its progress.",
            (_, Some(Err(_))) => "The run gave no results; 5 shows why.",
            _ => "There are no results yet. r saves the study and runs it.",
        };
        painter.paragraph(inside, words, app.theme.faint());
        return;
    };
    let [tabs, area] = Layout::vertical([Constraint::Length(1), Constraint::Fill(1)]).areas(area);
    let mut rest = tabs;
    for (page, name) in PAGES.into_iter().enumerate() {
        let style =
            if page == app.results.page { app.theme.accent().bold().underlined() } else { app.theme.faint() };
        rest =
            painter.button(after(rest, if page == 0 { 1 } else { 2 }), name, style, Action::Point(0, page));
    }
    let mut page = Page { painter, area, model, state: &app.results };
    match PAGES[app.results.page] {
        "Slopes" => page.slopes(),
        "Findings" => page.findings(),
        "Levels" => page.levels(),
        "Courses" => page.courses(),
        "Spectra" => page.spectra(),
        "Before/after" => page.paired(),
        "Recovery" => page.recovery(),
        _ => page.tests(),
    };
    let is_stale = app.project.as_ref().is_some_and(|project| project.files != model.files);
    let remarks = [
        (model.results.is_simulated(), "simulated data".to_owned()),
        (!model.results.failures.is_empty(), format!("{} recordings failed", model.results.failures.len())),
        (is_stale, "edited since this run".into()),
    ];
    let remarks: String =
        remarks.into_iter().filter(|(applies, _)| *applies).map(|(_, words)| format!(" {words} ")).collect();
    painter.right(
        narrowed(line(area, usize::from(area.height) - 1), usize::from(area.width) - 2),
        &remarks,
        app.theme.warning(),
    );
}

impl<'a> Page<'a, '_> {
    fn pane(&mut self, title: &str) -> Rect {
        after(self.painter.pane(self.area, title), 1)
    }

    fn nothing(&mut self, words: &str) -> Option<()> {
        let inside = self.pane(PAGES[self.state.page]);
        self.painter.paragraph(inside, words, self.painter.theme.faint());
        None
    }

    /// The chosen one of the measures that a page can show, with its index.
    fn measure(&self, can_show: impl Fn(usize, &str) -> bool) -> Option<(usize, &'a Column)> {
        let measures = self.model.measures.iter().enumerate().filter(|(index, name)| can_show(*index, name));
        let measures: Vec<_> = measures
            .filter_map(|(index, name)| Some((index, self.model.results.summary.column(name)?)))
            .collect();
        measures.get(self.state.measure % measures.len().max(1)).copied()
    }

    fn slopes(&mut self) -> Option<()> {
        let title = format!("{}, as mean ± SD", cell_table_title(&self.model.results));
        let (inside, slopes) = (self.pane(&title), self.model.slopes.clone()?);
        let mut rows = [vec![slopes.header], slopes.rows].concat();
        if !self.painter.table(inside, &rows, 1, self.state.line) {
            for measures in rows.iter_mut().filter_map(|row| row.get_mut(2..)) {
                measures.rotate_left(self.state.measure % measures.len().max(1));
            }
            Clear.render(inside, self.painter.buffer);
            self.pane(&format!("{title}; m for more measures"));
            self.painter.table(inside, &rows, 1, self.state.line);
        }
        Some(())
    }

    fn findings(&mut self) -> Option<()> {
        let inside = self.pane("Findings");
        let mut lines = Vec::new();
        for finding in &self.model.findings {
            lines.extend(wrapped(&finding.lead, inside.width.into()).into_iter().map(|words| (words, BOLD)));
            let points = finding
                .points
                .iter()
                .flat_map(|point| wrapped(point, usize::from(inside.width) - 3).into_iter().enumerate());
            lines
                .extend(points.map(|(index, words)| {
                    (format!("{} {words}", if index == 0 { "•" } else { " " }), PLAIN)
                }));
            lines.push((String::new(), PLAIN));
        }
        let first = self.state.line.min(lines.len().saturating_sub(inside.height.into()));
        lines[first..]
            .iter()
            .enumerate()
            .for_each(|(index, (words, style))| _ = self.painter.text(line(inside, index), words, *style));
        Some(())
    }

    fn levels(&mut self) -> Option<()> {
        let Some((_, measure)) = self.measure(|_, _| true) else {
            return self.nothing("There is no measure to show.");
        };
        let inside =
            self.pane(&format!("{}: subjects (·), mean (●) and 95 % interval", title_with_unit(measure)));
        let (cells, summary) = (&self.model.cells, &self.model.results.summary);
        let values: Vec<_> = cells.iter().map(|cell| cell.by_subject(summary, measure.name())).collect();
        let all = || values.iter().flat_map(|by_subject| by_subject.values().copied());
        let range = (all().fold(f64::INFINITY, f64::min), all().fold(f64::NEG_INFINITY, f64::max));
        let (decimals, plot) =
            (decimals_for(all(), 4), after(narrowed(inside, usize::from(inside.width) - 1), 30));
        let x = |value: f64| {
            ((value - range.0) / (range.1 - range.0)).clamp(0.0, 1.0) * f64::from(plot.width - 1)
        };
        let spacing = (usize::from(inside.height - 1) / cells.len().max(1)).clamp(1, 4);
        for (index, place) in visible(
            Rect { height: (inside.height - 1) / spacing as u16, ..inside },
            cells.len(),
            self.state.line,
        ) {
            let (row, style) = (usize::from(place.y - inside.y) * spacing, self.painter.theme.series(index));
            let described = cells[index].describe_measure(summary, measure.name());
            self.painter.text(narrowed(line(inside, row), 19), &short_title(&cells[index], 19), PLAIN);
            self.painter.right(narrowed(line(inside, row), 28), &fixed(described.mean, decimals), BOLD);
            let mut mark = |value: f64, symbol: &str, style| {
                _ = self.painter.text(after(line(plot, row), x(value).round() as usize), symbol, style)
            };
            described.interval.inspect(|&(low, high)| {
                (0..=200).for_each(|k| mark(low + (high - low) * f64::from(k) / 200.0, "─", style))
            });
            values[index].values().for_each(|&value| mark(value, "·", PLAIN));
            described.mean.inspect(|&mean| mark(mean, "●", style.bold()));
        }
        self.painter.x_axis(
            line(plot, (cells.len() * spacing).min(usize::from(inside.height) - 1)),
            range,
            "",
        );
        Some(())
    }

    /// Lists names in their colours down the right, and returns the area left for the plot.
    fn legend(&mut self, area: Rect, names: &[String], selected: Option<usize>) -> Rect {
        let [plot, legend] =
            Layout::horizontal([Constraint::Fill(1), Constraint::Length(17)]).spacing(1).areas(area);
        for (index, place) in visible(legend, names.len(), selected.unwrap_or(0)) {
            let style = self.painter.theme.series(if selected.is_some() { index } else { 3 * index + 2 });
            self.painter.text(
                place,
                &format!("{} {}", if selected == Some(index) { "▶" } else { "━" }, names[index]),
                style,
            );
        }
        plot
    }

    fn courses(&mut self) -> Option<()> {
        let (model, chosen) = (self.model, self.state.line);
        let Some((index, measure)) =
            self.measure(|index, _| model.courses[index].iter().any(|course| !course.is_empty()))
        else {
            return self.nothing("No measure was followed over time.");
        };
        let inside =
            self.pane(&format!("{} over the window, averaged over subjects", title_with_unit(measure)));
        let plot = self.legend(
            inside,
            &model.cells.iter().map(|cell| short_title(cell, 15)).collect::<Vec<_>>(),
            Some(chosen),
        );
        let theme = self.painter.theme;
        let mut curves: Vec<_> = model.courses[index]
            .iter()
            .enumerate()
            .map(|(cell, course)| (course.clone(), theme.series(cell), true))
            .collect();
        // The chosen one is drawn last and bold; with no colour it is the only one that is joined.
        curves.iter_mut().for_each(|curve| curve.2 = theme != crate::theme::Theme::NoColour);
        curves.push((model.courses[index].get(chosen)?.clone(), theme.series(chosen).bold(), true));
        self.painter.plot(plot, &curves, " s");
        Some(())
    }

    fn spectra(&mut self) -> Option<()> {
        let (Some(cell), Some(spectra)) =
            (self.model.cells.get(self.state.line), self.model.spectra.get(self.state.line))
        else {
            return self.nothing("There are no spectra.");
        };
        let inside = self.pane(&format!("Normalised spectra (%/Hz) at {}; ↓ for the next", cell.title()));
        let plot = self.legend(inside, &SEGMENTS.map(String::from), None);
        let curves = spectra
            .iter()
            .enumerate()
            .map(|(index, curve)| (curve.clone(), self.painter.theme.series(3 * index + 2), true));
        self.painter.plot(plot, &curves.collect::<Vec<_>>(), " Hz");
        Some(())
    }

    fn paired(&mut self) -> Option<()> {
        let (model, summary) = (self.model, &self.model.results.summary);
        let Some(cells) = model.pairs.get(self.state.line).map(|pair| pair.map(|index| &model.cells[index]))
        else {
            return self.nothing("No level was recorded both before and after.");
        };
        let inside = self.pane(&format!("{} against {}", cells[1].title(), cells[0].title()));
        let rows = model.measures.iter().filter_map(|name| {
            let is_ours = |test: &&ComparisonResult| {
                test.cells.iter().map(|c| &c.labels).eq([&cells[1].labels, &cells[0].labels])
            };
            let test = model
                .results
                .tests
                .iter()
                .filter(|test| test.measure == *name && test.test == TestKind::PairedT)
                .find(is_ours)?;
            let [first, second] = cells.map(|cell| cell.by_subject(summary, name));
            let mean = |of: &std::collections::BTreeMap<String, f64>| {
                myogrid_dsp::order::mean(
                    of.iter()
                        .filter(|(subject, _)| first.contains_key(*subject) && second.contains_key(*subject))
                        .map(|(_, value)| *value),
                )
            };
            let numbers = [mean(&first), mean(&second), test.found.estimate.unwrap_or(f64::NAN)]
                .map(|value| significant(value, 3));
            Some(
                [
                    vec![title_with_unit(summary.column(name)?)],
                    numbers.into(),
                    vec![test.found.n.to_string(), p_value(test.p_holm)],
                ]
                .concat(),
            )
        });
        let header =
            ["", cells[0].label("condition"), cells[1].label("condition"), "difference", "n", "p (Holm)"]
                .map(String::from)
                .into();
        self.painter.table(inside, &[header].into_iter().chain(rows).collect::<Vec<_>>(), 1, 0);
        Some(())
    }

    fn recovery(&mut self) -> Option<()> {
        let curves = &self.model.results.recovery;
        let Some((_, measure)) = self.measure(|_, name| curves.iter().any(|curve| curve.measure == name))
        else {
            return self.nothing(
                "Recovery needs `after` recordings at two or more times, in the column `minutes_after`.",
            );
        };
        let own: Vec<_> = curves.iter().filter(|curve| curve.measure == measure.name()).collect();
        let curve = own[self.state.line % own.len()];
        let inside = self.pane(&format!("{} at {}, as % of before", measure.label(), curve.cell.title()));
        let back = curve.recovery_time().map_or_else(
            |reason| reason.to_string(),
            |minutes| format!("back within 5 % after {minutes:.1} min"),
        );
        let words = curve.fit.map_or_else(
            |reason| format!("No fit: {reason}."),
            |fit| format!("Time constant {:.1} min; {back}.", fit.time_constant),
        );
        let plot =
            self.painter.paragraph(inside, &format!("{words} Overshoot {:.1} %.", curve.overshoot), PLAIN);
        let points = curve
            .points
            .iter()
            .flat_map(|(minutes, values)| values.iter().map(move |value| (*minutes, *value)))
            .collect();
        let (first, last) = (curve.points.first()?.0, curve.points.last()?.0);
        let times = || (0..=60).map(|step| first + (last - first) * f64::from(step) / 60.0);
        let fitted =
            curve.fit.map(|fit| times().map(|time| (time, fit.at(time))).collect()).unwrap_or_default();
        let theme = self.painter.theme;
        self.painter.plot(
            plot,
            &[
                (times().map(|time| (time, 100.0)).collect(), theme.faint(), false),
                (fitted, theme.warning(), true),
                (points, theme.accent().bold(), false),
            ],
            " min",
        );
        Some(())
    }

    fn tests(&mut self) -> Option<()> {
        let tests = &self.model.results.tests;
        let Some((_, measure)) = self.measure(|_, name| tests.iter().any(|test| test.measure == name)) else {
            return self.nothing("The study has nothing to compare.");
        };
        let inside = self.pane(&title_with_unit(measure));
        let rows = tests.iter().filter(|test| test.measure == measure.name()).map(|test| {
            let short = |(name, value): (&str, String)| {
                if ["condition", "level"].contains(&name) { value } else { format!("{name}={value}") }
            };
            let within = test.held_fixed().into_iter().map(short).collect::<Vec<_>>().join("; ");
            let values =
                within.split("; ").map(|label| label.split_once('=').map_or(label, |(_, value)| value));
            let within = if inside.width < 110 { values.collect::<Vec<_>>().join("; ") } else { within };
            let estimate = significant(test.found.estimate.unwrap_or(f64::NAN), 3);
            vec![
                test.comparison.clone(),
                within,
                test.test.name().into(),
                test.found.n.to_string(),
                estimate,
                p_value(test.p_holm),
                fixed(test.found.effect, 2),
            ]
        });
        let header =
            ["comparison", "within", "test", "n", "estimate", "p (Holm)", "effect"].map(String::from).into();
        self.painter.table(inside, &[header].into_iter().chain(rows).collect::<Vec<_>>(), 3, self.state.line);
        Some(())
    }
}
