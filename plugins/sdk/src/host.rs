//! The host's side of the ABI, shared by the workbench and the test kit. Not part of the SDK's stable surface.

use std::collections::BTreeMap;
use std::ffi::c_void;
use std::ptr::{null, null_mut};
use std::sync::{Mutex, MutexGuard, PoisonError};

use abi_stable::StableAbi;
use abi_stable::abi_stability::abi_checking::check_layout_compatibility;
use abi_stable::type_layout::TypeLayout;

use crate::marshal::{self, LentSignal, LentTable, text};
use crate::{Call, Error, Estimate, Header, Result, Signal, Table, Value, abi, bail, ensure};

/// The variable that is set where the user wants to see the prints and backtraces of plugins.
pub const VERBOSE_VARIABLE: &str = "MYOGRID_VERBOSE";

/// Whether that variable is set for this process.
pub fn is_verbose() -> bool {
    std::env::var_os(VERBOSE_VARIABLE).is_some_and(|value| !value.is_empty() && value != "0")
}

/// What a step is given, by name.
#[derive(Debug, Default)]
pub struct Inputs {
    /// The signals.
    pub signals: BTreeMap<String, Signal<'static>>,
    /// The tables.
    pub tables: BTreeMap<String, Table>,
    /// The parameters that have a value.
    pub parameters: BTreeMap<String, Value>,
}

/// What a step made, by name.
#[derive(Debug, Default)]
pub struct Outputs {
    /// The signals.
    pub signals: BTreeMap<String, Signal<'static>>,
    /// The tables.
    pub tables: BTreeMap<String, Table>,
    /// What it warned of.
    pub warnings: Vec<String>,
    /// The names of the signals and tables, in the order in which they were handed over.
    pub order: Vec<String>,
}

impl Outputs {
    /// The outputs of the per-channel measure `name`, from a value for each epoch and each channel of `header`.
    pub fn of_measure(name: &str, header: &Header, cells: &[Vec<Estimate>]) -> Result<Self> {
        let (tables, warning) = crate::measure::summarise(name, header, cells);
        let tables = tables.into_iter().map(|(table, column)| Ok((table.into(), Table::new([column])?)));
        Ok(Self {
            tables: tables.collect::<Result<_>>()?,
            warnings: Vec::from_iter(warning),
            ..Self::default()
        })
    }
}

/// Why a step made nothing.
#[derive(Debug, serde::Serialize, serde::Deserialize)]
pub enum Failure {
    /// It cannot work on this input.
    Refused(Error),
    /// The plugin is at fault.
    Fault(Error),
}

/// The threads and the progress display that a host lends to a step.
pub trait Services: Sync {
    /// How many threads the step may keep busy.
    fn threads(&self) -> usize {
        1
    }

    /// Runs `task` for every index under `count`.
    fn parallel_for(&self, count: usize, task: &(dyn Fn(usize) + Sync)) {
        (0..count).for_each(task);
    }

    /// Takes the share done, and returns whether to carry on.
    fn progress(&self, _done: f64) -> bool {
        true
    }
}

/// Lends a step nothing but the calling thread.
pub struct OneThread;

impl Services for OneThread {}

/// A plugin whose version, size and layout have been checked.
#[derive(Clone, Copy)]
pub struct CheckedPlugin {
    describe: unsafe extern "C" fn() -> abi::Text,
    run: unsafe extern "C" fn(abi::Text, *const abi::Host) -> i32,
    read: Option<unsafe extern "C" fn(abi::Text, abi::Text, *const abi::Host) -> i32>,
}

