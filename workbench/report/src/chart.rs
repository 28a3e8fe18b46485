//! Panels with axes, and figures made of them.

use crate::colour::{BLUE, GREEN, GREY, INK, ORANGE, PURPLE, VERMILION, viridis};
use crate::curves::Curve;
use crate::figure::Figure;
use crate::format::{fixed, significant, ticks};
use crate::svg::{CHARACTER, Stroke, Svg, fitted};

pub const PANEL_WIDTH: f64 = 330.0;
const PLOT_HEIGHT: f64 = 190.0;
const TOP: f64 = 28.0;
const LEFT: f64 = 64.0;
const RIGHT: f64 = 16.0;
const SCALE_WIDTH: f64 = 50.0;
/// The longest that a category's label may be, in pixels.
const LABEL_LENGTH: f64 = 150.0;

/// A place in a heat map, and its value.
pub type HeatCell = ((f64, f64), f64);

pub enum Mark {
    Line(Curve, Stroke),
    /// Points, their colour, radius and opacity.
    Dots(Curve, String, f64, f64),
    /// A mean at x, with its interval if there is one.
    Mean(f64, f64, Option<(f64, f64)>),
    /// A translucent band between a low and a high value at each x, and its colour.
    Band(Vec<(f64, (f64, f64))>, String),
    /// A stretch of the x axis, shaded in this colour.
    Shade(f64, f64, &'static str),
    /// A dotted level across the panel, if it lies within the data's range.
    Level(f64),
    /// An upright tick at each point, as in a raster, and their colour.
    Ticks(Curve, String),
    /// Many separate curves, drawn alike.
    Traces(Vec<Curve>, Stroke),
    /// Cells of this width and height about their points, each with its share of the colour scale.
    Cells(Vec<HeatCell>, (f64, f64)),
}

#[derive(Default)]
pub struct Panel {
    pub title: String,
    pub x_label: String,
    pub y_label: String,
    /// Labels for x = 0, 1, 2, …, instead of a numeric axis.
    pub categories: Vec<String>,
    /// Values that the axes must reach.
    pub include: Curve,
    /// Places and labels for the y axis, which then runs downward, instead of numbers.
    pub rows: Vec<(f64, String)>,
    pub marks: Vec<Mark>,
    /// The values at the ends of the colour scale of its cells, and what they are.
    pub scale: Option<((f64, f64), String)>,
    /// A curve behind the marks, with an axis of its own on the right, and that axis's label.
    pub backdrop: Option<(Curve, String)>,
}

fn extent(values: impl Iterator<Item = f64>) -> (f64, f64) {
    match values
        .filter(|value| value.is_finite())
        .fold((f64::INFINITY, f64::NEG_INFINITY), |(low, high), v| (low.min(v), high.max(v)))
    {
        (low, high) if low > high => (0.0, 1.0),
        (low, high) if high - low <= 1e-9 * high.abs() => {
            (low - 0.05 * low.abs().max(1e-3), high + 0.05 * high.abs().max(1e-3))
        }
        range => range,
    }
}

impl Panel {
    pub fn points(&self) -> Curve {
        let of_mark = |mark: &Mark| match mark {
            Mark::Line(points, _) | Mark::Dots(points, ..) | Mark::Ticks(points, _) => points.clone(),
            Mark::Traces(curves, _) => curves.concat(),
            Mark::Cells(cells, (width, height)) => {
                let corners =
                    |&((x, y), _): &HeatCell| [-0.5, 0.5].map(|side| (x + side * width, y + side * height));
                cells.iter().flat_map(corners).collect()
            }
            Mark::Mean(x, mean, interval) => {
                interval.iter().flat_map(|&(low, high)| [low, high]).chain([*mean]).map(|y| (*x, y)).collect()
            }
            Mark::Band(ends, _) => ends.iter().flat_map(|&(x, (low, high))| [(x, low), (x, high)]).collect(),
            Mark::Shade(..) | Mark::Level(_) => Vec::new(),
        };
        self.marks.iter().flat_map(of_mark).collect()
    }

    pub fn has_data(&self) -> bool {
        !self.points().is_empty()
    }

