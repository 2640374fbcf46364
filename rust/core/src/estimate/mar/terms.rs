//! Starts a further Kronecker term for one lag, and splits a sum of such terms.

use faer::Mat;

use crate::band::Band;
use crate::factors::Factors;
use crate::support::dense::leading_eigen;
use crate::support::error::Result;

const STARTS: u64 = 3;

/// Returns starting points with one more term for each lag, given `factors` with `terms` for each.
///
/// The sum of squares has local minima. The new `B` is the identity in the first start, which suits cells that
/// follow their own past, and is scattered in the others.
pub(super) fn with_one_more(factors: &Factors, terms: usize) -> Vec<Factors> {
    let extended = |bands: &[Band], start: u64| {
        let span = bands[1].span;
        let new = Band::from_fn(span, |i, j| match start {
            0 => f64::from(i == j),
            _ => scattered((start << 48) + ((terms as u64) << 32) + (i * span.dim + j) as u64),
        });
        let lags = bands[1..].chunks(terms).flat_map(|lag| lag.iter().chain([&new]));
        bands[..1].iter().chain(lags).cloned().collect()
    };
    (0..STARTS)
        .map(|start| Factors { a: extended(&factors.a, start), b: extended(&factors.b, start) })
        .collect()
}

/// Returns a fixed pseudo-random number between -0.5 and 0.5.
fn scattered(key: u64) -> f64 {
    let mixed = (0..3).fold(key, |bits, _| (bits ^ (bits >> 31)).wrapping_mul(0x9e37_79b9_7f4a_7c15));
    (mixed >> 11) as f64 / (1_u64 << 53) as f64 - 0.5
}

/// Returns the same sum for each lag, split so that its `A`s are orthonormal and its `B`s orthogonal, largest
/// first.
///
/// That is the singular value decomposition of `sum_r vec(A_r) vec(B_r)'`, which identifies the terms.
pub(super) fn orthogonalised(mut factors: Factors, terms: usize) -> Result<Factors> {
    if terms == 1 {
        return Ok(factors);
    }
    for (a, b) in factors.a[1..].chunks_mut(terms).zip(factors.b[1..].chunks_mut(terms)) {
        let (squares, axes) = principal_axes(a)?;
        let size = |k: usize| if squares[k] > 1e-14 * squares[0] { squares[k].sqrt() } else { 0.0 };
        mix(a, |r, k| if size(k) > 0.0 { axes[(r, k)] / size(k) } else { 0.0 });
        mix(b, |r, k| axes[(r, k)] * size(k));
        let (_, axes) = principal_axes(b)?;
        mix(a, |r, k| axes[(r, k)]);
        mix(b, |r, k| axes[(r, k)]);
    }
    Ok(factors.normalised())
}

fn principal_axes(bands: &[Band]) -> Result<(Vec<f64>, Mat<f64>)> {
    leading_eigen(
        Mat::from_fn(bands.len(), bands.len(), |r, s| bands[r].dot(&bands[s])).as_ref(),
        bands.len(),
    )
}

/// Replaces band `k` by the sum over `r` of `weight(r, k)` times band `r`.
fn mix(bands: &mut [Band], weight: impl Fn(usize, usize) -> f64) {
    let old = bands.to_vec();
    for (k, band) in bands.iter_mut().enumerate() {
        *band =
            old.iter().enumerate().fold(Band::zeros(band.span), |sum, (r, old)| sum.plus(weight(r, k), old));
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::factors::{Contemporaneous, Pattern};

    #[test]
    fn splitting_a_sum_afresh_keeps_it_and_makes_its_terms_orthogonal() {
        let pattern = Pattern::banded((4, 3), (3, 2), Contemporaneous::Absent).with_terms(4);
        let given = Factors::from_fn(&pattern, |side, term, span| {
            Band::from_fn(span, |i, j| scattered((1000 * side as usize + 100 * term + 10 * i + j) as u64))
        });
        let sum = |factors: &Factors| {
            let product = |term: usize| factors.b[term].to_dense().kron(factors.a[term].to_dense());
            product(1) + product(2) + product(3)
        };
        let found = orthogonalised(given.clone(), 3).unwrap();
        assert!((sum(&found) - sum(&given)).norm_max() < 1e-13);
        for (r, s) in [(1, 2), (1, 3), (2, 3)] {
            assert!(found.a[r].dot(&found.a[s]).abs() < 1e-13 && found.b[r].dot(&found.b[s]).abs() < 1e-13);
            assert!(found.b[r].dot(&found.b[r]) > found.b[s].dot(&found.b[s]));
        }
    }
}
