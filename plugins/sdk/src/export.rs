//! The plugin's side of the ABI: what the [`plugin!`](crate::plugin) macro expands to.

use std::any::Any;
use std::cell::{Cell, RefCell};
use std::ffi::c_void;
use std::panic::{AssertUnwindSafe, UnwindSafe, catch_unwind};
use std::sync::Once;

use abi_stable::StableAbi;

use crate::{Call, PluginSpec, Reader, Result, StepSpec, abi, marshal};

/// One step of a pipeline.
pub trait Step: Send + Sync + 'static {
    /// Its name, inputs, outputs and parameters.
    fn describe(&self) -> StepSpec;

    /// Reads the inputs and hands over every declared output.
    ///
    /// An error means that the step cannot work on this input at all. A single value that cannot be
    /// estimated is better left missing, with its reason: see [`Column::estimates`](crate::Column::estimates).
    fn run(&self, call: &Call) -> Result<()>;
}

thread_local! {
    static CATCHING: Cell<bool> = const { Cell::new(false) };
    static LAST_PANIC: RefCell<Option<String>> = const { RefCell::new(None) };
}

/// Catches a panic as a `String` with its place. The default hook would print over the host's screen, so it runs only
/// if the host is verbose.
pub(crate) fn catch_quietly<T>(work: impl FnOnce() -> T + UnwindSafe) -> Result<T, Box<dyn Any + Send>> {
    static HOOK: Once = Once::new();
    HOOK.call_once(|| {
        let previous = std::panic::take_hook();
        std::panic::set_hook(Box::new(move |panic| {
            if CATCHING.get() {
                LAST_PANIC.set(Some(panic.to_string().replace('\n', " ")));
            }
            if !CATCHING.get() || crate::host::is_verbose() {
                previous(panic);
            }
        }));
    });
    let was_catching = CATCHING.replace(true);
    let result = catch_unwind(work);
    CATCHING.set(was_catching);
    result.map_err(|payload| LAST_PANIC.take().map_or(payload, |message| Box::new(message)))
}

/// Does a step's or reader's work for a host, turning errors and panics into the ABI's codes.
///
/// # Safety
/// `host` must keep the promises of the ABI.
pub(crate) unsafe fn run_for(host: &abi::Host, work: impl FnOnce(&Call) -> Result<()>) -> i32 {
    // SAFETY: the caller's promise.
    let call = unsafe { Call::new(host) };
    let (code, message) = match catch_quietly(AssertUnwindSafe(|| work(&call))) {
        Ok(Ok(())) => return abi::OK,
        Ok(Err(error)) => (abi::REFUSED, error.to_string()),
        Err(panic) => (abi::FAULT, panic.downcast::<String>().map_or("panicked".into(), |message| *message)),
    };
    call.report(abi::REPORT_ERROR, &message);
    code
}

/// A plugin's steps and readers, and their description.
pub struct Exported {
    steps: Vec<(String, Box<dyn Step>)>,
    readers: Vec<(String, Box<dyn Reader>)>,
    description: String,
}

impl Exported {
    /// Describes the steps and readers once.
    pub fn new(name: &str, version: &str, steps: Vec<Box<dyn Step>>, readers: Vec<Box<dyn Reader>>) -> Self {
        let spec = PluginSpec {
            name: name.into(),
            version: version.into(),
            steps: steps.iter().map(|step| step.describe()).collect(),
            readers: readers.iter().map(|reader| reader.describe()).collect(),
        };
        Self {
            steps: spec.steps.iter().map(|step| step.name.clone()).zip(steps).collect(),
            readers: spec.readers.iter().map(|reader| reader.name.clone()).zip(readers).collect(),
            description: serde_json::to_string(&spec).unwrap_or_default(),
        }
    }

    /// The ABI's `describe`.
    pub fn describe(&'static self) -> abi::Text {
        marshal::text(&self.description)
    }

    /// The ABI's `run`.
    ///
    /// # Safety
    /// Both arguments must keep the promises of the ABI.
    pub unsafe fn run(&self, step: abi::Text, host: *const abi::Host) -> i32 {
        // SAFETY: the caller's promise.
        unsafe {
            let wanted = marshal::string(step);
            let step = self.steps.iter().find(|(name, _)| *name == wanted);
            step.map_or(abi::FAULT, |(_, step)| run_for(&*host, |call| step.run(call)))
        }
    }

