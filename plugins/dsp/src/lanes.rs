//! Sixteen channels at a time, so that what is carried from frame to frame stays in the processor's registers.
//!
//! The vectors are explicit, because the compiler would vectorise such loops along time, with slow gathers.
//! Whatever takes them must be inlined into a [`vectorised!`](crate::vectorised) function, closures too.

pub use fearless_simd::prelude::*;
pub use fearless_simd::{f32x16, f64x8, u32x16};

/// How many channels are worked on together.
pub const LANES: usize = 16;
/// So many frames of a grid stay in the first-level cache while each group of channels is gone through.
pub const TILE: usize = 128;

/// Asks for the sample a tile after index `at`, or with `-1` before it, which need not lie within `samples`.
///
/// A group's channels are a frame apart in memory, and the processor does not foresee that by itself.
#[inline(always)]
#[allow(unsafe_code)]
pub fn prefetch(samples: &[f32], at: usize, direction: isize) {
    let later = samples.as_ptr().wrapping_add(at).wrapping_offset(direction * 64 * TILE as isize);
    #[cfg(target_arch = "x86_64")]
    // SAFETY: this is a hint that reads nothing, and every x86-64 processor has it.
    unsafe {
        std::arch::x86_64::_mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T1 }>(later.cast());
    }
    #[cfg(not(target_arch = "x86_64"))]
    let _ = later;
}

/// The samples from index `at` on. Those past the frame's end belong to the next frame, or are 0; ignore them.
#[inline(always)]
pub fn load<S: Simd>(simd: S, samples: &[f32], at: usize) -> f32x16<S> {
    if let Some(lanes) = samples.get(at..at + LANES) {
        return f32x16::from_slice(simd, lanes);
    }
    // A call here, even to `memcpy`, would push the caller's vectors out of their registers.
    let mut lanes = f32x16::splat(simd, 0.0);
    for &sample in samples[at..].iter().rev() {
        lanes = lanes.shift_elements_right::<1>(sample);
    }
    lanes
}

/// Adds each lane to its total in double precision.
#[inline(always)]
pub fn add_to<S: Simd>(totals: &mut [f64; LANES], values: f32x16<S>) {
    let ((low, high), (low_totals, high_totals)) = (values.widen(), totals.split_at_mut(LANES / 2));
    (f64x8::from_slice(values.simd, low_totals) + low).store_slice(low_totals);
    (f64x8::from_slice(values.simd, high_totals) + high).store_slice(high_totals);
}

/// Makes a row of each lane.
#[inline(always)]
pub fn transposed<S: Simd>(rows: [f32x16<S>; LANES]) -> [f32x16<S>; LANES] {
    #[inline(always)]
    fn shuffled<S: Simd>(rows: [f32x16<S>; LANES]) -> [f32x16<S>; LANES] {
        let mut next = rows;
        for k in 0..LANES / 2 {
            (next[2 * k], next[2 * k + 1]) = rows[k].interleave(rows[k + LANES / 2]);
        }
        next
    }
    shuffled(shuffled(shuffled(shuffled(rows))))
}

/// Takes each group's state through the first `frames` of `samples`. `step` is given the index to [`load`].
///
/// There is one state for every [`LANES`] channels.
#[inline(always)]
pub fn scan<T: Copy>(
    samples: &[f32],
    frames: usize,
    width: usize,
    states: &mut [T],
    step: impl Fn(&mut T, usize),
) {
    const FRAMES: usize = TILE / 4;
    for start in (0..frames).step_by(FRAMES) {
        for (group, state) in states.iter_mut().enumerate() {
            let mut local = *state;
            for frame in start..frames.min(start + FRAMES) {
                prefetch(samples, frame * width + group * LANES, 1);
                step(&mut local, frame * width + group * LANES);
            }
            *state = local;
        }
    }
}

/// The channels in turn, as many at a time as lie within the lanes that start at the first of them.
pub fn groups(mut channels: &[usize]) -> impl Iterator<Item = &[usize]> {
    std::iter::from_fn(move || {
        let first = *channels.first()?;
        channels.split_off(..channels.iter().take_while(|c| (first..first + LANES).contains(c)).count())
    })
}

/// The sum of the lanes.
#[inline(always)]
pub fn lane_sum<S: Simd>(values: f32x16<S>) -> f32 {
    let (low, high) = values.split();
    let (low, high) = (low + high).split();
    let [a, b, c, d] = (low + high).to_array();
    (a + c) + (b + d)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn groups_keep_every_channel_in_order() {
        let found: Vec<_> = groups(&[3, 4, 18, 19, 20, 5, 6]).collect();
        assert_eq!(found, [&[3, 4, 18][..], &[19, 20], &[5, 6]]);
    }
}
