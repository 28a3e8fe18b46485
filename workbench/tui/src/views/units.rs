//! The Units screen: a list of the motor units, and the selected one's firings, rate, potential and CV.

use myogrid_report::Curve;
use myogrid_report::format::{fixed, significant};
use myogrid_sdk::role::column as role;
use ratatui::layout::{Constraint, Layout, Rect};
use ratatui::style::Style;

use super::painter::{BOLD, PLAIN, Painter, SELECTED, after, line, narrowed, tail, visible};
use crate::app::App;
use crate::bindings::Action;
use crate::unit_list::{ListedUnit, UNIT_PAGES, UnitList};

const COLUMN_WIDTH: usize = 7;
const NUMBER_WIDTH: usize = 5;

pub fn draw(painter: &mut Painter, area: Rect, app: &App) {
    let (state, is_large) = (&app.units, area.width >= 130 && area.height >= 38);
    let [title, main] = Layout::vertical([Constraint::Length(1), Constraint::Fill(1)]).areas(area);
    heading(painter, title, app);
    let Some(results) = state.results.value() else {
        let inside = after(painter.pane(main, "Motor units"), 1);
        if let Some(error) = state.results.error().filter(|_| !state.results.is_busy) {
            let rest = painter.paragraph(inside, &error.to_string(), app.theme.warning());
            painter.paragraph(
                rest,
                "\nu undoes the last edit, and X accepts all the units that you rejected.",
                app.theme.faint(),
            );
        }
        return;
    };
    let list = UnitList::of(results, state.contraction);
    let selected = list.units.get(list.place_of(state.unit));
    let [upper, foot] =
        Layout::vertical([Constraint::Fill(1), Constraint::Length(if is_large { 5 } else { 4 })]).areas(main);
    let [left, right] =
        Layout::horizontal([Constraint::Length(if is_large { 56 } else { 28 }), Constraint::Fill(1)])
            .areas(upper);
    units(painter, left, &list, list.place_of(state.unit));
    let Some(selected) = selected else {
        let inside = after(painter.pane(right, "No motor units"), 1);
        let warnings = results.row_warnings.get(state.contraction).into_iter().flatten();
        painter.paragraph(
            inside,
            &warnings.map(|warning| format!("{warning}\n")).collect::<String>(),
            app.theme.warning(),
        );
        return;
    };
    details(painter, foot, &list, selected);
    let mut plots = Plots { painter, list: &list, selected: selected.number };
    if !is_large {
        return plots.page(right, state.page);
    }
    let [top, bottom] = Layout::vertical([Constraint::Fill(2), Constraint::Fill(3)]).areas(right);
    let [courses, potential] = Layout::horizontal([Constraint::Fill(1); 2]).areas(bottom);
    let [rate, velocity] = Layout::vertical([Constraint::Fill(1); 2]).areas(courses);
    [top, rate, potential, velocity].into_iter().enumerate().for_each(|(page, area)| plots.page(area, page));
}

fn heading(painter: &mut Painter, area: Rect, app: &App) {
    let (Some(entry), state) = (app.entry(), &app.units) else { return };
    let mut rest = painter.text(area, &format!(" {} ", tail(&entry.file, usize::from(area.width) / 3)), BOLD);
    if let Some(results) = state.results.value() {
        if results.is_simulated() {
            rest = painter.text(rest, "(simulated) ", app.theme.faint());
        }
        if results.summary.rows() > 1 {
            let place = format!("{}/{} (N) ", state.contraction + 1, results.summary.rows());
            rest = painter.button(rest, &place, app.theme.accent(), Action::Contraction);
        }
    }
    if state.results.is_busy {
        painter.text(
            rest,
            &format!("analysing… {:.0} %", 100.0 * state.progress),
            app.theme.warning().bold(),
        );
    }
}

