//! The worker's own side.

use std::io::{stdin, stdout};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, PoisonError, mpsc};
use std::time::{Duration, Instant};

use myogrid_core::Result;
use myogrid_pipeline::{Executor, Monitor};
use myogrid_sdk::host::Services;
use rayon::prelude::*;

use crate::analyse::{analyse_file, analyse_track, read_with_plugin, signals_of_step};
use crate::payload::StepPayload;
use crate::wire::{self, Answer, Reply, Request};

struct Link {
    threads: Option<rayon::ThreadPool>,
    /// The running step's start and share of the task, and when progress was last sent.
    step: Mutex<(f64, f64, Instant)>,
}

fn reply(reply: &Reply) {
    if wire::send(&mut stdout().lock(), reply).is_err() {
        std::process::exit(1);
    }
}

/// Does one task, while the other threads watch for any work that it shares out.
///
/// Left to themselves they would sleep between its parallel parts, and waking one can take longer than such a part.
fn with_threads_awake(pool: &rayon::ThreadPool, task: &(dyn Fn() + Sync)) {
    const PATIENCE: Duration = Duration::from_millis(20);
    let is_done = AtomicBool::new(false);
    pool.broadcast(|thread| {
        if thread.index() == 0 {
            task();
            return is_done.store(true, Ordering::Relaxed);
        }
        let mut last_work = Instant::now();
        while !is_done.load(Ordering::Relaxed) && last_work.elapsed() < PATIENCE {
            match rayon::yield_now() {
                Some(rayon::Yield::Executed) => last_work = Instant::now(),
                _ => std::thread::yield_now(),
            }
        }
    });
}

impl Services for Link {
    fn threads(&self) -> usize {
        self.threads.as_ref().map_or(1, rayon::ThreadPool::current_num_threads)
    }

    fn parallel_for(&self, count: usize, task: &(dyn Fn(usize) + Sync)) {
        match &self.threads {
            Some(pool) if count == 1 && pool.current_thread_index().is_none() => {
                with_threads_awake(pool, &|| task(0))
            }
            Some(pool) => pool.install(|| (0..count).into_par_iter().for_each(task)),
            None => (0..count).for_each(task),
        }
    }

    /// Always carries on: the parent cancels by ending this process, which stops steps that never ask too.
    fn progress(&self, done: f64) -> bool {
        let (start, share, sent) = &mut *self.step.lock().unwrap_or_else(PoisonError::into_inner);
        if sent.elapsed() > Duration::from_millis(50) {
            *sent = Instant::now();
            reply(&Reply::Progress(*start + *share * done.clamp(0.0, 1.0)));
        }
        true
    }
}

impl Monitor for Link {
    fn starting(&self, what: String, shares: std::ops::Range<usize>, count: usize) {
        let start = shares.start as f64 / count as f64;
        *self.step.lock().unwrap_or_else(PoisonError::into_inner) =
            (start, shares.len() as f64 / count as f64, Instant::now());
        reply(&Reply::Doing(what, start));
    }
}

/// Answers requests on standard input, using `threads` threads, until the parent has gone.
pub fn serve(threads: usize) -> ! {
    // When a plugin exhausts the memory, the kernel is to end this process and not the user's other work.
    #[cfg(target_os = "linux")]
    let _ = std::fs::write("/proc/self/oom_score_adj", "1000");
    crate::allocator::prepare_heap();
    let (sender, requests) = mpsc::channel::<Request>();
    // This thread notices a parent that was killed even while a step hangs.
    std::thread::spawn(move || {
        let mut input = stdin().lock();
        while wire::receive(&mut input).is_ok_and(|request| sender.send(request).is_ok()) {}
        std::process::exit(0);
    });
    let threads =
        (threads > 1).then(|| rayon::ThreadPoolBuilder::new().num_threads(threads).build().ok()).flatten();
    let link = Link { threads, step: Mutex::new((0.0, 1.0, Instant::now())) };
    let mut executor = Executor::default();
    for request in requests {
        reply(&Reply::Done(answer(request, &mut executor, &link)));
    }
    std::process::exit(0)
}

fn answer(request: Request, executor: &mut Executor, link: &Link) -> Result<Answer> {
    match request {
        Request::Describe(origin) => Ok(Answer::Description(executor.plugin(&origin, link)?.describe())),
        Request::Analyse(task) => analyse_file(executor, &task, link).map(Answer::Outcome),
        Request::StepSignal(task, step) => {
            Ok(Answer::Made(Ok(signals_of_step(executor, &task, &step, link)?)))
        }
        Request::AnalyseTrack { plan, track } => {
            analyse_track(executor, &plan, track.into_track()?, link).map(Answer::Tables)
        }
        Request::StudyStep { step, tables, summary_rows } => {
            let made = executor.study_step(&step, tables, summary_rows, link)?;
            Ok(Answer::StudyTables(made.tables, made.warnings))
        }
        Request::TryStep { step, inputs } => {
            Ok(Answer::Made(executor.try_step(&step, inputs.into_outputs()?, link).map(StepPayload::from)))
        }
        Request::Read(reader, path) => {
            Ok(Answer::Made(read_with_plugin(executor, &reader, &path, link)?.map(StepPayload::from)))
        }
    }
}
