//! Plots in braille dots, two across and four down each character.

use myogrid_report::Curve;
use myogrid_report::format::{fixed, ticks};
use ratatui::layout::Rect;
use ratatui::style::Style;

use super::painter::{Painter, after, line, narrowed};

const BLANK: u32 = 0x2800;
const AXIS_WIDTH: usize = 7;

impl Painter<'_> {
    /// Sets the dots of one column of dots, from `top` to `bottom`, counted from the area's corner.
    pub fn dots(&mut self, area: Rect, x: usize, top: f64, bottom: f64, style: Style) {
        let last = f64::from(area.height) * 4.0 - 1.0;
        if x >= usize::from(area.width) * 2
            || top.is_nan()
            || bottom.is_nan()
            || top.min(bottom) > last + 1.0
            || top.max(bottom) < -1.0
            || area.is_empty()
        {
            return;
        }
        for y in top.min(bottom).round().clamp(0.0, last) as usize
            ..=top.max(bottom).round().clamp(0.0, last) as usize
        {
            let cell = &mut self.buffer[(area.x + (x / 2) as u16, area.y + (y / 4) as u16)];
            let old = cell
                .symbol()
                .chars()
                .next()
                .map(u32::from)
                .filter(|code| code & !0xff == BLANK)
                .unwrap_or(BLANK);
            let bit = [[0x01, 0x02, 0x04, 0x40], [0x08, 0x10, 0x20, 0x80]][x % 2][y % 4];
            cell.set_char(char::from_u32(old | bit).unwrap_or(' ')).set_style(style);
        }
    }

    /// Writes round numbers along a line whose ends stand for `range`.
    pub fn x_axis(&mut self, area: Rect, range: (f64, f64), unit: &str) {
        let (values, decimals) = ticks(range.0, range.1, (usize::from(area.width) / 10).max(2));
        for value in values {
            let label = format!("╵{}{unit}", fixed(Some(value), decimals));
            let place = after(
                area,
                ((value - range.0) / (range.1 - range.0) * f64::from(area.width.max(1) - 1)).round() as usize,
            );
            if usize::from(place.width) >= label.chars().count() {
                self.text(place, &label, self.theme.faint());
            }
        }
    }

    /// Draws curves with axes. Each has its style, and is joined or only dotted.
    pub fn plot(&mut self, area: Rect, curves: &[(Curve, Style, bool)], x_unit: &str) {
        let extent = |value: fn(&(f64, f64)) -> f64| {
            let values = curves.iter().flat_map(|curve| &curve.0).map(value);
            values.fold((f64::INFINITY, f64::NEG_INFINITY), |(low, high), value| {
                (low.min(value), high.max(value))
            })
        };
        let (x_range, y_range) = (extent(|point| point.0), extent(|point| point.1));
        if x_range.0 >= x_range.1 || area.height < 2 {
            self.text(area, "There is nothing to plot.", self.theme.faint());
            return;
        }
        let y_range = if y_range.0 < y_range.1 { y_range } else { (y_range.0 - 1.0, y_range.1 + 1.0) };
        let inside = Rect { height: area.height - 1, ..after(area, AXIS_WIDTH + 1) };
        let x = |value: f64| {
            (value - x_range.0) / (x_range.1 - x_range.0) * (f64::from(inside.width) * 2.0 - 1.0)
        };
        let y = |value: f64| {
            (y_range.1 - value) / (y_range.1 - y_range.0) * (f64::from(inside.height) * 4.0 - 1.0)
        };
        let (values, decimals) = ticks(y_range.0, y_range.1, (usize::from(inside.height) / 2).clamp(2, 8));
        for value in values {
            let place = narrowed(line(area, y(value) as usize / 4), AXIS_WIDTH + 1);
            self.right(place, &format!("{}╶", fixed(Some(value), decimals)), self.theme.faint());
        }
        self.x_axis(after(line(area, inside.height.into()), AXIS_WIDTH + 1), x_range, x_unit);
        for (points, style, is_joined) in curves {
            points.iter().for_each(|point| {
                self.dots(inside, x(point.0).round() as usize, y(point.1), y(point.1), *style)
            });
            for pair in points.windows(2).filter(|_| *is_joined) {
                let (from, to) = (x(pair[0].0).round(), x(pair[1].0).round());
                let at = |column: f64| {
                    y(pair[0].1
                        + (pair[1].1 - pair[0].1) * ((column - from) / (to - from).max(1e-9)).clamp(0.0, 1.0))
                };
                (from as usize..=to as usize).for_each(|column| {
                    self.dots(inside, column, at(column as f64 - 0.5), at(column as f64 + 0.49), *style)
                });
            }
        }
    }
}
