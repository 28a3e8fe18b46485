//! The real 13×5 recording against values computed with SciPy and openhdemg.

use crate::support::*;

pub const RECORDING: &str = "vastus-lateralis/otb_testfile.mat";
const REFERENCE_WINDOW: &str = "--from 8 --to 24 --bad none --set epochs.step=1";

#[test]
fn the_file_is_read_as_exported() {
    let Some(file) = sample(RECORDING) else { return };
    let info = Lab::new().run_words(&["info", &file, "--json"]).exits(0).json();
    let kinds: Vec<_> = info["channels"]
        .as_array()
        .unwrap()
        .iter()
        .map(|channel| channel["kind"].as_str().unwrap())
        .collect();
    assert_eq!(kinds, [vec!["emg"; 64], vec!["auxiliary"; 10], vec!["force"]].concat());
    assert_percent("raw RMS", number(&info["channels"][0], "rms"), 113.769, 0.001);
    assert_eq!(info["grids"][0]["layout"][0], serde_json::json!([null, 25, 26, 51, 52]));
    assert_eq!(info["warnings"], serde_json::json!([]));
    let opened = myogrid_formats::open(file.as_ref(), &Default::default()).unwrap();
    for (found, expected) in
        opened.recording.tracks()[0].signal().channel(0, 0..3).zip([10.1725, 14.7502, 6.1035])
    {
        assert_percent("raw sample", found.into(), expected, 0.001);
    }
}

#[test]
fn measures_and_trends_match_the_reference() {
    let Some(file) = sample(RECORDING) else { return };
    let lab = Lab::new();
    let row = &lab.analyze(&file, &format!("{REFERENCE_WINDOW} --out out"))[0];
    let values = [
        ("rms", 54.807),
        ("mnf", 87.684),
        ("mdf", 74.646),
        ("rms_initial", 54.467),
        ("mnf_initial", 92.038),
        ("mdf_initial", 80.392),
        ("mnf_onset", 86.500),
        ("mnf_middle", 80.116),
        ("mnf_end", 82.292),
        ("force_mean", 25.98),
    ];
    values
        .into_iter()
        .for_each(|(column, expected)| assert_percent(column, number(row, column), expected, 0.1));
    for (column, expected) in [("rms_slope", 0.1153), ("mnf_slope", -0.4971), ("mdf_slope", -0.6721)] {
        assert_percent(column, number(row, column), expected, 1.0);
    }
    assert_eq!(lab.csv("out/epochs.csv").len(), 16);

    let channels = lab.csv("out/channels.csv");
    let electrode = channels.iter().find(|c| c["montage"] == "monopolar" && c["channel"] == "32").unwrap();
    assert_percent("channel 32", cell(electrode, "electrode_rms"), 208.840, 0.1);
    let single = channels.iter().find(|c| c["row"] == "6.5" && c["column"] == "3").unwrap();
    for (column, expected) in [("rms", 53.870), ("mnf", 71.064), ("mdf", 62.862)] {
        assert_percent(column, cell(single, column), expected, 0.1);
    }
    for (montage, expected) in
        [("monopolar", [177.714, 62.598, 51.620]), ("double-differential", [58.308, 110.603, 98.698])]
    {
        let row = &lab.analyze(&file, &format!("{REFERENCE_WINDOW} --set measure_on={montage}"))[0];
        assert_eq!(row["mnf_montage"], montage);
        ["rms", "mnf", "mdf"]
            .into_iter()
            .zip(expected)
            .for_each(|(column, value)| assert_percent(column, number(row, column), value, 0.1));
    }
}

#[test]
fn the_single_differential_has_the_reference_samples() {
    let Some(file) = sample(RECORDING) else { return };
    let opened = myogrid_formats::open(file.as_ref(), &Default::default()).unwrap();
    let through = |plugin: &str, step: &str, signal| {
        let catalog = myogrid_host::Catalog::linked();
        let parameters = catalog
            .step(step)
            .unwrap()
            .1
            .parameters
            .iter()
            .filter_map(|p| Some((p.name.clone(), p.default_value()?)));
        let inputs = myogrid_sdk::host::Inputs {
            signals: [("emg".into(), signal)].into(),
            parameters: parameters.collect(),
            ..Default::default()
        };
        myogrid_host::LoadedPlugin::new(&myogrid_host::Origin::Linked(plugin.into()), 1)
            .unwrap()
            .run(step, &inputs, &myogrid_sdk::host::OneThread)
            .unwrap()
            .signals
            .remove("emg")
            .unwrap()
    };
    let filtered = through("myogrid-filter", "bandpass", opened.recording.tracks()[0].signal().clone());
    let single = through("myogrid-spatial", "single-differential", filtered.crop(8.0, 24.0));
    for (found, expected) in
        single.channel(single.header().channel_at(6.5, 3.0).unwrap(), 0..3).zip([25.562, 23.108, 20.443])
    {
        assert_percent("sample", found.into(), expected, 0.1);
    }
}

