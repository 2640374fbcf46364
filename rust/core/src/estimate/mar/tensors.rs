//! The regressions' sums, from the products of every cell with every other, at no cost in `n`.

use faer::Mat;

use super::regressions::{Products, Sums};
use crate::factors::Side;
use crate::moments::{Series, Sources, covariance};
use crate::support::dense::{product, view};
use crate::support::error::Result;
use crate::support::pages::Pages;
use crate::support::parallel::Cancel;
use crate::support::simd::{TILE, add_combination, add_scaled, dot, dots};

pub(super) struct Tensors {
    /// `[term][lag - 1]` holds the products of the term's cells with the lag's, [`rearranged`].
    products: Vec<Vec<Vec<f64>>>,
    squares: Vec<f64>,
    shape: (usize, usize),
}

impl Tensors {
    pub fn new(x: &Sources, cancel: &Cancel) -> Result<Self> {
        let (cells, scale) = (x.now().cells(), x.scale());
        let products: Vec<Vec<Pages>> = if x.whole.is_some() {
            let (past, last) = (x.terms[1], x.now().n - 1);
            let [mut lagged, square] = covariance::products(past, scale, cells, cancel)?;
            for (row, value) in lagged.chunks_mut(cells).zip(x.now().matrix(last)) {
                add_scaled(row, scale * value, past.matrix(last));
            }
            vec![vec![lagged], vec![square]]
        } else {
            let with_lags = |term: &Series| {
                let with =
                    |lag: &Series| product(term.stacked().transpose(), lag.stacked(), scale, cells, cancel);
                x.terms[1..].iter().map(with).collect()
            };
            x.terms.iter().map(with_lags).collect::<Result<_>>()?
        };
        let traces = (1..x.terms.len()).map(|lag| products[lag][lag - 1].iter().step_by(cells + 1).sum());
        let squares = std::iter::once(scale * dot(x.now().values, x.now().values)).chain(traces).collect();
        let of_term = |lags: Vec<Pages>| lags.iter().map(|lag| rearranged(lag, x.shape())).collect();
        Ok(Self { products: products.into_iter().map(of_term).collect(), squares, shape: x.shape() })
    }

    /// `sum_t left_t W right_t'` for side `A`, or `sum_t left_t' W right_t`, from their `products`.
    fn contract(&self, products: &[f64], side: Side, weights: &Mat<f64>) -> Mat<f64> {
        let (p, q) = self.shape;
        let flat: Vec<f64> = weights.row_iter().flat_map(|row| row.iter().copied()).collect();
        let (dim, mut sums) =
            if side == Side::A { (p, Vec::with_capacity(p * p + TILE)) } else { (q, vec![0.0; q * q]) };
        for first in (0..p * p).step_by(TILE) {
            let lines = std::array::from_fn(|k| &products[(first + k).min(p * p - 1) * q * q..][..q * q]);
            match side {
                Side::A => sums.extend(dots(&flat, lines)),
                Side::B => add_combination(
                    &mut sums,
                    std::array::from_fn(|k| flat.get(first + k).copied().unwrap_or(0.0)),
                    lines,
                ),
            }
        }
        view(&sums[..dim * dim], dim, dim).to_owned()
    }
}

/// From a row and a column for each cell, to a row for each pair of rows and a column for each pair of columns.
fn rearranged(products: &[f64], (p, q): (usize, usize)) -> Vec<f64> {
    let mut out = Vec::with_capacity(products.len());
    for rows in products.chunks_exact(q * p * q) {
        for k in 0..p {
            rows.chunks_exact(p * q).for_each(|row| out.extend_from_slice(&row[k * q..][..q]));
        }
    }
    out
}

impl Sums for Tensors {
    fn squares(&self) -> &[f64] {
        &self.squares
    }

    fn products(&self, side: Side, others: &[Mat<f64>]) -> Result<Products> {
        let dim = if side == Side::A { self.shape.0 } else { self.shape.1 };
        let size = dim * others.len();
        let mut out = Products { moments: Mat::zeros(size, size), cross: Mat::zeros(dim, size) };
        for (l, right) in others.iter().enumerate() {
            out.cross.as_mut().subcols_mut(l * dim, dim).copy_from(self.contract(
                &self.products[0][l],
                side,
                right,
            ));
            for (k, left) in others.iter().enumerate() {
                let block = self.contract(&self.products[k + 1][l], side, &(left.transpose() * right));
                out.moments.as_mut().submatrix_mut(k * dim, l * dim, dim, dim).copy_from(block);
            }
        }
        Ok(out)
    }
}
