//! Gives a parser arbitrary bytes as one file among the formats' test fixtures.

use std::fs;
use std::path::Path;
use std::sync::LazyLock;

use myogrid_formats::{GridReader, ReadOptions};
use tempfile::TempDir;

static FIXTURES: LazyLock<TempDir> = LazyLock::new(|| {
    let folder = TempDir::new().unwrap();
    copy(&Path::new(env!("CARGO_MANIFEST_DIR")).join("../datasets/formats/tests/fixtures"), folder.path());
    folder
});

fn copy(from: &Path, to: &Path) {
    fs::create_dir_all(to).unwrap();
    for entry in fs::read_dir(from).unwrap().map(Result::unwrap) {
        if entry.path().is_dir() {
            copy(&entry.path(), &to.join(entry.file_name()));
        } else {
            fs::copy(entry.path(), to.join(entry.file_name())).unwrap();
        }
    }
}

/// Replaces one file in a copy of the fixtures, and hands its path to `read`.
pub fn with_file(name: &str, bytes: &[u8], read: impl FnOnce(&Path)) {
    let path = FIXTURES.path().join(name);
    fs::write(&path, bytes).unwrap();
    read(&path);
}

/// Replaces one file, and opens the recording that it belongs to. Any error must name that recording.
pub fn open(name: &str, bytes: &[u8], recording: &str) {
    with_file(name, bytes, |_| {
        let rate = bytes.len().is_multiple_of(2).then_some(2048.0);
        let options = ReadOptions { rate, ..ReadOptions::default() };
        let path = FIXTURES.path().join(recording);
        let by_grid =
            GridReader::open(&path, &options).and_then(|grids| grids.map(|grids| grids.read(1)).transpose());
        let errors = [myogrid_formats::open(&path, &options).err(), by_grid.err()];
        for error in errors.into_iter().flatten() {
            assert!(error.to_string().contains(recording), "{error}");
        }
    });
}
