//! Simulates the series that the kernels are timed on.

use ndarray::Array3;
use stmat_core::moments::{Series, Sources};

/// Returns a fixed pseudo-random sequence that is uniform between -0.5 and 0.5.
pub fn noise() -> impl Iterator<Item = f64> {
    let mut seed = 1_u64;
    std::iter::repeat_with(move || {
        seed = seed.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
        (seed >> 11) as f64 / (1_u64 << 53) as f64 - 0.5
    })
}

/// Returns a series in which each cell follows the one above it, and itself and a neighbour one period before.
pub fn matrices(shape: (usize, usize, usize)) -> Array3<f64> {
    let mut x = Array3::zeros(shape);
    for ((t, i, j), shock) in ndarray::indices(shape).into_iter().zip(noise()) {
        let above = if i > 0 { 0.4 * x[(t, i - 1, j)] } else { 0.0 };
        let before = if t > 0 { 0.3 * x[(t - 1, i, j)] + 0.1 * x[(t - 1, i, j.max(1) - 1)] } else { 0.0 };
        x[(t, i, j)] = above + before + shock;
    }
    x
}

pub fn series(x: &Array3<f64>) -> Series<'_> {
    Series::new(x.view()).unwrap()
}

pub fn sources(x: &Array3<f64>) -> Sources<'_> {
    Sources::one_lag(series(x)).unwrap()
}
