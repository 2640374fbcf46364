//! Computes the loadings of the factor model `X_t = R F_t C' + E_t`, from autocovariances.
//!
//! `R` holds the leading eigenvectors of `sum_h O_h O_h'` over the lags `h`. For TIPUP, `O_h` is the mean of
//! `X_{t-h} X_t'`. For TOPUP it is the mean outer product of `X_{t-h}` and `X_t`, unfolded to a row for each
//! row of `X_{t-h}`. `C` comes likewise from the transposes. An iteration first projects the series on the
//! other side's loadings, which takes out most of the noise (Han, Chen, Yang and Zhang, 2024).

use faer::{Mat, MatRef};
use ndarray::Array2;

use crate::factors::Side;
use crate::moments::Series;
use crate::support::dense::{leading_eigen, product, self_product, view};
use crate::support::error::{Result, ensure};
use crate::support::memory::{ensure_room, zeros};
use crate::support::parallel::Cancel;

#[derive(Clone, Copy, Debug)]
pub struct Settings {
    /// Chooses TOPUP if true, and else TIPUP.
    pub outer: bool,
    pub lags: usize,
    pub rank: [usize; 2],
    /// The iteration stops when a sweep moves the two projections by less than this.
    pub tol: f64,
    /// This is 0 for the one-pass estimate.
    pub max_iter: usize,
}

/// Holds the results for the rows, and then for the columns.
pub struct Loadings {
    /// The columns are orthonormal, each with its largest entry positive.
    pub vectors: [Array2<f64>; 2],
    /// Holds all the eigenvalues of the last pass, in decreasing order.
    pub eigenvalues: [Vec<f64>; 2],
    pub sweeps: usize,
    pub converged: bool,
}

pub fn loadings(x: Series, settings: &Settings, cancel: &Cancel) -> Result<Loadings> {
    let Settings { lags, rank, .. } = *settings;
    let suits = (1..x.n).contains(&lags) && (1..=x.p).contains(&rank[0]) && (1..=x.q).contains(&rank[1]);
    ensure(suits, || format!("{settings:?} do not suit a series of ({}, {}, {})", x.n, x.p, x.q))?;
    ensure_room(&[8, x.p.max(x.q), x.p.max(x.q)])?;
    let unfolded = [x.unfolded(Side::A)?, x.unfolded(Side::B)?];
    let dims = [x.p, x.q];
    let eigen = |side: usize, values: &[f64]| {
        leading_eigen(
            squared_autocovariances(values, dims[side], x.n, settings, cancel)?.as_ref(),
            rank[side],
        )
    };
    let mut sides = [eigen(0, &unfolded[0])?, eigen(1, &unfolded[1])?];
    let mut sweeps = 0;
    let mut converged = settings.max_iter == 0;
    while !converged && sweeps < settings.max_iter {
        let mut moved = 0.0;
        for (side, other) in [(0, 1), (1, 0)] {
            let rows = view(&unfolded[side], dims[side] * x.n, dims[other]);
            let next = eigen(side, &product(rows, sides[other].1.as_ref(), 1.0, rank[other], cancel)?)?;
            moved += (&next.1 - &sides[side].1 * (sides[side].1.transpose() * &next.1)).norm_l2();
            sides[side] = next;
        }
        sweeps += 1;
        converged = moved < settings.tol;
    }
    let vectors = [0, 1].map(|side| signed(sides[side].1.as_ref()));
    Ok(Loadings { vectors, eigenvalues: sides.map(|(values, _)| values), sweeps, converged })
}

/// Returns `sum_h O_h O_h'`, from `values` laid out as `[own index][t][other index]`.
fn squared_autocovariances(
    values: &[f64],
    dim: usize,
    n: usize,
    settings: &Settings,
    cancel: &Cancel,
) -> Result<Mat<f64>> {
    let other = values.len() / (dim * n);
    let by_cell = settings.outer.then(|| time_last(values, n, other)).transpose()?;
    let (series, step) = match &by_cell {
        Some(by_cell) => (view(by_cell, dim * other, n), 1),
        None => (view(values, dim, n * other), other),
    };
    let mut total = Mat::zeros(dim, dim);
    for lag in 1..=settings.lags {
        let earlier = series.subcols(0, (n - lag) * step);
        let later = series.subcols(lag * step, (n - lag) * step);
        let sums = product(earlier, later.transpose(), 1.0 / (n - lag) as f64, series.nrows(), cancel)?;
        total += view(&self_product(view(&sums, dim, sums.len() / dim), 1.0, dim, cancel)?, dim, dim);
    }
    Ok(total)
}

/// Rearranges `[own index][t][other index]` to `[own index][other index][t]`.
fn time_last(values: &[f64], n: usize, other: usize) -> Result<Vec<f64>> {
    let mut out = zeros(&[values.len()])?;
    for (out, values) in out.chunks_mut(n * other).zip(values.chunks(n * other)) {
        for (k, out) in out.iter_mut().enumerate() {
            *out = values[k % n * other + k / n];
        }
    }
    Ok(out)
}

fn signed(vectors: MatRef<f64>) -> Array2<f64> {
    let largest =
        |j| vectors.col(j).iter().fold(0.0_f64, |best, &v| if v.abs() > best.abs() { v } else { best });
    let signs: Vec<f64> = (0..vectors.ncols()).map(|j| largest(j).signum()).collect();
    Array2::from_shape_fn(vectors.shape(), |(i, j)| signs[j] * vectors[(i, j)])
}

#[cfg(test)]
mod tests {
    use ndarray::Array3;

    use super::*;

    #[test]
    fn a_series_of_rank_one_gives_its_loadings_back() {
        let rows = [2.0 / 7.0, -3.0 / 7.0, 6.0 / 7.0];
        let columns = [0.8, -0.6];
        let x = Array3::from_shape_fn((30, 3, 2), |(t, i, j)| (0.3 * t as f64).sin() * rows[i] * columns[j]);
        for outer in [false, true] {
            let settings = Settings { outer, lags: 2, rank: [1, 1], tol: 1e-10, max_iter: 10 };
            let found = loadings(Series::new(x.view()).unwrap(), &settings, &Cancel::default()).unwrap();
            let pairs = found.vectors.iter().flatten().zip(rows.iter().chain(&columns));
            assert!(found.converged && pairs.into_iter().all(|(found, known)| (found - known).abs() < 1e-12));
        }
    }
}