    /// The reader extension's `read`.
    ///
    /// # Safety
    /// All arguments must keep the promises of the ABI.
    pub unsafe fn read(&self, reader: abi::Text, content: abi::Text, host: *const abi::Host) -> i32 {
        // SAFETY: the caller's promise.
        unsafe {
            let (wanted, content) = (marshal::string(reader), marshal::slice(content.data, content.length));
            let reader = self.readers.iter().find(|(name, _)| *name == wanted);
            reader.map_or(abi::FAULT, |(_, reader)| run_for(&*host, |call| reader.read(content, call)))
        }
    }

    /// The ABI's `extension`.
    ///
    /// # Safety
    /// `name` must be valid.
    pub unsafe fn extension(name: abi::Text, reader: &'static abi::ReaderExtension) -> *const c_void {
        // SAFETY: the caller's promise.
        match unsafe { marshal::string(name) }.as_ref() {
            abi::LAYOUT_EXTENSION => std::ptr::from_ref(abi::Plugin::LAYOUT).cast(),
            abi::READER_EXTENSION => std::ptr::from_ref(reader).cast(),
            _ => std::ptr::null(),
        }
    }
}

/// Exports [`Step`]s as a plugin, named and versioned like the crate, which must be a `cdylib`.
///
/// [`Reader`]s come last or alone: `plugin!(First, Second; readers: Third)`, `plugin!(readers: Third)`.
///
/// `plugin!(linkable: …)` names the entry symbol after the crate, so that several plugins can be
/// linked into one program. Such a library must keep its file name.
#[macro_export]
macro_rules! plugin {
    (linkable: $($step:expr),+ $(,)?) => {
        $crate::plugin!(@export concat!(env!("CARGO_CRATE_NAME"), "_plugin_v1"), [$($step),+], []);
    };
    (readers: $($reader:expr),+ $(,)?) => {
        $crate::plugin!(@export "myogrid_plugin_v1", [], [$($reader),+]);
    };
    (@export $symbol:expr, [$($step:expr),*], [$($reader:expr),*]) => {
        /// The entry point through which myogrid loads this plugin.
        #[allow(unsafe_code)]
        #[unsafe(export_name = $symbol)]
        pub extern "C" fn myogrid_entry() -> &'static $crate::abi::Plugin {
            static MYOGRID_STEPS: ::std::sync::LazyLock<$crate::Exported> = ::std::sync::LazyLock::new(|| {
                let steps: Vec<Box<dyn $crate::Step>> = vec![$(Box::new($step)),*];
                let readers: Vec<Box<dyn $crate::Reader>> = vec![$(Box::new($reader)),*];
                $crate::Exported::new(env!("CARGO_PKG_NAME"), env!("CARGO_PKG_VERSION"), steps, readers)
            });
            extern "C" fn myogrid_describe() -> $crate::abi::Text {
                MYOGRID_STEPS.describe()
            }
            unsafe extern "C" fn myogrid_run(step: $crate::abi::Text, host: *const $crate::abi::Host) -> i32 {
                // SAFETY: only a host calls this, under the promises of the ABI.
                unsafe { MYOGRID_STEPS.run(step, host) }
            }
            unsafe extern "C" fn myogrid_read(
                reader: $crate::abi::Text,
                content: $crate::abi::Text,
                host: *const $crate::abi::Host,
            ) -> i32 {
                // SAFETY: only a host calls this, under the promises of the ABI.
                unsafe { MYOGRID_STEPS.read(reader, content, host) }
            }
            unsafe extern "C" fn myogrid_extension(name: $crate::abi::Text) -> *const ::std::ffi::c_void {
                static READER: $crate::abi::ReaderExtension =
                    $crate::abi::ReaderExtension { read: Some(myogrid_read) };
                // SAFETY: only a host calls this, under the promises of the ABI.
                unsafe { $crate::Exported::extension(name, &READER) }
            }
            static MYOGRID_PLUGIN: $crate::abi::Plugin = $crate::abi::Plugin {
                abi_version: $crate::abi::ABI_VERSION,
                struct_size: size_of::<$crate::abi::Plugin>() as u32,
                describe: Some(myogrid_describe),
                run: Some(myogrid_run),
                extension: Some(myogrid_extension),
            };
            &MYOGRID_PLUGIN
        }
    };
    ($($step:expr),+ $(,)? $(; readers: $($reader:expr),+ $(,)?)?) => {
        $crate::plugin!(@export "myogrid_plugin_v1", [$($step),+], [$($($reader),+)?]);
    };
}
