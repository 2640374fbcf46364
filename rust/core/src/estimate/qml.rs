//! Gaussian quasi-likelihood: minimise `(N / 2) log RSS - log |det(I - B0 ⊗ A0)|`.

use faer::linalg::solvers::DenseSolveCore;
use faer::{Mat, c64};

use super::iterate::{Estimate, Options, Sweep, converge};
use crate::band::Band;
use crate::factors::{Factors, Pattern, Side};
use crate::moments::Gram;
use crate::support::error::{Error, Result};
use crate::support::memory::ensure_room;
use crate::support::parallel::{self, Cancel};

/// The determinant's curvature can equal the sum of squares', and then a whole step would oscillate.
const FIRST_STEP: f64 = 0.75;

/// `gram` holds the least-squares moments.
pub fn fit(
    gram: &Gram,
    pattern: &Pattern,
    start: &Factors,
    options: &Options,
    cancel: &Cancel,
) -> Result<Estimate> {
    gram.ensure_covers(pattern)?;
    let largest = gram.shape().0.max(gram.shape().1);
    ensure_room(&[16, largest, largest])?;
    converge(
        &mut Likelihood { gram, pattern, ridge: options.ridge, cancel },
        start.within(pattern),
        options,
        cancel,
    )
}

struct Likelihood<'a> {
    gram: &'a Gram,
    pattern: &'a Pattern,
    ridge: f64,
    cancel: &'a Cancel,
}

impl Sweep for Likelihood<'_> {
    const READS_B: bool = true;

    fn rounding(&self) -> f64 {
        1e-13 * self.cells()
    }

    fn sweep(&mut self, from: &Factors, _: f64) -> Result<Option<(Factors, f64)>> {
        let mut factors = from.clone();
        let of_b = self.improve(&mut factors, Side::B, &eigenvalues(&from.a[0])?)?.0;
        let criterion = self.improve(&mut factors, Side::A, &of_b)?.1;
        Ok(Some((factors, criterion)))
    }
}

impl Likelihood<'_> {
    fn cells(&self) -> f64 {
        (self.gram.shape().0 * self.gram.shape().1) as f64
    }

    fn criterion(&self, rss: f64, own: &[c64], other: &[c64]) -> f64 {
        let log_det: f64 =
            own.iter().flat_map(|x| other.iter().map(move |y| (1.0 - x * y).norm_sqr().ln())).sum();
        0.5 * (self.cells() * (rss / self.gram.total()).max(1e-15).ln() - log_det)
    }

    /// One step on one side, scaled by the curvature of the sum of squares and halved until it
    /// helps. Returns the eigenvalues of that side's present matrix, and the criterion.
    fn improve(&self, factors: &mut Factors, side: Side, other: &[c64]) -> Result<(Vec<c64>, f64)> {
        let mut equations =
            self.gram.normal_equations(self.pattern, side, factors.side(side.other()), self.ridge);
        let current = factors.side(side).clone();
        let rss = self.gram.total() - equations.explained_by(&current)?;
        let own = eigenvalues(&current[0])?;
        let criterion = self.criterion(rss, &own, other);
        let descent = equations.descent(&current)?;
        let pull = log_det_slope(&current[0], other, self.cancel)?;
        equations.rhs = [descent[0].plus(rss / self.cells(), &pull), descent[1].clone()];
        let (direction, curvature) = equations.solve(self.cancel)?;
        let slope = direction[0].dot(&descent[0]) + direction[1].dot(&descent[1]);
        for step in (0..30).map(|halvings| FIRST_STEP / f64::from(1 << halvings)) {
            self.cancel.check()?;
            let trial = [0, 1].map(|k| current[k].plus(step, &direction[k]));
            let Ok(values) = eigenvalues(&trial[0]) else { continue };
            let value = self.criterion(rss - 2.0 * step * slope + step * step * curvature, &values, other);
            if value <= criterion + self.rounding() {
                *factors.side_mut(side) = trial;
                return Ok((values, value));
            }
        }
        Ok((own, criterion))
    }
}

fn eigenvalues(matrix: &Band) -> Result<Vec<c64>> {
    let failure = Error::Numerical("an eigendecomposition");
    if !matrix.values.iter().all(|value| value.is_finite()) {
        return Err(failure);
    }
    if matrix.values.iter().all(|&value| value == 0.0) {
        return Ok(vec![c64::ZERO; matrix.span.dim]);
    }
    matrix.to_dense().eigenvalues().map_err(|_| failure)
}

/// The gradient in `C` of the sum of `log |det(I - μ C)|` over the other side's eigenvalues `μ`.
/// Resolvents are used, not eigenvectors, which a banded matrix may lack.
fn log_det_slope(matrix: &Band, other: &[c64], cancel: &Cancel) -> Result<Band> {
    let dim = matrix.span.dim;
    let upper: Vec<c64> = other.iter().copied().filter(|value| value.im >= 0.0).collect();
    let parts: Result<Vec<Band>> = parallel::map(upper.len(), upper.len() * 4 * dim.pow(3), |k| {
        cancel.check()?;
        let shifted = Mat::from_fn(dim, dim, |i, j| f64::from(i == j) - upper[k] * matrix.get(i, j));
        let resolvent = shifted.partial_piv_lu().inverse();
        let with_conjugate = if upper[k].im > 0.0 { 2.0 } else { 1.0 };
        Ok(Band::from_fn(matrix.span, |i, j| -with_conjugate * (upper[k] * resolvent[(j, i)]).re))
    });
    Ok(parts?.iter().fold(Band::zeros(matrix.span), |sum, part| sum.plus(1.0, part)))
}