/// The columns that are declared for a unit's list, as many as fit.
fn units(painter: &mut Painter, area: Rect, list: &UnitList, selected: usize) {
    let rejected = list.units.len() - list.accepted.rows();
    let inside = painter.pane(area, &format!("{} units, {rejected} rejected", list.accepted.rows()));
    let fitting = (usize::from(inside.width) - NUMBER_WIDTH) / COLUMN_WIDTH;
    let columns =
        list.accepted.columns().iter().filter(|column| column.role() == role::UNIT_OVERVIEW).take(fitting);
    let cells = |cell: &dyn Fn(&myogrid_core::Column) -> String| {
        columns.clone().map(|column| format!("{:>COLUMN_WIDTH$}", cell(column))).collect::<String>()
    };
    let short = |words: &str| {
        let mut words = words.split(' ');
        let (first, last) = (words.next().unwrap_or_default(), words.next_back());
        let word = last.filter(|last| last.len() < COLUMN_WIDTH).unwrap_or(first);
        if word.len() < COLUMN_WIDTH {
            word.into()
        } else {
            word.chars().take(COLUMN_WIDTH - 2).chain(['.']).collect()
        }
    };
    painter.text(
        line(inside, 0),
        &format!("{:NUMBER_WIDTH$}{}", " unit", cells(&|column| short(&column.label()))),
        BOLD,
    );
    painter.text(
        after(line(inside, 1), NUMBER_WIDTH),
        &cells(&|column| column.unit().into()),
        painter.theme.faint(),
    );
    let rows = Rect { y: inside.y + 2, height: inside.height.saturating_sub(2), ..inside };
    for (place, area) in visible(rows, list.units.len(), selected) {
        let unit = &list.units[place];
        let (words, style) = match &unit.row {
            Ok(row) => (cells(&|column| significant(column.number(*row).unwrap_or(f64::NAN), 3)), PLAIN),
            Err(reason) => (format!("✗ {reason}"), painter.theme.faint()),
        };
        let text =
            format!("{:>4} {words:width$}", unit.number, width = usize::from(area.width) - NUMBER_WIDTH);
        painter.button(
            area,
            &text,
            if place == selected { SELECTED } else { style },
            Action::Point(place, 0),
        );
    }
}

fn details(painter: &mut Painter, area: Rect, list: &UnitList, unit: &ListedUnit) {
    let inside = after(painter.pane(area, &format!("Unit {}", unit.number)), 1);
    let row = match &unit.row {
        Ok(row) => *row,
        Err(reason) => {
            painter.paragraph(inside, &format!("Not accepted: {reason}."), painter.theme.warning());
            return;
        }
    };
    let missing = list.accepted.text("warnings", row);
    let rest = painter.paragraph(inside, &missing, painter.theme.warning());
    let titled = list
        .accepted
        .columns()
        .iter()
        .filter(|column| !column.title().is_empty() && column.role() != role::MOTOR_UNIT);
    let value = |column: &myogrid_core::Column| {
        Some(
            format!("{} {} {}", column.label(), significant(column.number(row)?, 3), column.unit())
                .trim()
                .to_owned(),
        )
    };
    painter.paragraph(rest, &Vec::from_iter(titled.filter_map(value)).join(", "), PLAIN);
}

struct Plots<'a, 'b> {
    painter: &'a mut Painter<'b>,
    list: &'a UnitList<'a>,
    selected: usize,
}

impl Plots<'_, '_> {
    fn page(&mut self, area: Rect, page: usize) {
        match UNIT_PAGES[page] {
            "Firings" => self.raster(area),
            "Rate" => self.courses(area, "Discharge rate (Hz)", role::DISCHARGE_RATE),
            "Potential" => self.potential(area),
            _ => self.courses(area, "Conduction velocity (m/s)", role::UNIT_VELOCITY),
        }
    }

    /// The selected unit comes last, so that its colour lies on top.
    fn styled(&self, mut courses: Vec<(usize, Curve)>) -> Vec<(usize, Curve, Style)> {
        courses.sort_by_key(|(unit, _)| *unit == self.selected);
        let style = |unit: usize| {
            if unit == self.selected {
                self.painter.theme.accent().bold()
            } else {
                self.painter.theme.faint()
            }
        };
        courses.into_iter().map(|(unit, curve)| (unit, curve, style(unit))).collect()
    }

    fn courses(&mut self, area: Rect, title: &str, role: &str) {
        let own = self.list.courses(role).into_iter().filter(|(unit, _)| *unit == self.selected);
        let curves: Vec<_> = own.map(|(_, curve)| (curve, self.painter.theme.accent(), true)).collect();
        let inside = self.painter.pane(area, title);
        self.painter.plot(inside, &curves, " s");
    }

