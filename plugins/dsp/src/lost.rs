//! Finds the frames that an amplifier made up for packets that never arrived.

use std::ops::Range;

use myogrid_sdk::Signal;

use crate::spans::{merged, total};
use crate::vectorised;

/// The role of a table of lost stretches: `from`, `to`, `reason` and `filled`.
pub const LOST: &str = "lost";

/// Amplifiers send their channels in banks of this many, and may lose one bank alone.
const BANK: usize = 16;
/// The fewest samples by which a repeated packet is recognised.
const KEY_SAMPLES: usize = 8;
/// The longest packet, in seconds.
const LONGEST_PACKET: f64 = 0.6;
/// Samples count as made up when chance would give them less often than e to the minus this.
const EVIDENCE: f64 = 25.0;
/// How many frames to either side show how often samples agree by chance.
const CONTEXT: usize = 64;

/// What stands in for the lost data.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Filler {
    /// Zeros.
    Zeros,
    /// The frames that came so many frames earlier. With 1, a sample is held.
    Earlier(usize),
}

impl Filler {
    /// In words.
    pub fn name(self) -> &'static str {
        match self {
            Self::Zeros => "zeros",
            Self::Earlier(1) => "held samples",
            Self::Earlier(_) => "repeated packets",
        }
    }
}

/// A stretch of lost frames.
#[derive(Debug, Clone, PartialEq)]
pub struct Loss {
    /// Which they are.
    pub frames: Range<usize>,
    /// What stands in for the first of them.
    pub filler: Filler,
}

/// The losses in a signal that has not been filtered, in order and apart.
pub fn find(signal: &Signal) -> Vec<Loss> {
    let (width, recorded) = (signal.width(), total(&signal.header().spans));
    let count = (width / BANK).max(1);
    let edge = |bank: usize| if bank == count { width } else { bank * BANK };
    let by_bank: Vec<_> =
        (0..count).map(|bank| Bank { signal, channels: edge(bank)..edge(bank + 1) }.losses()).collect();
    let lengths: Vec<usize> =
        by_bank.iter().map(|losses| losses.iter().map(|loss| loss.frames.len()).sum()).collect();
    let least = lengths.iter().copied().min().unwrap_or(0);
    // A bank that is out for long by itself has bad electrodes, and a signal that only repeats is a test signal.
    let counts = |length: usize| length - least < recorded / 4 && 10 * length < 9 * recorded;
    let mut losses: Vec<_> = by_bank
        .into_iter()
        .zip(lengths)
        .filter(|(_, length)| counts(*length))
        .flat_map(|(losses, _)| losses)
        .collect();
    losses.sort_by_key(|loss| loss.frames.start);
    let filler = |start: usize| losses[losses.partition_point(|loss| loss.frames.start < start)].filler;
    let stretches = merged(losses.iter().map(|loss| loss.frames.clone()), 0);
    stretches.into_iter().map(|frames| Loss { filler: filler(frames.start), frames }).collect()
}

vectorised! {
    /// A hash of some channels in each frame, which is 0 if they are all zero.
    fn frame_keys(samples: &[f32], width: usize, first: usize, count: usize) -> Vec<u32> {
        let weights: Vec<u32> = (1..=count as u32).map(|k| k.wrapping_mul(0x9e37_79b9).rotate_left(k) | 1).collect();
        let mut keys = Vec::with_capacity(samples.len() / width);
        for frame in samples.chunks_exact(width) {
            let mut key = 0u32;
            for (sample, weight) in frame[first..first + count].iter().zip(&weights) {
                // Adding 0 makes −0 into 0. Whole counts have only high bits, which the shift brings down.
                let bits = (sample + 0.0).to_bits();
                key = key.wrapping_add((bits ^ (bits >> 15)).wrapping_mul(*weight));
            }
            keys.push(key);
        }
        keys
    }
}

struct Bank<'a> {
    signal: &'a Signal<'a>,
    channels: Range<usize>,
}

