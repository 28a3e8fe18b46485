//! Flags for the recording options that plugins declare, which the parser cannot know beforehand.

use std::ffi::OsString;
use std::path::{Path, PathBuf};

use clap::error::{ContextKind, ErrorKind};
use clap::{ArgMatches, Command};
use myogrid_runner::find_plugins;

/// Parses the command line, taking an unknown `--NAME VALUE` for `--option NAME=VALUE` if a step declares that option.
///
/// Otherwise the error is the parser's own about that flag.
pub fn parse(command: &Command, mut arguments: Vec<OsString>) -> Result<ArgMatches, clap::Error> {
    let mut unknown = Vec::new();
    let matches = loop {
        let error = match command.clone().try_get_matches_from(&arguments) {
            Ok(matches) => break matches,
            Err(error) => error,
        };
        match unknown_flag(&error).and_then(|flag| Some((rewritten(&arguments, &flag)?, flag))) {
            Some((changed, flag)) => {
                arguments = changed;
                unknown.push((flag, error));
            }
            None => return Err(unknown.into_iter().next().map_or(error, |(_, first)| first)),
        }
    };
    let declared = if unknown.is_empty() { Vec::new() } else { declared_options(&matches) };
    for (flag, error) in unknown {
        let Some(option) = declared.iter().find(|option| option.replace('_', "-") == flag.replace('_', "-"))
        else {
            return Err(error);
        };
        for argument in &mut arguments {
            if let Some(value) =
                argument.to_str().and_then(|text| text.strip_prefix(&format!("--option={flag}=")))
            {
                *argument = format!("--option={option}={value}").into();
            }
        }
    }
    if declared.is_empty() { Ok(matches) } else { command.clone().try_get_matches_from(arguments) }
}

/// The name of the long flag that the error is about.
fn unknown_flag(error: &clap::Error) -> Option<String> {
    let flag = error
        .get(ContextKind::InvalidArg)
        .filter(|_| error.kind() == ErrorKind::UnknownArgument)?
        .to_string();
    Some(flag.strip_prefix("--").filter(|name| !["", "option"].contains(name))?.into())
}

/// The arguments with the first use of a flag as `--option`.
fn rewritten(arguments: &[OsString], name: &str) -> Option<Vec<OsString>> {
    let (flag, joined) = (format!("--{name}"), format!("--{name}="));
    let place = arguments
        .iter()
        .position(|word| word.to_str().is_some_and(|word| word == flag || word.starts_with(&joined)))?;
    let (value, end) = match arguments[place].to_str()?.strip_prefix(&joined) {
        Some(value) => (value, place + 1),
        None => (arguments.get(place + 1)?.to_str()?, place + 2),
    };
    Some([&arguments[..place], &[format!("--option={name}={value}").into()], &arguments[end..]].concat())
}

/// The options of every step that this command could load.
fn declared_options(matches: &ArgMatches) -> Vec<String> {
    let Some((_, matches)) = matches.subcommand() else { return Vec::new() };
    let paths: Vec<PathBuf> =
        matches.try_get_many("plugin_path").ok().flatten().into_iter().flatten().cloned().collect();
    let study = matches.try_get_one::<PathBuf>("study").ok().flatten();
    let folder =
        study.map(|study| if study.is_dir() { study } else { study.parent().unwrap_or(Path::new(".")) });
    let catalog = find_plugins(&paths, folder).unwrap_or_default();
    let parameters = catalog.steps().flat_map(|(_, step)| &step.parameters);
    parameters.filter_map(|parameter| parameter.option.clone()).collect()
}
