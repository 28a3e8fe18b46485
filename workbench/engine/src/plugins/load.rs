use std::env::consts::DLL_PREFIX;
use std::error::Error as _;
use std::path::Path;

use libloading::Library;
use myogrid_core::Result;
use myogrid_sdk::abi;
use myogrid_sdk::host::CheckedPlugin;

use super::{Origin, stock};

/// Loads a plugin into this process, for good.
pub fn load(origin: &Origin) -> Result<CheckedPlugin> {
    match origin {
        Origin::Library(path) => load_library(path),
        Origin::Linked(name) => {
            let (_, entry) = stock::PLUGINS
                .iter()
                .find(|(known, _)| known == name)
                .ok_or("it is not part of this myogrid")?;
            CheckedPlugin::linked(entry())
        }
    }
}

fn load_library(path: &Path) -> Result<CheckedPlugin> {
    // SAFETY: loading runs the library's code. The user chose to trust it, and this is a worker process.
    let library = unsafe { Library::new(path) }.map_err(|error| {
        let cause = error.source().map_or_else(|| error.to_string(), ToString::to_string);
        let cause = cause.trim_start_matches(&format!("{}: ", path.display())).to_owned();
        format!("the system cannot load it ({cause}); build it again on this machine, or remove it")
    })?;
    // Unloading a library with live threads or thread-local values crashes.
    let library: &'static Library = Box::leak(Box::new(library));
    let stem = path.file_stem().unwrap_or_default().to_string_lossy();
    let own_symbol = format!("{}_plugin_v1", stem.strip_prefix(DLL_PREFIX).unwrap_or(&stem));
    // SAFETY: the ABI fixes the type of these symbols.
    let find =
        |symbol: &str| unsafe { library.get::<unsafe extern "C" fn() -> *const abi::Plugin>(symbol) }.ok();
    let entry = find(abi::ENTRY_SYMBOL).or_else(|| find(&own_symbol)).ok_or_else(|| {
        format!("it is not a myogrid plugin, as it exports no `{}`; remove it, or start from `myogrid plugin new`", abi::ENTRY_SYMBOL)
    })?;
    // SAFETY: by exporting the symbol the library promises to follow the ABI.
    unsafe { CheckedPlugin::new(entry()) }
}
