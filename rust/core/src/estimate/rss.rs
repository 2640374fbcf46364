//! Each cell's residual sum of squares over a grid of bandwidths.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::llt::factor::{LltRegularization, cholesky_in_place, cholesky_in_place_scratch};
use faer::{Mat, Par};
use ndarray::Array4;

use super::cell::{bordered_gram, most_regressors, regressors};
use crate::moments::Gram;
use crate::support::dense::{RANK_TOLERANCE, inverse_root};
use crate::support::error::Result;
use crate::support::memory::ensure_room;
use crate::support::parallel::{self, Cancel};
use crate::support::simd::add_scaled;

/// A redundant regressor's pivot is replaced by this, which empties its column of the factor.
const DROPPED_PIVOT: f64 = 1e120;

/// `RSS[i, j, k_a, k_b]`, for all bandwidths up to those of a banded `gram`.
pub fn grid(gram: &Gram, cancel: &Cancel) -> Result<Array4<f64>> {
    let (pattern, (p, q)) = (gram.pattern(), gram.shape());
    let (count_a, count_b) = (pattern.a[1].hi as usize + 1, pattern.b[1].hi as usize + 1);
    let size = most_regressors(&pattern);
    ensure_room(&[8, size, size])?;
    // Going down the columns keeps neighbouring cells' moments in the cache.
    let cells: Result<Vec<_>> = parallel::map(p * q, (p * q).saturating_mul(size.pow(2) * 8), |index| {
        cell_grid(gram, (index % p, index / p), (count_a, count_b), cancel)
    });
    let cells = cells?;
    Ok(Array4::from_shape_fn((p, q, count_a, count_b), |(i, j, k_a, k_b)| {
        cells[j * p + i][k_b * count_a + k_a]
    }))
}

/// One factorisation for each `k_b` serves every `k_a`, whose regressors are nested.
fn cell_grid(
    gram: &Gram,
    cell: (usize, usize),
    (count_a, count_b): (usize, usize),
    cancel: &Cancel,
) -> Result<Vec<f64>> {
    let all = regressors(&gram.pattern(), cell);
    let total = gram.target_square(cell);
    let mut moments = bordered_gram(gram, cell, &all);
    moments[(all.len(), all.len())] = total;
    let scales: Vec<f64> = (0..=all.len()).map(|u| inverse_root(moments[(u, u)])).collect();
    let mut factor = Mat::zeros(all.len() + 1, all.len() + 1);
    let mut out = Vec::with_capacity(count_a * count_b);
    for k_b in 0..count_b {
        cancel.check()?;
        let inside = |&u: &usize| u == all.len() || all[u].1.1.abs_diff(cell.1) <= k_b;
        let chosen: Vec<usize> = (0..=all.len()).filter(inside).collect();
        let fill = |factor: &mut Mat<f64>| {
            for (v, &source) in chosen.iter().enumerate() {
                let column = moments.col_as_slice(source);
                for (out, &u) in factor.col_as_slice_mut(v)[v..].iter_mut().zip(&chosen[v..]) {
                    *out = column[u] * scales[u] * scales[source];
                }
            }
        };
        let last = chosen.len() - 1;
        fill(&mut factor);
        if !factorise(&mut factor, chosen.len()) {
            fill(&mut factor);
            factorise_by_columns(&mut factor, chosen.len());
        }
        let (mut left, mut rank, mut next) = (1.0, 0, 0);
        for k_a in 0..count_a {
            while next < last && all[chosen[next]].1.0.abs_diff(cell.0) <= k_a {
                left -= factor[(last, next)].powi(2);
                rank += usize::from(factor[(next, next)] < 2.0);
                next += 1;
            }
            out.push(if rank >= gram.equations() { 0.0 } else { total * f64::max(left, 0.0) });
        }
    }
    Ok(out)
}

/// Fails if rounding errors overflow, as they can among the many pivots past saturation.
fn factorise(matrix: &mut Mat<f64>, size: usize) -> bool {
    let drop_redundant = LltRegularization {
        dynamic_regularization_delta: DROPPED_PIVOT,
        dynamic_regularization_epsilon: RANK_TOLERANCE,
    };
    let mut scratch = MemBuffer::new(cholesky_in_place_scratch::<f64>(size, Par::Seq, Default::default()));
    let corner = matrix.submatrix_mut(0, 0, size, size);
    cholesky_in_place(corner, drop_redundant, Par::Seq, MemStack::new(&mut scratch), Default::default())
        .is_ok()
}

/// Slower, but a redundant regressor's column is exactly zero, so its errors spread no further.
fn factorise_by_columns(matrix: &mut Mat<f64>, size: usize) {
    for v in 0..size {
        let mut column = matrix.col_as_slice(v)[v..size].to_vec();
        for u in (0..v).filter(|&u| matrix[(v, u)] != 0.0) {
            add_scaled(&mut column, -matrix[(v, u)], &matrix.col_as_slice(u)[v..size]);
        }
        if column[0] > RANK_TOLERANCE {
            let root = column[0].sqrt();
            column.iter_mut().for_each(|value| *value /= root);
        } else {
            column.fill(0.0);
            column[0] = DROPPED_PIVOT;
        }
        matrix.col_as_slice_mut(v)[v..size].copy_from_slice(&column);
    }
}
