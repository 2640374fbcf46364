//! Solves many ridge regressions of one size.

use ndarray::{Array2, ArrayView2, ArrayView3};

use crate::support::error::{Result, ensure};
use crate::support::lockstep::{self, Regressions};
use crate::support::parallel::Cancel;
use crate::support::simd::{LANES, Lanes, lanes};

/// Returns a row of weights for each row of `crossed`. Only the top left corner of each of `products` is
/// read.
pub fn solve(
    products: ArrayView3<f64>,
    ridges: ArrayView2<f64>,
    crossed: ArrayView2<f64>,
    cancel: &Cancel,
) -> Result<Array2<f64>> {
    let (count, size) = crossed.dim();
    let (tables, rows, columns) = products.dim();
    ensure(tables == count && rows.min(columns) >= size && ridges.dim() == (count, size), || {
        "products, ridges and crossed products differ in shape".into()
    })?;
    let mut weights = Array2::zeros((count, size));
    for first in (0..count).step_by(LANES) {
        let members = std::array::from_fn(|lane| (first + lane).min(count - 1));
        let batch =
            Batch { products: products.view(), ridges: ridges.view(), crossed: crossed.view(), members };
        for (u, values) in lockstep::solve(&batch, count - first, cancel)?.iter().enumerate() {
            for (row, value) in (first..count).zip(values) {
                weights[(row, u)] = *value;
            }
        }
    }
    Ok(weights)
}

struct Batch<'a> {
    products: ArrayView3<'a, f64>,
    ridges: ArrayView2<'a, f64>,
    crossed: ArrayView2<'a, f64>,
    members: [usize; LANES],
}

impl Regressions for Batch<'_> {
    fn size(&self) -> usize {
        self.crossed.ncols()
    }

    #[inline(never)]
    fn entry(&self, u: usize, v: usize) -> Lanes {
        match self.members {
            rows if v == self.size() => lanes(|l| self.crossed[(rows[l], u)]),
            rows if u == v => lanes(|l| self.products[(rows[l], u, u)] + self.ridges[(rows[l], u)]),
            rows => lanes(|l| self.products[(rows[l], v, u)]),
        }
    }

    fn negligible(&self) -> f64 {
        0.0
    }
}

#[cfg(test)]
mod tests {
    use ndarray::array;

    use super::*;

    #[test]
    fn two_regressions_come_out_as_worked_on_paper() {
        let products = array![[[1.0, 1.0, 9.0], [1.0, 1.0, 9.0]], [[0.0, 0.0, 9.0], [0.0, 3.0, 9.0]]];
        let ridges = array![[1.0, 2.0], [2.0, 1.0]];
        let crossed = array![[4.0, 7.0], [1.0, 2.0]];
        let weights = solve(products.view(), ridges.view(), crossed.view(), &Cancel::default()).unwrap();
        assert!((weights - array![[1.0, 2.0], [0.5, 0.5]]).iter().all(|error| error.abs() < 1e-14));
    }
}
