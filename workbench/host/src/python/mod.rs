//! A Python plugin, as a child process of the worker in the user's own interpreter.

mod messages;

use std::env::{split_paths, var_os};
use std::io::{self, BufReader, Write};
use std::path::PathBuf;
use std::process::Command;

use messages::{Reply, Request};
use myogrid_core::{Result, ensure};
use myogrid_sdk::host::{Failure, Inputs, Outputs};
use myogrid_sdk::role;

use crate::origin::CodeFile;
use crate::supervised::Supervised;

/// The name of the module that plugins import.
pub const HELPER_NAME: &str = "myogrid_plugin";
/// Its source.
pub const HELPER: &str = include_str!("../../../../plugins/sdk/python/myogrid_plugin.py");
const REMEDY: &str = "activate an environment that has NumPy, or name its interpreter in MYOGRID_PYTHON";

/// `MYOGRID_PYTHON`, or else the active environment's interpreter, or else the first on `PATH`.
fn interpreter() -> PathBuf {
    let set = |variable: &str| var_os(variable).filter(|value| !value.is_empty()).map(PathBuf::from);
    let environments = ["VIRTUAL_ENV", "CONDA_PREFIX"].into_iter().filter_map(set);
    let in_environments = environments.flat_map(|folder| {
        ["bin/python", "Scripts/python.exe", "python.exe"].map(|program| folder.join(program))
    });
    let search_path = var_os("PATH").unwrap_or_default();
    let on_path = split_paths(&search_path)
        .filter(|folder| folder.is_absolute())
        .flat_map(|folder| ["python3", "python.exe"].map(|program| folder.join(program)));
    set("MYOGRID_PYTHON")
        .or_else(|| in_environments.chain(on_path).find(|program| program.is_file()))
        .unwrap_or("python3".into())
}

struct Interpreter {
    process: Supervised,
    requests: std::process::ChildStdin,
    replies: BufReader<std::process::ChildStdout>,
}

/// A plugin file and its process, which lives from call to call and is started again after it has died.
pub struct PythonPlugin {
    file: CodeFile,
    threads: usize,
    description: String,
    running: Option<Interpreter>,
}

impl PythonPlugin {
    /// Imports the file. Numerical libraries in it may keep `threads` threads busy.
    pub fn load(file: &CodeFile, threads: usize) -> Result<Self> {
        let mut plugin = Self { file: file.clone(), threads, description: String::new(), running: None };
        plugin.running = Some(plugin.start()?);
        Ok(plugin)
    }

    fn start(&mut self) -> Result<Interpreter> {
        let program = interpreter();
        let mut command = Command::new(&program);
        // `-B` keeps Python from writing caches into the plugin's folder.
        command.args(["-B", "-c", include_str!("bootstrap.py")]).arg(self.file.unchanged()?);
        if myogrid_sdk::host::is_verbose() {
            command.env("PYTHONUNBUFFERED", "1").env("PYTHONFAULTHANDLER", "1");
        }
        command.env("PYTHONHASHSEED", "0").env("PYTHONIOENCODING", "utf-8:backslashreplace");
        for library in ["OMP", "OPENBLAS", "MKL"] {
            command.env(format!("{library}_NUM_THREADS"), self.threads.to_string());
        }
        let (process, mut requests, replies) = Supervised::start(&mut command)
            .map_err(|error| format!("cannot start {} ({error}); {REMEDY}", program.display()))?;
        let mut replies = BufReader::new(replies);
        let modules =
            serde_json::json!([[HELPER_NAME, HELPER], ["myogrid_host", include_str!("myogrid_host.py")]]);
        let sent = requests.write_all(format!("{modules}\n").as_bytes());
        let Ok(reply) = sent.and_then(|()| Reply::receive(&mut replies)) else {
            return Err(process.post_mortem(program.display()).followed_by(format_args!("; {REMEDY}")));
        };
        match reply? {
            Reply { failure: Some(Failure::Fault(error) | Failure::Refused(error)), .. } => {
                Err(format!("in {}: {error}", program.display()).into())
            }
            reply => {
                self.description = reply.description;
                Ok(Interpreter { process, requests, replies })
            }
        }
    }

    /// The description, as JSON.
    pub fn describe(&self) -> String {
        self.description.clone()
    }

    fn ask(&mut self, request: &Request) -> Result<Reply, Failure> {
        let mut python = self.running.take().map_or_else(|| self.start(), Ok).map_err(Failure::Fault)?;
        let replied: io::Result<_> =
            request.send(&mut python.requests).and_then(|()| Reply::receive(&mut python.replies));
        let Ok(reply) = replied else {
            return Err(Failure::Fault(python.process.post_mortem("Python")));
        };
        let mut reply = reply.map_err(Failure::Fault)?;
        self.running = Some(python);
        reply.failure.take().map_or(Ok(reply), Err)
    }

    /// Runs one of its steps.
    pub fn run(&mut self, name: &str, inputs: &Inputs) -> Result<Outputs, Failure> {
        let mut reply = self.ask(&Request { name, inputs, content: None })?;
        let Some(cells) = reply.cells.take() else { return reply.into_outputs().map_err(Failure::Fault) };
        let averaged = || {
            let (cells, emg) = (cells.into_column(), inputs.signals.get(role::EMG).ok_or("it has no EMG")?);
            ensure!(cells.len() % emg.width() == 0, "it did not measure every channel");
            let cells: Vec<_> = (0..cells.len()).map(|cell| cells.estimate(cell)).collect();
            let by_epoch: Vec<_> = cells.chunks(emg.width()).map(<[_]>::to_vec).collect();
            let mut outputs = Outputs::of_measure(name, emg.header(), &by_epoch)?;
            outputs.warnings.extend(reply.warnings.iter().map(|warning| format!("{name}: {warning}")));
            Ok(outputs)
        };
        averaged().map_err(Failure::Fault)
    }

    /// Runs one of its readers on a file's content.
    pub fn read(&mut self, name: &str, content: &[u8]) -> Result<Outputs, Failure> {
        let request = Request { name, inputs: &Inputs::default(), content: Some(content) };
        self.ask(&request)?.into_outputs().map_err(Failure::Fault)
    }
}
