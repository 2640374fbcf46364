//! Computes each cell's residual sum of squares over a grid of bandwidths.
//!
//! For one `k_b`, the regressors of the successive `k_a` are nested, so one factorisation serves them all.
//! Small regressions are solved for several cells at once, and large ones a cell at a time.

mod batched;
mod blocked;
mod subset;

use ndarray::Array4;

use super::cell::most_regressors;
use crate::moments::Gram;
use crate::support::error::Result;
use crate::support::memory::ensure_room;
use crate::support::parallel::Cancel;
use crate::support::simd::{LANES, width};

/// With more regressors than this for each lane of a vector, a batch's factors leave the cache.
const BATCHED_REGRESSORS_PER_LANE: usize = 32;

/// Returns `RSS[i, j, k_a, k_b]`, for all bandwidths up to those of a banded `gram`.
pub fn grid(gram: &Gram, cancel: &Cancel) -> Result<Array4<f64>> {
    let pattern = gram.pattern();
    let (p, q) = gram.shape();
    let count_a = pattern.a[1].hi as usize + 1;
    let count_b = pattern.b[1].hi as usize + 1;
    ensure_room(&[2, p + LANES, q, count_a, count_b])?;
    let regressors = most_regressors(&pattern);
    let work = (p * q).saturating_mul(regressors.pow(2) * 8);
    let solve =
        if regressors <= BATCHED_REGRESSORS_PER_LANE * width() { batched::grid } else { blocked::grid };
    solve(gram, (p, q, count_a, count_b), work, cancel)
}

/// Holds the numbers of rows, of columns, of values of `k_a` and of values of `k_b`.
type Shape = (usize, usize, usize, usize);

#[cfg(test)]
mod tests {
    use ndarray::Array3;

    use super::*;
    use crate::factors::{Contemporaneous, Pattern};
    use crate::moments::{Loss, Series, Sources};
    use crate::support::simd::testing::at_every_width;

    #[test]
    fn both_solvers_give_the_same_grid() {
        let cancel = Cancel::default();
        let cases = [
            ((50, 35, 3), (2, 1), Contemporaneous::TwoSided),
            ((14, 6, 5), (3, 2), Contemporaneous::Causal),
            ((30, 1, 4), (0, 3), Contemporaneous::TwoSided),
        ];
        for ((n, p, q), (k_a, k_b), contemporaneous) in cases {
            let x = Array3::from_shape_fn((n, p, q), |(t, i, j)| ((t * t * (i * q + j + 1)) as f64).sin());
            let sources = Sources::one_lag(Series::new(x.view()).unwrap()).unwrap();
            let pattern = Pattern::banded((p, q), (k_a, k_b), contemporaneous);
            let gram = Gram::banded(&sources, Loss::LeastSquares, pattern, &cancel).unwrap();
            let shape = (p, q, k_a + 1, k_b + 1);
            let expected = batched::grid(&gram, shape, 0, &cancel).unwrap();
            at_every_width(|| {
                let found = blocked::grid(&gram, shape, 0, &cancel).unwrap();
                assert!((found - &expected).iter().all(|difference| difference.abs() < 1e-9));
            });
        }
    }
}
