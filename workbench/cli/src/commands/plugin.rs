use std::path::{Path, PathBuf};
use std::time::Duration;

use myogrid_core::Result;
use myogrid_host::{Catalog, StudyPlugins};
use myogrid_report::step_reference;
use myogrid_runner::Pool;

use super::Status;
use crate::arguments::Plugins;
use crate::plugin_kit::check::{self, Verdict};
use crate::plugin_kit::scaffold::{self, Language};
use crate::view;

#[derive(clap::Subcommand)]
pub enum Command {
    /// List every plugin, where it came from, and its steps and readers
    List(Plugins),
    /// Print a step's inputs, parameters and results
    Info {
        /// The step's name
        step: String,
        #[command(flatten)]
        plugins: Plugins,
    },
    /// Print the reference of all stock steps as Markdown
    Reference,
    /// Write a folder with a working measure, its test and the SDK
    New {
        /// The name of the folder, the step and its column
        name: PathBuf,
        /// The language
        #[arg(long)]
        lang: Lang,
    },
    /// Try a plugin on awkward input; exits with 1 if it is at fault
    Check {
        /// The plugin's folder or file
        path: PathBuf,
        /// A real file to try the plugin's reader on
        #[arg(long, value_name = "FILE")]
        sample: Vec<PathBuf>,
        /// Stop a trial that takes longer than this
        #[arg(long, value_name = "S", default_value_t = 60, value_parser = clap::value_parser!(u64).range(1..))]
        time_limit: u64,
    },
    /// Let a study run the plugins in its plugins/ folder, as they are now
    Trust {
        /// The study's folder
        folder: PathBuf,
        /// Take the trust back
        #[arg(long)]
        revoke: bool,
    },
}

#[derive(Clone, Copy, clap::ValueEnum)]
pub enum Lang {
    Rust,
    C,
    Python,
}

pub fn run(command: &Command) -> Result<Status> {
    match command {
        Command::List(plugins) => list(&plugins.catalog()?)?,
        Command::Info { step, plugins } => info(step, &plugins.catalog()?)?,
        Command::Reference => view::print(&step_reference::markdown(&Catalog::linked()))?,
        Command::New { name, lang } => new(name, *lang)?,
        Command::Check { path, sample, time_limit } => return check(path, sample, *time_limit),
        Command::Trust { folder, revoke } => trust(folder, !revoke)?,
    }
    Ok(Status::Done)
}

fn list(catalog: &Catalog) -> Result<()> {
    let width = catalog.steps().map(|(_, step)| step.name.len()).max().unwrap_or(0);
    let mut lines = Vec::new();
    for plugin in &catalog.plugins {
        lines.push(format!("{} {}  ({})", plugin.spec.name, plugin.spec.version, plugin.origin));
        lines.extend(plugin.spec.steps.iter().map(|step| format!("  {:width$}  {}", step.name, step.help)));
        for reader in &plugin.spec.readers {
            let endings = reader.extensions.join(", .");
            lines.push(format!("  {:width$}  Reads .{endings}: {}", reader.name, reader.help));
        }
    }
    let mut clashes: Vec<_> =
        catalog.steps().filter_map(|(_, step)| Some(catalog.step(&step.name).err()?.to_string())).collect();
    clashes.sort();
    clashes.dedup();
    clashes.iter().for_each(view::warning);
    view::print(&lines)
}

fn info(name: &str, catalog: &Catalog) -> Result<()> {
    let (plugin, step) = catalog.step(name)?;
    let mut lines = vec![
        format!("{name}: {}", step.help),
        format!("From {} {} ({})", plugin.spec.name, plugin.spec.version, plugin.origin),
    ];
    for section in step_reference::sections(step) {
        lines.extend([String::new(), section.header[0].to_owned()]);
        lines.extend(view::table(section.rows, "llll"));
    }
    view::print(&lines)
}

fn new(folder: &Path, lang: Lang) -> Result<()> {
    let language = match lang {
        Lang::Rust => Language::Rust,
        Lang::C => Language::C,
        Lang::Python => Language::Python,
    };
    let (name, folder) = (scaffold::write(folder, language)?, folder.display());
    let mut lines = vec![format!("Wrote {folder}, whose README.md says what to edit. To try it:")];
    lines.extend(language.build_command().map(|build| format!("  (cd {folder} && {build})")));
    lines.push(format!("  myogrid plugin check {folder}"));
    lines.push(format!("  myogrid analyze FILE --plugin-path {folder} --add {name}"));
    view::print(&lines)
}

fn check(path: &Path, samples: &[PathBuf], seconds: u64) -> Result<Status> {
    let pool = Pool { time_limit: Some(Duration::from_secs(seconds)), ..Pool::default() };
    let (mut lines, mut failed, mut unproven) = (Vec::new(), 0, Vec::new());
    for checked in check::check(path, samples, &pool)? {
        let mut rows = Vec::new();
        for (trial, verdict) in &checked.trials {
            let (word, remark) = match verdict {
                Verdict::Passed(remark) => ("ok", remark.clone()),
                Verdict::Refused(reason) => ("refused", reason.to_string()),
                Verdict::NotTried(reason) => ("not tried", reason.to_string()),
                Verdict::Failed(error) => ("FAILED", error.to_string()),
            };
            let mut remark = remark.lines().map(String::from);
            rows.push(vec![word.into(), trial.clone(), remark.next().unwrap_or_default()]);
            rows.extend(remark.map(|line| vec![String::new(), String::new(), line]));
            failed += usize::from(matches!(verdict, Verdict::Failed(_)));
        }
        if checked
            .trials
            .iter()
            .all(|(_, verdict)| matches!(verdict, Verdict::Refused(_) | Verdict::NotTried(_)))
        {
            unproven.push(format!(
                "The {} gave no result in any trial, so little is known of it.",
                checked.subject
            ));
        }
        lines.extend([vec![checked.subject], view::table(rows, "l"), vec![String::new()]].concat());
    }
    lines.extend(unproven);
    lines.push(if failed == 0 { "No fault was found.".into() } else { format!("Failed trials: {failed}") });
    view::print(&lines)?;
    Ok(if failed == 0 { Status::Done } else { Status::SomeFailed })
}

fn trust(path: &Path, trusted: bool) -> Result<()> {
    let is_inside = path.is_file() || (path.ends_with("plugins") && !path.join("plugins").exists());
    let study = StudyPlugins::of(path.parent().filter(|_| is_inside).unwrap_or(path));
    study.set_trusted(trusted)?;
    let heading = match trusted {
        true => format!("Trusted until anything in {} changes:", study.folder.display()),
        false => "No longer trusted:".into(),
    };
    let plugins = study.origins.iter().map(|origin| format!("  {origin}"));
    view::print(&[heading].into_iter().chain(plugins).collect::<Vec<_>>())
}