#[test]
fn velocity_on_chosen_channels_matches_the_reference() {
    let Some(file) = sample(RECORDING) else { return };
    let lab = Lab::new();
    let chosen = |column| format!("{REFERENCE_WINDOW} --set cv.rows=4-8 --set cv.columns={column}");
    for (column, expected) in [(2, 4.1297), (4, 3.8706), (3, 3.9978)] {
        let row = &lab.analyze(&file, &format!("{} --set cv.min_correlation=0 --out out", chosen(column)))[0];
        assert_percent("cv", number(row, "cv"), expected, 0.01);
    }
    for (epoch, expected) in lab.csv("out/epochs.csv").iter().zip([4.0540, 4.0070, 3.9857]) {
        assert_percent("cv of an epoch", cell(epoch, "cv"), expected, 0.01);
    }
    let refused = &lab.analyze(&file, &chosen(4))[0];
    assert!(refused["cv"].is_null() && warnings(refused).contains("correlate under 0.75"), "{refused}");
}

#[test]
fn with_nothing_chosen_it_finds_the_contraction_the_zone_and_the_velocity() {
    let Some(file) = sample(RECORDING) else { return };
    let lab = Lab::new();
    lab.run_words(&["analyze", &file]).exits(0).prints(&[
        "GR08MM1305",
        "Contraction",
        "left out",
        "zone",
        "RMS",
        "MNF",
        "MDF",
        "CV",
        "slope",
    ]);
    assert_eq!(lab.path("").read_dir().unwrap().count(), 0, "nothing is written without --out");
    for pipeline in ["fatigue", "fatigue-published"] {
        let row = &lab.analyze(&file, &format!("--pipeline {pipeline} --out out"))[0];
        assert_within("start", number(row, "contraction_start"), 5.7, 0.5);
        assert_within("end", number(row, "contraction_end"), 26.6, 0.5);
        assert_within("cv", number(row, "cv"), 3.95, 0.25);
        assert!(!row["cv_channels"].as_str().unwrap().contains("column 1"));
        assert_eq!(row["bad_count"], 0);
        assert!(pipeline != "fatigue" || (warnings(row).is_empty() && row["quality"] == "good"), "{row}");
        for (zone, expected) in lab.csv("out/iz.csv")[1..].iter().zip([10.0, 10.0, 9.5, 8.0]) {
            assert_within("zone", cell(zone, "row"), expected, 0.6);
        }
    }
}

#[test]
fn the_fibres_angle_does_not_depend_on_the_stated_spacing() {
    let Some(file) = sample(RECORDING) else { return };
    let angle = |ied: u32| number(&Lab::new().analyze(&file, &format!("--ied {ied}"))[0], "cv_fibre_angle");
    let stated = angle(8);
    for ied in [4, 5, 12] {
        assert_within("angle", angle(ied), stated, 0.5);
    }
}

#[test]
fn a_half_turn_moves_the_zone_and_nothing_else_and_converting_changes_nothing() {
    let Some(file) = sample(RECORDING) else { return };
    let lab = Lab::new();
    lab.run_words(&["convert", &file, "stored.h5"]).exits(0);
    let (mut original, mut stored) =
        (lab.analyze(&file, "").remove(0), lab.analyze("stored.h5", "").remove(0));
    let turned = &lab.analyze("stored.h5", "--orientation 0")[0];
    assert_within("zone", number(turned, "iz_row"), 14.0 - number(&original, "iz_row"), 1e-3);
    ["cv", "rms", "mnf"]
        .into_iter()
        .for_each(|column| assert_percent(column, number(turned, column), number(&original, column), 1e-3));
    assert_ne!(original["recording"].take(), stored["recording"].take());
    assert_eq!(original, stored);
}