impl CheckedPlugin {
    /// Checks what an entry point returned.
    ///
    /// # Safety
    /// `plugin` must be null or start with an ABI version, and keep that version's promises for good.
    pub unsafe fn new(plugin: *const abi::Plugin) -> Result<Self> {
        const REBUILD: &str = "rebuild it with the SDK or header that `myogrid plugin new` writes";
        ensure!(!plugin.is_null(), "its entry point returned nothing; {REBUILD}");
        // SAFETY: every version of the ABI starts with its number.
        let version = unsafe { plugin.cast::<u32>().read() };
        ensure!(
            version == abi::ABI_VERSION,
            "it was built for plugin ABI version {version}, but this myogrid has version {}; upgrade myogrid or {REBUILD}",
            abi::ABI_VERSION
        );
        // SAFETY: in version 1 the size comes next.
        let size = unsafe { plugin.cast::<u32>().add(1).read() } as usize;
        ensure!(size >= size_of::<abi::Plugin>(), "its table of functions is too short; {REBUILD}");
        // SAFETY: the version and size are right.
        let plugin = unsafe { &*plugin };
        let (Some(describe), Some(run)) = (plugin.describe, plugin.run) else {
            bail!("it lacks a `describe` or `run` function; {REBUILD}");
        };
        // SAFETY: this extension is null or a static layout.
        let layout = plugin
            .extension
            .and_then(|ask| unsafe { ask(text(abi::LAYOUT_EXTENSION)).cast::<TypeLayout>().as_ref() });
        ensure!(
            layout.is_none_or(|layout| check_layout_compatibility(abi::Plugin::LAYOUT, layout).is_ok()),
            "its copy of the SDK lays out data differently from this myogrid; {REBUILD}"
        );
        // SAFETY: this extension is null or a static table of this type.
        let reader = plugin.extension.and_then(|ask| unsafe {
            ask(text(abi::READER_EXTENSION)).cast::<abi::ReaderExtension>().as_ref()
        });
        Ok(Self { describe, run, read: reader.and_then(|reader| reader.read) })
    }

    /// The description, as JSON.
    pub fn describe(&self) -> String {
        // SAFETY: promised in `new`.
        unsafe { marshal::string((self.describe)()) }.into_owned()
    }

    /// Runs one of its steps.
    pub fn run(&self, step: &str, inputs: &Inputs, services: &dyn Services) -> Result<Outputs, Failure> {
        // SAFETY: promised in `new`; `serve` keeps the host's promises.
        serve(inputs, services, |host| unsafe { (self.run)(text(step), host) })
    }

    /// Runs one of its readers on a file's content.
    pub fn read(&self, reader: &str, content: &[u8], services: &dyn Services) -> Result<Outputs, Failure> {
        let lacking =
            || format!("it describes a reader, but lacks the extension `{}`", abi::READER_EXTENSION);
        let read = self.read.ok_or_else(|| Failure::Fault(lacking().into()))?;
        // SAFETY: promised in `new`; `serve` keeps the host's promises.
        serve(&Inputs::default(), services, |host| unsafe { read(text(reader), text(content), host) })
    }
}

/// Runs a Rust step or reader through the ABI without loading it.
pub(crate) fn run_unloaded(
    inputs: &Inputs,
    work: impl FnOnce(&Call) -> Result<()>,
) -> Result<Outputs, Failure> {
    // SAFETY: `serve` keeps the host's promises.
    serve(inputs, &OneThread, |host| unsafe { crate::export::run_for(host, work) })
}

#[derive(Default)]
struct Received {
    outputs: Outputs,
    being_filled: BTreeMap<String, (Header, Vec<f32>)>,
    error: Option<String>,
    misuse: Option<Error>,
}

struct Context<'a> {
    inputs: &'a Inputs,
    signals: BTreeMap<&'a str, LentSignal<'a>>,
    tables: BTreeMap<&'a str, LentTable<'a>>,
    parameters: BTreeMap<&'a str, abi::Value>,
    services: &'a dyn Services,
    received: Mutex<Received>,
}

fn lend_value(value: &Value) -> abi::Value {
    let (numbers, bytes): (&[f64], &[u8]) = match value {
        Value::Number(number) => (std::slice::from_ref(number), &[]),
        Value::Boolean(flag) => (if *flag { &[1.0] } else { &[0.0] }, &[]),
        Value::Numbers(numbers) => (numbers, &[]),
        Value::Text(words) => (&[], words.as_bytes()),
        Value::Bytes(bytes) => (&[], bytes),
    };
    abi::Value { numbers: numbers.as_ptr(), count: numbers.len(), text: text(bytes) }
}

