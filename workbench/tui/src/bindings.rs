//! Every key and what it does. The key bar and the help are drawn from these lists.

use ratatui::crossterm::event::KeyCode::{
    self, BackTab, Backspace, Char, Delete, Down, End, Enter, Esc, Home, Left, PageDown, PageUp, Right, Tab,
    Up,
};

use crate::screen::Screen;

#[derive(Clone, Copy, PartialEq)]
pub enum Action {
    Show(Screen),
    /// So many screens on.
    Turn(isize),
    /// So many rows down and columns right.
    Move(isize, isize),
    /// A click on a row and column of the screen's main list or map.
    Point(usize, usize),
    /// A click on something that stands for a key.
    Press(KeyCode),
    Enter,
    Back,
    Help,
    Quit,
    Save,
    Undo,
    Redo,
    Run,
    Cancel,
    Slurm {
        only_follow: bool,
    },
    Open,
    TypePath,
    Demo,
    Add,
    Remove,
    /// On to the next recording that needs attention.
    Attention,
    Overview,
    /// So many recordings on.
    Recording(isize),
    Contraction,
    Measure,
    Montage,
    Spectrum,
    Play,
    Scroll(f64),
    Zoom(f64),
    Bad,
    /// The zone goes to the cursor, in its column or in all.
    Zone {
        everywhere: bool,
    },
    CvColumn,
    CvRows,
    Window,
    Automatic,
    /// The step goes so many places down.
    Shift(isize),
    MeasureOn,
    ReloadPlugins,
    Report,
}

pub struct Binding {
    pub keys: &'static [KeyCode],
    /// The keys as the help names them; empty to leave it out.
    pub shown: &'static str,
    /// Its word in the key bar; empty to leave it out.
    pub word: &'static str,
    pub help: &'static str,
    pub action: Action,
}

const fn bind(
    keys: &'static [KeyCode],
    shown: &'static str,
    word: &'static str,
    help: &'static str,
    action: Action,
) -> Binding {
    Binding { keys, shown, word, help, action }
}

#[rustfmt::skip]
pub const EVERYWHERE: &[Binding] = &[
    bind(&[Char('r')], "r", "run", "Save the study and run it", Action::Run),
    bind(&[Char('s')], "s", "save", "Save the study's files", Action::Save),
    bind(&[Char('u')], "u", "undo", "Undo the last edit", Action::Undo),
    bind(&[Char('U')], "U", "", "Redo it", Action::Redo),
    bind(&[Char('1')], "1-7 Tab", "", "Go to a screen", Action::Show(Screen::Start)),
    bind(&[Char('2')], "", "", "", Action::Show(Screen::Study)),
    bind(&[Char('3')], "", "", "", Action::Show(Screen::Recording)),
    bind(&[Char('4')], "", "", "", Action::Show(Screen::Pipeline)),
    bind(&[Char('5')], "", "", "", Action::Show(Screen::Run)),
    bind(&[Char('6')], "", "", "", Action::Show(Screen::Results)),
    bind(&[Char('7')], "", "", "", Action::Show(Screen::Units)),
    bind(&[Tab], "", "", "", Action::Turn(1)),
    bind(&[BackTab], "", "", "", Action::Turn(-1)),
    bind(&[Up, Char('k')], "←↓↑→ hjkl", "", "Move; the mouse's wheel and clicks work too", Action::Move(-1, 0)),
    bind(&[Down, Char('j')], "", "", "", Action::Move(1, 0)),
    bind(&[Left, Char('h')], "", "", "", Action::Move(0, -1)),
    bind(&[Right, Char('l')], "", "", "", Action::Move(0, 1)),
    bind(&[PageUp], "PgUp PgDn g G", "", "Move by a page, or to either end", Action::Move(-12, 0)),
    bind(&[PageDown], "", "", "", Action::Move(12, 0)),
    bind(&[Home, Char('g')], "", "", "", Action::Move(-1_000_000, 0)),
    bind(&[End, Char('G')], "", "", "", Action::Move(1_000_000, 0)),
    bind(&[Esc], "Esc", "", "Go back", Action::Back),
    bind(&[Char('?')], "?", "help", "Show these keys", Action::Help),
    bind(&[Char('q')], "q", "quit", "Quit", Action::Quit),
];

#[rustfmt::skip]
const START: &[Binding] = &[
    bind(&[Enter], "Enter", "open", "Open the file, or go into the folder", Action::Enter),
    bind(&[Char('o')], "o", "folder as study", "Open the selected folder as a study; on .. the one listed", Action::Open),
    bind(&[Char('/')], "/", "path", "Type a path", Action::TypePath),
    bind(&[Char('d')], "d", "demo", "Try the simulated demo", Action::Demo),
    bind(&[Backspace], "", "", "", Action::Move(0, -1)),
];

#[rustfmt::skip]
const STUDY: &[Binding] = &[
    bind(&[Enter], "Enter", "view", "View the recording, or edit the selected cell", Action::Enter),
    bind(&[Char('e')], "e", "edit", "Edit the selected cell", Action::Open),
    bind(&[Char('a')], "a", "add", "Add a file, or all the recordings in a folder", Action::Add),
    bind(&[Char('x'), Delete], "x", "remove", "Take the row off the list; the file stays", Action::Remove),
    bind(&[Char('!')], "!", "attention", "Jump to the next recording that needs attention", Action::Attention),
    bind(&[Char('m')], "m", "overview", "Switch between the list and subjects by level", Action::Overview),
];

