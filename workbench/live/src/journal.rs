//! The output file: a journal while the recording runs, and then HDF5 or text.
//!
//! The journal has the output's own name. That reserves the name, and after a crash every command finds the
//! recording where the user expects it.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};
use std::sync::mpsc::{self, RecvTimeoutError, Sender};
use std::thread::JoinHandle;
use std::time::Duration;

use myogrid_core::{Error, Result, bail, ensure};
use myogrid_formats::sensor::journal::{self, MAX_FRAMES, Record};
use myogrid_formats::sensor::{self, Export, Frame, Outline, Settings};

/// How often what was written is forced onto the disk.
const SYNC: Duration = Duration::from_millis(200);

/// A finished recording.
#[derive(Debug)]
pub struct Saved {
    /// Where it is.
    pub path: PathBuf,
    /// What it holds.
    pub outline: Outline,
}

/// Fails unless a new recording can have this name.
pub fn check_target(path: &Path) -> Result<()> {
    Export::of(path)?;
    let name = path.display();
    ensure!(
        !journal::is_at(path),
        "{name} exists already, as a recording that was interrupted or is still running; choose another name, \
         and finish that one with `myogrid live --recover {name}`"
    );
    ensure!(
        path.symlink_metadata().is_err(),
        "{name} exists already, and is never overwritten; choose another name"
    );
    Ok(())
}

fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// Makes a new name survive a power cut, where the system offers that.
fn sync_folder(path: &Path) {
    let _ = File::open(folder_of(path)).and_then(|folder| folder.sync_all());
}

/// Whether another process is writing the journal. On Windows a lock would keep readers out too.
fn is_in_use(file: &File) -> bool {
    cfg!(unix) && matches!(file.try_lock(), Err(std::fs::TryLockError::WouldBlock))
}

/// A journal that is being written.
pub struct Journal {
    path: PathBuf,
    file: File,
    /// The position of the frames that are not written yet, and those frames.
    waiting: (u64, Vec<Frame>),
    /// It ends when its sender is dropped. A slow disk holds up only this thread.
    syncer: Option<(Sender<()>, JoinHandle<io::Result<()>>)>,
}

impl Journal {
    pub fn create(path: &Path, settings: Settings) -> Result<Self> {
        check_target(path)?;
        let create = || -> io::Result<Self> {
            let mut file = File::options().read(true).append(true).create_new(true).open(path)?;
            // Takes the lock.
            is_in_use(&file);
            file.write_all(&journal::opening(settings)).inspect_err(|_| drop(std::fs::remove_file(path)))?;
            let ((keep_going, stop), synced, name) = (mpsc::channel(), file.try_clone()?, path.to_owned());
            let syncer = std::thread::spawn(move || {
                sync_folder(&name);
                while stop.recv_timeout(SYNC) == Err(RecvTimeoutError::Timeout) {
                    synced.sync_data()?;
                }
                synced.sync_data()
            });
            Ok(Self { path: path.into(), file, waiting: (0, Vec::new()), syncer: Some((keep_going, syncer)) })
        };
        create().map_err(|error| Error::from(error).about(format_args!("cannot write {}", path.display())))
    }

    pub fn add_frames(&mut self, position: u64, frames: &[Frame]) -> Result<()> {
        for (position, &frame) in (position..).zip(frames) {
            let (start, waiting) = &self.waiting;
            if position != start + waiting.len() as u64 || waiting.len() == MAX_FRAMES {
                self.flush()?;
                self.waiting.0 = position;
            }
            self.waiting.1.push(frame);
        }
        Ok(())
    }

    pub fn add(&mut self, record: &Record) -> Result<()> {
        let mut bytes = Vec::new();
        record.append_to(&mut bytes);
        self.file.write_all(&bytes).map_err(|error| self.failure(error))
    }

