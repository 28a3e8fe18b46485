//! The screens, and how a row of the list stands on them.

#[derive(Clone, Copy, PartialEq)]
pub enum Screen {
    Start,
    Study,
    Recording,
    Pipeline,
    Run,
    Results,
    Units,
}

impl Screen {
    pub const ALL: [(Self, &str); 7] = [
        (Self::Start, "Start"),
        (Self::Study, "Study"),
        (Self::Recording, "Recording"),
        (Self::Pipeline, "Pipeline"),
        (Self::Run, "Run"),
        (Self::Results, "Results"),
        (Self::Units, "Units"),
    ];
}

/// How a recording stands, the most urgent last.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum RowStatus {
    Good,
    NotRun,
    Check,
    Failed,
}
