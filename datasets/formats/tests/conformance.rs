//! What every reader must do, checked on one small simulated recording in each format.
//!
//! `tests/peers/format_writers.py` wrote the fixtures. Those of a version are myogrid's own, and are never written again.

use std::alloc::System;
use std::fs;
use std::path::{Path, PathBuf};

use myogrid_core::{Recording, Signal, Track, TrackKind};
use myogrid_formats::{
    GridChoice, GridReader, Montage, Opened, ReadOptions, bids, grids, is_recording, open, sheet, sidecars,
    write,
};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

/// A reader that believes a damaged count ends the test run here.
#[global_allocator]
static MEMORY: cap::Cap<System> = cap::Cap::new(System, 256 << 20);

const BIDS: &str = "bids/sub-01/emg/sub-01_task-hold_emg.bdf";
/// The formats whose container is parsed by myogrid, or by a library that bounds its memory.
const PARSED: [&str; 25] = [
    "plus.otb+",
    "four.otb4",
    "plus.bdf",
    "otbiolab.mat",
    "muedit.mat",
    "demuse.mat",
    "matrix.mat",
    BIDS,
    "signal.csv",
    "delsys.csv",
    "record.hea",
    "saga.poly5",
    "packed.json",
    "unpacked.json",
    "module",
    "matrix.npy",
    "bundle.npz",
    "integers.c3d",
    "floats.c3d",
    "streams.xdf",
    "labchart.mat",
    "labchart.txt",
    "noraxon.mat",
    "own-v1.mat",
    "own-v1.npz",
];
const HDF5: [&str; 4] = ["otbiolab73.mat", "muedit73.mat", "demuse73.mat", "matrix.h5"];
/// The wireless sensor has one channel of 12 bits and no force, so its formats hold a signal of their own.
const SENSOR: [&str; 2] = ["sensor.bin", "journal-v1.h5"];

fn fixtures() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures")
}

fn all() -> impl Iterator<Item = &'static str> {
    PARSED.into_iter().chain(HDF5)
}

/// A bare array states neither its rate nor which channel is the force.
fn needed(name: &str) -> ReadOptions {
    let is_bare = name == "matrix.npy";
    ReadOptions {
        rate: is_bare.then_some(2048.0),
        force: is_bare.then(|| "5".into()),
        ..ReadOptions::default()
    }
}

fn read(name: &str, options: ReadOptions) -> Opened {
    open(&fixtures().join(name), &options).unwrap()
}

fn emg(opened: &Opened) -> Vec<Vec<f32>> {
    let of_signal = |signal: &Signal| -> Vec<Vec<f32>> {
        (0..signal.width())
            .map(|channel| signal.channel(channel, 0..signal.header().frames).collect())
            .collect()
    };
    opened.recording.tracks_of(TrackKind::Emg).map(Track::signal).flat_map(of_signal).collect()
}

#[test]
fn every_format_gives_the_planted_microvolts_and_force() {
    for name in all() {
        let opened = read(name, needed(name));
        let channels = emg(&opened);
        assert_eq!(channels.iter().map(Vec::len).collect::<Vec<_>>(), [64; 4], "{name}");
        for (channel, time) in (0..4).flat_map(|channel| (0..64).map(move |time| (channel, time))) {
            let planted = (((time * 37 + channel * 101) % 201) as f32 - 100.0) * 0.508_626_3;
            assert!((channels[channel][time] - planted).abs() < 1e-4, "{name}: {channel} at {time}");
        }
        let force = opened.recording.tracks_of(TrackKind::Force).next().expect(name).signal();
        assert!((0..64).all(|time| (force.samples()[time] - time as f32 / 4.0).abs() < 1e-4), "{name}");
        assert!(
            opened.recording.tracks().iter().all(|track| track.signal().header().rate == 2048.0),
            "{name}"
        );
        assert!(!format!("{opened:?}").contains("Private"), "{name} passes on personal data");
    }
}

#[test]
fn the_sensors_formats_give_the_planted_microvolts_and_take_the_options() {
    for name in SENSOR {
        let opened = read(name, ReadOptions { rate: Some(1920.0), ..ReadOptions::default() });
        let [emg, envelope] = [0, 1].map(|track| opened.recording.tracks()[track].signal());
        let frames: Vec<_> = emg.header().spans.iter().cloned().flatten().collect();
        assert_eq!((frames.len(), emg.header().rate), (24, 1920.0), "{name}");
        for (number, frame) in frames.into_iter().enumerate() {
            let step = 3300.0 / 4096.0;
            assert!(
                (emg.samples()[frame] - ((1023 + 64 * number) as f32 * step - 1000.0)).abs() < 1e-3,
                "{name}"
            );
            assert!((envelope.samples()[frame] - (255 + 128 * number) as f32 * step).abs() < 1e-3, "{name}");
        }
    }
    let (usual, halved) =
        (ReadOptions::default(), ReadOptions { sensor_gain: Some(500.0), ..ReadOptions::default() });
    let assumed = read(SENSOR[0], usual);
    assert!(["`--rate`", "`--gain`"].iter().all(|option| assumed.warnings.join("").contains(option)));
    assert_eq!(emg(&read(SENSOR[0], halved.clone()))[0][0], 2.0 * emg(&assumed)[0][0]);
    assert!(open(&fixtures().join("plus.bdf"), &halved).unwrap_err().to_string().contains("`--gain`"));
}

