//! A demo's folder, and the threads that fill it.

use std::path::Path;
use std::sync::atomic::{AtomicUsize, Ordering};

use myogrid_core::store::write_atomically;
use myogrid_core::{Error, Result, ensure};

/// Makes a folder ready for a demo. False if it holds one already.
pub fn prepare(folder: &Path) -> Result<bool> {
    if folder.join("study.toml").exists()
        && folder.join("truth.csv").exists()
        && folder.join("simulated").is_dir()
    {
        return Ok(false);
    }
    let is_ours = |entry: std::fs::DirEntry| {
        entry.file_name() == "simulated" || entry.file_name().to_string_lossy().starts_with('.')
    };
    ensure!(
        folder.read_dir().into_iter().flatten().flatten().all(is_ours),
        "{} holds other files; choose an empty folder with `--out`",
        folder.display()
    );
    std::fs::create_dir_all(folder.join("simulated")).map_err(|error| Error::from(error).in_file(folder))?;
    Ok(true)
}

/// The results of `work` for each index under `count`, in order.
pub fn in_parallel<T: Send>(
    count: usize,
    threads: usize,
    work: &(dyn Fn(usize) -> Result<T> + Sync),
) -> Result<Vec<T>> {
    let next = AtomicUsize::new(0);
    let drive = || -> Result<Vec<_>> {
        let indices = std::iter::repeat_with(|| next.fetch_add(1, Ordering::Relaxed));
        indices.take_while(|&index| index < count).map(|index| Ok((index, work(index)?))).collect()
    };
    let parts: Result<Vec<_>> = std::thread::scope(|scope| {
        let workers: Vec<_> = (0..threads.clamp(1, count.max(1))).map(|_| scope.spawn(drive)).collect();
        workers
            .into_iter()
            .map(|worker| worker.join().unwrap_or_else(|_| Err("the simulation failed".into())))
            .collect()
    });
    let mut results: Vec<_> = parts?.into_iter().flatten().collect();
    results.sort_by_key(|(index, _)| *index);
    Ok(results.into_iter().map(|(_, result)| result).collect())
}

/// The study's file comes last, as it marks the demo as whole.
pub fn write_texts(folder: &Path, list: String, truth: String, study: String) -> Result<()> {
    let files = [("recordings.csv", list), ("truth.csv", truth), ("study.toml", study)];
    files.iter().try_for_each(|(name, text)| {
        write_atomically(&folder.join(name), |out| Ok(out.write_all(text.as_bytes())?))
    })
}
