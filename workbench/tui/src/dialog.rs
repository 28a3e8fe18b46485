//! What can stand in front of a screen and take its keys.

use myogrid_core::Result;

use crate::app::App;
use crate::browser::Browser;

pub type Answer = Box<dyn FnOnce(&mut App)>;
pub type Accept = Box<dyn Fn(&mut App, &str) -> Result<()>>;

pub struct Prompt {
    pub title: String,
    pub help: String,
    pub text: String,
    /// Whether the text is still the old value, which typing replaces.
    pub is_untouched: bool,
    pub problem: String,
    pub accept: Accept,
}

pub enum Dialog {
    /// The keys, from this line on.
    Help(usize),
    Message(String),
    /// A question, and each answer's key, words and effect. Escape does nothing.
    Question(String, Vec<(char, &'static str, Answer)>),
    Prompt(Prompt),
    /// The steps that can be added, with one selected.
    Catalogue(usize),
    /// Files to add to the study.
    Files(Browser),
}

impl App {
    /// Asks for a line of text. The prompt stays, with the reason, for as long as `accept` refuses it.
    pub fn prompt(
        &mut self,
        title: &str,
        help: &str,
        text: &str,
        accept: impl Fn(&mut App, &str) -> Result<()> + 'static,
    ) {
        let (title, help, text) = (title.into(), help.into(), text.into());
        self.dialog = Some(Dialog::Prompt(Prompt {
            title,
            help,
            text,
            is_untouched: true,
            problem: String::new(),
            accept: Box::new(accept),
        }));
    }

    /// Shows the error, if there is one.
    pub fn report(&mut self, outcome: Result<()>) {
        if let Err(error) = outcome {
            self.dialog = Some(Dialog::Message(error.to_string()));
        }
    }
}
