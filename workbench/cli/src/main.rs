//! The `myogrid` command: its arguments, and what it prints.

mod arguments;
mod commands;
mod logging;
mod plugin_kit;
mod step_flags;
mod view;

use std::io::IsTerminal;
use std::process::ExitCode;

use clap::{CommandFactory, FromArgMatches, Parser, Subcommand};
use commands::{
    Status, analyze, batch, check, demo, files, init, live, model, plugin, run, show, simulate, tui,
};
use myogrid_runner::{HugePages, WORKER_ARGUMENT, serve};

#[global_allocator]
static ALLOCATOR: HugePages = HugePages;

/// Muscle-fatigue analysis of high-density surface EMG.
#[derive(Parser)]
#[command(name = "myogrid", version, max_term_width = 110)]
#[command(after_help = "Exit status: 0 done, 1 some recordings failed, 2 nothing could be done.")]
struct Cli {
    #[command(subcommand)]
    command: Option<Command>,
    /// Say what is being done, and show what plugins print and their backtraces
    #[arg(long, global = true, help_heading = "Diagnostics")]
    verbose: bool,
}

#[derive(Subcommand)]
enum Command {
    /// Simulate a study with known effects, and run it
    Demo(demo::Arguments),
    /// Open the terminal workbench; so does `myogrid` alone
    Tui(tui::Arguments),
    /// Run one pipeline on recordings, with no set-up
    Analyze(analyze::Arguments),
    /// Draft a study from a folder of recordings
    Init(init::Arguments),
    /// List all of a study's problems before running it
    Check(check::Arguments),
    /// Run a study and write its results
    Run(Box<run::Arguments>),
    #[command(flatten)]
    Batch(batch::Command),
    #[command(flatten)]
    Files(files::Command),
    /// Record the wireless sensor, or replay a file, and watch fatigue as it happens
    Live(Box<live::Arguments>),
    /// Print a built-in protocol or pipeline, to read or to copy
    Show(show::Arguments),
    /// List and describe plugins and their steps
    #[command(subcommand)]
    Plugin(plugin::Command),
    /// Train the fuzzy fatigue model
    #[command(subcommand)]
    Model(model::Command),
    /// Write a simulated recording whose true values are known
    Simulate(simulate::Arguments),
    #[command(hide = true, name = WORKER_ARGUMENT)]
    Worker { threads: usize },
    #[command(hide = true, name = "__manuals")]
    Manuals { folder: std::path::PathBuf },
}

fn main() -> ExitCode {
    let parsed = step_flags::parse(&Cli::command(), std::env::args_os().collect());
    let Cli { command, verbose } =
        parsed.and_then(|matches| Cli::from_arg_matches(&matches)).unwrap_or_else(|error| error.exit());
    let command =
        command.or_else(|| std::io::stdout().is_terminal().then(|| Command::Tui(Default::default())));
    // Lines on standard error would tear the workbench's screen.
    if (verbose || myogrid_sdk::host::is_verbose()) && !matches!(command, Some(Command::Tui(_))) {
        logging::start();
    }
    let Some(command) = command else {
        view::note(Cli::command().render_help());
        return ExitCode::from(Status::NothingDone as u8);
    };
    let outcome = match command {
        Command::Tui(arguments) => tui::run(arguments),
        Command::Analyze(arguments) => analyze::run(&arguments),
        Command::Files(command) => files::run(&command),
        Command::Demo(arguments) => demo::run(&arguments),
        Command::Init(arguments) => init::run(&arguments),
        Command::Show(arguments) => show::run(&arguments),
        Command::Check(arguments) => check::run(&arguments),
        Command::Run(arguments) => run::run(&arguments),
        Command::Batch(command) => batch::run(&command),
        Command::Live(arguments) => live::run(&arguments),
        Command::Plugin(command) => plugin::run(&command),
        Command::Model(command) => model::run(&command),
        Command::Simulate(arguments) => simulate::run(&arguments),
        Command::Manuals { folder } => commands::manuals::write(&Cli::command(), &folder),
        Command::Worker { threads } => serve(threads),
    };
    ExitCode::from(outcome.unwrap_or_else(|error| {
        view::error(&error);
        Status::NothingDone
    }) as u8)
}
