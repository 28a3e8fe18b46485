//! Lets only as many recordings be analysed at once as fit in the memory at hand.

use std::path::Path;
use std::sync::{Condvar, Mutex, OnceLock, PoisonError};

use sysinfo::System;

const MB: u64 = 1 << 20;
/// What a worker takes whatever the recording.
const WORKER: u64 = 100 * MB;

/// A generous guess at the bytes that analysing a file takes. A costly step is taken to triple them.
pub fn need(file: &Path, is_costly: bool) -> u64 {
    // Other formats' samples grow when they are read: they have 16 bits, or are compressed.
    let factor = if myogrid_formats::is_own(file) { 3 } else { 10 } * if is_costly { 3 } else { 1 };
    let files = myogrid_formats::sidecars(file).into_iter().chain([file.into()]);
    WORKER + factor * files.map(|file| file.metadata().map_or(0, |facts| facts.len())).sum::<u64>()
}

/// In bytes: what the user states, or else the least of what the machine, a container and Slurm leave.
fn at_hand() -> u64 {
    let stated = |name: &str| {
        let megabytes = std::env::var(name).ok()?.trim().parse::<u64>().ok();
        megabytes.filter(|&megabytes| megabytes > 0).map(|megabytes| megabytes.saturating_mul(MB))
    };
    stated("MYOGRID_MEMORY_MB").unwrap_or_else(|| {
        let mut system = System::new();
        system.refresh_memory();
        let container = system.cgroup_limits().map(|limits| limits.total_memory.saturating_sub(limits.rss));
        let limits = [Some(system.available_memory()), container, stated("SLURM_MEM_PER_NODE")];
        // A system that does not tell says 0.
        limits.into_iter().flatten().filter(|&bytes| bytes > 0).min().unwrap_or(u64::MAX)
    })
}

/// The memory that the workers of one pass share.
#[derive(Default)]
pub struct Budget {
    total: OnceLock<u64>,
    taken: Mutex<u64>,
    returned: Condvar,
}

impl Budget {
    /// Does `work` once `bytes` are free, or once nothing else runs: a guess never refuses a recording.
    pub fn within<T>(&self, bytes: u64, work: impl FnOnce() -> T) -> T {
        let total = *self.total.get_or_init(at_hand);
        let lock = || self.taken.lock().unwrap_or_else(PoisonError::into_inner);
        let waited = self.returned.wait_while(lock(), |taken| *taken > 0 && *taken + bytes > total);
        *waited.unwrap_or_else(PoisonError::into_inner) += bytes;
        let done = work();
        *lock() -= bytes;
        self.returned.notify_all();
        done
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Barrier;
    use std::sync::atomic::{AtomicU64, Ordering};

    use super::*;

    #[test]
    fn what_fits_runs_together_and_what_does_not_runs_alone() {
        let (budget, running) = (Budget { total: 10.into(), ..Budget::default() }, AtomicU64::new(0));
        let both = Barrier::new(2);
        std::thread::scope(|scope| {
            (0..2).for_each(|_| drop(scope.spawn(|| budget.within(5, || both.wait()))))
        });
        let work = |bytes: u64| {
            let now = running.fetch_add(bytes, Ordering::SeqCst) + bytes;
            std::thread::yield_now();
            running.fetch_sub(bytes, Ordering::SeqCst);
            now <= 10 || now == bytes
        };
        let repeat = |bytes| (0..200).all(|_| budget.within(bytes, || work(bytes)));
        std::thread::scope(|scope| {
            let threads = [3, 4, 6, 25].map(|bytes| scope.spawn(move || repeat(bytes)));
            assert!(threads.into_iter().all(|thread| thread.join().unwrap()));
        });
    }
}
