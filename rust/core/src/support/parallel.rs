//! Provides loops that use the surrounding rayon pool, never the global one, which would hang after a fork.

use std::sync::atomic::{AtomicBool, Ordering};

use rayon::prelude::*;

use super::error::{Error, Result};

/// Below this many multiply-adds, waking another thread costs more than it saves.
const SMALL_JOB: usize = 150_000;

/// Lets another thread stop a running kernel.
#[derive(Debug, Default)]
pub struct Cancel(AtomicBool);

impl Cancel {
    pub fn request(&self) {
        self.0.store(true, Ordering::Relaxed);
    }

    pub fn check(&self) -> Result<()> {
        if self.0.load(Ordering::Relaxed) { Err(Error::Cancelled) } else { Ok(()) }
    }
}

fn worth_spreading(work: usize) -> bool {
    work > SMALL_JOB && rayon::current_thread_index().is_some()
}

/// Returns `task(0), task(1), ..` in order. `work` estimates the multiply-adds of them all.
pub fn map<T: Send, C: FromIterator<T> + FromParallelIterator<T>>(
    count: usize,
    work: usize,
    task: impl Fn(usize) -> T + Sync + Send,
) -> C {
    if worth_spreading(work) {
        (0..count).into_par_iter().with_max_len(count.div_ceil(64).max(1)).map(task).collect()
    } else {
        (0..count).map(task).collect()
    }
}

/// Calls `task` on each of `items`.
pub fn for_each<T: Send>(
    items: Vec<T>,
    work: usize,
    task: impl Fn(T) -> Result<()> + Sync + Send,
) -> Result<()> {
    if worth_spreading(work) {
        items.into_par_iter().try_for_each(task)
    } else {
        items.into_iter().try_for_each(task)
    }
}

/// Does as [`for_chunks`], with a chunk of `out` for each chunk of `values`.
pub fn for_chunk_pairs(
    (values, size): (&mut [f64], usize),
    out: &mut [f64],
    work: usize,
    task: impl Fn(usize, &mut [f64], &mut [f64]) -> Result<()> + Sync + Send,
) -> Result<()> {
    let part = out.len() / (values.len() / size);
    let task = |(index, (chunk, out))| task(index, chunk, out);
    if worth_spreading(work) {
        values.par_chunks_mut(size).zip(out.par_chunks_mut(part)).enumerate().try_for_each(task)
    } else {
        values.chunks_mut(size).zip(out.chunks_mut(part)).enumerate().try_for_each(task)
    }
}

/// Calls `task(index, chunk)` on each run of `size` values.
pub fn for_chunks(
    values: &mut [f64],
    size: usize,
    work: usize,
    task: impl Fn(usize, &mut [f64]) -> Result<()> + Sync + Send,
) -> Result<()> {
    let size = size.max(1);
    if worth_spreading(work) {
        values.par_chunks_mut(size).enumerate().try_for_each(|(index, chunk)| task(index, chunk))
    } else {
        values.chunks_mut(size).enumerate().try_for_each(|(index, chunk)| task(index, chunk))
    }
}
