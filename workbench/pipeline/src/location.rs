//! Where a setting came from, so that an error can point at it.

use std::collections::BTreeMap;
use std::fmt::Display;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use myogrid_core::{Error, Result};
use myogrid_files::{suggest, text};
use serde::de::DeserializeOwned;
use toml::Spanned;

/// The newest version of the study, protocol and pipeline files.
const FORMAT: u32 = 1;

/// Files that are read in place of others: an editor's unsaved versions.
#[derive(Debug, Clone, Default)]
pub struct UnsavedFiles(pub BTreeMap<PathBuf, PathBuf>);

impl UnsavedFiles {
    /// The file that holds what `path` is to be taken to hold.
    pub fn of<'a>(&'a self, path: &'a Path) -> &'a Path {
        self.0.get(path).map_or(path, PathBuf::as_path)
    }

    /// An error in reading what `path` holds, which names `path` even if an unsaved version was read.
    pub fn blame(&self, path: &Path, error: Error) -> Error {
        if self.0.contains_key(path) { error.bare().in_file(path) } else { error }
    }
}

/// A TOML file, or a built-in one.
#[derive(Debug)]
pub struct SourceFile {
    /// Its path, or what it is.
    pub name: String,
    /// What its relative paths start from.
    pub folder: PathBuf,
    pub(crate) text: String,
    unsaved: UnsavedFiles,
}

impl SourceFile {
    /// Reads a file, or its unsaved version.
    pub fn read(path: &Path, unsaved: &UnsavedFiles) -> Result<Arc<Self>> {
        let folder = path.parent().unwrap_or(Path::new("")).into();
        Ok(Arc::new(Self {
            name: path.display().to_string(),
            folder,
            text: text::read(unsaved.of(path)).map_err(|error| unsaved.blame(path, error))?.content,
            unsaved: unsaved.clone(),
        }))
    }

    /// The built-in file of this name, or else the file at this path from the place's folder.
    pub fn find(
        what: &str,
        name: &str,
        built_in: &[(&str, &str)],
        place: &SourceLocation,
    ) -> Result<Arc<Self>> {
        if let Some((name, text)) = built_in.iter().find(|(known, _)| known.eq_ignore_ascii_case(name.trim()))
        {
            return Ok(Arc::new(Self {
                name: format!("the {what} `{name}`"),
                folder: PathBuf::new(),
                text: (*text).into(),
                unsaved: UnsavedFiles::default(),
            }));
        }
        let path = place.path(name);
        let unsaved = match &place.0 {
            Kind::File(source, _) => &source.unsaved,
            Kind::Named(_) => &UnsavedFiles::default(),
        };
        if unsaved.of(&path).is_file() {
            return Self::read(&path, unsaved);
        }
        let remedy = suggest::remedy(name, built_in.iter().map(|(known, _)| *known));
        Err(place.error(format!("`{name}` is neither a built-in {what} nor a file; {remedy}")))
    }

    /// Its content, unless its format is newer than this myogrid.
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

    /// Where these of its bytes are.
    pub fn at(self: &Arc<Self>, span: Range<usize>) -> SourceLocation {
        SourceLocation(Kind::File(self.clone(), span))
    }

    /// One of its values, with where that stands.
    pub fn locate<T>(self: &Arc<Self>, spanned: Spanned<T>) -> Located<T> {
        Located { place: self.at(spanned.span()), value: spanned.into_inner() }
    }
}

/// Adds a remedy to the parser's message. The `toml` crate gives its errors no kinds, so their words must tell.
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
enum Kind {
    File(Arc<SourceFile>, Range<usize>),
    Named(String),
}

/// A stretch of a file, or a command-line option.
#[derive(Debug, Clone)]
pub struct SourceLocation(Kind);

impl SourceLocation {
    /// A place that has only a name, such as `--set cv.method=pairs`.
    pub fn named(name: impl Into<String>) -> Self {
        Self(Kind::Named(name.into()))
    }

    /// An error that shows this place.
    pub fn error(&self, message: impl Display) -> Error {
        let (source, span) = match &self.0 {
            Kind::Named(name) => return Error::new(message.to_string()).about(name),
            Kind::File(source, span) => (source, span),
        };
        let (before, after) = source.text.split_at_checked(span.start).unwrap_or((&source.text, ""));
        let (lead, rest) =
            (before.rsplit('\n').next().unwrap_or_default(), after.lines().next().unwrap_or_default());
        let number = before.matches('\n').count() + 1;
        let marks = "^".repeat(rest.get(..span.len()).unwrap_or(rest).chars().count().max(1));
        let indent = " ".repeat(lead.chars().count());
        let line = format!("{lead}{rest}").replace('\t', " ");
        Error::new(message.to_string())
            .about(format_args!("{}:{number}", source.name))
            .followed_by(format_args!("\n    {line}\n    {indent}{marks}"))
    }

    /// What relative paths written here start from.
    pub(crate) fn folder(&self) -> &Path {
        match &self.0 {
            Kind::File(source, _) => &source.folder,
            Kind::Named(_) => Path::new(""),
        }
    }

    /// A path written here.
    pub fn path(&self, written: &str) -> PathBuf {
        resolve_path(self.folder(), written)
    }
}

/// A path from a folder. Backslashes are separators, unless a file really has them in its name.
pub fn resolve_path(folder: &Path, written: &str) -> PathBuf {
    let literal = folder.join(written);
    if written.contains('\\') && !literal.exists() {
        folder.join(written.replace('\\', "/"))
    } else {
        literal
    }
}

/// A value and where it was written.
#[derive(Debug, Clone)]
pub struct Located<T> {
    /// The value.
    pub value: T,
    /// Where it was written.
    pub place: SourceLocation,
}

/// Several problems as one error, or success if there are none.
pub fn all_of(problems: impl IntoIterator<Item = Error>) -> Result<()> {
    let messages: Vec<_> = problems.into_iter().map(|problem| problem.to_string()).collect();
    if messages.is_empty() { Ok(()) } else { Err(messages.join("\n").into()) }
}
