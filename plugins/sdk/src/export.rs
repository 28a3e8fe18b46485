//! The plugin's side of the ABI: what the [`plugin!`](crate::plugin) macro expands to.

use std::any::Any;
use std::cell::{Cell, RefCell};
use std::ffi::c_void;
use std::panic::{AssertUnwindSafe, UnwindSafe, catch_unwind};
use std::sync::Once;

use abi_stable::StableAbi;

use crate::{Call, PluginSpec, Result, StepSpec, abi, marshal};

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

/// Catches a panic as a `String` with its place. The default hook would print over the host's screen.
pub(crate) fn catch_quietly<T>(work: impl FnOnce() -> T + UnwindSafe) -> Result<T, Box<dyn Any + Send>> {
    static HOOK: Once = Once::new();
    HOOK.call_once(|| {
        let previous = std::panic::take_hook();
        std::panic::set_hook(Box::new(move |panic| match CATCHING.get() {
            true => LAST_PANIC.set(Some(panic.to_string().replace('\n', " "))),
            false => previous(panic),
        }));
    });
    let was_catching = CATCHING.replace(true);
    let result = catch_unwind(work);
    CATCHING.set(was_catching);
    result.map_err(|payload| LAST_PANIC.take().map_or(payload, |message| Box::new(message)))
}

/// Runs a step for a host, turning errors and panics into the ABI's codes.
///
/// # Safety
/// `host` must keep the promises of the ABI.
pub(crate) unsafe fn run_step(step: &dyn Step, host: &abi::Host) -> i32 {
    // SAFETY: the caller's promise.
    let call = unsafe { Call::new(host) };
    let (code, message) = match catch_quietly(AssertUnwindSafe(|| step.run(&call))) {
        Ok(Ok(())) => return abi::OK,
        Ok(Err(error)) => (abi::REFUSED, error.to_string()),
        Err(panic) => (abi::FAULT, panic.downcast::<String>().map_or("panicked".into(), |message| *message)),
    };
    call.report(abi::REPORT_ERROR, &message);
    code
}

/// A plugin's steps and their description.
pub struct Exported {
    steps: Vec<(String, Box<dyn Step>)>,
    description: String,
}

impl Exported {
    /// Describes the steps once.
    pub fn new(name: &str, version: &str, steps: Vec<Box<dyn Step>>) -> Self {
        let specs: Vec<_> = steps.iter().map(|step| step.describe()).collect();
        let steps = specs.iter().map(|spec| spec.name.clone()).zip(steps).collect();
        let spec = PluginSpec { name: name.into(), version: version.into(), steps: specs };
        Self { steps, description: serde_json::to_string(&spec).unwrap_or_default() }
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
            step.map_or(abi::FAULT, |(_, step)| run_step(step.as_ref(), &*host))
        }
    }
}

/// The ABI's `extension`.
///
/// # Safety
/// `name` must be valid.
pub unsafe extern "C" fn answer_extension(name: abi::Text) -> *const c_void {
    // SAFETY: the caller's promise.
    match unsafe { marshal::string(name) }.as_ref() {
        abi::LAYOUT_EXTENSION => std::ptr::from_ref(abi::Plugin::LAYOUT).cast(),
        _ => std::ptr::null(),
    }
}

/// Exports [`Step`]s as a plugin, named and versioned like the crate, which must be a `cdylib`.
///
/// `plugin!(linkable: …)` names the entry symbol after the crate, so that several plugins can be
/// linked into one program. Such a library must keep its file name.
#[macro_export]
macro_rules! plugin {
    (linkable: $($step:expr),+ $(,)?) => {
        $crate::plugin!(@export concat!(env!("CARGO_CRATE_NAME"), "_plugin_v1"), $($step),+);
    };
    (@export $symbol:expr, $($step:expr),+) => {
        /// The entry point through which myogrid loads this plugin.
        #[allow(unsafe_code)]
        #[unsafe(export_name = $symbol)]
        pub extern "C" fn myogrid_entry() -> &'static $crate::abi::Plugin {
            static MYOGRID_STEPS: ::std::sync::LazyLock<$crate::Exported> = ::std::sync::LazyLock::new(|| {
                let steps: Vec<Box<dyn $crate::Step>> = vec![$(Box::new($step)),+];
                $crate::Exported::new(env!("CARGO_PKG_NAME"), env!("CARGO_PKG_VERSION"), steps)
            });
            extern "C" fn myogrid_describe() -> $crate::abi::Text {
                MYOGRID_STEPS.describe()
            }
            unsafe extern "C" fn myogrid_run(step: $crate::abi::Text, host: *const $crate::abi::Host) -> i32 {
                // SAFETY: only a host calls this, under the promises of the ABI.
                unsafe { MYOGRID_STEPS.run(step, host) }
            }
            static MYOGRID_PLUGIN: $crate::abi::Plugin = $crate::abi::Plugin {
                abi_version: $crate::abi::ABI_VERSION,
                struct_size: size_of::<$crate::abi::Plugin>() as u32,
                describe: Some(myogrid_describe),
                run: Some(myogrid_run),
                extension: Some($crate::answer_extension),
            };
            &MYOGRID_PLUGIN
        }
    };
    ($($step:expr),+ $(,)?) => {
        $crate::plugin!(@export "myogrid_plugin_v1", $($step),+);
    };
}
