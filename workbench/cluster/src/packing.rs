//! Shares recordings out among tasks by size, and estimates what a task needs.
//!
//! The estimates are generous: asking for too much costs a little waiting, and too little costs the task.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use myogrid_runner::Batch;

const MB: u64 = 1 << 20;
/// What a recording costs whatever its size, as so many bytes.
const OVERHEAD: u64 = MB / 2;
/// The bytes for one core of one task: enough that scheduling costs little beside it.
const TASK_LOAD: u64 = 256 * MB;
/// The bytes that the slowest core is taken to analyse in a minute.
const LOAD_PER_MINUTE: u64 = 30 * MB;
/// Memory over file size. Samples of 16 bits double when read, and filters and montages each make a copy.
const MEMORY_FACTOR: u64 = 16;
/// With a costly step, such as a decomposition, a recording takes so many times as long, and so many times the memory.
const COSTLY_TIME: u64 = 8;
const COSTLY_MEMORY: u64 = 2;
/// The megabytes of such a recording's results.
const COSTLY_RESULTS: u64 = 4;
/// Many sites let a user queue about this many jobs.
const USUAL_MOST_TASKS: u64 = 500;

/// What a job asks for.
pub struct Needs {
    pub minutes: u64,
    pub megabytes: u64,
}

/// How much there is to analyse.
pub struct Workload {
    /// The bytes of each recording of the batch.
    pub sizes: Vec<u64>,
    pub is_costly: bool,
}

impl Workload {
    pub fn of(batch: &Batch) -> Self {
        Self { sizes: batch.sizes(), is_costly: batch.plans[0].is_costly() }
    }

    fn times(&self, factor: u64) -> u64 {
        if self.is_costly { factor } else { 1 }
    }
}

fn load(recordings: &[usize], sizes: &[u64]) -> u64 {
    recordings.iter().map(|&index| sizes[index] + OVERHEAD).sum()
}

/// A fitting number of tasks for these recordings.
pub fn task_count(recordings: &[usize], workload: &Workload, cores: usize) -> usize {
    (workload.times(COSTLY_TIME) * load(recordings, &workload.sizes))
        .div_ceil(TASK_LOAD.saturating_mul(cores as u64))
        .min(USUAL_MOST_TASKS) as usize
}

/// At most `count` tasks of about equal load: each recording, largest first, goes to the lightest.
pub fn pack(recordings: &[usize], sizes: &[u64], count: usize) -> Vec<Vec<usize>> {
    let mut tasks = vec![Vec::new(); count.max(1).min(recordings.len())];
    let mut loads: BinaryHeap<_> = (0..tasks.len()).map(|task| Reverse((0, task))).collect();
    let mut largest_first = recordings.to_vec();
    largest_first.sort_by_key(|&index| Reverse(sizes[index]));
    for index in largest_first {
        if let Some(mut lightest) = loads.peek_mut() {
            lightest.0.0 += load(&[index], sizes);
            tasks[lightest.0.1].push(index);
        }
    }
    tasks
}

/// What the most demanding of these tasks needs.
pub fn task_needs(tasks: &[Vec<usize>], workload: &Workload, cores: usize) -> Needs {
    let (sizes, factor) = (&workload.sizes, workload.times(COSTLY_MEMORY) * MEMORY_FACTOR);
    let heaviest =
        workload.times(COSTLY_TIME) * tasks.iter().map(|task| load(task, sizes)).max().unwrap_or(0);
    let at_once = |task: &Vec<usize>| task.iter().take(cores).map(|&i| 64 * MB + factor * sizes[i]).sum();
    let memory: u64 = tasks.iter().map(at_once).max().unwrap_or(0);
    Needs {
        minutes: 10 + (heaviest / cores as u64).div_ceil(LOAD_PER_MINUTE),
        // Each task reads the whole snapshot.
        megabytes: 256 + memory.div_ceil(MB) + sizes.len() as u64 / 200,
    }
}

/// What it takes to hold the results of all recordings, and to write them.
pub fn merge_needs(workload: &Workload) -> Needs {
    let (count, bytes) = (workload.sizes.len() as u64, workload.sizes.iter().sum::<u64>());
    let of_costly = if workload.is_costly { COSTLY_RESULTS * count } else { 0 };
    Needs {
        minutes: 10 + (workload.times(COSTLY_TIME) * count).div_ceil(300),
        megabytes: 512 + count / 3 + bytes / MB / 200 + of_costly,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_recording_is_in_one_task_and_loads_differ_by_one_recording_at_most() {
        let sizes: Vec<u64> = (0..5000).map(|index| index * 7919 % 97 * MB).collect();
        let all: Vec<_> = (0..sizes.len()).collect();
        let tasks = pack(&all, &sizes, 11);
        let mut packed = tasks.concat();
        packed.sort_unstable();
        assert_eq!((tasks.len(), packed), (11, all));
        let loads = || tasks.iter().map(|task| load(task, &sizes));
        assert!(loads().max().unwrap() - loads().min().unwrap() <= 96 * MB + OVERHEAD);
    }

    #[test]
    fn a_costly_pipeline_gets_more_tasks_and_more_time_and_memory_for_each_recording() {
        let all: Vec<_> = (0..200).collect();
        let [plain, costly] =
            [false, true].map(|is_costly| Workload { sizes: vec![16 * MB; 200], is_costly });
        assert_eq!([&plain, &costly].map(|workload| task_count(&all, workload, 1)), [13, 104]);
        let [plain, costly] =
            [&plain, &costly].map(|workload| task_needs(std::slice::from_ref(&all), workload, 1));
        assert_eq!([plain.minutes, costly.minutes, plain.megabytes, costly.megabytes], [120, 890, 577, 833]);
    }

    #[test]
    fn a_large_recording_gets_a_task_to_itself_and_no_task_is_empty() {
        let sizes = [MB, 900 * MB, MB, MB];
        assert_eq!(pack(&[0, 1, 2, 3], &sizes, 2), [vec![1], vec![0, 2, 3]]);
        assert_eq!(pack(&[2, 3], &sizes, 9), [[2], [3]]);
    }
}
