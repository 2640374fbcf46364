//! Runs a kernel without the GIL, on this process's own pool, so that Ctrl-C can stop it.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use pyo3::exceptions::{PyKeyboardInterrupt, PyMemoryError, PyRuntimeError, PyValueError};
use pyo3::prelude::*;
use rayon::{ThreadPool, ThreadPoolBuilder};
use stmat_core::{Cancel, Error};

const SIGNAL_POLL: Duration = Duration::from_millis(50);
const MOST_THREADS: usize = 1024;
const THREADS_VARIABLE: &str = "STMAT_NUM_THREADS";

struct Threads {
    chosen: Option<usize>,
    /// The pool is kept with the process that built it, since a forked child inherits the pool but not its
    /// threads.
    pool: Option<(u32, Arc<ThreadPool>)>,
}

static THREADS: Mutex<Threads> = Mutex::new(Threads { chosen: None, pool: None });

/// Locks the settings. A fork waits for every thread that is attached to Python, with or without a GIL, so no
/// child inherits the lock.
fn threads(_: Python<'_>) -> MutexGuard<'static, Threads> {
    THREADS.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Threads {
    fn count(&mut self) -> PyResult<usize> {
        let count = self.chosen.map_or_else(default_count, Ok)?;
        Ok(*self.chosen.insert(count))
    }

    fn pool(&mut self) -> PyResult<Arc<ThreadPool>> {
        let count = self.count()?;
        let process = std::process::id();
        let pool = match self.pool.take() {
            Some((owner, pool)) if owner == process && pool.current_num_threads() == count => pool,
            stale => {
                // Dropping a parent's pool would signal threads that do not exist here.
                std::mem::forget(stale.filter(|(owner, _)| *owner != process));
                let builder =
                    ThreadPoolBuilder::new().num_threads(count).thread_name(|i| format!("stmat-{i}"));
                Arc::new(builder.build().map_err(|error| PyRuntimeError::new_err(error.to_string()))?)
            }
        };
        self.pool = Some((process, pool.clone()));
        Ok(pool)
    }
}

fn default_count() -> PyResult<usize> {
    match std::env::var(THREADS_VARIABLE) {
        Ok(text) if !text.trim().is_empty() => checked_count(THREADS_VARIABLE, text.trim()),
        _ => Ok(std::thread::available_parallelism().map_or(1, |count| count.get().min(MOST_THREADS))),
    }
}

fn checked_count(name: &str, text: &str) -> PyResult<usize> {
    text.parse().ok().filter(|count| (1..=MOST_THREADS).contains(count)).ok_or_else(|| {
        PyValueError::new_err(format!(
            "{name} must be a whole number from 1 to {MOST_THREADS}, not '{text}'."
        ))
    })
}

#[pyfunction]
pub fn get_num_threads(py: Python<'_>) -> PyResult<usize> {
    threads(py).count()
}

#[pyfunction]
pub fn set_num_threads(py: Python<'_>, count: Option<i128>) -> PyResult<()> {
    let count = count.map(|count| checked_count("count", &count.to_string())).transpose()?;
    threads(py).chosen = count;
    Ok(())
}

/// Raises `MemoryError` unless `count` doubles fit in the memory that is free.
#[pyfunction]
pub fn ensure_room(count: f64) -> PyResult<()> {
    stmat_core::ensure_room(&[count as usize]).map(drop).map_err(exception)
}

/// Runs `job` on the pool while this thread watches for signals.
pub fn run<T: Send>(
    py: Python<'_>,
    job: impl FnOnce(&Cancel) -> stmat_core::Result<T> + Send,
) -> PyResult<T> {
    let pool = threads(py).pool()?;
    let cancel = &Cancel::default();
    py.detach(|| {
        pool.in_place_scope(|scope| {
            let (sender, receiver) = channel();
            scope.spawn(move |_| drop(sender.send(catch_unwind(AssertUnwindSafe(|| job(cancel))))));
            loop {
                match receiver.recv_timeout(SIGNAL_POLL) {
                    Ok(outcome) => return raised(outcome),
                    Err(RecvTimeoutError::Disconnected) => return raised(Err(Box::new("the job was lost"))),
                    Err(RecvTimeoutError::Timeout) => {
                        let signals = Python::try_attach(|py| py.check_signals());
                        signals.unwrap_or(Ok(())).inspect_err(|_| cancel.request())?;
                    }
                }
            }
        })
    })
}

/// Does as [`run`], but on this thread if `work` multiply-adds take less time than the handover.
pub fn run_sized<T: Send>(
    py: Python<'_>,
    work: usize,
    job: impl FnOnce(&Cancel) -> stmat_core::Result<T> + Send,
) -> PyResult<T> {
    match work {
        0..50_000 => raised(catch_unwind(AssertUnwindSafe(|| job(&Cancel::default())))),
        50_000..2_000_000 => py.detach(|| raised(catch_unwind(AssertUnwindSafe(|| job(&Cancel::default()))))),
        _ => run(py, job),
    }
}

fn raised<T>(outcome: std::thread::Result<stmat_core::Result<T>>) -> PyResult<T> {
    let result = outcome.map_err(|panic| {
        let text =
            panic.downcast_ref::<String>().map(String::as_str).or(panic.downcast_ref::<&str>().copied());
        PyRuntimeError::new_err(format!(
            "a fault in stmat's core, please report it: {}",
            text.unwrap_or("no details")
        ))
    })?;
    result.map_err(exception)
}

pub fn exception(error: Error) -> PyErr {
    let message = format!("{error}.");
    match error {
        Error::Input(_) | Error::Numerical(_) => PyValueError::new_err(message),
        Error::Memory { .. } => PyMemoryError::new_err(message),
        Error::Cancelled => PyKeyboardInterrupt::new_err(message),
    }
}
