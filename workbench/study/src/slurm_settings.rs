//! What the user asks of Slurm.

use std::num::NonZeroUsize;

use myogrid_core::{Result, ensure};
use serde::Deserialize;

/// The options of sbatch that tie a study's jobs together, long and short.
const RESERVED: [(&str, &str); 8] = [
    ("--array", "-a"),
    ("--dependency", "-d"),
    ("--job-name", "-J"),
    ("--output", "-o"),
    ("--error", "-e"),
    ("--wait", "-W"),
    ("--clusters", "-M"),
    ("--wrap", "--wrap"),
];

/// A study's `[slurm]` table. What is left out is Slurm's own default, or estimated from the files.
#[derive(Debug, Clone, Default, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct SlurmSettings {
    /// The partition.
    pub partition: Option<String>,
    /// The account to charge.
    pub account: Option<String>,
    /// Each task's time limit, as Slurm writes it: `30` (minutes), `2:00:00`, `1-12`.
    pub time: Option<String>,
    /// Each task's memory, with its unit: `800M`, `4G`.
    pub memory: Option<String>,
    /// Each task's cores.
    pub cpus: Option<NonZeroUsize>,
    /// The most tasks that run at once.
    pub max_concurrent: Option<NonZeroUsize>,
    /// How many tasks to pack the recordings into, if the cluster allows as many.
    pub tasks: Option<NonZeroUsize>,
    /// The merge's time limit.
    pub merge_time: Option<String>,
    /// The merge's memory.
    pub merge_memory: Option<String>,
    /// Lines of bash that run before each task, such as `module load python`.
    pub setup: Vec<String>,
    /// More options for sbatch, each one word, such as `--qos=long`.
    pub sbatch: Vec<String>,
}

fn is_number(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit())
}

fn is_time(text: &str) -> bool {
    let (days, clock) = text.split_once('-').unwrap_or(("0", text));
    let is_limit = is_number(days) && clock.split(':').count() <= 3 && clock.split(':').all(is_number);
    is_limit || ["unlimited", "infinite"].contains(&text.to_lowercase().as_str())
}

fn is_memory(text: &str) -> bool {
    let text = text.to_uppercase();
    let bare = text.strip_suffix('B').unwrap_or(&text);
    is_number(bare.strip_suffix(['K', 'M', 'G', 'T']).unwrap_or(&text))
}

impl SlurmSettings {
    /// These settings with `others` over them. Set-up lines and options are added.
    pub fn overridden_by(self, others: Self) -> Self {
        Self {
            partition: others.partition.or(self.partition),
            account: others.account.or(self.account),
            time: others.time.or(self.time),
            memory: others.memory.or(self.memory),
            cpus: others.cpus.or(self.cpus),
            max_concurrent: others.max_concurrent.or(self.max_concurrent),
            tasks: others.tasks.or(self.tasks),
            merge_time: others.merge_time.or(self.merge_time),
            merge_memory: others.merge_memory.or(self.merge_memory),
            setup: [self.setup, others.setup].concat(),
            sbatch: [self.sbatch, others.sbatch].concat(),
        }
    }

    /// Fails at a setting that no Slurm would take, or that would part the jobs.
    pub fn check(&self) -> Result<()> {
        for time in self.time.iter().chain(&self.merge_time) {
            ensure!(
                is_time(time),
                "`{time}` is not a time limit; write minutes, `2:00:00`, or days as `1-12`"
            );
        }
        for memory in self.memory.iter().chain(&self.merge_memory) {
            ensure!(is_memory(memory), "`{memory}` is not an amount of memory; write it as `800M` or `4G`");
        }
        for option in &self.sbatch {
            let name = option.split('=').next().unwrap_or_default();
            ensure!(
                name.starts_with('-') && !name.contains(char::is_whitespace),
                "`{option}` is not one option of sbatch; write each as one word, such as `--qos=long`"
            );
            ensure!(
                RESERVED.iter().all(|(long, short)| name != *long && !name.starts_with(short)),
                "myogrid follows its jobs by sbatch's `{name}`, so it cannot be set; leave it out"
            );
        }
        Ok(())
    }

    /// Each task's cores.
    pub fn cores(&self) -> usize {
        self.cpus.map_or(1, usize::from)
    }
}