impl Bank<'_> {
    fn frame(&self, frame: usize) -> &[f32] {
        &self.signal.frames(frame..frame + 1)[self.channels.clone()]
    }

    /// How many of a frame's samples are what the filler would make them.
    fn agreeing(&self, frame: usize, filler: Filler) -> usize {
        let samples = self.frame(frame).iter();
        match filler {
            Filler::Zeros => samples.filter(|&&sample| sample == 0.0).count(),
            Filler::Earlier(lag) if lag > frame => 0,
            Filler::Earlier(lag) => {
                samples.zip(self.frame(frame - lag)).filter(|(now, then)| now == then).count()
            }
        }
    }

    fn losses(&self) -> Vec<Loss> {
        const SLOT_BITS: u32 = 15;
        let (header, count) = (self.signal.header(), self.channels.len());
        let keys = frame_keys(self.signal.samples(), self.signal.width(), self.channels.start, count);
        let (key_frames, longest) = (KEY_SAMPLES.div_ceil(count), header.frames_in(LONGEST_PACKET));
        // For each hash, its latest frame.
        let mut latest = vec![(0, 0); 1 << SLOT_BITS];
        let (mut losses, mut rails) = (Vec::new(), None);
        for span in &header.spans {
            let mut done = span.start;
            for frame in span.start..(span.end + 1).saturating_sub(key_frames) {
                let mix = |key: u32, next: &u32| (key.rotate_left(13) ^ next).wrapping_mul(0x9e37_79b1);
                let key = keys[frame..frame + key_frames].iter().fold(0, mix);
                let slot = &mut latest[(key >> (32 - SLOT_BITS)) as usize];
                let (known, earlier) = std::mem::replace(slot, (key, frame));
                let filler = match frame - earlier {
                    _ if frame < done => continue,
                    _ if key == 0 => Filler::Zeros,
                    _ if frame > 0
                        && keys[frame - 1..frame + key_frames].iter().all(|&k| k == keys[frame]) =>
                    {
                        Filler::Earlier(1)
                    }
                    lag if known == key && (1..=longest).contains(&lag) => Filler::Earlier(lag),
                    _ => continue,
                };
                let is_filled = |frame: &usize| self.agreeing(*frame, filler) == count;
                // Another frame may have taken the slot of the packet's first.
                let start = frame - (done..frame).rev().take_while(is_filled).count();
                let end = frame + (frame..span.end).take_while(is_filled).count();
                if end == frame {
                    continue;
                }
                done = end;
                if !self.is_beyond_chance(start..end, filler, span) {
                    continue;
                }
                if filler != Filler::Earlier(1) {
                    losses.push(Loss { frames: start..end, filler });
                } else if !self.is_clipped(start..end, rails.get_or_insert_with(|| self.rails())) {
                    // The first of the equal frames may be a filler too, such as the converter's own zero.
                    losses.push(Loss { frames: (start.max(1) - 1).max(span.start)..end, filler });
                }
            }
        }
        losses
    }

    /// Coarse counts repeat by themselves, above all at rest. The frames around a stretch show how often.
    fn is_beyond_chance(&self, frames: Range<usize>, filler: Filler, span: &Range<usize>) -> bool {
        let before = frames.start.saturating_sub(CONTEXT).max(span.start)..frames.start;
        let after = frames.end..span.end.min(frames.end + CONTEXT);
        let samples = (before.len() + after.len()) * self.channels.len();
        let agreeing: usize = before.chain(after).map(|frame| self.agreeing(frame, filler)).sum();
        let chance = (agreeing + 1) as f64 / (samples + 2) as f64;
        let is_too_coarse = self.channels.len() < KEY_SAMPLES && chance > 0.3;
        !is_too_coarse && -chance.ln() * (frames.len() * self.channels.len()) as f64 > EVIDENCE
    }

    /// Each channel's lowest and highest sample.
    fn rails(&self) -> Vec<[f32; 2]> {
        let mut rails = vec![[f32::INFINITY, f32::NEG_INFINITY]; self.channels.len()];
        for frame in self.signal.header().spans.iter().cloned().flatten() {
            for ([low, high], &sample) in rails.iter_mut().zip(self.frame(frame)) {
                (*low, *high) = (low.min(sample), high.max(sample));
            }
        }
        rails
    }

    /// An amplifier that saturates holds its samples too, briefly and at the end of its range.
    fn is_clipped(&self, frames: Range<usize>, rails: &[[f32; 2]]) -> bool {
        frames.len() < self.signal.header().frames_in(0.1)
            && self.frame(frames.start).iter().zip(rails).all(|(sample, rails)| rails.contains(sample))
    }
}

#[cfg(test)]
mod tests {
    use myogrid_sdk::{Channel, Header};
    use rand::{RngExt, SeedableRng};

    use super::*;

    /// Whole counts within ±`range`, with `spoil` applied.
    fn counts(width: usize, range: i32, spoil: impl Fn(&mut [f32])) -> Signal<'static> {
        let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(width as u64);
        let mut samples: Vec<_> =
            (0..20_000 * width).map(|_| random.random_range(-range..=range) as f32).collect();
        spoil(&mut samples);
        Signal::new(Header::new(2000.0, 20_000, "", "", vec![Channel::new(""); width]), samples).unwrap()
    }

    #[test]
    fn each_filler_is_found_to_the_frame_on_any_number_of_channels() {
        for width in [1, 3, 16, 40, 64] {
            let signal = counts(width, 500, |samples| {
                samples[1000 * width..1020 * width].fill(0.0);
                (3001 * width..3400 * width).for_each(|index| samples[index] = samples[index - width]);
                samples.copy_within(4963 * width..5000 * width, 5000 * width);
            });
            let found: Vec<_> = find(&signal).into_iter().map(|loss| (loss.frames, loss.filler)).collect();
            let planted = [
                (1000..1020, Filler::Zeros),
                (3000..3400, Filler::Earlier(1)),
                (5000..5037, Filler::Earlier(37)),
            ];
            assert_eq!(found, planted, "{width} channels");
        }
    }

    #[test]
    fn one_bank_can_lose_a_packet_but_a_dead_bank_loses_none() {
        let silence = |frames: Range<usize>| {
            counts(64, 500, move |samples| {
                frames.clone().for_each(|frame| samples[64 * frame + 16..][..16].fill(0.0))
            })
        };
        assert_eq!(find(&silence(700..716)), [Loss { frames: 700..716, filler: Filler::Zeros }]);
        assert_eq!(find(&silence(5000..20_000)), []);
    }

    #[test]
    fn coarse_counts_clipping_and_test_signals_are_no_loss() {
        for width in [1, 2, 8, 64] {
            assert_eq!(find(&counts(width, 1, |_| {})), []);
        }
        assert_eq!(find(&counts(1, 500, |samples| samples[900..930].fill(500.0))), []);
        assert_eq!(find(&counts(4, 500, |s| (128..s.len()).for_each(|index| s[index] = s[index - 128]))), []);
    }
}
