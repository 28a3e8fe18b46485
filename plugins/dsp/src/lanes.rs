//! Sixteen channels at a time, so that what is carried from frame to frame stays in the processor's registers.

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
pub fn load(samples: &[f32], at: usize) -> [f32; LANES] {
    if let Some(lanes) = samples.get(at..at + LANES).and_then(<[f32]>::first_chunk) {
        return *lanes;
    }
    std::array::from_fn(|lane| samples.get(at + lane).copied().unwrap_or(0.0))
}

/// Takes each group's state through the first `frames` of `samples`. `step` is given the index to [`load`].
///
/// There is one state for every [`LANES`] channels.
#[inline(always)]
pub fn scan<S: Copy>(
    samples: &[f32],
    frames: usize,
    width: usize,
    states: &mut [S],
    step: impl Fn(&mut S, usize),
) {
    for start in (0..frames).step_by(TILE) {
        for (group, state) in states.iter_mut().enumerate() {
            let mut local = *state;
            for frame in start..frames.min(start + TILE) {
                prefetch(samples, frame * width + group * LANES, 1);
                step(&mut local, frame * width + group * LANES);
            }
            *state = local;
        }
    }
}
