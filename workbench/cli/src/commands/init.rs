use std::path::PathBuf;

use myogrid_core::Result;
use myogrid_study::{Draft, DraftRow, init};

use super::Status;
use crate::arguments::Plugins;
use crate::view;

#[derive(clap::Args)]
pub struct Arguments {
    /// The folder of recordings, which may have folders of its own
    #[arg(value_name = "DIR")]
    folder: PathBuf,
    /// The protocol's name or file
    #[arg(long, value_name = "NAME|FILE", default_value = "after-fatigue")]
    protocol: String,
    /// Which parts of the names are which columns, such as '{subject}_{treatment}_{condition}'. `*` stands for a part
    /// that does not matter, and `/` ends a folder
    #[arg(long)]
    pattern: Option<String>,
    #[command(flatten)]
    plugins: Plugins,
}

pub fn run(Arguments { folder, protocol, pattern, plugins }: &Arguments) -> Result<Status> {
    let Draft { rows, guesses, .. } =
        init(folder, protocol, pattern.as_deref(), &plugins.for_study(folder)?)?;
    let mut lines = vec![format!(
        "Wrote study.toml and recordings.csv in {}, with {} recordings.",
        folder.display(),
        rows.len()
    )];
    if !guesses.is_empty() {
        lines.push(
            "These are guesses from the names; correct any that is wrong, or start afresh with `--pattern`:"
                .into(),
        );
        lines.extend(guesses.iter().map(|guess| format!("  {guess}")));
    }
    let unmarked = rows.iter().filter(|row| row.unmarked).count();
    if let Some(DraftRow { cells, .. }) = rows.iter().find(|row| row.unmarked) {
        let condition = cells.iter().find(|(name, _)| name == "condition").map_or("", |(_, value)| value);
        lines.push(format!(
            "{unmarked} names give a level but no condition, and were taken as `{condition}`; check them."
        ));
    }
    let blank = rows.iter().zip(2..).filter(|(row, _)| !row.blanks.is_empty());
    let blank: Vec<_> = blank
        .map(|(row, line)| vec![format!("line {line}"), row.file.clone(), row.blanks.join(", ")])
        .collect();
    if !blank.is_empty() {
        lines.push("These cells are blank, as the names do not tell; fill them in:".into());
        lines.extend(view::table(blank, "l"));
    }
    lines.push("Look the list over, then give the folder to `myogrid check` and `myogrid run`.".into());
    view::print(&lines).map(|()| Status::Done)
}
