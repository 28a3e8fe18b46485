use std::env::consts::DLL_PREFIX;
use std::error::Error as _;
use std::path::Path;

use libloading::Library;
use myogrid_core::Result;
use myogrid_sdk::abi;
use myogrid_sdk::host::{CheckedPlugin, Failure, Inputs, Outputs, Services};

use crate::origin::Origin;
use crate::python::PythonPlugin;
use crate::stock;

/// A plugin that is ready to be called. A crash in a library ends the process that loaded it.
pub struct LoadedPlugin(Code);

enum Code {
    Native(CheckedPlugin),
    Python(Box<PythonPlugin>),
}

impl LoadedPlugin {
    /// Loads a library into this process for good, or starts a Python process that may use `threads` threads.
    pub fn new(origin: &Origin, threads: usize) -> Result<Self> {
        Ok(Self(match origin {
            Origin::Library(file) => Code::Native(load_library(file.unchanged()?)?),
            Origin::Python(file) => Code::Python(PythonPlugin::load(file, threads)?.into()),
            Origin::Linked(name) => {
                let stock = stock::PLUGINS.iter().find(|(known, _)| known == name);
                let (_, entry) = stock.ok_or("it is not part of this myogrid")?;
                // SAFETY: the `plugin!` macro made each stock plugin's table.
                Code::Native(unsafe { CheckedPlugin::new(entry()) }?)
            }
        }))
    }

    /// Its description, as JSON.
    pub fn describe(&self) -> String {
        match &self.0 {
            Code::Native(plugin) => plugin.describe(),
            Code::Python(plugin) => plugin.describe(),
        }
    }

    /// Runs one of its steps.
    pub fn run(&mut self, step: &str, inputs: &Inputs, services: &dyn Services) -> Result<Outputs, Failure> {
        match &mut self.0 {
            Code::Native(plugin) => plugin.run(step, inputs, services),
            Code::Python(plugin) => plugin.run(step, inputs),
        }
    }

    /// Runs one of its readers on a file's content.
    pub fn read(
        &mut self,
        reader: &str,
        content: &[u8],
        services: &dyn Services,
    ) -> Result<Outputs, Failure> {
        match &mut self.0 {
            Code::Native(plugin) => plugin.read(reader, content, services),
            Code::Python(plugin) => plugin.read(reader, content),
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
