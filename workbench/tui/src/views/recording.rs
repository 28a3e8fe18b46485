use myogrid_dsp::order::median;
use myogrid_report::facts_of_row;
use myogrid_report::format::{fixed, significant, title_with_unit};
use myogrid_sdk::role::column as role;
use ratatui::layout::{Constraint, Layout, Rect};

use super::painter::{BOLD, PLAIN, Painter, after, line, narrowed, tail};
use crate::app::{App, zone_row};
use crate::bindings::Action;

const ROW_LABELS: usize = 5;

pub fn draw(painter: &mut Painter, area: Rect, app: &App) {
    let (state, is_large) = (&app.recording, area.width >= 130 && area.height >= 38);
    let [title, main, foot] = Layout::vertical([
        Constraint::Length(1),
        Constraint::Fill(1),
        Constraint::Length(if is_large { 16 } else { 5 }),
    ])
    .areas(area);
    heading(painter, title, app);
    if let Some(error) = state.preview.error() {
        let inside = after(painter.pane(main.union(foot), "Not analysed"), 1);
        let rest = painter.paragraph(inside, &error.to_string(), app.theme.error());
        painter.paragraph(
            rest,
            "\nu undoes the last edit, w sets the window, and a forgets the choices by hand.",
            app.theme.faint(),
        );
        return;
    }
    let [left, right] =
        Layout::horizontal([Constraint::Length(if is_large { 45 } else { 30 }), Constraint::Fill(1)])
            .areas(main);
    super::map::draw(painter, left, app);
    if state.shows_spectrum {
        spectrum(painter, right, app)
    } else {
        traces(painter, right, app)
    }
    if is_large {
        let [plots, words] = Layout::vertical([Constraint::Length(6), Constraint::Fill(1)]).areas(foot);
        let [left, right] = Layout::horizontal([Constraint::Fill(1); 2]).areas(plots);
        force(painter, left, app);
        spectrum(painter, right, app);
        let [left, right] = Layout::horizontal([Constraint::Length(45), Constraint::Fill(1)]).areas(words);
        measures(painter, left, app);
        let rows = state
            .preview
            .value()
            .map(|preview| facts_of_row(&preview.results, state.contraction))
            .unwrap_or_default();
        let inside = painter.pane(right, "Found");
        for (index, (name, words)) in rows.iter().enumerate() {
            painter.text(line(inside, index), name, app.theme.faint());
            painter.text(after(line(inside, index), 19), words, PLAIN);
        }
    } else {
        let [left, right] = Layout::horizontal([Constraint::Length(43), Constraint::Fill(1)]).areas(foot);
        measures(painter, left, app);
        force(painter, right, app);
    }
}

fn heading(painter: &mut Painter, area: Rect, app: &App) {
    let (Some(entry), state) = (app.entry(), &app.recording) else { return };
    let mut rest = painter.text(area, &format!(" {} ", tail(&entry.file, usize::from(area.width) / 3)), BOLD);
    if let Some(preview) = state.preview.value() {
        let summary = &preview.results.summary;
        if summary.text("simulated", state.contraction) == "true" {
            rest = painter.text(rest, "(simulated) ", app.theme.faint());
        }
        if preview.parts.len() > 1 {
            rest = painter.button(
                rest,
                &format!("{}/{} (N) ", state.contraction + 1, preview.parts.len()),
                app.theme.accent(),
                Action::Contraction,
            );
        }
    }
    if state.preview.is_busy || state.signals.is_busy || state.traces.is_busy {
        painter.text(rest, "analysing…", app.theme.warning().bold());
        return;
    }
    let by_hand: Vec<_> = ["bad", "swap_channels", "iz", "from", "to", "cv_rows", "cv_columns"]
        .into_iter()
        .filter(|key| !app.cell(key).is_empty())
        .collect();
    if !by_hand.is_empty() {
        rest = painter.text(rest, &format!("by hand: {} ", by_hand.join(", ")), app.theme.accent());
    }
    if let Some(preview) = state.preview.value() {
        let warnings = preview.results.row_warnings.get(state.contraction).into_iter().flatten();
        painter.text(
            rest,
            &warnings.map(|warning| format!("! {warning} ")).collect::<String>(),
            app.theme.warning(),
        );
    }
}

