//! The HDF5 store: round trips, damage, and files of released format versions.

use std::path::{Path, PathBuf};

use myogrid_core::store::{
    read_one_grid, read_recording, read_results, write_atomically, write_recording, write_results,
};
use myogrid_core::*;

fn recording() -> Recording {
    let mut channels: Vec<_> = ["a", "Müller µ", ""].map(Channel::new).into();
    channels[1].mark_bad("lifted off");
    let mut header = Header::new(1259.259, 4, MICROVOLT, montage::MONOPOLAR, channels);
    header.spans = vec![0..1, 2..4];
    let samples =
        [0.1, -0.0, f32::MIN_POSITIVE, f32::NAN, f32::INFINITY, 1e-40, 7.0, 8.0, 9.0, -1.5, 2e30, 3.0];
    let grid = Grid::new("corner", 2.5, vec![vec![None, Some(2)], vec![Some(1), Some(3)]]).unwrap();
    let emg = Track::new(TrackKind::Emg, Signal::new(header, samples.into()).unwrap()).unwrap();
    let emg = emg
        .on_grid(grid.oriented("90-mirrored".parse().unwrap()))
        .unwrap()
        .over_muscle(Some("Biceps".into()));
    let header = Header::new(10.0, 2, "N", montage::NONE, vec![Channel::new("force")]);
    let force = Track::new(TrackKind::Force, Signal::new(header, vec![1.0, 2.0]).unwrap()).unwrap();
    let events = vec![
        Event { onset: 0.5, duration: None, text: "go".into() },
        Event { onset: 0.75, duration: Some(0.1), text: "é".into() },
    ];
    Recording::new(vec![emg, force], events).unwrap().with_facts([("simulated".into(), "true".into())])
}

fn table() -> Table {
    let cv = Column::estimates("cv", [Ok(0.1 + 0.2), Err("no travel".into())]);
    let cv = cv.with_unit("m/s").with_help("Velocity").with_measure(true);
    Table::new([Column::texts("load / kg.", ["ä", ""]), cv]).unwrap()
}

fn same(a: &Recording, b: &Recording) -> bool {
    let bits = |track: &Track| track.signal().samples().iter().map(|v| v.to_bits()).collect::<Vec<_>>();
    (a.events(), a.facts(), a.tracks().len()) == (b.events(), b.facts(), b.tracks().len())
        && a.tracks().iter().zip(b.tracks()).all(|(a, b)| {
            (a.kind(), a.grid(), a.muscle(), a.signal().header(), bits(a))
                == (b.kind(), b.grid(), b.muscle(), b.signal().header(), bits(b))
        })
}

fn fixture(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures").join(name)
}

#[test]
fn a_recording_comes_back_bit_for_bit() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("recording.h5");
    write_recording(&path, &recording()).unwrap();
    assert!(same(&read_recording(&path).unwrap(), &recording()));
}

#[test]
fn one_grid_is_read_alone_and_damage_to_another_is_still_noticed() {
    let folder = tempfile::tempdir().unwrap();
    let (path, whole) = (folder.path().join("grids.h5"), recording());
    let header = Header::new(1000.0, 70_001, MICROVOLT, montage::BIPOLAR, vec![Channel::new("a"); 3]);
    let long = Signal::new(header, (0..210_003).map(|n| n as f32).collect()).unwrap();
    let long = Track::new(TrackKind::Emg, long).unwrap();
    let with = |tracks: &[&Track]| {
        let tracks = tracks.iter().copied().cloned().collect();
        Recording::new(tracks, whole.events().into()).unwrap().with_facts(whole.facts().clone())
    };
    let [grid, force] = whole.tracks() else { panic!() };
    write_recording(&path, &with(&[grid, force, &long])).unwrap();
    for (index, expected) in [&[grid, force], &[force, &long]].into_iter().enumerate() {
        let (found, count) = read_one_grid(&path, index).unwrap();
        assert!(count == 2 && same(&found, &with(expected)), "{index}");
    }
    let mut bytes = std::fs::read(&path).unwrap();
    let middle = bytes.len() / 2;
    bytes[middle] ^= 1;
    std::fs::write(&path, bytes).unwrap();
    assert!(read_one_grid(&path, 0).unwrap_err().to_string().contains("does not match its hash"));
}

