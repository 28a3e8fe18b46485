//! Where a setting came from, so that an error can point at it.

use std::collections::BTreeMap;
use std::fmt::Display;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use myogrid_core::{Error, Result};
use myogrid_formats::{suggest, text};
use serde::de::DeserializeOwned;
use toml::Spanned;

/// The newest version of the study, protocol and pipeline files.
const FORMAT: u32 = 1;

/// Files that are read in place of others: an editor's unsaved versions.
#[derive(Debug, Clone, Default)]
pub struct Drafts(pub BTreeMap<PathBuf, PathBuf>);

impl Drafts {
    /// The file that holds what `path` is to be taken to hold.
    pub(crate) fn of<'a>(&'a self, path: &'a Path) -> &'a Path {
        self.0.get(path).map_or(path, PathBuf::as_path)
    }
}

/// A TOML file, or a built-in one.
#[derive(Debug)]
pub(crate) struct Source {
    pub name: String,
    /// What its relative paths start from.
    pub folder: PathBuf,
    pub text: String,
    drafts: Drafts,
}

impl Source {
    pub fn read(path: &Path, drafts: &Drafts) -> Result<Arc<Self>> {
        let folder = path.parent().unwrap_or(Path::new("")).into();
        Ok(Arc::new(Self {
            name: path.display().to_string(),
            folder,
            text: text::read(drafts.of(path))?.content,
            drafts: drafts.clone(),
        }))
    }

    /// The built-in file of this name, or else the file at this path from the place's folder.
    pub fn find(what: &str, name: &str, built_in: &[(&str, &str)], place: &Place) -> Result<Arc<Self>> {
        if let Some((name, text)) = built_in.iter().find(|(known, _)| known.eq_ignore_ascii_case(name.trim()))
        {
            return Ok(Arc::new(Self {
                name: format!("the {what} `{name}`"),
                folder: PathBuf::new(),
                text: (*text).into(),
                drafts: Drafts::default(),
            }));
        }
        let path = place.path(name);
        let drafts = match &place.0 {
            Whence::File(source, _) => &source.drafts,
            Whence::Named(_) => &Drafts::default(),
        };
        if drafts.of(&path).is_file() {
            return Self::read(&path, drafts);
        }
        let remedy = suggest::remedy(name, built_in.iter().map(|(known, _)| *known));
        Err(place.error(format!("`{name}` is neither a built-in {what} nor a file; {remedy}")))
    }

    pub fn parse<T: DeserializeOwned>(self: &Arc<Self>) -> Result<T> {
        #[derive(serde::Deserialize)]
        struct Versioned {
            format: Option<Spanned<u32>>,
        }
        let located =
            |error: toml::de::Error| self.at(error.span().unwrap_or(0..0)).error(explain(error.message()));
        match toml::from_str::<Versioned>(&self.text).map_err(located)?.format {
            Some(format) if *format.get_ref() > FORMAT => Err(self
                .at(format.span())
                .error(format!("this myogrid reads format {FORMAT} only; upgrade it"))),
            _ => toml::from_str(&self.text).map_err(located),
        }
    }

    pub fn at(self: &Arc<Self>, span: Range<usize>) -> Place {
        Place(Whence::File(self.clone(), span))
    }

    pub fn locate<T>(self: &Arc<Self>, spanned: Spanned<T>) -> Located<T> {
        Located { place: self.at(spanned.span()), value: spanned.into_inner() }
    }
}

/// Adds a remedy to the parser's message.
fn explain(message: &str) -> String {
    let message = message.trim();
    let quoted: Vec<_> = message.split('`').skip(1).step_by(2).collect();
    match &quoted[..] {
        [unknown, known @ ..]
            if message.starts_with("unknown field") || message.starts_with("unknown variant") =>
        {
            format!("`{unknown}` is not known here; {}", suggest::remedy(unknown, known.iter().copied()))
        }
        _ if message.contains("escape") => format!("{message}; write paths with `/`, or in 'single quotes'"),
        _ if message.contains("must be quoted") => {
            format!("{message}; put text in straight \"quotes\" and write decimals with a point")
        }
        _ => message.into(),
    }
}

#[derive(Debug, Clone)]
enum Whence {
    File(Arc<Source>, Range<usize>),
    Named(String),
}

/// A stretch of a file, or a command-line option.
#[derive(Debug, Clone)]
pub struct Place(Whence);

impl Place {
    /// A place that has only a name, such as `--set cv.method=pairs`.
    pub fn named(name: impl Into<String>) -> Self {
        Self(Whence::Named(name.into()))
    }

    /// An error that shows this place.
    pub fn error(&self, message: impl Display) -> Error {
        let (source, span) = match &self.0 {
            Whence::Named(name) => return Error::new(format!("{name}: {message}")),
            Whence::File(source, span) => (source, span),
        };
        let (before, after) = source.text.split_at_checked(span.start).unwrap_or((&source.text, ""));
        let (lead, rest) =
            (before.rsplit('\n').next().unwrap_or_default(), after.lines().next().unwrap_or_default());
        let number = before.matches('\n').count() + 1;
        let marks = "^".repeat(rest.get(..span.len()).unwrap_or(rest).chars().count().max(1));
        let indent = " ".repeat(lead.chars().count());
        Error::new(format!(
            "{}:{number}: {message}\n    {}\n    {indent}{marks}",
            source.name,
            format!("{lead}{rest}").replace('\t', " ")
        ))
    }

    /// What relative paths written here start from.
    pub(crate) fn folder(&self) -> &Path {
        match &self.0 {
            Whence::File(source, _) => &source.folder,
            Whence::Named(_) => Path::new(""),
        }
    }

    /// A path written here.
    pub(crate) fn path(&self, written: &str) -> PathBuf {
        resolve_path(self.folder(), written)
    }
}

/// A path from a folder. Backslashes are separators, unless a file really has them in its name.
pub(crate) fn resolve_path(folder: &Path, written: &str) -> PathBuf {
    let literal = folder.join(written);
    if written.contains('\\') && !literal.exists() {
        folder.join(written.replace('\\', "/"))
    } else {
        literal
    }
}

/// A value and where it was written.
#[derive(Debug, Clone)]
pub(crate) struct Located<T> {
    pub value: T,
    pub place: Place,
}
