use myogrid_core::{Result, bail};
use myogrid_formats::suggest;
use myogrid_pipeline::BUILT_IN_PIPELINES;
use myogrid_study::BUILT_IN_PROTOCOLS;

use super::Status;
use crate::view;

#[derive(Clone, Copy, clap::ValueEnum)]
enum Kind {
    Protocol,
    Pipeline,
}

#[derive(clap::Args)]
pub struct Arguments {
    /// What to print; without it, all are listed
    kind: Option<Kind>,
    /// Its name; without it, all of that kind are listed
    name: Option<String>,
}

impl Kind {
    fn built_in(self) -> (&'static str, &'static [(&'static str, &'static str)]) {
        match self {
            Self::Protocol => ("protocol", BUILT_IN_PROTOCOLS),
            Self::Pipeline => ("pipeline", BUILT_IN_PIPELINES),
        }
    }
}

pub fn run(Arguments { kind, name }: &Arguments) -> Result<Status> {
    let lines = match (kind.map(Kind::built_in), name) {
        (Some((kind, all)), Some(name)) => {
            let Some((_, text)) = all.iter().find(|(known, _)| known.eq_ignore_ascii_case(name)) else {
                bail!(
                    "there is no built-in {kind} `{name}`; {}",
                    suggest::remedy(name, all.iter().map(|(known, _)| *known))
                )
            };
            text.lines().map(String::from).collect()
        }
        _ => {
            let kinds = kind.map_or(vec![Kind::Protocol, Kind::Pipeline], |kind| vec![kind]);
            let summary =
                |text: &str| text.lines().next().unwrap_or_default().trim_start_matches("# ").to_owned();
            let rows = kinds.into_iter().map(Kind::built_in).flat_map(|(kind, all)| {
                all.iter().map(move |(name, text)| vec![kind.into(), (*name).into(), summary(text)])
            });
            view::table(rows, "lll")
        }
    };
    view::print(&lines).map(|()| Status::Done)
}