#[test]
fn what_a_format_does_not_state_is_asked_for_or_assumed_aloud() {
    let no_unit = ["muedit", "demuse", "packed", "unpacked", "module", "matrix.mat", "matrix.npy", "bundle"];
    let has_grid = ["plus.otb", "four", "otbiolab", "muedit", "demuse", "bids", "own"];
    for name in all() {
        let warnings = read(name, needed(name)).warnings.join("\n");
        let is_among = |starts: &[&str]| starts.iter().any(|start| name.starts_with(start));
        assert_eq!(warnings.contains("`--unit`"), is_among(&no_unit), "{name}: {warnings}");
        assert_eq!(
            warnings.contains("`--grid"),
            !is_among(&has_grid) && name != "delsys.csv",
            "{name}: {warnings}"
        );
    }
    let refusal = open(&fixtures().join("matrix.npy"), &ReadOptions::default()).unwrap_err();
    assert!(refusal.to_string().contains("`--rate`"));
}

#[test]
fn options_mean_the_same_in_every_format() {
    // Delsys sensors are separate pairs, which fill no grid.
    for name in all().filter(|&name| name != "delsys.csv") {
        let options = ReadOptions {
            grid: Some(GridChoice::Code("4x1@5".into())),
            orientation: Some("0".parse().unwrap()),
            rate: Some(1024.0),
            ..needed(name)
        };
        let in_unit = |unit: &str| read(name, ReadOptions { unit: Some(unit.into()), ..options.clone() });
        let (small, large) = (in_unit("uV"), in_unit("V"));
        assert!((emg(&large)[0][0] / emg(&small)[0][0] / 1e6 - 1.0).abs() < 1e-6, "{name}");
        let doubts = [&small, &large].map(|opened| opened.warnings.join(" ").contains("not plausible"));
        assert!(doubts.contains(&true), "{name}");
        let grid = small.recording.tracks_of(TrackKind::Emg).next().unwrap().grid().unwrap();
        assert_eq!(
            (grid.layout().concat(), grid.geometry().ied_mm),
            ([4, 3, 2, 1].map(Some).into(), 5.0),
            "{name}"
        );
        assert!(
            small.recording.tracks().iter().all(|track| track.signal().header().rate == 1024.0),
            "{name}"
        );

        let differences = read(name, ReadOptions { montage: Some(Montage::SingleDifferential), ..options });
        let header = differences.recording.tracks_of(TrackKind::Emg).next().unwrap().signal().header();
        let rows: Vec<_> = header.channels.iter().map(|channel| channel.position.map(|at| at.row)).collect();
        assert_eq!(rows, [Some(3.5), Some(2.5), Some(1.5), None], "{name}");
    }
}

#[test]
fn a_format_is_told_by_its_content() {
    let folder = tempfile::tempdir().unwrap();
    for name in all().chain(SENSOR).filter(|name| sidecars(&fixtures().join(name)).is_empty()) {
        let renamed = folder.path().join("renamed.txt");
        fs::copy(fixtures().join(name), &renamed).unwrap();
        assert_eq!(emg(&open(&renamed, &needed(name)).unwrap()), emg(&read(name, needed(name))), "{name}");
    }
}

#[test]
fn a_bdf_file_gives_its_grids_one_at_a_time() {
    let whole = read("plus.otb+", ReadOptions::default()).recording;
    let first = whole.tracks_of(TrackKind::Emg).next().unwrap();
    let doubled = first.signal().samples().iter().map(|sample| 2.0 * sample).collect();
    let second = Track::new(TrackKind::Emg, Signal::new(first.signal().header().clone(), doubled).unwrap());
    let tracks = whole.tracks().iter().cloned().chain(second.unwrap().on_grid(first.grid().unwrap().clone()));
    let folder = tempfile::tempdir().unwrap();
    let (path, options) = (folder.path().join("two.bdf"), ReadOptions::default());
    let two = Recording::new(tracks.collect(), Vec::new()).unwrap();
    write::file(&path, &two, write::Format::of(&path).unwrap()).unwrap();
    let channels = emg(&open(&path, &options).unwrap());
    for index in 0..2 {
        let (opened, count) = GridReader::open(&path, &options).unwrap().unwrap().read(index).unwrap();
        assert_eq!((&emg(&opened)[..], count), (&channels[4 * index..][..4], 2));
        assert_eq!(opened.recording.tracks_of(TrackKind::Force).count(), 1);
    }
}

fn files_under(folder: &Path) -> Vec<PathBuf> {
    let entries = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    entries.flat_map(|path| if path.is_dir() { files_under(&path) } else { vec![path] }).collect()
}

