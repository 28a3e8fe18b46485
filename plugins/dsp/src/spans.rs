//! Sets of stretches of frames or blocks, kept in order and apart.

use std::ops::Range;

use myogrid_sdk::{Header, Table};

/// The role of a table of stretches that are not part of the steady contraction: `from`, `to` and `reason`.
pub const UNSTEADY: &str = "unsteady";
/// The role of a table of every bout of effort with its ramps, as `from` and `to`.
pub const BOUTS: &str = "bouts";
/// The role of a table of the force, less its resting value, as `time` and `force`.
///
/// `sign` times a recorded sample, plus `offset`, is on the same scale.
pub const FORCE_COURSE: &str = "force-course";

/// The stretches in order, with those joined that lie no more than `apart` from each other.
pub fn merged(stretches: impl IntoIterator<Item = Range<usize>>, apart: usize) -> Vec<Range<usize>> {
    let mut stretches: Vec<_> = stretches.into_iter().filter(|stretch| !stretch.is_empty()).collect();
    stretches.sort_by_key(|stretch| stretch.start);
    let mut joined: Vec<Range<usize>> = Vec::new();
    for stretch in stretches {
        match joined.last_mut() {
            Some(last) if stretch.start <= last.end + apart => last.end = last.end.max(stretch.end),
            _ => joined.push(stretch),
        }
    }
    joined
}

/// What is left of `spans` without the `cuts`.
pub fn without(spans: &[Range<usize>], cuts: impl IntoIterator<Item = Range<usize>>) -> Vec<Range<usize>> {
    let (cuts, mut kept) = (merged(cuts, 0), Vec::new());
    for span in spans {
        let (mut start, first) = (span.start, cuts.partition_point(|cut| cut.end <= span.start));
        for cut in cuts[first..].iter().take_while(|cut| cut.start < span.end) {
            kept.push(start..cut.start);
            start = cut.end;
        }
        kept.push(start..span.end);
    }
    kept.retain(|span| !span.is_empty());
    kept
}

/// The frames of a signal that hold no data.
pub fn gaps(header: &Header) -> Vec<Range<usize>> {
    without(std::slice::from_ref(&(0..header.frames)), header.spans.iter().cloned())
}

/// The stretches' lengths together.
pub fn total(stretches: &[Range<usize>]) -> usize {
    stretches.iter().map(Range::len).sum()
}

/// Whether two stretches have a place in common.
pub fn overlap(a: &Range<usize>, b: &Range<usize>) -> bool {
    a.start < b.end && b.start < a.end
}

/// The rows of a table with `from` and `to` in seconds that fall within a signal, each with its frames.
pub fn listed_within(table: &Table, header: &Header) -> Vec<(usize, Range<usize>)> {
    let frames = |row| Some(header.frames_between(table.number("from", row)?, table.number("to", row)?));
    (0..table.rows())
        .filter_map(|row| Some((row, frames(row).filter(|frames| !frames.is_empty())?)))
        .collect()
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};

    use super::*;
    use crate::layout::runs;

    #[test]
    fn cutting_equals_striking_out_each_place() {
        let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(1);
        for _ in 0..200 {
            let spans = runs((0..60).map(|_| random.random_bool(0.8)));
            let starts: Vec<usize> = (0..5).map(|_| random.random_range(0..60)).collect();
            let cuts: Vec<_> = starts.iter().map(|&start| start..start + random.random_range(0..9)).collect();
            let is_in = |set: &[Range<usize>], place| set.iter().any(|stretch| stretch.contains(&place));
            let expected = runs((0..60).map(|place| is_in(&spans, place) && !is_in(&cuts, place)));
            assert_eq!(without(&spans, cuts), expected);
        }
    }
}
