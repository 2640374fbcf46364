//! Computes the regressions' sums, from the observations.

use faer::{Mat, MatRef};

use super::regressions::{Products, Sums, Term};
use crate::factors::Side;
use crate::moments::Sources;
use crate::support::dense::{product, self_product, view};
use crate::support::error::Result;
use crate::support::pages::Pages;
use crate::support::parallel::Cancel;
use crate::support::simd::dot;

/// Holds each term for each side as `[own index][t][other index]`. Multiplying by the other side's matrix,
/// and summing over everything but the own index, are then single products.
pub(super) struct Observations {
    sides: [Vec<Vec<f64>>; 2],
    dims: [usize; 2],
    squares: Vec<f64>,
    scale: f64,
}

impl Observations {
    pub fn new(x: &Sources) -> Result<Self> {
        let dims = [x.now().p, x.now().q];
        let scale = x.scale();
        let side = |side| x.terms.iter().map(|&term| term.unfolded(side)).collect::<Result<_>>();
        let squares = x.terms.iter().map(|term| scale * dot(term.values, term.values)).collect();
        Ok(Self { sides: [side(Side::A)?, side(Side::B)?], dims, squares, scale })
    }

    /// Returns the products with the current period whitened along the other side, and also its product with
    /// itself.
    pub fn whitened_products(
        &self,
        side: Side,
        others: &[Term],
        whitener: MatRef<f64>,
        cancel: &Cancel,
    ) -> Result<(Products, Mat<f64>)> {
        let target = self.times(side, 0, whitener, cancel)?;
        Ok((
            self.products_with(&target, side, others, cancel)?,
            self.between(side, &target, &target, cancel)?,
        ))
    }

    fn products_with(
        &self,
        target: &[f64],
        side: Side,
        others: &[Term],
        cancel: &Cancel,
    ) -> Result<Products> {
        let regressors =
            others.iter().map(|other| self.times(side, other.lag, other.matrix.as_ref(), cancel));
        let regressors: Vec<Pages> = regressors.collect::<Result<_>>()?;
        Products::from_blocks(
            others.len(),
            |l| self.between(side, target, &regressors[l], cancel),
            |k, l| self.between(side, &regressors[k], &regressors[l], cancel),
        )
    }

    /// Returns the mean over the periods of `left_t right_t'`.
    fn between(&self, side: Side, left: &[f64], right: &[f64], cancel: &Cancel) -> Result<Mat<f64>> {
        let dim = self.dims[side as usize];
        let wide = |values| view(values, dim, left.len() / dim);
        let sums = match std::ptr::eq(left, right) {
            true => self_product(wide(left), self.scale, dim, cancel)?,
            false => product(wide(left), wide(right).transpose(), self.scale, dim, cancel)?,
        };
        Ok(view(&sums, dim, dim).to_owned())
    }

    /// Returns every matrix of one source times `right'`.
    fn times(&self, side: Side, source: usize, right: MatRef<f64>, cancel: &Cancel) -> Result<Pages> {
        let values = &self.sides[side as usize][source];
        let other = right.nrows();
        product(view(values, values.len() / other, other), right.transpose(), 1.0, other, cancel)
    }
}

impl Sums for Observations {
    fn squares(&self) -> &[f64] {
        &self.squares
    }

    fn products(&self, side: Side, others: &[Term], cancel: &Cancel) -> Result<Products> {
        self.products_with(&self.sides[side as usize][0], side, others, cancel)
    }
}
