//! Writes recordings as an EMG-BIDS data set.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use myogrid_core::store::write_atomically;
use myogrid_core::{Error, Grid, Recording, Result, Track, TrackKind, ensure, montage};
use myogrid_files::text;
use myogrid_import::units;
use serde_json::{Value, json};

use super::DESCRIPTION;
use super::lattice::FIBRES_ALONG_Y;
use crate::write::{self, Format};

pub(super) const VERSION: &str = "1.11.0";

/// What a study says of one recording.
#[derive(Debug, Clone, Default)]
pub struct Labels {
    /// Who was recorded.
    pub subject: String,
    /// The condition, which names the task.
    pub condition: String,
    /// The stated effort, in % MVC.
    pub level: Option<f64>,
    /// The muscle, where the recording names none.
    pub muscle: String,
    /// Further columns for the subject's list of scans.
    pub columns: Vec<(String, String)>,
}

/// A data set that is being written into an empty folder.
pub struct Export {
    pub(super) root: PathBuf,
    pub(super) name: String,
    /// By each subject's label, their name in the study and the rows of their list of scans.
    subjects: BTreeMap<String, (String, Vec<Row>)>,
    /// How many recordings have each name so far.
    runs: BTreeMap<String, usize>,
    is_simulated: bool,
}

pub(super) type Row = Vec<(String, String)>;

/// BIDS allows only letters and digits in a name's parts.
pub(super) fn label(text: &str) -> String {
    text.chars().filter(char::is_ascii_alphanumeric).collect()
}

fn row<const N: usize>(cells: [(&str, String); N]) -> Row {
    cells.into_iter().map(|(name, cell)| (name.into(), cell)).collect()
}

pub(super) fn write_file(path: &Path, content: &str) -> Result<()> {
    let folder = myogrid_files::limits::folder_of(path);
    std::fs::create_dir_all(folder).map_err(|error| Error::from(error).in_file(folder))?;
    write_atomically(path, |out| Ok(writeln!(out, "{content}")?))
}

/// The first row's names are the header. Nothing is written if there are no rows.
pub(super) fn write_table(path: &Path, rows: &[Row]) -> Result<()> {
    let Some(first) = rows.first() else { return Ok(()) };
    let cell =
        |text: &String| if text.is_empty() { "n/a".into() } else { text::inert(text).replace('"', "'") };
    let header = first.iter().map(|(name, _)| cell(name)).collect::<Vec<_>>().join("\t");
    let lines = rows.iter().map(|row| row.iter().map(|(_, text)| cell(text)).collect::<Vec<_>>().join("\t"));
    write_file(path, &[header].into_iter().chain(lines).collect::<Vec<_>>().join("\n"))
}

pub(super) fn write_json(path: &Path, value: &Value) -> Result<()> {
    write_file(path, &format!("{value:#}"))
}

pub(super) fn generated_by() -> Value {
    json!([{"Name": "myogrid", "Version": env!("CARGO_PKG_VERSION")}])
}

impl Export {
    /// A data set of this name in `root`.
    pub fn new(root: &Path, name: &str) -> Self {
        let (subjects, runs) = Default::default();
        Self { root: root.into(), name: name.into(), subjects, runs, is_simulated: false }
    }

