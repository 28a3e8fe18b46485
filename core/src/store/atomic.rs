use std::fs::File;
use std::io::{BufWriter, Write};
use std::path::Path;

use crate::{Error, Result};

/// Lets `write` create a file under a temporary name beside `path`, then renames it into place.
///
/// If anything fails, what was at `path` stays as it was, and the error names `path`.
pub fn write_with_path(path: &Path, write: impl FnOnce(&Path) -> Result<()>) -> Result<()> {
    let folder = path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."));
    let attempt = || -> Result<()> {
        // `File::create_new` honours the umask, where tempfile's own files are private to the user.
        let temporary = tempfile::Builder::new()
            .prefix(".myogrid-")
            .suffix(".part")
            .make_in(folder, |name| File::create_new(name))?
            .into_temp_path();
        write(&temporary)?;
        temporary.persist(path).map_err(|failure| Error::from(failure.error))
    };
    attempt().map_err(|error| error.about(format_args!("cannot write {}", path.display())))
}

/// Like [`write_with_path`], for content that is written as a stream.
pub fn write_atomically(path: &Path, write: impl FnOnce(&mut dyn Write) -> Result<()>) -> Result<()> {
    write_with_path(path, |temporary| {
        let mut file = BufWriter::with_capacity(1 << 16, File::create(temporary)?);
        write(&mut file)?;
        file.flush()?;
        Ok(file.get_ref().sync_data()?)
    })
}

/// Lets `write` fill a folder under a temporary name, then renames it to `path`, which must be absent or empty.
pub fn write_folder(path: &Path, write: impl FnOnce(&Path) -> Result<()>) -> Result<()> {
    let attempt = || -> Result<()> {
        let path = std::path::absolute(path)?;
        let parent = path.parent().unwrap_or(&path);
        std::fs::create_dir_all(parent)?;
        // A temporary folder is private to the user, but one made inside it honours the umask.
        let temporary = tempfile::Builder::new().prefix(".myogrid-").suffix(".part").tempdir_in(parent)?;
        let folder = temporary.path().join("content");
        std::fs::create_dir(&folder)?;
        write(&folder)?;
        Ok(std::fs::rename(folder, path)?)
    };
    attempt().map_err(|error| error.about(format_args!("cannot write {}", path.display())))
}
