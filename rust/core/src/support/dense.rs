//! Provides dense algebra on row-major slices, through faer.

use faer::linalg::matmul::matmul;
use faer::linalg::solvers::{Llt, Solve};
use faer::{Accum, Mat, MatMut, MatRef, Par, Side};

use super::error::{Error, Result};
use super::memory::{ensure_room, zeros};
use super::pages::Pages;
use super::parallel::{self, Cancel};
use super::simd::dot;

/// A variable is redundant when the others leave less than this share of its sum of squares.
pub const RANK_TOLERANCE: f64 = 1e-11;

/// The cancel flag is checked after this many multiply-adds.
const WORK_PER_CHECK: usize = 1 << 29;

pub fn view(values: &[f64], rows: usize, columns: usize) -> MatRef<'_, f64> {
    MatRef::from_row_major_slice(values, rows, columns)
}

/// Returns `scale * left * right`, row-major, with rows padded by zeros to `stride`.
pub fn product(
    left: MatRef<f64>,
    right: MatRef<f64>,
    scale: f64,
    stride: usize,
    cancel: &Cancel,
) -> Result<Pages> {
    product_by_strips(left, right, scale, stride, false, cancel)
}

/// Returns `scale * rows * rows'`, laid out as by [`product`].
pub fn self_product(rows: MatRef<f64>, scale: f64, stride: usize, cancel: &Cancel) -> Result<Pages> {
    let mut out = product_by_strips(rows, rows.transpose(), scale, stride, true, cancel)?;
    mirror_lower(&mut out, rows.nrows(), stride);
    Ok(out)
}

fn mirror_lower(matrix: &mut [f64], dim: usize, stride: usize) {
    for i in 0..dim {
        for j in 0..i {
            matrix[j * stride + i] = matrix[i * stride + j];
        }
    }
}

fn product_by_strips(
    left: MatRef<f64>,
    right: MatRef<f64>,
    scale: f64,
    stride: usize,
    lower_only: bool,
    cancel: &Cancel,
) -> Result<Pages> {
    let (rows, inner) = left.shape();
    let work = rows * inner * right.ncols();
    let strips = if work < 4_000_000 { 1 } else { 2 * rows.div_ceil(if lower_only { 256 } else { 512 }) };
    let height = rows.div_ceil(strips).next_multiple_of(8);
    let mut out = Pages::zeros(&[rows, stride])?;
    parallel::for_chunks(&mut out, height * stride, work, |strip, chunk| {
        let first = strip * height;
        let height = chunk.len() / stride;
        let width = if lower_only { first + height } else { right.ncols() };
        let mut out = MatMut::from_row_major_slice_mut(chunk, height, stride).subcols_mut(0, width);
        let depth = (WORK_PER_CHECK / (height * width).max(1)).max(64);
        for start in (0..inner).step_by(depth) {
            cancel.check()?;
            let depth = depth.min(inner - start);
            let left = left.submatrix(first, start, height, depth);
            let right = right.submatrix(start, 0, depth, width);
            matmul(out.as_mut(), Accum::Add, left, right, scale, Par::Seq);
        }
        Ok(())
    })?;
    Ok(out)
}

/// Solves `matrix * x = rhs` for a positive semidefinite matrix. Where it is singular, `x` is the
/// shortest solution after scaling to a unit diagonal, so twin variables share their weight.
/// Reads the lower triangle.
pub fn solve_semidefinite(matrix: MatRef<f64>, rhs: MatRef<f64>) -> Result<Mat<f64>> {
    let dim = matrix.nrows();
    ensure_room(&[4, dim, dim])?;
    let scales: Vec<f64> = (0..dim).map(|i| inverse_root(matrix[(i, i)])).collect();
    let unit =
        Mat::from_fn(dim, dim, |i, j| if i == j { 1.0 } else { matrix[(i, j)] * scales[i] * scales[j] });
    let scale_rows = |m: MatRef<f64>| Mat::from_fn(dim, m.ncols(), |i, j| m[(i, j)] * scales[i]);
    let rhs = scale_rows(rhs);
    let solution = match cholesky(unit.as_ref()) {
        Some(llt) if (0..dim).all(|i| llt.L()[(i, i)].powi(2) > RANK_TOLERANCE) => llt.solve(&rhs),
        _ => solve_by_eigenvectors(unit.as_ref(), rhs.as_ref())?,
    };
    Ok(scale_rows(solution.as_ref()))
}

/// Returns the Cholesky factor of a positive definite matrix, or `None`. Reads the lower triangle.
pub fn cholesky(matrix: MatRef<f64>) -> Option<Llt<f64>> {
    matrix.llt(Side::Lower).ok()
}

