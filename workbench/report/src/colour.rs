//! Colours that readers with any common colour blindness can tell apart.

pub const INK: &str = "#222222";
pub const GREY: &str = "#9a9a9a";
/// From Okabe and Ito's palette.
pub const BLUE: &str = "#0072b2";
pub const VERMILION: &str = "#d55e00";
pub const PURPLE: &str = "#cc79a7";
pub const GREEN: &str = "#009e73";
pub const ORANGE: &str = "#e69f00";
/// Behind a curve: what was analysed, and what was excluded from that.
pub const ANALYSED: &str = "#d6e9f8";
pub const EXCLUDED: &str = "#f3b562";

/// The viridis scale at `share`, from 0 to 1.
pub fn viridis(share: f64) -> String {
    format!(
        "#{:x}",
        colorous::VIRIDIS.eval_continuous(if share.is_finite() { share.clamp(0.0, 1.0) } else { 0.5 })
    )
}