    /// Writes a recording with its sidecars. Returns its path within the data set, and any warnings.
    pub fn add(&mut self, recording: &Recording, labels: &Labels) -> Result<(String, Vec<String>)> {
        let subject = label(labels.subject.trim_start_matches("sub-"));
        let (known, scans) =
            self.subjects.entry(subject.clone()).or_insert((labels.subject.clone(), Vec::new()));
        ensure!(
            !subject.is_empty() && *known == labels.subject,
            "BIDS keeps only the letters a to z and the digits of subject `{}`, which do not tell them apart; rename them",
            labels.subject
        );
        let task =
            Some(label(&labels.condition)).filter(|task| !task.is_empty()).unwrap_or("contraction".into());
        let level = labels
            .level
            .map(|level| format!("_acq-level{}", level.to_string().replace('.', "p")))
            .unwrap_or_default();
        let name = format!("sub-{subject}_task-{task}{level}");
        let run = self.runs.entry(name.to_lowercase()).and_modify(|run| *run += 1).or_insert(1);
        let stem = format!("emg/{name}_run-{run}");
        let path = |ending: &str| self.root.join(format!("sub-{subject}/{stem}_{ending}"));

        std::fs::create_dir_all(myogrid_files::limits::folder_of(&path("emg.bdf")))?;
        let warnings = write::file(&path("emg.bdf"), recording, Format::Bdf)?;
        write_json(&path("emg.json"), &sidecar(recording, &task))?;
        let (channels, electrodes) = channel_tables(recording, &labels.muscle);
        write_table(&path("channels.tsv"), &channels)?;
        write_table(&path("electrodes.tsv"), &electrodes)?;
        let description = format!(
            "The origin is at row 1, column 1 of the grid; x crosses its columns, and {FIBRES_ALONG_Y}."
        );
        let system = json!({
            "EMGCoordinateSystem": "Other",
            "EMGCoordinateUnits": "mm",
            "EMGCoordinateSystemDescription": description,
        });
        for (_, number) in
            recording.tracks_of(TrackKind::Emg).zip(1..).filter(|(track, _)| track.grid().is_some())
        {
            // BIDS allows no run in this name, so a subject's recordings share the file.
            let name = format!("sub-{subject}/emg/sub-{subject}_space-grid{number}_coordsystem.json");
            write_json(&self.root.join(name), &system)?;
        }
        let event = |event: &myogrid_core::Event| {
            let duration = event.duration.unwrap_or(0.0).to_string();
            row([
                ("onset", event.onset.to_string()),
                ("duration", duration),
                ("trial_type", event.text.clone()),
            ])
        };
        write_table(&path("events.tsv"), &recording.events().iter().map(event).collect::<Vec<_>>())?;
        let own = row([
            ("filename", format!("{stem}_emg.bdf")),
            ("condition", labels.condition.clone()),
            ("level", labels.level.map(|level| level.to_string()).unwrap_or_default()),
        ]);
        scans.push([own, labels.columns.clone()].concat());
        self.is_simulated |= recording.is_simulated();
        Ok((format!("sub-{subject}/{stem}_emg.bdf"), warnings))
    }

    /// Writes the files that describe the whole data set.
    pub fn finish(self) -> Result<()> {
        let all = || self.subjects.values().flat_map(|(_, scans)| scans);
        let first = all().next().ok_or("there is no recording to export")?;
        // A factor that never changes within a subject describes the subject.
        let is_personal = |&column: &usize| {
            !["muscle", "minutes_after"].contains(&first[column].0.as_str())
                && self
                    .subjects
                    .values()
                    .all(|(_, scans)| scans.iter().all(|scan| scan[column] == scans[0][column]))
        };
        let personal: Vec<_> = (3..first.len()).filter(is_personal).collect();
        let mut participants = Vec::new();
        for (subject, (_, scans)) in self.subjects.iter().filter(|(_, (_, scans))| !scans.is_empty()) {
            write_table(&self.root.join(format!("sub-{subject}/sub-{subject}_scans.tsv")), scans)?;
            let columns = personal.iter().map(|&column| scans[0][column].clone()).collect();
            participants.push([row([("participant_id", format!("sub-{subject}"))]), columns].concat());
        }
        write_table(&self.root.join("participants.tsv"), &participants)?;
        let described = |cells: &[(String, String)]| -> Value {
            let describe = |(name, _): &(String, String)| match name.as_str() {
                "level" => (name.clone(), json!({"Description": "The stated effort, in % MVC"})),
                _ => (name.clone(), json!({"Description": format!("The study's column `{name}`")})),
            };
            cells.iter().map(describe).collect()
        };
        write_json(&self.root.join("participants.json"), &described(&participants[0][1..]))?;
        write_json(&self.root.join("scans.json"), &described(&first[1..]))?;
        let name = if self.is_simulated { format!("{} (simulated)", self.name) } else { self.name.clone() };
        let readme = format!(
            "# {name}\n\nSurface EMG, exported by myogrid. A file's task is its condition in the study, and its `acq` the \
             stated effort in % MVC.\nEach subject's `scans.tsv` has the study's other columns. Any results are in `derivatives/myogrid`."
        );
        write_file(&self.root.join("README.md"), &readme)?;
        let description = json!({"Name": name, "BIDSVersion": VERSION, "DatasetType": "raw", "GeneratedBy": generated_by()});
        write_json(&self.root.join(DESCRIPTION), &description)
    }
}