/// Returns `1 / sqrt(square)`, or 0 for a variable that is nothing but zeros.
pub fn inverse_root(square: f64) -> f64 {
    if square > 1e-250 { square.sqrt().recip() } else { 0.0 }
}

fn solve_by_eigenvectors(matrix: MatRef<f64>, rhs: MatRef<f64>) -> Result<Mat<f64>> {
    let (values, vectors) = symmetric_eigen(matrix)?;
    let along = vectors.transpose() * rhs;
    let kept = |i: usize, j: usize| if values[i] > RANK_TOLERANCE { along[(i, j)] / values[i] } else { 0.0 };
    Ok(&vectors * Mat::from_fn(values.len(), rhs.ncols(), kept))
}

/// Returns eigenvalues in increasing order, and their vectors as columns. Reads the lower triangle.
pub fn symmetric_eigen(matrix: MatRef<f64>) -> Result<(Vec<f64>, Mat<f64>)> {
    let eigen =
        matrix.self_adjoint_eigen(Side::Lower).map_err(|_| Error::Numerical("an eigendecomposition"))?;
    Ok((eigen.S().column_vector().iter().copied().collect(), eigen.U().to_owned()))
}

/// Returns all eigenvalues in decreasing order, and the vectors of the first `count`. Reads the lower
/// triangle.
pub fn leading_eigen(matrix: MatRef<f64>, count: usize) -> Result<(Vec<f64>, Mat<f64>)> {
    let (values, vectors) = symmetric_eigen(matrix)?;
    let last = values.len() - 1;
    Ok((values.into_iter().rev().collect(), Mat::from_fn(last + 1, count, |i, j| vectors[(i, last - j)])))
}

/// Returns `(u, v)` such that `u v'` is the leading term of the matrix's singular value decomposition.
pub fn leading_pair(matrix: MatRef<f64>, cancel: &Cancel) -> Result<(Vec<f64>, Vec<f64>)> {
    let (rows, columns) = matrix.shape();
    if rows > columns {
        return leading_pair(matrix.transpose(), cancel).map(|(v, u)| (u, v));
    }
    let square = self_product(matrix, 1.0, rows, cancel)?;
    let (_, vectors) = symmetric_eigen(view(&square, rows, rows))?;
    let left = vectors.col(rows - 1);
    Ok((left.iter().copied().collect(), (matrix.transpose() * left).iter().copied().collect()))
}

/// Returns a row-major `dim x dim` matrix `L` with `L L' = matrix`, and how many of its columns are in use.
pub fn pivoted_cholesky(matrix: &[f64], dim: usize, cancel: &Cancel) -> Result<(Vec<f64>, usize)> {
    let mut factor = zeros(&[dim, dim])?;
    let mut left: Vec<f64> = (0..dim).map(|i| matrix[i * dim + i]).collect();
    let floor = left.iter().copied().fold(0.0, f64::max) * f64::EPSILON * dim as f64;
    for rank in 0..dim {
        cancel.check()?;
        let pivot = (0..dim).fold(0, |best, i| if left[i] > left[best] { i } else { best });
        if left[pivot] <= floor {
            return Ok((factor, rank));
        }
        let root = left[pivot].sqrt();
        for i in (0..dim).filter(|&i| left[i] > f64::NEG_INFINITY).collect::<Vec<_>>() {
            let known = dot(&factor[i * dim..][..rank], &factor[pivot * dim..][..rank]);
            let entry = (matrix[pivot * dim + i] - known) / root;
            factor[i * dim + rank] = entry;
            left[i] -= entry * entry;
        }
        left[pivot] = f64::NEG_INFINITY;
    }
    Ok((factor, dim))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn twins_share_their_weight_and_a_dead_variable_gets_none() {
        let matrix = [2.0, 2.0, 0.0, 2.0, 2.0, 0.0, 0.0, 0.0, 0.0];
        let x = solve_semidefinite(view(&matrix, 3, 3), view(&[4.0, 4.0, 0.0], 3, 1)).unwrap();
        assert!((x - view(&[1.0, 1.0, 0.0], 3, 1)).norm_max() < 1e-14);
    }

    #[test]
    fn a_singular_matrix_is_factored_at_its_rank() {
        let rows = [1.0, 2.0, -3.0, 0.5, 2.0, -2.5];
        let cancel = Cancel::default();
        let matrix = self_product(view(&rows, 3, 2), 1.0, 3, &cancel).unwrap();
        let (factor, rank) = pivoted_cholesky(&matrix, 3, &cancel).unwrap();
        let factor = view(&factor, 3, 3);
        assert_eq!(rank, 2);
        assert!((factor * factor.transpose() - view(&matrix, 3, 3)).norm_max() < 1e-13);
    }
}
