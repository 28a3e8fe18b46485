//! Writes a new plugin's folder from the templates in the SDK.

use std::path::Path;

use myogrid_core::{Error, Result, ensure};
use myogrid_host::{Catalog, PYTHON_HELPER};
use myogrid_pipeline::{LABELS, Overrides, Plan, builtin_columns};

/// What a plugin is written in.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Language {
    /// Rust, built by Cargo.
    Rust,
    /// C, built by `make`.
    C,
    /// Python, with no build.
    Python,
}

/// Each file's path in the new folder, and its content.
type Files = &'static [(&'static str, &'static str)];

macro_rules! from_sdk {
    ($($path:literal <- $source:literal),* $(,)?) => {
        &[$(($path, include_str!(concat!("../../../../plugins/sdk/", $source)))),*]
    };
}

const SDK_SOURCES: Files = include!(concat!(env!("OUT_DIR"), "/sdk_sources.rs"));

impl Language {
    /// The command that builds a plugin, in its folder.
    pub fn build_command(self) -> Option<&'static str> {
        match self {
            Self::Rust => Some("cargo build --release"),
            Self::C => Some("make"),
            Self::Python => None,
        }
    }

    /// The files in which `STEP_NAME` stands for the name, and `FILE_STEM` for it with underscores.
    fn templates(self) -> Files {
        match self {
            Self::Rust => from_sdk! {
                "Cargo.toml" <- "templates/rust/Cargo.toml.in",
                "README.md" <- "templates/rust/README.md",
                "src/lib.rs" <- "templates/rust/lib.rs",
                "sdk/myogrid-core/Cargo.toml" <- "templates/rust/core.toml.in",
                "sdk/myogrid-sdk/Cargo.toml" <- "templates/rust/sdk.toml.in",
            },
            Self::C => from_sdk! {
                "Makefile" <- "templates/c/Makefile",
                "README.md" <- "templates/c/README.md",
                "plugin.c" <- "templates/c/plugin.c",
                "test.c" <- "templates/c/test.c",
            },
            Self::Python => from_sdk! {
                "README.md" <- "templates/python/README.md",
                "FILE_STEM.py" <- "templates/python/plugin.py",
                "test_FILE_STEM.py" <- "templates/python/test_plugin.py",
            },
        }
    }

    /// The SDK, and whatever else is written unchanged.
    fn brought_along(self) -> Vec<(&'static str, &'static str)> {
        match self {
            // Cargo drops what the plugin does not use from the lock file, and keeps the tested versions of the rest.
            Self::Rust => {
                let store = ("sdk/myogrid-core/src/store.rs", "//! Left out, as plugins never use it.\n");
                [
                    SDK_SOURCES,
                    from_sdk!("Cargo.lock" <- "../../Cargo.lock"),
                    &[store, (".gitignore", "/target\n")],
                ]
                .concat()
            }
            Self::C => Vec::from(from_sdk!("myogrid.h" <- "c/myogrid.h")),
            Self::Python => vec![("myogrid_plugin.py", PYTHON_HELPER)],
        }
    }
}

/// Refuses a name that would clash only later, when the plugin is added to a pipeline.
fn check_name(name: &str) -> Result<()> {
    myogrid_host::check_name("plugin", name)?;
    let catalog = Catalog::linked();
    let Plan { summary_columns, .. } = Overrides::default().pipeline(&catalog)?.plan(&catalog)?;
    let is_column = |table| builtin_columns(table).any(|column| column == name);
    let is_taken = name.to_lowercase().starts_with("myogrid")
        || catalog.step(name).is_ok()
        || summary_columns.iter().any(|column| column == name)
        || LABELS.contains(&name)
        || ["epochs", "channels"].into_iter().any(is_column);
    ensure!(
        !is_taken,
        "myogrid has a step, column or plugin called `{name}` already; choose another name, such as `my_{name}`"
    );
    Ok(())
}

/// Writes a working per-epoch measure into the new `folder`, and names it after that. Returns the name.
pub fn write(folder: &Path, language: Language) -> Result<String> {
    let name = folder.file_name().unwrap_or_default().to_string_lossy();
    check_name(&name)?;
    ensure!(folder.symlink_metadata().is_err(), "{} exists already; choose another name", folder.display());
    let fill = |text: &str| text.replace("STEP_NAME", &name).replace("FILE_STEM", &name.replace('-', "_"));
    let filled = language.templates().iter().map(|(path, text)| (fill(path), fill(text)));
    let unchanged = language.brought_along().into_iter().map(|(path, text)| (path.into(), text.into()));
    let write = || -> std::io::Result<()> {
        let parent = std::path::absolute(folder)?.with_file_name("");
        std::fs::create_dir_all(&parent)?;
        // The folder appears whole or not at all, and with the usual permissions, which a temporary one lacks.
        let temporary = tempfile::Builder::new().prefix(".myogrid-").tempdir_in(parent)?;
        let draft = temporary.path().join("draft");
        for (path, text) in filled.chain(unchanged) {
            let path = draft.join(path);
            std::fs::create_dir_all(path.with_file_name(""))?;
            std::fs::write(path, text)?;
        }
        std::fs::rename(draft, folder)
    };
    write().map_err(|error| Error::from(error).about(format_args!("cannot write {}", folder.display())))?;
    Ok(name.into())
}
