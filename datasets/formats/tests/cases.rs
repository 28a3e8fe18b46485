//! Small simulated files in the layouts of laboratory systems and standards, each with its right value.

use std::path::Path;

use myogrid_core::{Result, Signal, Track, TrackKind};
use myogrid_formats::{Opened, ReadOptions, is_recording, open};

fn try_open(name: &str, options: &ReadOptions) -> Result<Opened> {
    let mut path = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/cases").join(name);
    if path.is_dir() {
        path.push("sub-01/emg/sub-01_task-a_emg.edf");
    }
    assert!(is_recording(&path), "{name}");
    open(&path, options)
}

fn read(name: &str) -> Opened {
    let variable =
        [("brackets", "EMG (left)"), ("soft-link", "emg")].into_iter().find(|(file, _)| name.contains(file));
    let rate = [("datalog", 1000.0), ("float16", 2000.0)].into_iter().find(|(file, _)| name.contains(file));
    let options = ReadOptions {
        variable: variable.map(|(_, name)| name.into()),
        rate: rate.map(|(_, rate)| rate),
        ..ReadOptions::default()
    };
    try_open(name, &options).unwrap()
}

fn emg(opened: &Opened) -> Vec<&Signal<'static>> {
    opened.recording.tracks_of(TrackKind::Emg).map(Track::signal).collect()
}

fn rms(samples: &[f32]) -> f64 {
    (samples.iter().map(|&x| f64::from(x).powi(2)).sum::<f64>() / samples.len() as f64).sqrt()
}

#[track_caller]
fn assert_near(name: &str, found: f64, expected: f64, share: f64) {
    assert!((found / expected - 1.0).abs() <= share, "{name}: {found} is not {expected}");
}

#[test]
fn each_muscle_has_its_rate_length_and_microvolts() {
    let cases: [(&str, f64, usize, &[f64]); 22] = [
        ("exports/biopac.mat", 1000.0, 3000, &[200.0]),
        ("exports/biopac.txt", 1000.0, 3000, &[200.0]),
        ("exports/biopac-no-time.txt", 1000.0, 3000, &[200.0]),
        ("exports/bts.emt", 1000.0, 2000, &[199.99]),
        ("exports/cometa.txt", 2000.0, 4000, &[150.0]),
        ("exports/emg.c3d", 1000.0, 3000, &[100.0]),
        ("exports/labchart.mat", 1000.0, 5000, &[200.0]),
        ("exports/labchart.txt", 1000.0, 3000, &[200.0]),
        ("exports/noraxon-one-signal.csv", 2000.36, 4000, &[150.0]),
        ("exports/openbci.txt", 250.0, 2000, &[80.0]),
        ("exports/padded-names.mat", 1000.0, 3000, &[119.99]),
        ("exports/shimmer.csv", 512.0, 1800, &[200.0]),
        ("exports/two-muscles.mat", 1000.0, 20_000, &[300.0, 20.0]),
        ("exports/unit-string.npz", 1000.0, 3000, &[100_000.0]),
        ("exports/vicon-trajectories.csv", 1000.0, 1000, &[151.12, 149.13, 149.74]),
        ("containers/brackets.h5", 2000.0, 2000, &[101.2, 99.0]),
        ("containers/nwb-conversion.h5", 2000.0, 2000, &[101.2, 99.0]),
        ("containers/scale-factor.h5", 2000.0, 2000, &[101.2, 99.0]),
        ("containers/unit.npz", 2000.0, 2000, &[2024.0, 1980.0]),
        ("containers/units-per-channel.h5", 2000.0, 2000, &[101.2, 99.0]),
        ("containers/soft-link.h5", 2000.0, 3000, &[98.78, 98.28, 100.81, 100.42]),
        ("containers/zstd-beside.h5", 2000.0, 3000, &[98.78, 98.28, 100.81, 100.42]),
    ];
    for (name, rate, frames, expected) in cases {
        let opened = read(name);
        assert_eq!(emg(&opened).len(), expected.len(), "{name}");
        for (signal, &expected) in emg(&opened).into_iter().zip(expected) {
            assert_eq!(
                (signal.header().rate, signal.header().frames, signal.width()),
                (rate, frames, 1),
                "{name}"
            );
            assert_near(name, rms(signal.samples()), expected, 5e-4);
        }
        let has_doubts = ["unit-string", "soft-link", "zstd"].iter().any(|file| name.contains(file));
        assert_eq!(opened.warnings.is_empty(), !has_doubts, "{name}: {:?}", opened.warnings);
    }
}

