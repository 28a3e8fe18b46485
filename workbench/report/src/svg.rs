//! The few SVG shapes that the figures are made of. All text passes through [`escape`].

use std::fmt::Write;

use crate::colour::INK;

/// The width of an average character at the figures' font size, with some to spare.
pub const CHARACTER: f64 = 6.3;

/// Text that stays text in an SVG file, and in the page that holds it.
fn escape(text: &str) -> String {
    let mut escaped = String::with_capacity(text.len());
    for c in text.chars() {
        match c {
            '&' => escaped.push_str("&amp;"),
            '<' => escaped.push_str("&lt;"),
            '>' => escaped.push_str("&gt;"),
            '"' => escaped.push_str("&quot;"),
            // XML has no way to hold these.
            '\0'..='\u{8}' | '\u{b}'..='\u{1f}' | '\u{fffe}' | '\u{ffff}' => escaped.push('�'),
            _ => escaped.push(c),
        }
    }
    escaped
}

/// Text as a file name that is safe everywhere.
pub fn slug(text: &str) -> String {
    let words = text.split(|c: char| !c.is_ascii_alphanumeric()).filter(|word| !word.is_empty());
    words
        .collect::<Vec<_>>()
        .join("-")
        .to_lowercase()
        .chars()
        .take(80)
        .collect::<String>()
        .trim_end_matches('-')
        .into()
}

/// Text cut to a width in pixels.
pub fn fitted(text: &str, width: f64) -> String {
    let room = (width / CHARACTER) as usize;
    if text.chars().count() <= room {
        text.into()
    } else {
        text.chars().take(room.saturating_sub(1)).chain(['…']).collect()
    }
}

/// How a line is drawn.
#[derive(Clone)]
pub struct Stroke {
    pub colour: String,
    pub width: f64,
    pub dashes: &'static str,
}

impl Stroke {
    pub fn new(colour: &str, width: f64) -> Self {
        Self { colour: colour.into(), width, dashes: "" }
    }

    pub fn dashed(self, dashes: &'static str) -> Self {
        Self { dashes, ..self }
    }
}

#[derive(Default)]
pub struct Svg(String);

impl Svg {
    /// Lines through each list of points. Steps are relative and in tenths of a pixel, which keeps long traces small.
    pub fn lines<P: IntoIterator<Item = (f64, f64)>>(
        &mut self,
        lines: impl IntoIterator<Item = P>,
        stroke: &Stroke,
    ) {
        let mut path = String::new();
        for line in lines {
            let mut last: Option<(i64, i64)> = None;
            for (x, y) in line {
                let next = (x.is_finite() && y.is_finite())
                    .then(|| ((10.0 * x).round() as i64, (10.0 * y).round() as i64));
                let _ = match (last, next) {
                    (Some(from), Some(to)) => write!(path, "{:+}{:+}", to.0 - from.0, to.1 - from.1),
                    (None, Some(to)) => write!(path, "M{} {}l0 0", to.0, to.1),
                    _ => Ok(()),
                };
                last = next;
            }
        }
        let dashes = if stroke.dashes.is_empty() {
            String::new()
        } else {
            format!(r#" stroke-dasharray="{}""#, stroke.dashes)
        };
        let (colour, width) = (&stroke.colour, (10.0 * stroke.width).round());
        let _ = write!(
            self.0,
            r#"<path transform="scale(.1)" fill="none" stroke="{colour}" stroke-width="{width}"{dashes} d="{path}"/>"#
        );
    }

    pub fn line(&mut self, from: (f64, f64), to: (f64, f64), stroke: &Stroke) {
        self.lines([[from, to]], stroke);
    }

    pub fn dot(&mut self, (x, y): (f64, f64), radius: f64, colour: &str, opacity: f64) {
        let _ = write!(
            self.0,
            r#"<circle cx="{x:.1}" cy="{y:.1}" r="{radius}" fill="{colour}" fill-opacity="{opacity}"/>"#
        );
    }

    pub fn area(&mut self, outline: impl Iterator<Item = (f64, f64)>, colour: &str) {
        let points = Vec::from_iter(outline.map(|(x, y)| format!("{x:.1} {y:.1}"))).join(" ");
        if !points.is_empty() {
            let _ = write!(self.0, r#"<path d="M{points}z" fill="{colour}" fill-opacity="0.16"/>"#);
        }
    }

    pub fn rectangle(&mut self, (x, y): (f64, f64), (width, height): (f64, f64), colour: &str) {
        let _ =
            write!(self.0, r#"<path d="M{x:.1} {y:.1}h{width:.1}v{height:.1}H{x:.1}z" fill="{colour}"/>"#);
    }

    /// `anchor` is `start`, `middle` or `end`; `angle` turns it anticlockwise, in degrees.
    pub fn text(&mut self, (x, y): (f64, f64), anchor: &str, angle: f64, text: &str) {
        let turn = if angle == 0.0 {
            String::new()
        } else {
            format!(r#" transform="rotate({} {x:.0} {y:.0})""#, -angle)
        };
        let _ = write!(
            self.0,
            r#"<text x="{x:.0}" y="{y:.0}" text-anchor="{anchor}"{turn}>{}</text>"#,
            escape(text)
        );
    }

    pub fn heading(&mut self, (x, y): (f64, f64), text: &str) {
        let _ = write!(
            self.0,
            r#"<text x="{x:.0}" y="{y:.0}" font-weight="bold" font-size="12">{}</text>"#,
            escape(text)
        );
    }

    /// The finished picture, on white. A figure of simulated data says so itself, as it may travel without its caption.
    pub fn finish(mut self, width: f64, mut height: f64, title: &str, simulated: bool) -> String {
        if simulated {
            height += 14.0;
            self.text((width - 6.0, height - 5.0), "end", 0.0, "Simulated data");
        }
        format!(
            r##"<svg xmlns="http://www.w3.org/2000/svg" width="{width:.0}" height="{height:.0}" viewBox="0 0 {width:.0} {height:.0}" role="img" font-family="Helvetica, Arial, sans-serif" font-size="11" fill="{INK}" stroke-linejoin="round"><title>{}</title><rect width="100%" height="100%" fill="#fff"/>{}</svg>"##,
            escape(title),
            self.0
        )
    }
}
