//! What can stand in front of a screen and take its keys.

use myogrid_core::Result;

use crate::browser::Browser;

/// `App` is the state that an answer changes.
pub type Answer<App> = Box<dyn FnOnce(&mut App)>;
pub type Accept<App> = Box<dyn Fn(&mut App, &str) -> Result<()>>;

pub struct Prompt<App> {
    pub title: String,
    pub help: String,
    pub text: String,
    /// Whether the text is still the old value, which typing replaces.
    pub is_untouched: bool,
    pub problem: String,
    pub accept: Accept<App>,
}

pub enum Dialog<App> {
    /// The keys, from this line on.
    Help(usize),
    Message(String),
    /// A question, and each answer's key, words and effect. Escape does nothing.
    Question(String, Vec<(char, &'static str, Answer<App>)>),
    Prompt(Prompt<App>),
    /// The steps that can be added, with one selected.
    Catalogue(usize),
    /// Files to add to the study.
    Files(Browser),
}
