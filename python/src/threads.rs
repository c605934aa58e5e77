//! Running the crate's code without the GIL, in a way that Ctrl-C can stop and that survives a fork.

use std::io::{LineWriter, Write};
use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender};
use std::time::{Duration, Instant};
use std::{panic, process, thread};

use admm::Verdict;
use pyo3::prelude::*;
use pyo3::types::IntoPyDict;

use crate::refused;

/// How long a signal may wait to be noticed.
pub const SIGNAL_PERIOD: Duration = Duration::from_millis(50);

/// Whether this process was forked from the one that first did some work.
pub fn is_forked() -> bool {
    static FIRST_PROCESS: OnceLock<u32> = OnceLock::new();
    *FIRST_PROCESS.get_or_init(process::id) != process::id()
}

/// A fork copies rayon's global pool without its threads, so the child would wait on them for ever. It gets one
/// thread instead, which suits a worker among many.
fn in_live_pool<T: Send>(work: impl FnOnce() -> admm::Result<T> + Send) -> admm::Result<T> {
    if !is_forked() {
        return work();
    }
    let pool = rayon::ThreadPoolBuilder::new().num_threads(1).build();
    pool.map_err(admm::Error::other)?.install(work)
}

/// Runs `work` without the GIL.
pub fn detached<T: Send>(py: Python, work: impl FnOnce() -> admm::Result<T> + Send) -> PyResult<T> {
    py.detach(|| in_live_pool(work)).map_err(refused)
}

/// Runs `work` without the GIL, and gives it a function to call between iterations. That cancels the solve if a
/// signal's handler raises an exception, which is then returned. In a forked process it sees no signals.
pub fn polled<T: Send>(
    py: Python,
    work: impl FnOnce(&mut dyn FnMut() -> Verdict) -> admm::Result<T> + Send,
) -> PyResult<T> {
    let (mut clock, mut signals) = (Instant::now(), Ok(()));
    let mut poll = || {
        if signals.is_ok() && clock.elapsed() >= SIGNAL_PERIOD {
            signals = Python::try_attach(|py| py.check_signals()).unwrap_or(Ok(()));
            clock = Instant::now();
        }
        if signals.is_ok() { Verdict::Continue } else { Verdict::Cancel }
    };
    let outcome = detached(py, || work(&mut poll));
    signals.and(outcome)
}

/// Runs `work` without the GIL, and sends what it writes to `sys.stdout`. If a signal's handler raises an
/// exception, this sets `cancel`, waits for `work` to end, and returns that exception.
///
/// Python runs those handlers only on its main thread, so the work goes to another while this one watches. Unlike
/// [`polled`], this can stop a solve between the steps of a Newton method.
pub fn watched<T: Send>(
    py: Python,
    cancel: &AtomicBool,
    work: impl FnOnce(&mut dyn Write) -> admm::Result<T> + Send,
) -> PyResult<T> {
    py.detach(|| {
        thread::scope(|scope| {
            let (sender, lines) = mpsc::channel();
            let worker = thread::Builder::new().spawn_scoped(scope, || {
                in_live_pool(|| work(&mut LineWriter::new(Relay(sender))))
            })?;
            let watch = watch(&lines).inspect_err(|_| cancel.store(true, Ordering::Relaxed));
            let outcome = worker.join().unwrap_or_else(|cause| panic::resume_unwind(cause));
            watch.and(outcome.map_err(refused))
        })
    })
}

/// Prints lines and handles signals, until the sender is gone.
fn watch(lines: &Receiver<String>) -> PyResult<()> {
    loop {
        let text = match lines.recv_timeout(SIGNAL_PERIOD) {
            Ok(text) => Some(text),
            Err(RecvTimeoutError::Timeout) => None,
            Err(RecvTimeoutError::Disconnected) => return Ok(()),
        };
        // A daemon thread cannot attach while the interpreter shuts down.
        Python::try_attach(|py| {
            text.map_or(Ok(()), |text| print(py, &text))?;
            py.check_signals()
        })
        .transpose()?;
    }
}

/// Python's own `print` reaches notebooks and redirections, which the process's standard output does not.
fn print(py: Python, text: &str) -> PyResult<()> {
    let options = [("end", "")].into_py_dict(py)?;
    options.set_item("flush", true)?;
    py.import("builtins")?.call_method("print", (text,), Some(&options)).map(drop)
}

struct Relay(Sender<String>);

impl Write for Relay {
    fn write(&mut self, bytes: &[u8]) -> std::io::Result<usize> {
        self.0.send(String::from_utf8_lossy(bytes).into_owned()).map_err(std::io::Error::other)?;
        Ok(bytes.len())
    }

    fn flush(&mut self) -> std::io::Result<()> {
        Ok(())
    }
}
