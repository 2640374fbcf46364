//! Solves nested regressions of one target, by a blocked Cholesky factorisation of the regressors' products.
//!
//! With `L L' = X'X` and `L z = X'y`, regressor `u` lowers the residual sum of squares that the earlier
//! ones leave by `z[u]^2`. The factor is found a panel of rows at a time, and that panel stays in the cache
//! while the earlier ones stream past it. A regressor that is dead, or that earlier ones explain, is dropped.

use pulp::bytemuck::{cast_slice, cast_slice_mut};
use pulp::{Simd, WithSimd};

use super::dense::{RANK_TOLERANCE, inverse_root};
use super::error::Result;
use super::memory::Aligned;
use super::parallel::Cancel;
use super::simd::dispatch;

/// Every panel's height divides this.
const TALLEST_PANEL: usize = 16;

/// Holds a regression among variables whose products are known.
#[derive(Clone, Copy)]
pub struct Regression<'a> {
    /// The product of variables `u` and `v` is `products[u * stride + v]`.
    pub products: &'a [f64],
    pub stride: usize,
    pub target: usize,
    pub regressors: &'a [usize],
    /// This many independent regressors leave no residual.
    pub equations: usize,
}

/// Holds the room for a factor, which serves one regression after another.
pub struct Solver {
    /// Holds the panels from the top down. Each holds its columns as far as the diagonal, one after another.
    factor: Aligned,
    /// Holds the reciprocal of each pivot, or 0 where the regressor was dropped.
    inverses: Vec<f64>,
    /// Holds the vector `z`.
    projections: Vec<f64>,
    /// Holds the residual sum of squares after each number of regressors, from none on.
    sums: Vec<f64>,
}

impl Solver {
    pub fn new(most_regressors: usize) -> Result<Self> {
        let rows = most_regressors.next_multiple_of(TALLEST_PANEL);
        Ok(Self {
            factor: Aligned::zeros(&[rows / 2, rows + TALLEST_PANEL])?,
            inverses: vec![0.0; rows],
            projections: vec![0.0; rows],
            sums: Vec::with_capacity(rows + 1),
        })
    }

    /// Returns the residual sum of squares on the first `k` regressors, for each `k` from 0 to all of them.
    pub fn residual_sums(&mut self, regression: Regression, cancel: &Cancel) -> Result<&[f64]> {
        self.sums.clear();
        self.sums.push(regression.row(regression.target)[regression.target]);
        dispatch(Solving { solver: self, regression, cancel })?;
        self.sums.resize(regression.regressors.len() + 1, 0.0);
        Ok(&self.sums)
    }

    /// Works in tiles of `VECTORS` vectors by `COLUMNS` columns, and stops once no residual is left.
    #[inline(always)]
    fn solve<S: Simd, const VECTORS: usize, const COLUMNS: usize>(
        &mut self,
        simd: S,
        regression: Regression,
        cancel: &Cancel,
    ) -> Result<()> {
        let height = VECTORS * S::F64_LANES;
        let size = regression.regressors.len();
        let mut rank = 0;
        for top in (0..size).step_by(height) {
            cancel.check()?;
            let bottom = size.min(top + height);
            regression.gather(top, height, &mut self.factor[panel_start(top, height)..]);
            for left in (0..bottom).step_by(COLUMNS) {
                self.eliminate::<S, VECTORS, COLUMNS>(simd, top, left);
            }
            self.project::<S, VECTORS>(simd, regression, top);
            for u in top..bottom {
                rank += usize::from(self.inverses[u] > 0.0);
                if rank >= regression.equations {
                    return Ok(());
                }
                self.sums.push((self.sums[u] - self.projections[u].powi(2)).max(0.0));
            }
        }
        Ok(())
    }