#[test]
fn every_file_is_a_recording_or_the_sidecar_of_one() {
    let root = fixtures().canonicalize().unwrap();
    let recordings: Vec<_> = all().chain(SENSOR).map(|name| root.join(name)).collect();
    let beside: Vec<_> = recordings.iter().flat_map(|path| sidecars(path)).collect();
    assert!(recordings.iter().all(|path| is_recording(path)));
    for file in files_under(&root).into_iter().filter(|file| !recordings.contains(file)) {
        let name = file.file_name().unwrap().to_string_lossy();
        let is_unread =
            name.starts_with('.') || ["participants.tsv", "dataset_description.json"].contains(&&*name);
        assert_eq!((is_recording(&file), beside.contains(&file)), (false, !is_unread), "{name}");
    }
    let folder = tempfile::tempdir().unwrap();
    for header in ["file,subject,level", "recording,grid,rms", "ied_mm,8"] {
        fs::write(folder.path().join("a.csv"), format!("{header}\n{}", "1,2,3\n".repeat(200))).unwrap();
        assert!(!is_recording(&folder.path().join("a.csv")), "{header}");
    }
}

#[test]
fn a_bids_root_lists_its_recordings_with_their_participants() {
    let pair = |name: &str, value: &str| (name.to_owned(), value.to_owned());
    let expected = bids::Listed {
        path: fixtures().join(BIDS),
        subject: "01".into(),
        entities: vec![pair("task", "hold")],
        participant: vec![pair("sex", "F"), pair("age", "")],
    };
    assert_eq!(bids::list(&fixtures().join("bids")), Ok(Some(vec![expected])));
    assert_eq!(bids::list(&fixtures()), Ok(None));
}

/// A file cut short, or with a few bytes changed to ones that matter in counts or in text.
fn damaged(whole: &[u8], random: &mut ChaCha8Rng) -> Vec<u8> {
    const BYTES: &[u8] = b"\0\x01\x7f\x80\xff09-e.,\n\" ";
    let mut bytes = whole.to_vec();
    if random.random_ratio(1, 5) {
        bytes.truncate(random.random_range(0..whole.len()));
        return bytes;
    }
    for _ in 0..random.random_range(1..4) {
        // Headers come first, so the start is hit most.
        let reach = if random.random() { whole.len() } else { whole.len().min(1500) };
        let (first, byte) = (random.random_range(0..reach), BYTES[random.random_range(0..BYTES.len())]);
        bytes.iter_mut().skip(first).take(random.random_range(1..5)).for_each(|old| *old = byte);
    }
    bytes
}

#[test]
fn damage_gives_an_error_that_names_the_file_and_never_a_panic_or_a_huge_allocation() {
    let folder = tempfile::tempdir().unwrap();
    for file in files_under(&fixtures()) {
        let copy = folder.path().join(file.strip_prefix(fixtures()).unwrap());
        fs::create_dir_all(copy.parent().unwrap()).unwrap();
        fs::copy(file, copy).unwrap();
    }
    let mut random = ChaCha8Rng::seed_from_u64(6);
    for name in PARSED.into_iter().chain(SENSOR) {
        let (path, mut refused) = (folder.path().join(name), 0);
        for part in sidecars(&path).into_iter().chain([path.clone()]).filter(|part| part.is_file()) {
            let whole = fs::read(&part).unwrap();
            for _ in 0..250 {
                fs::write(&part, damaged(&whole, &mut random)).unwrap();
                if let Err(error) = open(&path, &needed(name)) {
                    assert!(error.to_string().contains(name), "{error}");
                    refused += 1;
                }
                let by_grid = GridReader::open(&path, &needed(name))
                    .and_then(|grids| grids.map(|grids| grids.read(0)).transpose())
                    .err();
                assert!(by_grid.is_none_or(|error| error.to_string().contains(name)));
            }
            fs::write(&part, whole).unwrap();
        }
        assert!(refused > 10, "{name} was refused only {refused} times");
    }
}

#[test]
fn damaged_maps_and_lists_are_refused_by_name() {
    let folder = tempfile::tempdir().unwrap();
    let mut random = ChaCha8Rng::seed_from_u64(7);
    for (name, whole) in [
        ("map.toml", "ied_mm = 8\nlayout = '''\n. 3 4\n1 2 5\n'''"),
        ("map.csv", "ied_mm;2,5\n;3;4\n1;2;5\n"),
        ("list.csv", "title\nfile,subject\n\"a b.mat\",007\nb.mat,8\n"),
    ] {
        let path = folder.path().join(name);
        let mut attempt = |_| {
            fs::write(&path, damaged(whole.as_bytes(), &mut random)).unwrap();
            if name == "list.csv" {
                sheet::read(&path, &["file"]).err()
            } else {
                grids::read_map(&path).err()
            }
        };
        let errors: Vec<_> = (0..500).filter_map(&mut attempt).collect();
        assert!(errors.len() > 50 && errors.iter().all(|error| error.to_string().contains(name)), "{name}");
    }
}