fn sidecar(recording: &Recording, task: &str) -> Value {
    let emg = || recording.tracks_of(TrackKind::Emg);
    let header = emg().next().unwrap_or(&recording.tracks()[0]).signal().header();
    let mains = recording.facts().get("mains frequency in Hz").and_then(|hz| hz.parse::<f64>().ok());
    let mut sidecar = json!({
        "TaskName": task,
        "SamplingFrequency": header.rate,
        "PowerLineFrequency": mains.map_or(json!("n/a"), |hz| json!(hz)),
        "RecordingType": if header.spans.len() > 1 { "discontinuous" } else { "continuous" },
        "SoftwareFilters": "n/a",
        "EMGReference": "ChannelSpecific",
        "EMGPlacementScheme": "Other",
        "EMGPlacementSchemeDescription": "The source file does not state the placement; channels.tsv names any known muscle.",
        "EMGChannelCount": emg().map(|track| track.signal().width()).sum::<usize>(),
    });
    let mut codes =
        emg().filter_map(|track| Some(myogrid_import::grids::in_label(track.grid()?.name())?.grid.name()));
    if let Some(code) = codes.next().filter(|&first| codes.all(|code| code == first)) {
        sidecar["ElectrodeManufacturersModelName"] = code.into();
    }
    sidecar
}

/// The electrode of each channel and its reference, by name.
fn leads(track: &Track) -> Vec<(String, String)> {
    let (width, recorded) = (track.signal().width(), track.signal().header().montage.as_str());
    let pairs = track.grid().map(|grid| grid.differential_pairs(width)).unwrap_or_default();
    let lead = |index: usize| match (recorded, pairs.get(index)) {
        _ if track.kind() != TrackKind::Emg => Default::default(),
        (montage::MONOPOLAR, _) => (format!("E{}", index + 1), String::new()),
        (montage::SINGLE_DIFFERENTIAL, Some(first)) => (format!("E{}", first + 1), format!("E{first}")),
        _ => (String::new(), "bipolar".into()),
    };
    (0..width).map(lead).collect()
}

fn electrode_rows(grid: &Grid, group: &str) -> Vec<Row> {
    let millimetres = |line: f64| (((line - 1.0) * grid.geometry().ied_mm * 1e6).round() / 1e6).to_string();
    let electrode = |(at, number): (Option<myogrid_core::Position>, usize)| {
        let (x, y) = (millimetres(at?.column), millimetres(at?.row));
        Some(row([
            ("name", format!("E{number}")),
            ("x", x),
            ("y", y),
            ("z", "0".into()),
            ("coordinate_system", group.into()),
            ("group", group.into()),
        ]))
    };
    grid.positions().into_iter().zip(1..).filter_map(electrode).collect()
}

/// The rows of `channels.tsv` and of `electrodes.tsv`.
fn channel_tables(recording: &Recording, muscle: &str) -> (Vec<Row>, Vec<Row>) {
    let (mut channels, mut electrodes, mut grids) = (Vec::new(), Vec::new(), 0);
    let mut names = write::edf_labels(recording).into_iter();
    for track in recording.tracks() {
        let (header, is_emg) = (track.signal().header(), track.kind() == TrackKind::Emg);
        grids += usize::from(is_emg);
        let group = if is_emg { format!("grid{grids}") } else { String::new() };
        electrodes.extend(track.grid().map(|grid| electrode_rows(grid, &group)).unwrap_or_default());
        let unit = if units::microvolts(&header.unit).is_some() { "uV" } else { &header.unit };
        for (channel, (signal, reference)) in header.channels.iter().zip(leads(track)) {
            channels.push(row([
                ("name", names.next().unwrap_or_default()),
                ("type", if is_emg { "EMG" } else { "MISC" }.into()),
                ("units", unit.into()),
                ("description", channel.name.clone()),
                ("sampling_frequency", header.rate.to_string()),
                ("signal_electrode", signal),
                ("reference", reference),
                ("group", group.clone()),
                ("target_muscle", if is_emg { track.muscle().unwrap_or(muscle) } else { "" }.into()),
                ("status", if channel.is_usable() { "good" } else { "bad" }.into()),
                ("status_description", channel.reason.clone()),
            ]));
        }
    }
    (channels, electrodes)
}