    /// Turns the tile of products at row `top` and column `left` into the factor's.
    #[inline(always)]
    fn eliminate<S: Simd, const VECTORS: usize, const COLUMNS: usize>(
        &mut self,
        simd: S,
        top: usize,
        left: usize,
    ) {
        let height = VECTORS * S::F64_LANES;
        // The rows from `left` on lie in the `other` panel, which on the diagonal is this one.
        let row = left % height;
        let own = panel_start(top, height);
        let other = panel_start(left - row, height);
        let factor = &mut *self.factor;
        let before = left * height;
        let shared =
            overlap::<S, VECTORS, COLUMNS>(simd, &factor[own..][..before], &factor[other..][..before], row);
        let mut tile = [[simd.splat_f64s(0.0); VECTORS]; COLUMNS];
        for u in 0..COLUMNS {
            let products = S::as_simd_f64s(&factor[own + before + u * height..][..height]).0;
            for k in 0..VECTORS {
                tile[u][k] = simd.sub_f64s(products[k], shared[u][k]);
            }
        }
        for u in 0..COLUMNS {
            let column = own + before + u * height;
            let diagonal = other + before + u * height + row;
            if own == other {
                let square = factor[diagonal + u];
                S::as_mut_simd_f64s(&mut factor[column..][..height]).0.copy_from_slice(&tile[u]);
                let pivot = factor[diagonal + u];
                let distinct = pivot > RANK_TOLERANCE * square;
                self.inverses[left + u] = if distinct { inverse_root(pivot) } else { 0.0 };
            }
            let inverse = simd.splat_f64s(self.inverses[left + u]);
            for k in 0..VECTORS {
                tile[u][k] = simd.mul_f64s(tile[u][k], inverse);
            }
            S::as_mut_simd_f64s(&mut factor[column..][..height]).0.copy_from_slice(&tile[u]);
            for later in u + 1..COLUMNS {
                let weight = simd.splat_f64s(-factor[diagonal + later]);
                for k in 0..VECTORS {
                    tile[later][k] = simd.mul_add_e_f64s(weight, tile[u][k], tile[later][k]);
                }
            }
        }
    }

    /// Finds the entries of `z` for the panel at `top`, by forward substitution.
    #[inline(always)]
    fn project<S: Simd, const VECTORS: usize>(&mut self, simd: S, regression: Regression, top: usize) {
        let height = VECTORS * S::F64_LANES;
        let panel = &self.factor[panel_start(top, height)..];
        let mut known = [simd.splat_f64s(0.0); VECTORS];
        let columns = S::as_simd_f64s(panel).0.as_chunks::<VECTORS>().0;
        for (column, &projection) in columns.iter().zip(&self.projections[..top]) {
            for k in 0..VECTORS {
                known[k] = simd.mul_add_e_f64s(simd.splat_f64s(projection), column[k], known[k]);
            }
        }
        let known: &mut [f64] = cast_slice_mut(&mut known);
        let with_target = regression.row(regression.target);
        for (row, &variable) in regression.regressors[top..].iter().take(height).enumerate() {
            let projection = (with_target[variable] - known[row]) * self.inverses[top + row];
            self.projections[top + row] = projection;
            let column: &[f64] = cast_slice(&columns[top + row]);
            for below in 0..height {
                known[below] += projection * column[below];
            }
        }
    }
}

impl Regression<'_> {
    #[inline(always)]
    fn row(&self, variable: usize) -> &[f64] {
        &self.products[variable * self.stride..][..self.stride]
    }

    /// Fills the panel at `top` with its regressors' products, and with zeros right of the last regressor.
    ///
    /// Rows below the last regressor repeat it. They are never read.
    #[inline(always)]
    fn gather(&self, top: usize, height: usize, panel: &mut [f64]) {
        let panel = &mut panel[..(top + height) * height];
        let last = self.regressors.len() - 1;
        let mut rows: [&[f64]; TALLEST_PANEL] = [&[]; TALLEST_PANEL];
        for row in 0..height {
            rows[row] = self.row(self.regressors[last.min(top + row)]);
        }
        for (column, &variable) in panel.chunks_exact_mut(height).zip(self.regressors) {
            for row in 0..height {
                column[row] = rows[row][variable];
            }
        }
        panel[(top + height).min(last + 1) * height..].fill(0.0);
    }
}