    fn raster(&mut self, area: Rect) {
        let inside = self.painter.pane(area, "Firings, and the force");
        let (trains, plot) = (
            self.list.courses(role::FIRING),
            Rect { height: inside.height.saturating_sub(1), ..after(inside, 1) },
        );
        let times = trains.iter().flat_map(|(_, firings)| firings).map(|firing| firing.0);
        let Some((first, last)) = times.clone().reduce(f64::min).zip(times.reduce(f64::max)) else { return };
        let range = (first - 0.05 * (last - first), last + 0.05 * (last - first));
        let (width, height) = (f64::from(plot.width) * 2.0 - 1.0, f64::from(plot.height) * 4.0 - 1.0);
        let x = |time: f64| ((time - range.0) / (range.1 - range.0) * width).round() as usize;
        let numbers: Vec<_> = trains.iter().map(|(unit, _)| *unit).collect();

        let force = self.list.table(role::FORCE_TRACE);
        let points = force.column_in_role(role::FORCE_TRACE).into_iter().flat_map(|values| {
            (0..force.rows()).filter_map(|row| force.number("time", row).zip(values.number(row)))
        });
        let points: Curve = points.filter(|(time, _)| (range.0..range.1).contains(time)).collect();
        let (low, high) = points
            .iter()
            .fold((f64::MAX, f64::MIN), |(low, high), point| (low.min(point.1), high.max(point.1)));
        for (unit, firings, style) in self.styled(trains) {
            let place = numbers.iter().position(|&number| number == unit).unwrap_or(0);
            let y = height * (1.0 - 0.85 * (place as f64 + 0.5) / numbers.len() as f64);
            firings.iter().for_each(|firing| self.painter.dots(plot, x(firing.0), y, y, style));
        }
        for (time, value) in points {
            let y = height * (high - value) / (high - low);
            self.painter.dots(plot, x(time), y, y, self.painter.theme.warning());
        }
        self.painter.x_axis(after(line(inside, plot.height.into()), 1), range, " s");
    }

    fn potential(&mut self, area: Rect) {
        let table = self.list.table(role::UNIT_POTENTIAL);
        let rows = (0..table.rows()).filter(|&row| table.number("unit", row) == Some(self.selected as f64));
        let trace = |row: usize| {
            let samples = table.column_in_role(role::UNIT_POTENTIAL)?.text(row);
            let samples: Vec<f64> = samples.split(' ').filter_map(|sample| sample.parse().ok()).collect();
            Some((
                table.text("segment", row) == "end",
                table.number("row", row)?,
                table.number("column", row)?,
                samples,
            ))
        };
        let traces: Vec<_> = rows.filter_map(trace).collect();
        let peak = traces
            .iter()
            .flat_map(|trace| &trace.3)
            .fold(f64::MIN_POSITIVE, |peak, sample| sample.abs().max(peak));
        let inside = self.painter.pane(area, "Action potential");
        if traces.is_empty() {
            self.painter.text(inside, "There is nothing to plot.", self.painter.theme.faint());
            return;
        }
        let styles = [self.painter.theme.accent(), self.painter.theme.warning()];
        let rest = self.painter.text(after(line(inside, 0), 1), "start ", styles[0]);
        let rest = self.painter.text(rest, "end ", styles[1]);
        let unit = table.column_in_role(role::UNIT_POTENTIAL).map_or("", |column| column.unit());
        self.painter.text(
            rest,
            &format!("one row is {} {unit}", fixed(Some(peak), 0)),
            self.painter.theme.faint(),
        );
        let plot = Rect { y: inside.y + 1, height: inside.height.saturating_sub(1), ..inside };
        let (rows, columns) = traces
            .iter()
            .fold((1.0, 1.0), |(rows, columns), trace| (trace.1.max(rows), trace.2.max(columns)));
        let (row_height, column_width) =
            (f64::from(plot.height) * 4.0 / (rows + 0.5), usize::from(plot.width) / columns as usize);
        for (is_end, row, column, samples) in &traces {
            let cell = narrowed(after(plot, (*column as usize - 1) * column_width), column_width);
            let dots = (2 * column_width).saturating_sub(2).max(1);
            for (index, pair) in samples.windows(2).enumerate() {
                let [from, to] = [pair[0], pair[1]].map(|sample| row_height * (row - 0.5 - sample / peak));
                self.painter.dots(cell, index * dots / samples.len(), from, to, styles[usize::from(*is_end)]);
            }
        }
    }
}
