//! The wireless sensor's decoder and journal, against planted frames.

use std::fs;
use std::path::Path;

use myogrid_core::Event;
use myogrid_formats::sensor::journal::{self, Record};
use myogrid_formats::sensor::{self, Decoder, Frame, Health, MeasuredRate, Settings};
use myogrid_formats::{Opened, ReadOptions, open};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

/// Half of all low bytes are `FF`.
fn any_frame(random: &mut ChaCha8Rng) -> Frame {
    let mut count = || random.random_range(0..4096) | if random.random() { 0xff } else { 0 };
    Frame { emg: count(), envelope: count() }
}

/// The start of one frame, junk, and the end of another.
fn debris(random: &mut ChaCha8Rng) -> Vec<u8> {
    let mut bytes = any_frame(random).bytes()[..random.random_range(0..6)].to_vec();
    for _ in 0..[0, 0, 1, 3, 40][random.random_range(0..5)] {
        bytes.push([0xff, random.random_range(0..16), random.random()][random.random_range(0..3)]);
    }
    bytes.extend(&any_frame(random).bytes()[random.random_range(1..=6)..]);
    bytes
}

/// With no checksum, debris that is shaped like a frame before a marker is one to any reader.
fn passes_for_a_frame(debris: &[u8]) -> bool {
    let around = [&[0xff], debris, &[0xff, 0xff, 0]].concat();
    around.windows(9).any(|bytes| matches!(bytes, [255, 255, ..16, _, ..16, _, 255, 255, ..16]))
}

#[test]
fn the_decoder_is_back_in_step_within_two_frames_and_invents_none() {
    let mut breaks = 0;
    for seed in 0..300 {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        let (mut stream, mut sent) = (Vec::new(), Vec::new());
        while sent.len() < 20 {
            let debris = debris(&mut random);
            if !debris.is_empty() && !passes_for_a_frame(&debris) {
                let frames: Vec<_> =
                    (0..random.random_range(2..30)).map(|_| any_frame(&mut random)).collect();
                stream.extend(debris.into_iter().chain(frames.iter().flat_map(|frame| frame.bytes())));
                sent.push(frames);
            }
        }
        let (mut decoder, mut rest, mut runs) = (Decoder::default(), &stream[..], Vec::new());
        while !rest.is_empty() {
            let size = random.random_range(1..[2, 8, 300][seed as usize % 3]).min(rest.len());
            runs.extend(decoder.push(rest.split_off(..size).unwrap()));
        }
        runs.extend(decoder.end());
        let stretches = runs.chunk_by(|_, next| next.skipped == 0);
        let found: Vec<Vec<_>> =
            stretches.map(|runs| runs.iter().flat_map(|run| run.frames.clone()).collect()).collect();

        // Every break is noticed, the first whole frame after it is found, and at most the last before it is lost.
        assert_eq!(found.len(), sent.len(), "seed {seed}");
        for (found, sent) in found.iter().zip(&sent) {
            assert!(sent.starts_with(found) && found.len() + 1 >= sent.len(), "seed {seed}");
        }
        assert_eq!(decoder.dropped_bytes() as usize, stream.len() - 6 * found.concat().len());
        breaks += decoder.resynchronisations();
    }
    assert_eq!(breaks, 300 * 19);
}

#[test]
fn five_bytes_of_a_frame_do_not_borrow_the_next_marker() {
    let whole = Frame { emg: 0x1ff, envelope: 0x2ff };
    let mut decoder = Decoder::default();
    let mut runs = decoder.push(&[&whole.bytes()[..], &[0xff, 0xff, 3, 4, 5], &[0xff, 0xff]].concat());
    runs.extend(decoder.end());
    assert_eq!(runs.into_iter().flat_map(|run| run.frames).collect::<Vec<_>>(), [whole]);
}

fn read(path: &Path) -> Opened {
    open(path, &ReadOptions::default()).unwrap()
}

/// Each sample of the EMG that lies in no gap, with its position.
fn samples(opened: &Opened) -> Vec<(usize, f32)> {
    let emg = opened.recording.tracks()[0].signal();
    emg.header().spans.iter().cloned().flatten().map(|frame| (frame, emg.samples()[frame])).collect()
}