    /// Hands the waiting frames to the system, after which only a power cut can lose them.
    pub fn flush(&mut self) -> Result<()> {
        if let Some((_, failed)) = self.syncer.take_if(|(_, syncer)| syncer.is_finished()) {
            failed.join().unwrap_or(Ok(())).map_err(|error| self.failure(error))?;
        }
        let (start, frames) = (self.waiting.0, std::mem::take(&mut self.waiting.1));
        self.waiting.0 += frames.len() as u64;
        if frames.is_empty() { Ok(()) } else { self.add(&Record::Frames(start, frames)) }
    }

    fn failure(&self, error: io::Error) -> Error {
        kept(&self.path, &Error::from(error).about(format_args!("cannot write {}", self.path.display())))
    }

    /// Turns it into the recording. With no frame in it, it is removed and there is none.
    pub fn finish(mut self) -> Result<Option<Saved>> {
        self.flush()?;
        self.syncer = None;
        let saved = finish(&self.path, &self.file).map_err(|error| kept(&self.path, &error))?;
        if saved.is_none() && is_named(&self.file, &self.path) {
            std::fs::remove_file(&self.path)?;
        }
        Ok(saved)
    }
}

fn kept(path: &Path, error: &Error) -> Error {
    format!("{error}. What was recorded is kept; finish it with `myogrid live --recover {}`", path.display())
        .into()
}

/// Reads a file from its start, whoever else moves its cursor.
struct FromStart<'a>(&'a File, u64);

impl Read for FromStart<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.seek(SeekFrom::Start(self.1))?;
        self.0.read(buffer).inspect(|count| self.1 += *count as u64)
    }
}

/// Whether `path` still leads to this file, which the user may have moved or replaced meanwhile.
fn is_named(file: &File, path: &Path) -> bool {
    let length = |metadata: io::Result<std::fs::Metadata>| metadata.ok().map(|metadata| metadata.len());
    journal::is_at(path)
        && length(file.metadata()) == length(File::open(path).and_then(|named| named.metadata()))
}

/// `path`, or else the first of `name-2.h5`, `name-3.h5`, … that does not exist.
fn free_name(path: &Path) -> PathBuf {
    let (stem, extension) = (path.file_stem().unwrap_or_default(), path.extension().unwrap_or_default());
    let numbered = (2..)
        .map(|number| path.with_file_name(format!("{}-{number}.{}", stem.display(), extension.display())));
    [path.to_owned()]
        .into_iter()
        .chain(numbered)
        .find(|name| name.symlink_metadata().is_err())
        .unwrap_or_default()
}

fn finish(path: &Path, file: &File) -> Result<Option<Saved>> {
    let outline = journal::scan(FromStart(file, 0), |_| {})?;
    if outline.duration() == 0.0 {
        return Ok(None);
    }
    let folder = tempfile::Builder::new().prefix(".myogrid-").suffix(".part").tempdir_in(folder_of(path))?;
    let finished = folder.path().join(path.file_name().unwrap_or_default());
    sensor::export(&finished, &outline, || Ok(FromStart(file, 0)))?;
    // The journal may go only once its successor is on the disk.
    File::options().append(true).open(&finished)?.sync_all()?;
    let path = if is_named(file, path) { path.into() } else { free_name(path) };
    std::fs::rename(finished, &path)?;
    sync_folder(&path);
    Ok(Some(Saved { path, outline }))
}

/// Turns the journal of an interrupted recording into the file that it was to become.
pub fn recover(path: &Path) -> Result<Saved> {
    Export::of(path)?;
    let attempt = || {
        path.metadata()?;
        ensure!(journal::is_at(path), "this is not an interrupted recording, so it needs no recovery");
        let file = File::open(path)?;
        ensure!(!is_in_use(&file), "it is still being recorded; end that `myogrid live` first");
        let Some(saved) = finish(path, &file)? else { bail!("it ended before the first frame; remove it") };
        Ok(saved)
    };
    attempt().map_err(|error: Error| error.in_file(path))
}
