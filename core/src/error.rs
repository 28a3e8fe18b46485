use std::fmt;
use std::ops::Range;
use std::path::Path;

use serde::{Deserialize, Deserializer, Serialize, Serializer};

/// A failure, told in a sentence that names the cause and, where there is one, the remedy.
///
/// Two errors are equal if they read the same.
#[derive(Clone)]
pub struct Error(Box<Parts>);

/// What kind of thing went wrong, for code that must act on it.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The input or a setting cannot be worked with. Also any error that states no other kind.
    #[default]
    Input,
    /// A file or folder cannot be read or written.
    FileSystem,
    /// The user cancelled the work.
    Cancelled,
    /// A signal from the user or a scheduler ended the process.
    Interrupted,
    /// The work was stopped at its time limit.
    TimeLimit,
    /// The process that did the work crashed or ran out of memory.
    Crashed,
}

#[derive(Clone, Serialize, Deserialize)]
struct Parts {
    kind: ErrorKind,
    message: String,
    /// The bytes of the message that tell the cause.
    cause: Range<usize>,
    /// The bytes at the message's start that name a file; 0 if it starts otherwise.
    file_prefix: usize,
}

/// A result that fails with an [`Error`].
pub type Result<T, E = Error> = std::result::Result<T, E>;

impl Error {
    /// An error with this message.
    pub fn new(message: impl Into<String>) -> Self {
        let message = message.into();
        Self(Box::new(Parts { kind: ErrorKind::Input, cause: 0..message.len(), message, file_prefix: 0 }))
    }

    /// The same error, of this kind.
    pub fn with_kind(mut self, kind: ErrorKind) -> Self {
        self.0.kind = kind;
        self
    }

    /// Its kind.
    pub fn kind(&self) -> ErrorKind {
        self.0.kind
    }

    /// The same error, prefixed with what it is about.
    pub fn about(mut self, subject: impl fmt::Display) -> Self {
        let (prefix, parts) = (format!("{subject}: "), &mut *self.0);
        parts.message.insert_str(0, &prefix);
        parts.cause = parts.cause.start + prefix.len()..parts.cause.end + prefix.len();
        parts.file_prefix = 0;
        self
    }

    /// The same error, prefixed with the file that it is about, unless it has just been.
    pub fn in_file(mut self, path: &Path) -> Self {
        let prefix = format!("{}: ", path.display());
        if self.0.message.get(..self.0.file_prefix) != Some(&prefix) {
            self = self.about(path.display());
            self.0.file_prefix = prefix.len();
        }
        self
    }

    /// The same error, followed by more words that are no part of its cause.
    pub fn followed_by(mut self, words: impl fmt::Display) -> Self {
        self.0.message += &words.to_string();
        self
    }

    /// The error without what [`Error::about`], [`Error::in_file`] and [`Error::followed_by`] have added.
    pub fn bare(&self) -> Self {
        Self::new(self.0.message.get(self.0.cause.clone()).unwrap_or(&self.0.message)).with_kind(self.0.kind)
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0.message)
    }
}

impl fmt::Debug for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Error").field(&self.0.message).finish()
    }
}

impl PartialEq for Error {
    fn eq(&self, other: &Self) -> bool {
        self.0.message == other.0.message
    }
}

impl Eq for Error {}

/// In a format for people, such as JSON, an error is its message.
impl Serialize for Error {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        if serializer.is_human_readable() {
            self.0.message.serialize(serializer)
        } else {
            self.0.serialize(serializer)
        }
    }
}

impl<'de> Deserialize<'de> for Error {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        if deserializer.is_human_readable() {
            String::deserialize(deserializer).map(Self::new)
        } else {
            Box::deserialize(deserializer).map(Self)
        }
    }
}

impl std::error::Error for Error {}

impl From<String> for Error {
    fn from(message: String) -> Self {
        Self::new(message)
    }
}

impl From<&str> for Error {
    fn from(message: &str) -> Self {
        Self::new(message)
    }
}

impl From<std::io::Error> for Error {
    fn from(error: std::io::Error) -> Self {
        use std::io::ErrorKind::*;
        let message = match error.kind() {
            NotFound => "no such file or folder; check the path",
            PermissionDenied => "permission denied; check who may read and write it",
            ReadOnlyFilesystem => "the file system is read-only; choose another folder",
            StorageFull | QuotaExceeded => "the disk is full; free some space and try again",
            IsADirectory => "this is a folder; name a file",
            NotADirectory => "part of this path is a file, not a folder; check the path",
            UnexpectedEof => "the file ends early, so it is truncated; copy or export it again",
            _ => &error.to_string(),
        };
        Self::new(message).with_kind(ErrorKind::FileSystem)
    }
}

/// Returns early with an [`Error`] formatted like `format!`.
#[macro_export]
macro_rules! bail {
    ($($message:tt)*) => {
        return Err($crate::Error::new(format!($($message)*)).into())
    };
}

/// Returns early with an [`Error`] unless the condition holds.
#[macro_export]
macro_rules! ensure {
    ($condition:expr, $($message:tt)*) => {
        match $condition {
            true => {}
            false => $crate::bail!($($message)*),
        }
    };
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_kind_and_the_cause_survive_what_is_added() {
        let file = Path::new("µ.edf");
        let error = Error::new("too slow").with_kind(ErrorKind::TimeLimit).about("cv").in_file(file);
        let error = error.in_file(file).followed_by("; wait");
        assert_eq!(error.to_string(), "µ.edf: cv: too slow; wait");
        assert_eq!((error.bare(), error.bare().kind()), (Error::new("too slow"), ErrorKind::TimeLimit));
    }
}
