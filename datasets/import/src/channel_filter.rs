//! Which of a file's channels a reader decodes.

use std::collections::BTreeSet;

use crate::trace::Trace;

/// Numbers a file's channels in the order in which they are read, and says which to decode.
#[derive(Default)]
pub struct ChannelFilter {
    next: usize,
    is_outline: bool,
    skipped: BTreeSet<usize>,
}

impl ChannelFilter {
    /// One that decodes no channel, to find out only what they are.
    pub fn outline() -> Self {
        Self { is_outline: true, ..Self::default() }
    }

    /// One that decodes all but the channels of these numbers.
    pub fn skipping(skipped: impl IntoIterator<Item = usize>) -> Self {
        Self { skipped: skipped.into_iter().collect(), ..Self::default() }
    }

    /// Whether no channel at all is decoded.
    pub fn is_outline(&self) -> bool {
        self.is_outline
    }

    /// The next channel: with no samples if they are to be decoded, and otherwise with one that stands in for them.
    pub fn next_trace(&mut self) -> Trace {
        let number = self.next;
        self.next += 1;
        let is_skipped = self.is_outline || self.skipped.contains(&number);
        Trace { number: Some(number), samples: vec![0.0; is_skipped.into()], ..Trace::default() }
    }
}
