//! Provides large allocations that fail with an error instead of an abort.

use std::ops::{Deref, DerefMut};
use std::path::Path;

use super::error::{Error, Result};
use super::free::free_bytes;
use super::simd::{LANES, Lanes};

const WORTH_CHECKING: usize = 256 << 20;

/// Returns as many zeros as the product of `dims`.
pub fn zeros(dims: &[usize]) -> Result<Vec<f64>> {
    padded_zeros(dims, 0)
}

/// The system's own zero pages are not written twice, and are faulted in by the threads that fill them.
/// Asking for them cannot fail gently, so the room is tried first.
fn padded_zeros(dims: &[usize], padding: usize) -> Result<Vec<f64>> {
    let len = ensure_room(dims)? + padding;
    let mut trial: Vec<f64> = Vec::new();
    trial.try_reserve_exact(len).map_err(|_| shortfall(dims, 0))?;
    drop(std::hint::black_box(trial));
    Ok(vec![0.0; len])
}

/// Holds values that start on a cache line. A vector load across two lines costs twice as much.
pub struct Aligned {
    values: Vec<f64>,
    start: usize,
}

impl Aligned {
    pub fn with_capacity(dims: &[usize]) -> Result<Self> {
        let mut values: Vec<f64> = Vec::new();
        values.try_reserve_exact(ensure_room(dims)? + LANES).map_err(|_| shortfall(dims, 0))?;
        let start = values.as_ptr().align_offset(size_of::<Lanes>()).min(LANES);
        values.resize(start, 0.0);
        Ok(Self { values, start })
    }

    pub fn zeros(dims: &[usize]) -> Result<Self> {
        padded_zeros(dims, LANES).map(Self::from_zeros)
    }

    /// Keeps all but [`LANES`] of the zeros.
    pub fn from_zeros(mut values: Vec<f64>) -> Self {
        let start = values.as_ptr().align_offset(size_of::<Lanes>()).min(LANES);
        values.truncate(values.len() - LANES + start);
        Self { values, start }
    }

    #[inline(always)]
    pub fn extend(&mut self, values: &[f64]) {
        self.values.extend_from_slice(values);
    }
}

impl Deref for Aligned {
    type Target = [f64];

    #[inline(always)]
    fn deref(&self) -> &[f64] {
        &self.values[self.start..]
    }
}

impl DerefMut for Aligned {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [f64] {
        &mut self.values[self.start..]
    }
}

/// Returns the product of `dims`, if that many doubles fit. Linux grants more than it has and kills the
/// process later, so the allocator's answer is not enough.
pub fn ensure_room(dims: &[usize]) -> Result<usize> {
    let bytes = dims.iter().try_fold(8_usize, |all, &dim| all.checked_mul(dim));
    let bytes = bytes.ok_or_else(|| shortfall(dims, 0))?;
    match (bytes > WORTH_CHECKING).then(|| free_bytes(Path::new("/"))).flatten() {
        Some(free) if bytes > free => Err(shortfall(dims, free)),
        _ => Ok(bytes / 8),
    }
}

fn shortfall(dims: &[usize], free: usize) -> Error {
    let bytes: f64 = 8.0 * dims.iter().map(|&dim| dim as f64).product::<f64>();
    Error::Memory { gib: (bytes - free as f64) / f64::from(1 << 30) }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_impossible_request_is_an_error() {
        assert!(matches!(zeros(&[1 << 25, 1 << 25]), Err(Error::Memory { .. })));
        assert!(matches!(zeros(&[usize::MAX, 2]), Err(Error::Memory { .. })));
        assert_eq!(zeros(&[2, 3]), Ok(vec![0.0; 6]));
    }
}