    /// The room under the plot, which slanted labels need more of.
    fn bottom(&self) -> f64 {
        let longest = self
            .categories
            .iter()
            .map(|label| (label.chars().count() as f64 * CHARACTER).min(LABEL_LENGTH))
            .fold(0.0, f64::max);
        if self.is_slanted() { 22.0 + 0.72 * longest } else { 44.0 }
    }

    fn is_slanted(&self) -> bool {
        let room = (PANEL_WIDTH - LEFT - RIGHT) / self.categories.len() as f64;
        self.categories.iter().any(|label| label.chars().count() as f64 * CHARACTER > room - 4.0)
    }

    pub fn height(&self) -> f64 {
        TOP + PLOT_HEIGHT + self.bottom()
    }

    pub fn draw(&self, svg: &mut Svg, (x0, y0): (f64, f64), width: f64, letter: Option<char>) {
        let points = [self.points(), self.include.clone()].concat();
        let behind = self.backdrop.iter().flat_map(|(curve, _)| curve);
        let x_range = match self.categories.len() {
            0 => extent(points.iter().chain(behind).map(|point| point.0)),
            count => (-0.5, count as f64 - 0.5),
        };
        let (low, high) = extent(points.iter().map(|point| point.1));
        let y_range = (if low == 0.0 { low } else { low - 0.05 * (high - low) }, high + 0.05 * (high - low));
        let margin =
            if self.scale.is_some() || self.backdrop.is_some() { RIGHT + SCALE_WIDTH } else { RIGHT };
        let (left, right, top, bottom) = (x0 + LEFT, x0 + width - margin, y0 + TOP, y0 + TOP + PLOT_HEIGHT);
        let x =
            |value: f64| left + 4.0 + (right - left - 8.0) * (value - x_range.0) / (x_range.1 - x_range.0);
        let y = |value: f64| {
            let share = (value - y_range.0) / (y_range.1 - y_range.0);
            if self.rows.is_empty() { bottom - PLOT_HEIGHT * share } else { top + PLOT_HEIGHT * share }
        };
        let place = |&(a, b): &(f64, f64)| (x(a), y(b));

        if let Some((curve, label)) = &self.backdrop {
            draw_backdrop(svg, curve, label, &x, (right, top));
        }
        for mark in &self.marks {
            match mark {
                Mark::Line(points, stroke) => svg.lines([points.iter().map(place)], stroke),
                Mark::Traces(curves, stroke) => {
                    svg.lines(curves.iter().map(|curve| curve.iter().map(place)), stroke)
                }
                Mark::Dots(points, colour, radius, opacity) => {
                    points.iter().for_each(|p| svg.dot(place(p), *radius, colour, *opacity))
                }
                Mark::Mean(at, mean, interval) => {
                    if let Some((low, high)) = *interval {
                        let cap = |end: f64| [(x(*at) - 3.0, y(end)), (x(*at) + 3.0, y(end))];
                        svg.lines(
                            [[(x(*at), y(low)), (x(*at), y(high))], cap(low), cap(high)],
                            &Stroke::new(INK, 1.3),
                        );
                    }
                    svg.dot((x(*at), y(*mean)), 3.0, INK, 1.0);
                }
                Mark::Band(ends, colour) => {
                    let (lows, highs) = (
                        ends.iter().map(|(at, ends)| (*at, ends.0)),
                        ends.iter().rev().map(|(at, ends)| (*at, ends.1)),
                    );
                    svg.area(lows.chain(highs).map(|point| place(&point)), colour);
                }
                Mark::Shade(from, to, colour) => {
                    let [from, to] = [from, to].map(|edge| x(*edge).clamp(left, right));
                    svg.rectangle((from, top), ((to - from).max(1.0), PLOT_HEIGHT), colour);
                }
                Mark::Level(level) if (y_range.0..y_range.1).contains(level) => {
                    svg.line((left, y(*level)), (right, y(*level)), &Stroke::new(GREY, 0.8).dashed("20 30"));
                }
                Mark::Level(_) => {}
                Mark::Ticks(points, colour) => {
                    let tick = |&(at, line): &(f64, f64)| [(x(at), y(line - 0.35)), (x(at), y(line + 0.35))];
                    svg.lines(points.iter().map(tick), &Stroke::new(colour, 0.8));
                }
                Mark::Cells(cells, (width, height)) => {
                    for &((a, b), share) in cells {
                        let [near, far] =
                            [-0.5, 0.5].map(|side| place(&(a + side * width, b + side * height)));
                        // A little overlap keeps white seams from showing between cells.
                        let size = ((far.0 - near.0).abs() + 0.3, (far.1 - near.1).abs() + 0.3);
                        svg.rectangle((near.0.min(far.0), near.1.min(far.1)), size, &viridis(share));
                    }
                }
            }
        }
        if let Some((range, label)) = &self.scale {
            colour_bar(svg, (right + 10.0, top), *range, label);
        }

        let numbered = |range: (f64, f64)| {
            let (values, decimals) = ticks(range.0, range.1, 6);
            let label = |value: f64| {
                if value.abs() >= 1e6 || decimals > 5 {
                    format!("{value:.1e}")
                } else {
                    fixed(Some(value), decimals)
                }
            };
            values.into_iter().map(|value| (value, label(value).replace('-', "−"))).collect::<Vec<_>>()
        };
        let y_ticks = if self.rows.is_empty() { numbered(y_range) } else { self.rows.clone() };
        let x_ticks = if self.categories.is_empty() {
            numbered(x_range)
        } else {
            (0..).map(f64::from).zip(self.categories.clone()).collect()
        };
        let mut axes = vec![vec![(left, top), (left, bottom), (right, bottom)]];
        for (value, label) in y_ticks {
            axes.push(vec![(left - 4.0, y(value)), (left, y(value))]);
            svg.text((left - 7.0, y(value) + 4.0), "end", 0.0, &label);
        }
        for (value, label) in x_ticks {
            axes.push(vec![(x(value), bottom), (x(value), bottom + 4.0)]);
            match self.is_slanted() {
                // A label must not run off the panel's left edge either.
                true => svg.text(
                    (x(value) + 3.0, bottom + 13.0),
                    "end",
                    45.0,
                    &fitted(&label, LABEL_LENGTH.min((x(value) - x0) / 0.68)),
                ),
                false => svg.text((x(value), bottom + 16.0), "middle", 0.0, &label),
            }
        }
        svg.lines(axes, &Stroke::new(INK, 0.9));
        svg.text(((left + right) / 2.0, bottom + 34.0), "middle", 0.0, &self.x_label);
        svg.text(
            (x0 + 13.0, (top + bottom) / 2.0),
            "middle",
            90.0,
            &fitted(&self.y_label, PLOT_HEIGHT + 20.0),
        );
        letter.inspect(|letter| svg.heading((x0 + 4.0, y0 + 14.0), &letter.to_string()));
        svg.heading((left, y0 + 14.0), &fitted(&self.title, (right - left) * 0.93));
    }
}

/// A grey curve that fills a plot's height, and its axis, which runs down from the plot's top right corner.
fn draw_backdrop(
    svg: &mut Svg,
    curve: &Curve,
    label: &str,
    x: &dyn Fn(f64) -> f64,
    (right, top): (f64, f64),
) {
    let (low, high) = extent(curve.iter().map(|point| point.1));
    let y = |value: f64| top + PLOT_HEIGHT * (high - value) / (high - low);
    svg.lines([curve.iter().map(|point| (x(point.0), y(point.1)))], &Stroke::new(GREY, 1.6));
    let ((values, decimals), mut axis) =
        (ticks(low, high, 6), vec![[(right, top), (right, top + PLOT_HEIGHT)]]);
    for value in values {
        axis.push([(right, y(value)), (right + 4.0, y(value))]);
        svg.text(
            (right + 7.0, y(value) + 4.0),
            "start",
            0.0,
            &fixed(Some(value), decimals).replace('-', "−"),
        );
    }
    svg.lines(axis, &Stroke::new(GREY, 0.9));
    svg.text(
        (right + SCALE_WIDTH + 4.0, top + PLOT_HEIGHT / 2.0),
        "middle",
        90.0,
        &fitted(label, PLOT_HEIGHT + 20.0),
    );
}

/// The scale of a heat map, as high as a plot, with its top left corner at a point.
pub fn colour_bar(svg: &mut Svg, (left, top): (f64, f64), (low, high): (f64, f64), label: &str) {
    for step in 0..19 {
        svg.rectangle(
            (left, top + 10.0 * f64::from(step)),
            (10.0, 10.4),
            &viridis(1.0 - f64::from(step) / 18.0),
        );
    }
    let shown = |value: f64| {
        if low.fract() == 0.0 && high.fract() == 0.0 { fixed(Some(value), 0) } else { significant(value, 3) }
    };
    svg.text((left + 14.0, top + 9.0), "start", 0.0, &shown(high));
    svg.text((left + 14.0, top + PLOT_HEIGHT), "start", 0.0, &shown(low));
    svg.text((left + 26.0, top + PLOT_HEIGHT / 2.0), "middle", 90.0, &fitted(label, PLOT_HEIGHT - 30.0));
}

/// Lettered panels, three to a row, over a legend. `None` if no panel has data.
pub fn figure(
    mut panels: Vec<Panel>,
    legend: &[(String, Stroke)],
    title: &str,
    simulated: bool,
) -> Option<String> {
    panels.retain(Panel::has_data);
    let columns = match panels.len() {
        0 => return None,
        4 => 2,
        count => count.min(3),
    };
    let panel_width = PANEL_WIDTH
        * match columns {
            1 if panels[0].backdrop.is_some() => 3.0,
            1 | 2 => 1.5,
            _ => 1.0,
        };
    let (mut svg, mut top, width) = (Svg::default(), 6.0, columns as f64 * panel_width);
    let mut letters = ('A'..='Z').filter(|_| (2..=26).contains(&panels.len()));
    for row in panels.chunks(columns) {
        row.iter().enumerate().for_each(|(k, panel)| {
            panel.draw(&mut svg, (k as f64 * panel_width, top), panel_width, letters.next())
        });
        top += row.iter().map(Panel::height).fold(0.0, f64::max) + 6.0;
    }
    let mut left = LEFT;
    for (label, stroke) in legend {
        let label = fitted(label, width - LEFT - 50.0);
        let length = 42.0 + label.chars().count() as f64 * CHARACTER;
        if left + length > width {
            (left, top) = (LEFT, top + 17.0);
        }
        svg.line((left, top + 4.0), (left + 24.0, top + 4.0), stroke);
        svg.text((left + 29.0, top + 8.0), "start", 0.0, &label);
        left += length;
    }
    Some(svg.finish(width, top + if legend.is_empty() { 0.0 } else { 18.0 }, title, simulated))
}

/// The strokes of one figure's series, in the order that they first appear.
#[derive(Default)]
pub struct Legend(Vec<(String, Stroke)>);

impl Legend {
    pub fn stroke(&mut self, series: &str) -> Stroke {
        let index = self.0.iter().position(|(known, _)| known == series).unwrap_or(self.0.len());
        let solid = Stroke::new([BLUE, VERMILION, GREEN, PURPLE, ORANGE, INK, GREY][index % 7], 1.6);
        let stroke = match index % 3 {
            0 => solid,
            1 => solid.dashed("70 30"),
            _ => solid.dashed("25 25"),
        };
        if index == self.0.len() {
            self.0.push((series.into(), stroke.clone()));
        }
        stroke
    }

    /// Drops the dashes, for curves too short to show them.
    pub fn make_solid(&mut self) {
        self.0.iter_mut().for_each(|(_, stroke)| stroke.dashes = "");
    }

    /// The panels over this legend. `None` if none has data.
    pub fn figure(
        mut self,
        simulated: bool,
        name: String,
        caption: String,
        panels: Vec<Panel>,
    ) -> Option<Figure> {
        self.0.retain(|(series, _)| !series.is_empty());
        Some(Figure { svg: figure(panels, &self.0, &caption, simulated)?, name, caption })
    }
}