fn serve(
    inputs: &Inputs,
    services: &dyn Services,
    run: impl FnOnce(&abi::Host) -> i32,
) -> Result<Outputs, Failure> {
    let signals = inputs.signals.iter();
    let context = Context {
        inputs,
        signals: signals
            .map(|(name, s)| (name.as_str(), marshal::lend_signal(s.header(), s.samples())))
            .collect(),
        tables: inputs
            .tables
            .iter()
            .map(|(name, table)| (name.as_str(), marshal::lend_table(table)))
            .collect(),
        parameters: inputs
            .parameters
            .iter()
            .map(|(name, value)| (name.as_str(), lend_value(value)))
            .collect(),
        services,
        received: Mutex::default(),
    };
    let code = run(&abi::Host {
        struct_size: size_of::<abi::Host>() as u32,
        threads: services.threads() as u32,
        context: (&raw const context).cast(),
        signal,
        table,
        parameter,
        new_signal,
        share_signal,
        put_table,
        report,
        progress,
        parallel_for,
        extension,
    });
    let Received { mut outputs, being_filled, error, misuse } = std::mem::take(&mut *context.received());
    let error =
        || Error::new(error.unwrap_or_else(|| format!("it failed with code {code} and gave no reason")));
    match (misuse, code) {
        (Some(misuse), _) => return Err(Failure::Fault(misuse)),
        (None, abi::OK) => {}
        (None, abi::REFUSED) => return Err(Failure::Refused(error())),
        (None, _) => return Err(Failure::Fault(error())),
    }
    for (name, (header, samples)) in being_filled {
        outputs.signals.insert(name, Signal::new(header, samples).map_err(Failure::Fault)?);
    }
    Ok(outputs)
}

impl Context<'_> {
    /// # Safety
    /// `host` must be the one that `serve` made, during its run.
    unsafe fn of<'a>(host: *const abi::Host) -> &'a Context<'a> {
        // SAFETY: the caller's promise.
        unsafe { &*(*host).context.cast() }
    }

    fn received(&self) -> MutexGuard<'_, Received> {
        self.received.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Takes an output. A misuse is remembered, since the plugin may ignore the code that it gets.
    fn accept<T>(&self, name: &str, take: impl FnOnce(&mut Received) -> Result<T>) -> Option<T> {
        let mut received = self.received();
        let repeated = received.being_filled.contains_key(name)
            || received.outputs.signals.contains_key(name)
            || received.outputs.tables.contains_key(name);
        let taken = if repeated { Err("it was handed over twice".into()) } else { take(&mut received) };
        received.outputs.order.push(name.into());
        taken.map_err(|error| received.misuse = Some(error.about(format_args!("output `{name}`")))).ok()
    }
}

// A plugin calls the functions below with the host that it was given and with valid arguments, as the
// ABI requires of it. That is the reason for each of their unsafe blocks.

unsafe extern "C" fn signal(host: *const abi::Host, name: abi::Text) -> *const abi::Signal {
    // SAFETY: see above.
    unsafe { Context::of(host).signals.get(&*marshal::string(name)) }.map_or(null(), |lent| &lent.raw)
}

unsafe extern "C" fn table(host: *const abi::Host, name: abi::Text) -> *const abi::Table {
    // SAFETY: see above.
    unsafe { Context::of(host).tables.get(&*marshal::string(name)) }.map_or(null(), |lent| &lent.raw)
}

unsafe extern "C" fn parameter(host: *const abi::Host, name: abi::Text) -> *const abi::Value {
    // SAFETY: see above.
    unsafe { Context::of(host).parameters.get(&*marshal::string(name)) }.map_or(null(), |value| value)
}

