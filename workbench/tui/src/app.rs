//! The workbench's state.

use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::mpsc::Sender;
use std::time::Instant;

use myogrid_core::{Error, Table};
use myogrid_report::Curve;
use myogrid_study::{Entry, Results};
use ratatui::layout::Rect;

use crate::bindings::Action;
use crate::browser::Browser;
use crate::dialog::Dialog;
use crate::jobs::{Loading, Message, Slot};
use crate::project::Project;
use crate::results_view_model::ResultsViewModel;
use crate::screen::Screen;
use crate::signals::{Signals, Traces};
use crate::theme::Theme;

#[derive(Default)]
pub struct StudyState {
    /// The current recording, on every screen.
    pub row: usize,
    pub column: usize,
    pub shows_overview: bool,
}

#[derive(Default)]
pub struct RecordingState {
    /// The electrode under the cursor, as row and column from 0.
    pub cursor: (usize, usize),
    /// The row of the preview's summary that is shown.
    pub contraction: usize,
    pub map_measure: usize,
    /// 0 for single differential, 1 for double differential, 2 for monopolar.
    pub montage: usize,
    pub shows_spectrum: bool,
    /// The middle and length of the traces in seconds, once they are known.
    pub view: Option<(f64, f64)>,
    /// When the playing map last moved.
    pub playing: Option<Instant>,
    /// Whether the map shows the moment at the traces' middle, rather than the whole window.
    pub map_follows_time: bool,
    pub preview: Loading<Preview>,
    pub signals: Loading<Arc<Signals>>,
    pub traces: Loading<Traces>,
    /// What the three were last asked for, so that nothing is loaded twice.
    pub asked: [String; 3],
}

/// The innervation zone's row in the grid's column at this index.
pub fn zone_row(zones: &Table, column: usize) -> Option<f64> {
    zones.column_in_role(myogrid_sdk::role::column::ZONE)?.number(column)
}

/// The results of the current recording alone.
pub struct Preview {
    pub results: Results,
    /// For each row of the summary: its channels, its zones, and the spectrum of its window.
    pub parts: Vec<(Table, Table, Curve)>,
}

#[derive(Default)]
pub struct PipelineState {
    pub step: usize,
    /// The selected field of the step's form, when the keys are in the form.
    pub field: Option<usize>,
}

#[derive(Clone, PartialEq)]
pub enum Progress {
    Waiting,
    Running(f64),
    Done,
    Failed(Error),
}

#[derive(Default)]
pub struct RunState {
    pub recordings: Vec<(String, Progress)>,
    pub selected: usize,
    /// Set to cancel the run; there while one runs on this machine.
    pub cancel: Option<Arc<AtomicBool>>,
    /// How the jobs stand, while they are followed on Slurm.
    pub on_slurm: Option<String>,
    /// How the last run ended.
    pub verdict: Option<Result<String, Error>>,
}

#[derive(Default)]
pub struct ResultsState {
    pub model: Option<ResultsViewModel>,
    pub page: usize,
    pub measure: usize,
    /// The first line shown, or the chosen cell.
    pub line: usize,
}

#[derive(Default)]
pub struct UnitsState {
    /// The current recording with its decomposition in full, which a preview cuts short.
    pub results: Loading<Results>,
    /// What that was last asked for, and the share of it that is done.
    pub asked: String,
    pub progress: f64,
    /// The row of its summary that is shown, and the number of the selected unit.
    pub contraction: usize,
    pub unit: Option<usize>,
    pub page: usize,
    /// Holds the cache while the study has no results folder.
    pub scratch: Option<Arc<tempfile::TempDir>>,
}

pub struct Slots {
    pub units: Slot<App>,
    pub open: Slot<App>,
    pub preview: Slot<App>,
    pub signals: Slot<App>,
    pub traces: Slot<App>,
    pub run: Slot<App>,
}

pub struct App {
    pub screen: Screen,
    pub theme: Theme,
    pub plugin_paths: Vec<PathBuf>,
    pub browser: Browser,
    /// What is being opened, if anything.
    pub opening: Option<String>,
    pub project: Option<Project>,
    pub study: StudyState,
    pub recording: RecordingState,
    pub pipeline: PipelineState,
    pub run: RunState,
    pub results: ResultsState,
    pub units: UnitsState,
    pub dialog: Option<Dialog<App>>,
    /// A line of news, until the next key.
    pub notice: String,
    /// What a click does where, in the last picture.
    pub targets: Vec<(Rect, Action)>,
    pub slots: Slots,
    pub is_over: bool,
}

impl App {
    pub fn new(sender: Sender<Message<App>>, plugin_paths: Vec<PathBuf>) -> Self {
        let [open, preview, signals, traces, run, units] = [(); 6].map(|()| Slot::new(&sender));
        Self {
            screen: Screen::Start,
            theme: Theme::from_environment(),
            plugin_paths,
            browser: Browser::new(&std::env::current_dir().unwrap_or(".".into())),
            opening: None,
            project: None,
            study: StudyState::default(),
            recording: RecordingState::default(),
            pipeline: PipelineState::default(),
            run: RunState::default(),
            results: ResultsState::default(),
            units: UnitsState::default(),
            dialog: None,
            notice: String::new(),
            targets: Vec::new(),
            slots: Slots { open, preview, signals, traces, run, units },
            is_over: false,
        }
    }

    /// The current recording.
    pub fn entry(&self) -> Option<&Entry> {
        self.project.as_ref()?.study.entries.get(self.study.row)
    }

    pub fn previewed_in_role(&self, role: &str) -> Option<f64> {
        self.recording.preview.value()?.results.number_in_role(role, self.recording.contraction)
    }

    /// A number from the shown row of the preview's summary.
    pub fn previewed(&self, column: &str) -> Option<f64> {
        self.recording.preview.value()?.results.summary.number(column, self.recording.contraction)
    }
}
