//! Computes the regressions' sums, from the products of every cell with every other, at no cost in `n`.

use faer::Mat;

use super::regressions::{Products, Sums, Term};
use crate::factors::Side;
use crate::moments::{Sources, covariance};
use crate::support::dense::{product, view};
use crate::support::error::Result;
use crate::support::pages::Pages;
use crate::support::parallel::Cancel;
use crate::support::simd::{TILE, add_combination, add_scaled, dot, dots};

pub(super) struct Tensors {
    /// `[lag - 1][source]` holds the products of a source's cells with the lag's, [`rearranged`], for the
    /// current period and each lag up to that one.
    products: Vec<Vec<Vec<f64>>>,
    squares: Vec<f64>,
    shape: (usize, usize),
}

impl Tensors {
    pub fn new(x: &Sources, cancel: &Cancel) -> Result<Self> {
        let cells = x.now().cells();
        let scale = x.scale();
        let products: Vec<Vec<Pages>> = if x.whole.is_some() {
            let past = x.terms[1];
            let last = x.now().n - 1;
            let [mut lagged, square] = covariance::products(past, scale, cells, cancel)?;
            for (row, value) in lagged.chunks_mut(cells).zip(x.now().matrix(last)) {
                add_scaled(row, scale * value, past.matrix(last));
            }
            vec![vec![lagged, square]]
        } else {
            products_with_lags(x, cancel)?
        };
        let traces = (1..x.terms.len()).map(|lag| products[lag - 1][lag].iter().step_by(cells + 1).sum());
        let squares = std::iter::once(scale * dot(x.now().values, x.now().values)).chain(traces).collect();
        let of_lag = |sources: Vec<Pages>| sources.iter().map(|sums| rearranged(sums, x.shape())).collect();
        Ok(Self { products: products.into_iter().map(of_lag).collect(), squares, shape: x.shape() })
    }

    /// Returns `sum_t left_t W right_t'` for side `A`, or `sum_t left_t' W right_t`, from their `products`.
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

/// Where two sources are two others a period earlier, their products differ by the first and last periods only.
fn products_with_lags(x: &Sources, cancel: &Cancel) -> Result<Vec<Vec<Pages>>> {
    let terms = &x.terms;
    let cells = x.now().cells();
    let last = x.now().n - 1;
    let scale = x.scale();
    let trails = |k: usize| k > 0 && terms[k].values[cells..] == terms[k - 1].values[..last * cells];
    let mut products: Vec<Vec<Pages>> = Vec::new();
    for lag in 1..terms.len() {
        let with_source = |k: usize| {
            if !(lag > 1 && trails(k) && trails(lag)) {
                return product(terms[k].stacked().transpose(), terms[lag].stacked(), scale, cells, cancel);
            }
            let mut sums = Pages::zeros(&[cells, cells])?;
            sums.copy_from_slice(&products[lag - 2][k - 1]);
            for (cell, row) in sums.chunks_mut(cells).enumerate() {
                add_scaled(row, scale * terms[k].matrix(0)[cell], terms[lag].matrix(0));
                add_scaled(row, -scale * terms[k - 1].matrix(last)[cell], terms[lag - 1].matrix(last));
            }
            Ok(sums)
        };
        products.push((0..=lag).map(with_source).collect::<Result<_>>()?);
    }
    Ok(products)
}

/// Turns a row and a column for each cell into a row for each pair of rows and a column for each pair of
/// columns.
fn rearranged(products: &[f64], (p, q): (usize, usize)) -> Vec<f64> {
    let mut out = Vec::with_capacity(products.len());
    for rows in products.chunks_exact(q * p * q) {
        for k in 0..p {
            for row in rows.chunks_exact(p * q) {
                out.extend_from_slice(&row[k * q..][..q]);
            }
        }
    }
    out
}

impl Sums for Tensors {
    fn squares(&self) -> &[f64] {
        &self.squares
    }

    fn products(&self, side: Side, others: &[Term], cancel: &Cancel) -> Result<Products> {
        cancel.check()?;
        Products::from_blocks(
            others.len(),
            |l| Ok(self.contract(&self.products[others[l].lag - 1][0], side, &others[l].matrix)),
            |k, l| {
                let left = &others[k];
                let right = &others[l];
                let weights = left.matrix.transpose() * &right.matrix;
                Ok(self.contract(&self.products[right.lag - 1][left.lag], side, &weights))
            },
        )
    }
}

#[cfg(test)]
mod tests {
    use ndarray::Array3;

    use super::*;
    use crate::moments::Series;

    #[test]
    fn shifted_sources_have_the_products_of_plain_ones() {
        let x = Array3::from_shape_fn((12, 3, 2), |(t, i, j)| ((t * t + 5 * i * t + 3 * j) as f64).sin());
        let x = Series::new(x.view()).unwrap();
        let cancel = Cancel::default();
        // The last source does not trail the one before it.
        let sources = Sources::new([5, 4, 3, 2, 0].map(|first| x.periods(first..first + 7)).into()).unwrap();
        for (lag, with_lag) in products_with_lags(&sources, &cancel).unwrap().iter().enumerate() {
            for (source, found) in sources.terms.iter().zip(with_lag) {
                let plain = source.stacked().transpose() * sources.terms[lag + 1].stacked() / 8.0;
                assert!((view(found, 6, 6) - plain).norm_max() < 1e-14);
            }
        }
    }
}