unsafe extern "C" fn new_signal(
    host: *const abi::Host,
    name: abi::Text,
    header: *const abi::Signal,
) -> *mut f32 {
    // SAFETY: see above.
    let (context, name, header) =
        unsafe { (Context::of(host), marshal::string(name), marshal::read_header(&*header)) };
    let samples = context.accept(&name, |received| {
        let header = header?;
        let samples = vec![0.0; header.frames * header.channels.len()];
        Ok(received.being_filled.entry(name.to_string()).or_insert((header, samples)).1.as_mut_ptr())
    });
    samples.unwrap_or(null_mut())
}

unsafe extern "C" fn share_signal(
    host: *const abi::Host,
    name: abi::Text,
    header: *const abi::Signal,
    source: abi::Text,
) -> i32 {
    // SAFETY: see above.
    let (context, name, header, source) = unsafe {
        (Context::of(host), marshal::string(name), marshal::read_header(&*header), marshal::string(source))
    };
    let shared = context.accept(&name, |received| {
        let Some(input) = context.inputs.signals.get(&*source) else {
            bail!("there is no input `{source}` to share")
        };
        Ok(received.outputs.signals.insert(name.to_string(), input.with_header(header?)?))
    });
    shared.map_or(abi::FAULT, |_| abi::OK)
}

unsafe extern "C" fn put_table(host: *const abi::Host, name: abi::Text, table: *const abi::Table) -> i32 {
    // SAFETY: see above.
    let (context, name, table) =
        unsafe { (Context::of(host), marshal::string(name), marshal::read_table(&*table)) };
    let put = context.accept(&name, |received| Ok(received.outputs.tables.insert(name.to_string(), table?)));
    put.map_or(abi::FAULT, |_| abi::OK)
}

unsafe extern "C" fn report(host: *const abi::Host, level: u32, message: abi::Text) {
    // SAFETY: see above.
    let (mut received, message) =
        unsafe { (Context::of(host).received(), marshal::string(message).into_owned()) };
    match level {
        abi::REPORT_ERROR => received.error = Some(message),
        _ => received.outputs.warnings.push(message),
    }
}

unsafe extern "C" fn progress(host: *const abi::Host, done: f64) -> i32 {
    // SAFETY: see above.
    if unsafe { Context::of(host) }.services.progress(done) { abi::OK } else { abi::REFUSED }
}

unsafe extern "C" fn parallel_for(host: *const abi::Host, count: usize, task: abi::Task) {
    let (run, address) = (task.run, task.data.expose_provenance());
    // SAFETY: see above; the plugin asked for its task to run on other threads.
    unsafe {
        Context::of(host)
            .services
            .parallel_for(count, &|index| run(std::ptr::with_exposed_provenance(address), index))
    }
}

unsafe extern "C" fn extension(_host: *const abi::Host, name: abi::Text) -> *const c_void {
    static MEASURE: abi::MeasureExtension = abi::MeasureExtension { measure };
    // SAFETY: see above.
    match unsafe { marshal::string(name) }.as_ref() {
        abi::MEASURE_EXTENSION => (&raw const MEASURE).cast(),
        _ => null(),
    }
}

unsafe extern "C" fn measure(
    host: *const abi::Host,
    step: abi::Text,
    function: abi::MeasureFunction,
    data: *const c_void,
) -> i32 {
    let address = data.expose_provenance();
    let estimate = |samples: &[f32], rate: f64| {
        let (epoch, mut reason) =
            (abi::Epoch { samples: samples.as_ptr(), count: samples.len(), rate }, text(""));
        // SAFETY: see above; the extension lets any thread call the function.
        let value = unsafe { function(&epoch, std::ptr::with_exposed_provenance(address), &mut reason) };
        // SAFETY: see above.
        ensure!(value.is_finite() || reason.length == 0, "{}", unsafe { marshal::string(reason) });
        Ok(value)
    };
    // SAFETY: see above.
    unsafe {
        crate::export::run_for(&*host, |call| crate::measure::apply(call, &marshal::string(step), &estimate))
    }
}
