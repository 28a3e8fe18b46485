//! Colours. Text keeps the terminal's own, and accents are mid-tones that show on light and dark alike.

use ratatui::style::{Color, Style};

use crate::screen::RowStatus;

const SERIES: [u8; 8] = [71, 37, 32, 62, 133, 166, 168, 136];

#[derive(Clone, Copy, PartialEq)]
pub enum Theme {
    NoColour,
    Indexed,
    TrueColour,
}

impl Theme {
    pub fn from_environment() -> Self {
        let is_set = |name: &str, test: fn(&str) -> bool| std::env::var(name).is_ok_and(|value| test(&value));
        match (
            is_set("NO_COLOR", |value| !value.is_empty()),
            is_set("COLORTERM", |value| ["truecolor", "24bit"].contains(&value)),
        ) {
            (true, _) => Self::NoColour,
            (_, true) => Self::TrueColour,
            _ => Self::Indexed,
        }
    }

    fn ink(self, index: u8) -> Style {
        if self == Self::NoColour { Style::new() } else { Style::new().fg(Color::Indexed(index)) }
    }

    pub fn accent(self) -> Style {
        self.ink(32)
    }

    pub fn faint(self) -> Style {
        self.ink(244)
    }

    pub fn warning(self) -> Style {
        self.ink(172)
    }

    pub fn error(self) -> Style {
        self.ink(167).bold()
    }

    pub fn series(self, index: usize) -> Style {
        self.ink(SERIES[index % SERIES.len()])
    }

    pub fn standing(self, standing: RowStatus) -> (&'static str, Style) {
        match standing {
            RowStatus::Good => ("✓", self.ink(35)),
            RowStatus::NotRun => ("·", self.faint()),
            RowStatus::Check => ("!", self.warning().bold()),
            RowStatus::Failed => ("✗", self.error()),
        }
    }

    /// The fill and style of a heat map's cell at `share`, from 0 to 1.
    pub fn heat(self, share: f64) -> (char, Style) {
        let share = if share.is_finite() { share.clamp(0.0, 1.0) } else { 0.5 };
        let colour = colorous::VIRIDIS.eval_continuous(share);
        // The 256-colour cube has steps of 40 from 95 up.
        let step = |value: u8| if value < 48 { 0 } else { (value.max(75) - 35) / 40 };
        let background = match self {
            Self::NoColour => return (['·', '░', '▒', '▓', '█'][(share * 4.999) as usize], Style::new()),
            Self::Indexed => Color::Indexed(16 + 36 * step(colour.r) + 6 * step(colour.g) + step(colour.b)),
            Self::TrueColour => Color::Rgb(colour.r, colour.g, colour.b),
        };
        (' ', Style::new().bg(background).fg(Color::Indexed(if share > 0.55 { 16 } else { 231 })))
    }
}