#[test]
fn each_channel_keeps_its_own_unit() {
    let opened = read("containers/units-silent.h5");
    let firsts: Vec<_> = emg(&opened).iter().map(|signal| signal.samples()[0]).collect();
    assert_eq!(firsts[..3], [35.0, 82.0, 33_000.0]);
    assert_near("float16", rms(emg(&read("containers/float16.npy"))[0].samples()), 100.0, 0.02);

    let opened = read("exports/datalog.txt");
    let muscles: Vec<_> = opened.recording.tracks().iter().filter_map(Track::muscle).collect();
    assert_eq!(
        (muscles, opened.recording.tracks()[4].signal().header().unit.as_str()),
        (vec!["Thigh", "Shank", "Calf", "Hip"], "deg")
    );
    emg(&opened).iter().for_each(|signal| assert_near("datalog", rms(signal.samples()), 6.0, 0.02));

    for (name, unit, expected) in [
        ("biopac.mat", "kg", 12.0),
        ("biopac.txt", "kg", 12.0),
        ("biopac-no-time.txt", "kg", 12.0),
        ("labchart.txt", "N", 120.0),
    ] {
        let opened = read(&format!("exports/{name}"));
        let force = opened.recording.tracks_of(TrackKind::Force).next().expect(name).signal();
        assert_eq!(force.header().unit, unit);
        assert_near(name, rms(force.samples()), expected, 5e-4);
    }
}

#[test]
fn counts_stay_counts_until_they_are_given_a_scale() {
    let name = "exports/opensignals.txt";
    let scaled = ReadOptions { scale: Some(0.05), ..ReadOptions::default() };
    for (opened, unit, expected) in
        [(read(name), "counts", 2000.0), (try_open(name, &scaled).unwrap(), "µV", 100.0)]
    {
        let [signal] = emg(&opened)[..] else { panic!("there is one channel of EMG") };
        let mean = signal.samples().iter().sum::<f32>() / 3000.0;
        assert_near(unit, rms(&Vec::from_iter(signal.samples().iter().map(|x| x - mean))), expected, 1e-4);
        assert_eq!((signal.header().unit.as_str(), signal.header().rate), (unit, 1000.0));
        assert_eq!(opened.warnings.concat().contains("`--scale`"), unit == "counts");
    }
}

#[test]
fn blocks_have_a_gap_between_them_and_comments_and_triggers_are_events() {
    let opened = read("exports/labchart-blocks.txt");
    let (signal, spans) = (emg(&opened)[0], &emg(&opened)[0].header().spans);
    assert_eq!(spans, &[0..1500, 2500..4000]);
    for (span, expected) in spans.iter().zip([200.6, 199.4]) {
        assert_near("block", rms(signal.frames(span.clone())), expected, 5e-4);
    }
    for (name, onset, text) in
        [("exports/labchart.txt", 0.7, "go"), ("containers/edf-trigger2.edf", 0.25, "5")]
    {
        let opened = read(name);
        assert_eq!(
            Vec::from_iter(opened.recording.events().iter().map(|event| (event.onset, event.text.as_str()))),
            [(onset, text)]
        );
    }
}

#[test]
fn an_edf_label_starts_with_its_type() {
    use TrackKind::*;
    let kinds: Vec<_> =
        read("containers/edf-labels.edf").recording.tracks().iter().map(Track::kind).collect();
    assert_eq!(kinds, [Emg, Emg, Emg, Auxiliary, Auxiliary]);
}

#[test]
fn bids_keeps_its_muscles_grids_and_force() {
    let muscles = read("containers/bids-two-muscles").recording;
    assert_eq!(Vec::from_iter(muscles.tracks().iter().map(Track::muscle)), [Some("biceps"), Some("soleus")]);
    for (name, widths) in [
        ("group-only-in-electrodes", &[12][..]),
        ("spec-units-key", &[12]),
        ("mixed", &[1, 12]),
        ("physio", &[12]),
    ] {
        let opened = read(&format!("containers/bids-{name}"));
        assert_eq!(Vec::from_iter(emg(&opened).iter().map(|signal| signal.width())), widths, "{name}");
        let header = emg(&opened)[widths.len() - 1].header();
        let geometry = header.geometry.expect(name);
        assert_eq!(
            (geometry.rows, geometry.columns, geometry.ied_mm, header.montage.as_str()),
            (6, 2, 8.0, "monopolar")
        );
        let force =
            opened.recording.tracks_of(TrackKind::Force).next().map(|force| force.signal().header().rate);
        assert_eq!(force, (name == "physio").then_some(100.0));
    }
}

#[test]
fn novecento_files_open_with_their_grid_and_scale() {
    for name in ["no-count", "no-description", "repeat"] {
        let opened = read(&format!("containers/novecento-{name}.otb4"));
        let (track, signal) = (&opened.recording.tracks()[0], emg(&opened)[0]);
        assert_eq!(
            (track.grid().unwrap().name(), signal.width(), signal.header().rate),
            ("HD08MM1305", 64, 2000.0)
        );
        assert_near(name, rms(signal.samples()), 60.0, 0.1);
        assert!(
            signal
                .samples()
                .iter()
                .map(|x| x / 0.286_102_3)
                .all(|counts| (counts - counts.round()).abs() < 1e-3)
        );
        let repeat = "the amplifier's counter shows a repeated sample at 0.250 s; later times are too late";
        assert_eq!(opened.warnings.concat(), if name == "repeat" { repeat } else { "" });
    }
}

#[test]
fn damage_is_named() {
    for (name, cause) in [
        ("exports/header-one-byte-short.edf", "EDF header is damaged"),
        ("containers/bad-checksum.h5", "checksum"),
    ] {
        let error = try_open(name, &ReadOptions::default()).unwrap_err().to_string();
        assert!(error.contains(cause), "{error}");
    }
}
