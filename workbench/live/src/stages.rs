//! The stages of an exercise, and the marks that start and end them.

use myogrid_core::{Event, Result, bail, ensure};

/// The text of the event that ends a stage.
const END: &str = "end";
/// The words by which the `stages` step knows such an event.
const ENDINGS: [&str; 4] = [END, "stop", "rest", "pause"];

/// A change of stage.
#[derive(Debug, Clone, PartialEq)]
pub enum Mark {
    /// The stage of this name starts, and any other ends.
    Start(String),
    /// The stage ends, and nothing is measured until the next.
    End,
}

impl Mark {
    /// The text of its event.
    pub(crate) fn text(&self) -> &str {
        match self {
            Self::Start(name) => name,
            Self::End => END,
        }
    }

    pub(crate) fn of_text(text: String) -> Self {
        if text == END { Self::End } else { Self::Start(text) }
    }
}

fn is_ending(text: &str) -> bool {
    text.to_lowercase().split([' ', '_', '-']).any(|word| ENDINGS.contains(&word))
}

/// The stages that can be marked, each once.
#[derive(Debug, Clone)]
pub struct Stages {
    names: Vec<String>,
    used: Vec<String>,
    is_within: bool,
}

impl Stages {
    /// The stages of the `exercise-stages` protocol.
    pub const USUAL: &str = "L2, L4, L6";

    /// From names with commas between them.
    pub fn new(list: &str) -> Result<Self> {
        let mut stages = Self { names: Vec::new(), used: Vec::new(), is_within: false };
        for name in list.split([',', ';']).map(str::trim) {
            let is_reserved = ["", END, "whole", "any"].contains(&&*name.to_lowercase());
            ensure!(
                !is_reserved && name.chars().count() <= 40 && !name.contains(char::is_control),
                "`{name}` cannot be the name of a stage; use short names other than end, whole and any, as in `L2,L4,L6`"
            );
            ensure!(stages.find(name).is_none(), "two stages are called `{name}`; give each its own name");
            stages.names.push(name.into());
        }
        Ok(stages)
    }

    fn find(&self, text: &str) -> Option<&String> {
        self.names.iter().find(|name| name.eq_ignore_ascii_case(text.trim()))
    }

    /// All names, in order.
    pub fn names(&self) -> &[String] {
        &self.names
    }

    /// The first stage that has not been marked.
    pub fn upcoming(&self) -> Option<&String> {
        self.names.iter().find(|name| !self.used.contains(name))
    }

    /// The mark that a user means by a stage's name, by `end`, or by nothing for the next stage.
    pub(crate) fn meant_by(&self, text: &str) -> Result<Mark> {
        let (text, all) = (text.trim(), self.names.join(", "));
        match if text.is_empty() { self.upcoming() } else { self.find(text) } {
            Some(name) if self.used.contains(name) => bail!("the stage {name} has been marked already"),
            Some(name) => Ok(Mark::Start(name.clone())),
            None if text.is_empty() => bail!("every stage ({all}) has been marked; `--stages` names more"),
            None if is_ending(text) && self.is_within => Ok(Mark::End),
            None if is_ending(text) => bail!("no stage is running, so none can end"),
            None => bail!("`{text}` is not a stage; type one of {all}, or `end`, or nothing for the next"),
        }
    }

    pub(crate) fn note(&mut self, mark: &Mark) {
        self.is_within = *mark != Mark::End;
        if let Mark::Start(name) = mark {
            self.used.push(name.clone());
        }
    }

    /// The marks among a file's events, with their times in seconds.
    pub(crate) fn among(&self, events: &[Event]) -> Vec<(f64, Mark)> {
        let mut marks: Vec<(f64, Mark)> = Vec::new();
        // The end that the running stage's own duration gives.
        let mut stated_end = None;
        for event in events {
            if let Some(name) = self.find(&event.text) {
                marks.extend(stated_end.filter(|&end| end < event.onset).map(|end| (end, Mark::End)));
                marks.push((event.onset, Mark::Start(name.clone())));
                stated_end =
                    event.duration.filter(|&duration| duration > 0.0).map(|duration| event.onset + duration);
            } else if let Some((start, Mark::Start(_))) = marks.last()
                && is_ending(&event.text)
                && stated_end.is_none()
                && *start < event.onset
            {
                marks.push((event.onset, Mark::End));
            }
        }
        marks.extend(stated_end.map(|end| (end, Mark::End)));
        marks
    }
}
