use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::process::Command;

use myogrid_core::{Recording, Signal, Track, TrackKind, store};
use myogrid_simulator::{Anatomy, Electrodes, Hold, Muscle, Simulation, Trial};
use serde_json::Value;

pub const PROGRAM: &str = env!("CARGO_BIN_EXE_myogrid");

/// A sample file. Without it the test is skipped, or fails under CI.
pub fn sample(name: &str) -> Option<String> {
    let default = || Path::new(env!("CARGO_MANIFEST_DIR")).join("../../../shared/samples");
    let path = std::env::var_os("MYOGRID_SAMPLES").map_or_else(default, PathBuf::from).join(name);
    let found = path.canonicalize().ok().map(|path| path.display().to_string());
    if found.is_none() {
        skip(&format!("the sample {name} is absent"));
    }
    found
}

pub fn skip(reason: &str) {
    assert!(std::env::var("CI").as_deref() != Ok("true"), "{reason}");
    // The test harness hides `eprintln!` in a test that passes.
    let test = std::thread::current().name().unwrap_or_default().to_owned();
    std::io::Write::write_all(&mut std::io::stderr(), format!("skipped {test}: {reason}\n").as_bytes())
        .unwrap();
}

pub struct Ran {
    pub status: i32,
    pub stdout: String,
    pub stderr: String,
}

impl Ran {
    #[track_caller]
    pub fn exits(self, status: i32) -> Self {
        assert_eq!(self.status, status, "{}\n{}", self.stdout, self.stderr);
        self
    }

    /// Checks that standard error has all these phrases.
    #[track_caller]
    pub fn says(self, phrases: &[&str]) -> Self {
        phrases.iter().for_each(|phrase| {
            assert!(self.stderr.contains(phrase), "`{phrase}` is not in:\n{}", self.stderr)
        });
        self
    }

    #[track_caller]
    pub fn prints(self, phrases: &[&str]) -> Self {
        phrases.iter().for_each(|phrase| {
            assert!(self.stdout.contains(phrase), "`{phrase}` is not in:\n{}", self.stdout)
        });
        self
    }

    pub fn json(&self) -> Value {
        serde_json::from_str(&self.stdout).unwrap()
    }
}

pub type Row = BTreeMap<String, String>;

/// A scratch folder in which the program runs.
pub struct Lab(tempfile::TempDir);

impl Lab {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        std::fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        std::fs::write(self.path(name), content).unwrap();
    }

    pub fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap()
    }

    pub fn store(&self, name: &str, recording: &Recording) {
        self.write(name, "");
        store::write_recording(&self.path(name), recording).unwrap();
    }

    pub fn command(&self, program: impl AsRef<std::ffi::OsStr>) -> Command {
        let mut command = Command::new(program);
        command
            .current_dir(self.0.path())
            .env("XDG_DATA_HOME", self.path(".data"))
            .env_remove("MYOGRID_PLUGIN_PATH");
        command
    }

    pub fn run_words(&self, arguments: &[&str]) -> Ran {
        finish(self.command(PROGRAM).args(arguments))
    }

    /// Runs the program with arguments that are split at spaces.
    pub fn run(&self, arguments: &str) -> Ran {
        self.run_words(&arguments.split_whitespace().collect::<Vec<_>>())
    }

    /// The summary's rows for one file.
    #[track_caller]
    pub fn analyze(&self, file: &str, options: &str) -> Vec<Value> {
        let arguments: Vec<_> =
            ["analyze", file, "--json"].into_iter().chain(options.split_whitespace()).collect();
        self.run_words(&arguments).exits(0).json().as_array().unwrap().clone()
    }

    /// The summary's rows for a recording, with the result files in `out`.
    #[track_caller]
    pub fn analyze_recording(&self, recording: &Recording, options: &str) -> Vec<Value> {
        self.store("recording.h5", recording);
        self.analyze("recording.h5", options)
    }

    pub fn csv(&self, name: &str) -> Vec<Row> {
        csv::Reader::from_path(self.path(name)).unwrap().deserialize().map(Result::unwrap).collect()
    }
}

pub fn finish(command: &mut Command) -> Ran {
    let output = command.output().unwrap();
    let (stdout, stderr) =
        (String::from_utf8(output.stdout).unwrap(), String::from_utf8(output.stderr).unwrap());
    assert!(!stderr.contains("thread 'main'"), "{stderr}");
    Ran { status: output.status.code().unwrap(), stdout, stderr }
}

#[track_caller]
pub fn number(row: &Value, column: &str) -> f64 {
    row[column].as_f64().unwrap_or_else(|| panic!("no {column}: {}", row["warnings"]))
}

#[track_caller]
pub fn cell(row: &Row, column: &str) -> f64 {
    row[column].parse().unwrap_or_else(|_| panic!("no {column} in {row:?}"))
}

pub fn warnings(row: &Value) -> &str {
    row["warnings"].as_str().unwrap_or_default()
}

#[track_caller]
pub fn assert_within(what: &str, found: f64, expected: f64, tolerance: f64) {
    assert!((found - expected).abs() <= tolerance, "{what}: {found} is not within {tolerance} of {expected}");
}

#[track_caller]
pub fn assert_percent(what: &str, found: f64, expected: f64, percent: f64) {
    assert_within(what, found, expected, expected.abs() * percent / 100.0);
}

pub fn anatomy(seed: u64, grid: &str) -> Anatomy {
    Anatomy::new(seed, Electrodes::Grid(myogrid_formats::grids::by_code(grid).unwrap().grid))
}

pub fn home(seed: u64) -> Anatomy {
    anatomy(seed, "GR08MM1305")
}

pub fn record(anatomy: Anatomy, trial: &Trial) -> Simulation {
    trial.record(&Muscle::new(anatomy).unwrap()).unwrap()
}

/// A short hold under a linear array: quick, and with every measure.
pub fn small(seed: u64, hold: Hold) -> Recording {
    record(Anatomy { units: 60, zone_row: 0.0, ..anatomy(seed, "8x1@5") }, &Trial::new(seed, vec![hold]))
        .recording
}

/// The recording with every sample of one kind changed by `change(channel, time, value)`.
pub fn altered(recording: &Recording, kind: TrackKind, change: impl Fn(usize, f64, f32) -> f32) -> Recording {
    let alter = |track: &Track| {
        if track.kind() != kind {
            return track.clone();
        }
        let (header, width) = (track.signal().header(), track.signal().width());
        let samples = track
            .signal()
            .samples()
            .iter()
            .enumerate()
            .map(|(i, &x)| change(i % width, header.time_of(i / width), x));
        let altered = Track::new(kind, Signal::new(header.clone(), samples.collect()).unwrap()).unwrap();
        track.grid().map_or(altered.clone(), |grid| altered.on_grid(grid.clone()).unwrap())
    };
    Recording::new(recording.tracks().iter().map(alter).collect(), Vec::new())
        .unwrap()
        .with_facts(recording.facts().clone())
}