/// The measures and their slopes. In little room, the header shares the frame, and CV, RMS, MNF and the user's own come first.
pub fn measures(painter: &mut Painter, area: Rect, app: &App) {
    let inside = painter.pane(area, "");
    let Some(results) = app.recording.preview.value().map(|preview| &preview.results) else { return };
    let (mut shown, own) = (results.leading_measures(), results.own_measures());
    if shown.len() > inside.height.into() {
        shown.sort_by_key(|measure| {
            let is_own = own.iter().any(|own| own.name() == measure.name());
            ![role::VELOCITY, role::AMPLITUDE, role::MEAN_FREQUENCY].contains(&measure.role()) && !is_own
        });
    }
    let rows = shown.into_iter().take(inside.height.into()).map(|measure| {
        let derived = |role: &str| results.derived(measure.name(), role, app.recording.contraction);
        let whole = significant(app.previewed(measure.name()).unwrap_or(f64::NAN), 4);
        let slope = significant(derived(role::SLOPE).unwrap_or(f64::NAN), 3);
        vec![title_with_unit(measure), whole, slope, fixed(derived(role::RELATIVE_SLOPE), 2)]
    });
    let rows: Vec<_> =
        [["", "whole", "slope/s", "%/s"].map(String::from).into()].into_iter().chain(rows).collect();
    painter.table(after(Rect { y: area.y, height: inside.height + 1, ..inside }, 1), &rows, 1, 0);
    if app.recording.preview.is_busy {
        painter.buffer.set_style(inside, app.theme.faint().dim());
    }
}

fn spectrum(painter: &mut Painter, area: Rect, app: &App) {
    let inside = painter.pane(area, "Spectrum of the window (%/Hz)");
    if let Some((.., curve)) =
        app.recording.preview.value().and_then(|preview| preview.parts.get(app.recording.contraction))
    {
        painter.plot(inside, &[(curve.clone(), app.theme.accent(), true)], " Hz");
    }
}

fn excluded_times(app: &App) -> Vec<(f64, f64)> {
    let preview = app.recording.preview.value();
    preview.map(|preview| preview.results.excluded_times(app.recording.contraction)).unwrap_or_default()
}

fn is_excluded(excluded: &[(f64, f64)], from: f64, to: f64) -> bool {
    excluded.iter().any(|&(start, end)| start < to && from < end)
}

/// Shades the excluded times of a plot whose ends stand for `times`, behind what is drawn there.
fn shade(painter: &mut Painter, plot: Rect, times: (f64, f64), excluded: &[(f64, f64)]) {
    let time = |column: u16| times.0 + (times.1 - times.0) * f64::from(column) / f64::from(plot.width);
    for column in (0..plot.width).filter(|&column| is_excluded(excluded, time(column), time(column + 1))) {
        for y in plot.top()..plot.bottom() {
            let cell = &mut painter.buffer[(plot.x + column, y)];
            if cell.symbol() == " " {
                cell.set_char('░');
            }
            cell.set_style(painter.theme.faint());
        }
    }
}

fn force(painter: &mut Painter, area: Rect, app: &App) {
    let window = app.previewed("from").zip(app.previewed("to"));
    let signals = app.recording.signals.value();
    let name = if signals.is_some_and(|signals| signals.force.is_none()) { "EMG" } else { "Force" };
    let inside = painter
        .pane(area, &window.map_or(name.into(), |(from, to)| format!("{name}, window {from:.1}–{to:.1} s")));
    let Some(signals) = signals else { return };
    let of_traces = || app.recording.traces.value()?.rows.first().map(|(_, outline)| outline);
    let Some(outline) = signals.force.as_ref().map(|(outline, _)| outline).or_else(of_traces) else { return };
    let (times, width) = (&signals.times, usize::from(inside.width) * 2);
    let time = |x: usize| times.start + (times.end - times.start) * x as f64 / width as f64;
    let (low, high) = outline.between(times.start, times.end);
    let y = |value: f32| {
        f64::from((high - value) / (high - low).max(1e-9)) * (f64::from(inside.height) * 4.0 - 1.0)
    };
    let (middle, length) = app.recording.view.unwrap_or((times.start, 1.0));
    for x in 0..width {
        let (bottom, top) = outline.between(time(x), time(x + 1));
        let is_analysed = window.is_some_and(|(from, to)| (from..to).contains(&time(x)));
        painter.dots(
            inside,
            x,
            y(top),
            y(bottom),
            if is_analysed { app.theme.accent().bold() } else { app.theme.faint() },
        );
    }
    let excluded = excluded_times(app);
    shade(painter, inside, (times.start, times.end), &excluded);
    for column in 0..inside.width {
        let (from, to) = (time(2 * usize::from(column)), time(2 * usize::from(column) + 2));
        let is_analysed = window.is_some_and(|window| window.0 < to && from < window.1);
        let edge = Rect { x: inside.x + column, y: inside.bottom(), width: 1, height: 1 };
        match (from < middle + length / 2.0 && middle - length / 2.0 < to, is_analysed) {
            (true, _) => _ = painter.text(edge, "▲", app.theme.warning()),
            _ if is_excluded(&excluded, from, to) => _ = painter.text(edge, "░", app.theme.error()),
            (_, true) => _ = painter.text(edge, "━", app.theme.accent()),
            _ => {}
        }
        painter.targets.push((
            Rect { y: inside.y, height: inside.height + 1, ..edge },
            Action::Scroll(((from + to) / 2.0 - middle) / length),
        ));
    }
}

