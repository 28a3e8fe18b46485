//! A simulated after-fatigue study whose group CV slopes are the published ones.

use std::path::Path;
use std::sync::atomic::{AtomicUsize, Ordering};

use myogrid_core::store::{write_atomically, write_recording};
use myogrid_core::{Error, Grid, Result, ensure};
use rand::RngExt;

use crate::{Anatomy, Electrodes, Fault, ForceChannel, Hold, Muscle, Noise, Trial, normal, random};

const STUDY: &str = "# Every recording of this study is simulated. truth.csv holds the true values.
format = 1
name = \"Simulated after-fatigue demo\"
protocol = \"after-fatigue\"
recordings = \"recordings.csv\"
";

/// The condition, the level in % MVC, the published CV slope in m/s², the hold in seconds, and the potentials' growth.
const CELLS: [(&str, f64, f64, f64, f64); 7] = [
    ("before", 10.0, -0.001, 11.5, 1.0),
    ("before", 20.0, -0.013, 12.5, 1.0),
    ("before", 40.0, -0.019, 12.5, 1.1),
    ("before", 60.0, -0.026, 12.0, 1.2),
    ("before", 90.0, -0.045, 11.0, 1.25),
    ("fatigue", 70.0, -0.054, 30.0, 1.6),
    ("after", 10.0, 0.003, 14.0, 1.0),
];

struct Subject {
    name: String,
    anatomy: Anatomy,
    force: ForceChannel,
    faults: Vec<(usize, Fault)>,
    holds: Vec<Hold>,
}

fn subjects(count: usize, grid: &Grid) -> Vec<Subject> {
    let mut random = random(2024, 0);
    let subject = |index: usize| {
        let anatomy = Anatomy {
            zone_row: random.random_range(5.0..9.0),
            zone_tilt: random.random_range(-0.2..0.2),
            cv_sd: 0.25,
            amplitude: 110.0 * (0.2 * normal(&mut random)).exp(),
            ..Anatomy::new(index as u64 + 1, Electrodes::Grid(grid.clone()))
        };
        let (cv, fatigability) = (4.4 + 0.2 * normal(&mut random), 1.0 + 0.12 * normal(&mut random));
        let holds = CELLS.map(|(condition, level, slope, duration, growth)| Hold {
            level: level * (1.0 + 0.02 * normal(&mut random)),
            duration: duration * random.random_range(0.93..1.07),
            cv: (cv + 0.003 * level)
                * (if condition == "after" { 1.08 } else { 1.0 } + 0.012 * normal(&mut random)),
            cv_slope: slope * fatigability + 0.003 * normal(&mut random),
            growth: growth + 0.03 * normal(&mut random),
            decay: if condition == "fatigue" { 0.92 } else { 1.0 },
        });
        let force = ForceChannel::Newtons {
            mvc: random.random_range(220.0..420.0),
            offset: random.random_range(-15.0..15.0),
        };
        let faults = match index % 10 {
            2 => vec![(23, Fault::Dead)],
            6 => vec![(40, Fault::Mains)],
            _ => Vec::new(),
        };
        Subject { name: format!("S{:02}", index + 1), anatomy, force, faults, holds: holds.into() }
    };
    let mut subjects: Vec<_> = (0..count).map(subject).collect();
    for (cell, (_, _, published, ..)) in CELLS.into_iter().enumerate() {
        let shift = published
            - subjects.iter().map(|subject| subject.holds[cell].cv_slope).sum::<f64>() / count as f64;
        subjects.iter_mut().for_each(|subject| subject.holds[cell].cv_slope += shift);
    }
    subjects
}

impl Subject {
    fn file(&self, cell: Option<usize>) -> String {
        let what = cell.map_or("MVC".into(), |cell| format!("{}MVC_{}", CELLS[cell].1, CELLS[cell].0));
        format!("simulated/{}_{what}.h5", self.name)
    }

    fn write(&self, folder: &Path, written: &(dyn Fn() + Sync)) -> Result<()> {
        let trial = |number: u64, holds| Trial {
            force: self.force,
            ramp: 0.5,
            ..Trial::new(100 * self.anatomy.seed + number, holds)
        };
        // A smoothed peak rides about 2 % up on the tremor.
        let efforts = trial(99, [97.0, 99.5, 97.5].map(|level| Hold::new(level, 2.0)).into());
        write_recording(&folder.join(self.file(None)), &efforts.record_force()?)?;
        written();
        let muscle = Muscle::new(self.anatomy.clone())?;
        for (cell, hold) in self.holds.iter().enumerate() {
            let trial = Trial {
                noise: Noise::Rms(1.5),
                faults: self.faults.clone(),
                ..trial(cell as u64, vec![hold.clone()])
            };
            write_recording(&folder.join(self.file(Some(cell))), &trial.record(&muscle)?.recording)?;
            written();
        }
        Ok(())
    }
}

/// Simulates the study into a folder, on `threads` threads, telling how many of how many files are written.
///
/// A folder that holds the demo already is left as it is, with any edits.
pub fn write_demo(
    folder: &Path,
    grid: &Grid,
    count: usize,
    threads: usize,
    tell: &(dyn Fn(usize, usize) + Sync),
) -> Result<()> {
    if !prepare(folder)? {
        return Ok(());
    }
    let (subjects, done) = (subjects(count, grid), AtomicUsize::new(0));
    let written = || tell(done.fetch_add(1, Ordering::Relaxed) + 1, count * (CELLS.len() + 1));
    in_parallel(count, threads, &|index| subjects[index].write(folder, &written))?;

    let mut list = String::from("file,subject,condition,level,sex\n");
    let mut truth = String::from(
        "file,subject,condition,level,true_level,true_duration,true_cv,true_cv_slope,true_iz_row\n",
    );
    for (subject, sex) in subjects.iter().zip(["f", "m"].iter().cycle()) {
        list += &format!("{},{},mvc,,{sex}\n", subject.file(None), subject.name);
        for (cell, Hold { level, duration, cv, cv_slope, .. }) in subject.holds.iter().enumerate() {
            let row =
                format!("{},{},{},{}", subject.file(Some(cell)), subject.name, CELLS[cell].0, CELLS[cell].1);
            list += &format!("{row},{sex}\n");
            truth += &format!(
                "{row},{level:.2},{duration:.2},{cv:.4},{cv_slope:.6},{:.2}\n",
                subject.anatomy.zone_row
            );
        }
    }
    write_texts(folder, list, truth, STUDY.into())
}

/// Makes a folder ready for a demo. False if it holds one already.
pub(crate) fn prepare(folder: &Path) -> Result<bool> {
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
pub(crate) fn in_parallel<T: Send>(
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
pub(crate) fn write_texts(folder: &Path, list: String, truth: String, study: String) -> Result<()> {
    let files = [("recordings.csv", list), ("truth.csv", truth), ("study.toml", study)];
    files.iter().try_for_each(|(name, text)| {
        write_atomically(&folder.join(name), |out| Ok(out.write_all(text.as_bytes())?))
    })
}
