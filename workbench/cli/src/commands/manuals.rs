//! Writes the man pages and shell completions for the release archive.

use std::fs::{create_dir_all, write as write_file};
use std::path::Path;

use clap::Command;
use clap_complete::Shell;
use myogrid_core::{Error, Result};

use super::Status;

/// Where each shell looks under a `share` folder.
const COMPLETIONS: [(Shell, &str); 4] = [
    (Shell::Bash, "bash-completion/completions/myogrid"),
    (Shell::Zsh, "zsh/site-functions/_myogrid"),
    (Shell::Fish, "fish/vendor_completions.d/myogrid.fish"),
    (Shell::PowerShell, "powershell/myogrid.ps1"),
];

pub fn write(program: &Command, share: &Path) -> Result<Status> {
    let write_all = || -> std::io::Result<()> {
        for (shell, file) in COMPLETIONS {
            let (path, mut script) = (share.join(file), Vec::new());
            clap_complete::generate(shell, &mut without_hidden(program), "myogrid", &mut script);
            create_dir_all(path.with_file_name(""))?;
            write_file(path, script)?;
        }
        create_dir_all(share.join("man/man1"))?;
        clap_mangen::generate_to(program.clone(), share.join("man/man1"))
    };
    write_all()
        .map_err(|error| Error::from(error).about(format_args!("cannot write {}", share.display())))?;
    Ok(Status::Done)
}

/// Completions would offer the hidden commands too.
fn without_hidden(program: &Command) -> Command {
    let shown = program.get_subcommands().filter(|command| !command.is_hide_set());
    Command::new("myogrid").version(env!("CARGO_PKG_VERSION")).subcommands(shown.cloned())
}
