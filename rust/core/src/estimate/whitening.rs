//! Computes the factors of a covariance `Σ_columns ⊗ Σ_rows`.

use faer::{Mat, MatRef};

use crate::factors::Side;
use crate::support::dense::symmetric_eigen;
use crate::support::error::{Error, Result};

/// A row or column covariance counts as singular below this ratio of its extreme eigenvalues.
const CONDITION_FLOOR: f64 = 1e-12;

/// Whitens `covariance` up to a scale, which is chosen for a determinant of 1. The whitened sum of
/// squares then falls exactly when the likelihood rises.
pub fn whitener(covariance: MatRef<f64>, side: Side) -> Result<Mat<f64>> {
    let (values, vectors) = symmetric_eigen(covariance)?;
    let dim = values.len();
    if !(values[0] > 0.0 && values[0] > CONDITION_FLOOR * values[dim - 1]) {
        return Err(Error::Input(format!(
            "the residuals' {} covariance is singular, so the likelihood has no maximum and cells cannot \
             be weighted; use method='least-squares' or 'yule-walker', more observations, or drop constant and repeated series",
            if side == Side::A { "row" } else { "column" }
        )));
    }
    let typical = (values.iter().map(|value| value.ln()).sum::<f64>() / dim as f64).exp();
    Ok(Mat::from_fn(dim, dim, |i, j| vectors[(j, i)] * (typical / values[i]).sqrt()))
}
