//! What the checks found, and the verdict that follows from it.

use myogrid_sdk::Call;

/// Passes warnings on to the user, and remembers the worst of them.
pub struct Verdict<'a> {
    call: &'a Call<'a>,
    has_warning: bool,
    is_unusable: bool,
}

impl<'a> Verdict<'a> {
    pub fn new(call: &'a Call<'a>) -> Self {
        Self { call, has_warning: false, is_unusable: false }
    }

    /// Something that the user should look at.
    pub fn warn(&mut self, message: impl AsRef<str>) {
        self.call.warn(message);
        self.has_warning = true;
    }

    /// Something that leaves the measures wrong.
    pub fn reject(&mut self, message: impl AsRef<str>) {
        self.warn(message);
        self.is_unusable = true;
    }

    pub fn name(&self) -> &'static str {
        match (self.is_unusable, self.has_warning) {
            (true, _) => "unusable",
            (false, true) => "check",
            (false, false) => "good",
        }
    }
}

/// The first few items, and how many more there are.
pub fn first_few(items: &[String], most: usize) -> String {
    match items.len().saturating_sub(most) {
        0 => items.join(", "),
        more => format!("{} and {more} more", items[..most].join(", ")),
    }
}
