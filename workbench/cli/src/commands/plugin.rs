use myogrid_core::Result;
use myogrid_engine::plugins::{Catalog, reference};

use super::Status;
use crate::arguments::Plugins;
use crate::view;

#[derive(clap::Subcommand)]
pub enum Command {
    /// List every plugin, where it came from, and its steps
    List(Plugins),
    /// Print a step's inputs, parameters and results
    Info {
        /// The step's name
        step: String,
        #[command(flatten)]
        plugins: Plugins,
    },
}

pub fn run(command: &Command) -> Result<Status> {
    match command {
        Command::List(plugins) => list(&plugins.catalog()?)?,
        Command::Info { step, plugins } => info(step, &plugins.catalog()?)?,
    }
    Ok(Status::Done)
}

fn list(catalog: &Catalog) -> Result<()> {
    let width = catalog.steps().map(|(_, step)| step.name.len()).max().unwrap_or(0);
    let mut lines = Vec::new();
    for plugin in &catalog.plugins {
        lines.push(format!("{} {}  ({})", plugin.spec.name, plugin.spec.version, plugin.origin));
        lines.extend(plugin.spec.steps.iter().map(|step| format!("  {:width$}  {}", step.name, step.help)));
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
    for section in reference::sections(step) {
        lines.extend([String::new(), section.header[0].to_owned()]);
        lines.extend(view::table(section.rows, "llll"));
    }
    view::print(&lines)
}