#[inline(always)]
fn panel_start(top: usize, height: usize) -> usize {
    top * (top + height) / 2
}

/// Multiplies every row of the panel `own` by the `COLUMNS` rows of the panel `other` from `row` on.
///
/// It is a call of its own, so that the compiler keeps every sum in a register.
#[inline(never)]
fn overlap<S: Simd, const VECTORS: usize, const COLUMNS: usize>(
    simd: S,
    own: &[f64],
    other: &[f64],
    row: usize,
) -> [[S::f64s; VECTORS]; COLUMNS] {
    simd.vectorize(
        #[inline(always)]
        || {
            let own = S::as_simd_f64s(own).0.as_chunks::<VECTORS>().0;
            let mut sums = [[simd.splat_f64s(0.0); VECTORS]; COLUMNS];
            for (own, other) in own.iter().zip(other.chunks_exact(VECTORS * S::F64_LANES)) {
                let other = &other[row..][..COLUMNS];
                for u in 0..COLUMNS {
                    let weight = simd.splat_f64s(other[u]);
                    for k in 0..VECTORS {
                        sums[u][k] = simd.mul_add_e_f64s(weight, own[k], sums[u][k]);
                    }
                }
            }
            sums
        },
    )
}

struct Solving<'a> {
    solver: &'a mut Solver,
    regression: Regression<'a>,
    cancel: &'a Cancel,
}

impl WithSimd for Solving<'_> {
    type Output = Result<()>;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Result<()> {
        let Self { solver, regression, cancel } = self;
        // A tile's sums must stay in registers, and its width must divide its height.
        match S::F64_LANES {
            8 => solver.solve::<S, 2, 8>(simd, regression, cancel),
            4 => solver.solve::<S, 2, 4>(simd, regression, cancel),
            _ => solver.solve::<S, 4, 4>(simd, regression, cancel),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::support::simd::testing::at_every_width;
    use crate::support::simd::{add_scaled, dot};

    /// Variable 4 is dead, and variable 30 is a twin of variable 1.
    fn variable(index: usize, equations: usize) -> Vec<f64> {
        match index {
            4 => vec![0.0; equations],
            30 => variable(1, equations),
            _ => (1..=equations).map(|r| (((index + 1) * r * r) as f64).sin()).collect(),
        }
    }

    fn by_gram_schmidt(mut variables: Vec<Vec<f64>>, target: usize, regressors: &[usize]) -> Vec<f64> {
        let mut sums = vec![dot(&variables[target], &variables[target])];
        for &regressor in regressors {
            let direction = variables[regressor].clone();
            let square = dot(&direction, &direction);
            for variable in variables.iter_mut().filter(|_| square > 1e-16) {
                let weight = dot(variable, &direction) / square;
                add_scaled(variable, -weight, &direction);
            }
            sums.push(dot(&variables[target], &variables[target]));
        }
        sums
    }

    #[test]
    fn every_remainder_gives_the_sums_of_gram_schmidt_even_past_saturation() {
        let order: Vec<usize> = (1..61).map(|k| k * 17 % 61).collect();
        for equations in [90, 35] {
            let variables: Vec<_> = (0..61).map(|index| variable(index, equations)).collect();
            let products: Vec<f64> =
                variables.iter().flat_map(|x| variables.iter().map(|y| dot(x, y))).collect();
            let expected = by_gram_schmidt(variables, 0, &order);
            at_every_width(|| {
                let mut solver = Solver::new(order.len()).unwrap();
                for size in (0..=order.len()).rev() {
                    let regressors = &order[..size];
                    let regression =
                        Regression { products: &products, stride: 61, target: 0, regressors, equations };
                    let found = solver.residual_sums(regression, &Cancel::default()).unwrap();
                    assert_eq!(found.len(), size + 1);
                    assert!(found.iter().zip(&expected).all(|(x, y)| (x - y).abs() < 1e-9), "size {size}");
                }
            });
        }
    }
}