#[rustfmt::skip]
const RECORDING: &[Binding] = &[
    bind(&[Char('b')], "b", "bad", "Mark the electrode under the cursor bad, or good again", Action::Bad),
    bind(&[Char('z')], "z", "zone", "Put this column's zone at the cursor", Action::Zone { everywhere: false }),
    bind(&[Char('Z')], "Z", "", "Put every column's zone at the cursor's row", Action::Zone { everywhere: true }),
    bind(&[Char('w')], "w", "window", "Set the analysis window", Action::Window),
    bind(&[Char('v')], "v", "CV rows", "Choose the rows of the channels for CV", Action::CvRows),
    bind(&[Char('c')], "c", "", "Leave this column out of CV, or take it in again", Action::CvColumn),
    bind(&[Char('a')], "a", "", "Forget all of these, and choose automatically", Action::Automatic),
    bind(&[Char(' ')], "Space", "play", "Play the RMS map over time, or pause; Esc returns to the window", Action::Play),
    bind(&[Char('m')], "m", "map", "Map the next measure", Action::Measure),
    bind(&[Char('t')], "t", "traces", "Show single or double differentials, or monopolar traces", Action::Montage),
    bind(&[Char('f')], "f", "spectrum", "Show the spectrum in place of the traces", Action::Spectrum),
    bind(&[Char('.'), Char('>')], ", .", "scroll", "Scroll back and on in time", Action::Scroll(0.25)),
    bind(&[Char(','), Char('<')], "", "", "", Action::Scroll(-0.25)),
    bind(&[Char('+'), Char('=')], "+ -", "zoom", "Zoom in and out; so does the mouse's wheel", Action::Zoom(0.5)),
    bind(&[Char('-')], "", "", "", Action::Zoom(2.0)),
    bind(&[Char('n')], "n p", "next", "Go to the next or the previous recording", Action::Recording(1)),
    bind(&[Char('p')], "", "", "", Action::Recording(-1)),
    bind(&[Char('N')], "N", "", "Go to the file's next contraction or grid", Action::Contraction),
    bind(&[Char('!')], "!", "", "Jump to the next recording that needs attention", Action::Attention),
];

#[rustfmt::skip]
const PIPELINE: &[Binding] = &[
    bind(&[Enter, Char('e')], "Enter", "edit", "Go into the step's form, or edit the field", Action::Enter),
    bind(&[Char('a')], "a", "add", "Add a step from the catalogue", Action::Add),
    bind(&[Char('x'), Delete], "x", "remove", "Remove the step, or put the field back to its default", Action::Remove),
    bind(&[Char('J')], "J K", "reorder", "Move the step down or up", Action::Shift(1)),
    bind(&[Char('K')], "", "", "", Action::Shift(-1)),
    bind(&[Char('m')], "m", "measure on", "Choose the signal that the measures read", Action::MeasureOn),
    bind(&[Char('L')], "L", "", "Load the plugins again, after editing or trusting one", Action::ReloadPlugins),
];

#[rustfmt::skip]
const RUN: &[Binding] = &[
    bind(&[Char('S')], "S", "Slurm", "Save the study and submit it to Slurm", Action::Slurm { only_follow: false }),
    bind(&[Char('f')], "f", "follow", "Follow an earlier submission", Action::Slurm { only_follow: true }),
    bind(&[Char('c')], "c", "cancel", "Cancel the run, here or on Slurm", Action::Cancel),
    bind(&[Char('!')], "!", "next failure", "Jump to the next failure", Action::Attention),
    bind(&[Enter], "Enter", "view", "View the recording", Action::Enter),
];

#[rustfmt::skip]
const RESULTS: &[Binding] = &[
    bind(&[Right], "← →", "page", "Turn the page", Action::Move(0, 1)),
    bind(&[Char('m')], "m", "measure", "Show the next measure", Action::Measure),
    bind(&[Char('o')], "o", "report", "Write the report and open it in a browser", Action::Report),
];

#[rustfmt::skip]
const UNITS: &[Binding] = &[
    bind(&[Char('x'), Delete], "x", "reject", "Reject the selected motor unit, or accept it again", Action::Remove),
    bind(&[Right], "← →", "plot", "Show the firings, the rate, the potential or the CV", Action::Move(0, 1)),
    bind(&[Char('n')], "n p", "next", "Go to the next or the previous recording", Action::Recording(1)),
    bind(&[Char('p')], "", "", "", Action::Recording(-1)),
    bind(&[Char('N')], "N", "", "Go to the file's next contraction or grid", Action::Contraction),
    bind(&[Char('X')], "X", "", "Accept all the units of this recording that you rejected", Action::Automatic),
    bind(&[Char('a')], "a", "", "Add the motor-unit steps to the pipeline", Action::Add),
];

pub fn of(screen: Screen) -> &'static [Binding] {
    match screen {
        Screen::Start => START,
        Screen::Study => STUDY,
        Screen::Recording => RECORDING,
        Screen::Pipeline => PIPELINE,
        Screen::Run => RUN,
        Screen::Results => RESULTS,
        Screen::Units => UNITS,
    }
}

pub fn action(screen: Screen, key: KeyCode) -> Option<Action> {
    of(screen)
        .iter()
        .chain(EVERYWHERE)
        .find(|binding| binding.keys.contains(&key))
        .map(|binding| binding.action)
}