#[test]
fn tables_come_back_whether_empty_stacked_or_long() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("results.h5");
    let (table, empty) = (table(), table().select([]));
    let long = Table::new([Column::texts("text", (0..100_000).map(|n| n.to_string()))]).unwrap();
    let parts = [("a", vec![&table, &table]), ("b", vec![&empty]), ("c", vec![&long])];
    write_results(&path, &parts, "{\"µ\": 1}").unwrap();
    let results = read_results(&path).unwrap();
    assert_eq!(results.provenance, "{\"µ\": 1}");
    assert!(
        results.tables == [("a".into(), table.select([0, 1, 0, 1])), ("b".into(), empty), ("c".into(), long)]
    );
    assert!(read_recording(&path).unwrap_err().to_string().contains("`myogrid-results` file"));
}

#[test]
fn version_1_files_still_open() {
    assert!(same(&read_recording(&fixture("recording-v1.h5")).unwrap(), &recording()));
    assert_eq!(read_results(&fixture("results-v1.h5")).unwrap().tables, [("summary".into(), table())]);
}

/// The same with two motor units that fire and one that does not, and their sources.
fn with_units() -> Recording {
    let (whole, firings) = (recording(), vec![vec![0.0005, 0.002], Vec::new(), vec![0.001]]);
    let emg = whole.tracks()[0].clone().with_firings(firings).unwrap();
    let emg = emg.with_sources((0..12).map(|n| n as f32).collect()).unwrap();
    Recording::new(vec![emg, whole.tracks()[1].clone()], whole.events().into())
        .unwrap()
        .with_facts(whole.facts().clone())
}

#[test]
fn motor_units_come_back_from_a_new_file_and_from_one_of_version_2() {
    let folder = tempfile::tempdir().unwrap();
    let (path, expected) = (folder.path().join("units.h5"), with_units());
    write_recording(&path, &expected).unwrap();
    for read in [path, fixture("recording-v2.h5")].map(|path| read_recording(&path).unwrap()) {
        let [own, other] = [&read, &expected].map(|recording| &recording.tracks()[0]);
        assert!(same(&read, &expected) && own.firings() == other.firings());
        assert_eq!(own.sources().unwrap().samples(), other.sources().unwrap().samples());
    }
}

#[test]
fn damage_never_gives_other_values() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("damaged.h5");
    let bytes = std::fs::read(fixture("recording-v1.h5")).unwrap();
    let mut caught_by_hash = 0;
    for place in (0..bytes.len()).step_by(3) {
        let mut changed = bytes.clone();
        changed[place] ^= 1 << (place % 8);
        for damaged in [&changed[..], &bytes[..place]] {
            std::fs::write(&path, damaged).unwrap();
            match read_recording(&path) {
                Ok(read) => assert!(same(&read, &recording()), "byte {place}"),
                Err(error) => {
                    assert!(error.to_string().contains("damaged.h5"), "{error}");
                    caught_by_hash += usize::from(error.to_string().contains("its hash"));
                }
            }
        }
    }
    assert!(caught_by_hash > 10);
}

#[test]
fn a_failed_write_leaves_the_old_file_and_nothing_else() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("table.csv");
    std::fs::write(&path, "old").unwrap();
    let failure = write_atomically(&path, |out| {
        out.write_all(b"new")?;
        Err("interrupted".into())
    });
    assert!(failure.unwrap_err().to_string().contains("table.csv"));
    assert_eq!(std::fs::read_to_string(&path).unwrap(), "old");
    assert_eq!(std::fs::read_dir(folder.path()).unwrap().count(), 1);
}
