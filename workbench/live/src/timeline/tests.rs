//! A simulated radio on a simulated clock, whose frames carry their true number.

use std::ops::Range;

use myogrid_formats::sensor::Decoder;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::*;

const RATE: f64 = 2000.0;

enum Trouble {
    /// Nothing arrives for a while, and then everything does.
    Stall,
    /// So many stale bytes are all that arrives of that while.
    Loss(usize),
}

/// Each unbroken stretch's position and the true numbers of its frames, and the timeline that placed them.
fn receive(
    seed: u64,
    rate: f64,
    seconds: f64,
    troubles: &[(Range<f64>, Trouble)],
) -> (Vec<(u64, Vec<u64>)>, Timeline) {
    let mut random = ChaCha8Rng::seed_from_u64(seed);
    let frame = |number: u64| Frame { emg: (number % 4096) as u16, envelope: (number / 4096) as u16 }.bytes();
    let stream: Vec<_> = (0..(seconds * rate) as u64).flat_map(frame).collect();
    let (mut timeline, mut decoder, mut placed) = (Timeline::new(RATE), Decoder::default(), Vec::new());
    let (mut now, mut sent, mut was_in) = (0.0, 0, None);
    while now < seconds {
        now += random.random_range(0.005..0.03);
        if let Some(trouble) = troubles.iter().find(|(during, _)| during.contains(&now)) {
            if timeline.silence().is_some_and(|silence| silence > SILENCE) {
                placed.extend(timeline.arrive(timeline.last_arrival.unwrap(), decoder.pause()));
            }
            placed.extend(timeline.wait(now, decoder.is_within_frame()));
            was_in = Some(trouble);
            continue;
        }
        // Bursts end anywhere in a frame, and are up to 15 ms late.
        let reached =
            (((now - random.random_range(0.0..0.015)) * rate * 6.0) as usize).clamp(sent, stream.len());
        let mut bytes = Vec::new();
        if let Some((_, Trouble::Loss(stale))) = was_in.take() {
            bytes.extend(&stream[sent..sent + stale]);
            // A splice of two half frames into a whole one cannot be seen.
            sent = reached - if *stale == 0 || (reached - sent - stale) % 6 != 0 { 0 } else { 1 };
        }
        bytes.extend(&stream[std::mem::replace(&mut sent, reached)..reached]);
        placed.extend(timeline.arrive(now, decoder.push(&bytes)));
    }
    placed.extend(timeline.release());
    let mut stretches: Vec<(u64, Vec<u64>)> = Vec::new();
    for (position, frames) in placed {
        let numbers = frames.iter().map(|frame| u64::from(frame.emg) + 4096 * u64::from(frame.envelope));
        match stretches.last_mut() {
            Some((start, known)) if *start + known.len() as u64 == position => known.extend(numbers),
            _ => stretches.push((position, numbers.collect())),
        }
    }
    (stretches, timeline)
}

#[test]
fn late_frames_make_no_gap() {
    for seed in 0..20 {
        let stalls = [(3.0..3.3, Trouble::Stall), (6.0..9.0, Trouble::Stall)];
        let (stretches, timeline) = receive(seed, RATE, 20.0, &stalls);
        assert_eq!(stretches.len(), 1, "seed {seed}");
        assert!(stretches[0].1.iter().copied().eq(0..stretches[0].1.len() as u64));
        assert!((timeline.meter.overall().unwrap().rate - RATE).abs() < 2.0);
    }
}

#[test]
fn time_stays_true_through_losses_and_no_stretch_spans_one() {
    for seed in 0..200 {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        let loss = |start: u8| {
            let (start, stale) = (f64::from(start), [0, 7, 200, 1500][random.random_range(0..4)]);
            (start..start + random.random_range(0.3..2.5), Trouble::Loss(stale))
        };
        let (stretches, timeline) = receive(seed, RATE, 40.0, &[4, 10, 16, 22, 28, 34].map(loss));
        assert_eq!(timeline.meter.overall().unwrap().doubt(RATE), None, "seed {seed}");
        assert!(
            stretches.iter().all(|(_, numbers)| numbers.windows(2).all(|pair| pair[1] == pair[0] + 1)),
            "seed {seed}"
        );
        let long: Vec<_> = stretches.iter().filter(|(_, numbers)| numbers.len() > 2000).collect();
        assert_eq!(long.len(), 7, "seed {seed}");
        for (position, numbers) in long {
            assert!(
                (position.abs_diff(numbers[0]) as f64) < 0.02 * RATE,
                "seed {seed}: {} at {position}",
                numbers[0]
            );
        }
    }
}

#[test]
fn hundreds_of_short_breaks_do_not_add_up_to_a_wrong_time() {
    let blips = (2..600).map(|k| f64::from(k) * 0.7).map(|start| (start..start + 0.04, Trouble::Loss(2)));
    let (stretches, _) = receive(2, RATE, 425.0, &blips.collect::<Vec<_>>());
    assert!(stretches.len() > 500);
    let (position, numbers) = &stretches[stretches.len() - 1];
    assert!((position.abs_diff(numbers[0]) as f64) < 0.1 * RATE, "{} at {position}", numbers[0]);
}

#[test]
fn a_slow_sensor_is_measured_and_its_gaps_are_in_its_own_frames() {
    let (stretches, timeline) = receive(1, 1920.0, 40.0, &[(20.0..30.0, Trouble::Loss(9))]);
    let measured = timeline.meter.overall().unwrap();
    assert!((measured.rate - 1920.0).abs() < 2.0 && measured.doubt(RATE).is_some(), "{measured:?}");
    let (position, numbers) = &stretches[stretches.len() - 1];
    assert!(position.abs_diff(numbers[0]) < 60, "{} at {position}", numbers[0]);
}

#[test]
fn a_burst_of_whole_stale_frames_is_set_apart() {
    let (mut timeline, mut placed) = (Timeline::new(RATE), Vec::new());
    let run = |count: usize| vec![Decoded { skipped: 0, frames: vec![Frame { emg: 0, envelope: 0 }; count] }];
    (1..=100).for_each(|tick| drop(timeline.arrive(f64::from(tick) / 100.0, run(20))));
    placed.extend(timeline.arrive(3.0, run(600)));
    (301..=400).for_each(|tick| placed.extend(timeline.arrive(f64::from(tick) / 100.0, run(20))));
    assert_eq!((placed[0].0, placed[1].0), (2001, 6000));
}
