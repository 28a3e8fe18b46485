//! Sixteen channels at a time, so that what is carried from frame to frame stays in the processor's registers.

/// How many channels are worked on together.
pub const LANES: usize = 16;
/// So many frames of a grid stay in the first-level cache while each group of channels is gone through.
pub const TILE: usize = 128;

/// The samples from index `at` on. Those past the frame's end belong to the next frame, or are 0; ignore them.
#[inline(always)]
pub fn load(samples: &[f32], at: usize) -> [f32; LANES] {
    #[cold]
    fn padded(rest: &[f32]) -> [f32; LANES] {
        std::array::from_fn(|lane| rest.get(lane).copied().unwrap_or(0.0))
    }
    match samples.get(at..at + LANES).and_then(<[f32]>::first_chunk) {
        Some(lanes) => *lanes,
        None => padded(&samples[at..]),
    }
}

/// Takes each group's state through every frame of interleaved `samples`. `step` is given the index to [`load`].
///
/// There is one state for every [`LANES`] channels.
#[inline(always)]
pub fn scan<S: Copy>(frames: usize, width: usize, states: &mut [S], step: impl Fn(&mut S, usize)) {
    for start in (0..frames).step_by(TILE) {
        for (group, state) in states.iter_mut().enumerate() {
            let mut local = *state;
            for frame in start..frames.min(start + TILE) {
                step(&mut local, frame * width + group * LANES);
            }
            *state = local;
        }
    }
}