/// A journal of ten records of 50 frames with a gap in the middle, and its samples.
fn journal_with(marks: &[&str]) -> (Vec<u8>, Vec<(usize, f32)>) {
    let (mut random, settings) = (ChaCha8Rng::seed_from_u64(3), Settings::default());
    let (mut bytes, mut truth) = (journal::opening(settings), Vec::new());
    (10..).zip(marks).for_each(|(position, &text)| Record::Mark(position, text.into()).append_to(&mut bytes));
    let measured = Some(MeasuredRate { rate: 1920.0, seconds: 60.0 });
    Record::Health(Health { measured, ..Health::default() }).append_to(&mut bytes);
    for start in (0..5).chain(2000..2005).map(|block| 50 * block) {
        let frames: Vec<_> = (0..50).map(|_| any_frame(&mut random)).collect();
        truth.extend((start..).zip(frames.iter().map(|&frame| settings.emg(frame))));
        Record::Frames(start as u64, frames).append_to(&mut bytes);
    }
    (bytes, truth)
}

#[test]
fn a_journal_that_is_cut_or_damaged_loses_only_that_record_and_says_so() {
    const RECORD: usize = 216;
    let (folder, (whole, truth)) = (tempfile::tempdir().unwrap(), journal_with(&[]));
    let (path, first) = (folder.path().join("run.h5"), whole.len() - 10 * RECORD);
    let mut random = ChaCha8Rng::seed_from_u64(4);
    for _ in 0..300 {
        let at = random.random_range(first + 6 * RECORD..whole.len());
        let lost = (at - first) / RECORD * 50;
        // A power cut can leave zeros where the last writes were to go.
        fs::write(&path, [&whole[..at], &[0; 3][..3 * (at % 2)], &[0xaa]].concat()).unwrap();
        assert_eq!(samples(&read(&path)), truth[..lost], "cut at {at}");

        let mut damaged = whole.clone();
        damaged[at] ^= random.random_range(1..=255);
        fs::write(&path, damaged).unwrap();
        let opened = read(&path);
        assert_eq!(samples(&opened), [&truth[..lost], &truth[lost + 50..]].concat(), "damage at {at}");
        assert!(opened.warnings.iter().any(|warning| warning.starts_with("216 bytes of the journal")));
    }
}

#[test]
fn hdf5_and_text_keep_the_samples_gaps_events_and_doubts_of_a_journal() {
    let marks = ["L2", "1,5", "a \"b\"; c", "=top", "é", "7", "8", "9", "end"];
    let (folder, (bytes, truth)) = (tempfile::tempdir().unwrap(), journal_with(&marks));
    let outline = journal::scan(&bytes[..], |_| {}).unwrap();
    let event = |(position, text): (u8, &str)| Event {
        onset: f64::from(position) / 2000.0,
        duration: None,
        text: text.into(),
    };
    for name in ["run.h5", "run.csv"] {
        let path = folder.path().join(name);
        sensor::export(&path, &outline, || Ok(&bytes[..])).unwrap();
        let opened = read(&path);
        assert_eq!(samples(&opened), truth, "{name}");
        assert_eq!(opened.recording.events(), Vec::from_iter((10..).zip(marks).map(event)), "{name}");
        assert!(
            myogrid_formats::is_recording(&path) && opened.warnings.join("").contains("`--rate 1920`"),
            "{name}"
        );
        let corrected = open(&path, &ReadOptions { rate: Some(1920.0), ..ReadOptions::default() }).unwrap();
        assert!(!corrected.warnings.join("").contains("--rate"), "{name}");
    }
}

#[test]
fn version_1_of_the_journal_opens_and_a_later_one_is_refused() {
    let frozen = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures/journal-v1.h5");
    let opened = read(&frozen);
    assert_eq!(opened.recording.tracks()[0].signal().header().spans, [0..12, 112..124]);
    assert_eq!(opened.recording.events(), [Event { onset: 0.002, duration: None, text: "L2".into() }]);
    assert_eq!(opened.recording.facts()["dropped_bytes"], "7");

    let (folder, mut bytes) = (tempfile::tempdir().unwrap(), fs::read(frozen).unwrap());
    bytes[17] = 2;
    fs::write(folder.path().join("new.h5"), bytes).unwrap();
    let refusal = open(&folder.path().join("new.h5"), &ReadOptions::default()).unwrap_err();
    assert!(refusal.to_string().contains("upgrade"), "{refusal}");
}