fn traces(painter: &mut Painter, area: Rect, app: &App) {
    let state = &app.recording;
    let Some((traces, (middle, length))) = state.traces.value().zip(state.view) else {
        let inside = painter.pane(area, "Traces");
        painter.paragraph(
            inside,
            &state.signals.error().or(state.traces.error()).map(ToString::to_string).unwrap_or_default(),
            app.theme.faint(),
        );
        return;
    };
    let (from, to) = (middle - length / 2.0, middle + length / 2.0);
    let (channels, zones) = app.previewed_tables().unzip();
    let in_column = |channels: &&myogrid_core::Table, k: usize| {
        channels.number("column", k) == Some(traces.column as f64)
    };
    let bad_rows = channels.iter().flat_map(|c| {
        (0..c.rows())
            .filter(move |&k| {
                c.text("montage", k) == c.text("montage", 0)
                    && in_column(c, k)
                    && c.text("status", k) != "good"
            })
            .filter_map(|k| c.number("row", k))
    });
    let bad_rows: Vec<_> = bad_rows.collect();
    let is_bad = |row: f64| {
        bad_rows.iter().any(|bad| (bad - row).abs() <= myogrid_dsp::selection::reach(&traces.montage))
    };
    let peak = |(_, outline): &(f64, crate::signals::MinMaxPyramid)| outline.between(from, to);
    let usual = median(
        traces
            .rows
            .iter()
            .filter(|trace| !is_bad(trace.0))
            .map(peak)
            .map(|(low, high)| f64::from(high.max(-low))),
    )
    .max(1e-6);
    // Long stretches are solid bands, which must not run into each other.
    let spacing = usual * if length < 0.3 && traces.rows.len() > 2 { 1.3 } else { 2.4 };

    let inside = painter.pane(
        area,
        &format!(
            "Column {}, {}, {} {} a row",
            traces.column,
            traces.montage.replace("-differential", " diff."),
            significant(spacing, 2),
            traces.unit
        ),
    );
    let plot = Rect { height: inside.height - 1, ..after(inside, ROW_LABELS) };
    let rows = app.previewed("grid_rows").unwrap_or(traces.rows.len() as f64);
    // Whole lines for each row keep the traces beside the map's rows.
    let lines = f64::from(plot.height) / rows;
    let dots = 4.0 * if (1.0..4.0).contains(&lines) { lines.floor() } else { lines };
    let y = |row: f64| (row - 0.5) * dots - 0.5 - if row.fract() == 0.0 { 0.0 } else { 2.0 };
    let zone = zones.and_then(|zones| zone_row(zones, traces.column - 1));
    let width = usize::from(plot.width) * 2;
    for (row, outline) in &traces.rows {
        let style = match zone {
            _ if is_bad(*row) => app.theme.faint(),
            Some(zone) if *row > zone => app.theme.warning(),
            _ => app.theme.accent(),
        };
        let label = if is_bad(*row) { format!("✗{row}") } else { row.to_string() };
        painter.right(
            narrowed(line(inside, (y(*row) / 4.0) as usize), ROW_LABELS - 1),
            &format!("{label:>4}"),
            style,
        );
        for x in 0..width {
            let (low, high) = outline.between(
                from + length * x as f64 / width as f64,
                from + length * (x + 1) as f64 / width as f64,
            );
            let [top, bottom] =
                [high, low].map(|value| y(*row) - dots * (f64::from(value) / spacing).clamp(-1.5, 1.5));
            painter.dots(plot, x, top, bottom, style);
        }
    }
    shade(painter, plot, (from, to), &excluded_times(app));
    painter.x_axis(after(line(inside, plot.height.into()), ROW_LABELS), (from, to), " s");
}
