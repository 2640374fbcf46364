//! Maximises the Gaussian quasi-likelihood, by minimising `(N / 2) log RSS - log |det(I - B0 ⊗ A0)|`.

use super::iterate::{Estimate, Options, Sweep, converge};
use crate::band::{Band, dot_all};
use crate::factors::{Factors, Pattern, Side};
use crate::moments::Gram;
use crate::simultaneous::Simultaneous;
use crate::support::error::Result;
use crate::support::parallel::Cancel;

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
        let mut system = Simultaneous::new(&from.a[0], &from.b[0], self.cancel)?;
        self.improve(&mut factors, &mut system, Side::B)?;
        let criterion = self.improve(&mut factors, &mut system, Side::A)?;
        Ok(Some((factors, criterion)))
    }
}

impl Likelihood<'_> {
    fn cells(&self) -> f64 {
        (self.gram.shape().0 * self.gram.shape().1) as f64
    }

    fn criterion(&self, rss: f64, system: &Simultaneous) -> f64 {
        0.5 * self.cells() * (rss / self.gram.total()).max(1e-15).ln() - system.log_det()
    }

    /// Takes one step on one side, scaled by the curvature of the sum of squares and halved until it helps.
    /// Returns the criterion, and leaves `system` matching the factors.
    fn improve(&self, factors: &mut Factors, system: &mut Simultaneous, side: Side) -> Result<f64> {
        let mut equations =
            self.gram.normal_equations(self.pattern, side, factors.side(side.other()), self.ridge);
        let current = factors.side(side);
        let descent = equations.descent(current)?;
        let rss = self.gram.total() - dot_all(current, &equations.rhs) - dot_all(current, &descent);
        let criterion = self.criterion(rss, system);
        let gradient = &system.log_det_gradients(self.cancel)?[side as usize];
        equations.rhs = descent.clone();
        equations.rhs[0] = descent[0].plus(rss / self.cells(), gradient);
        let (direction, curvature) = equations.solve(self.cancel)?;
        let slope = dot_all(&direction, &descent);
        let mut trial = factors.clone();
        for step in (0..30).map(|halvings| FIRST_STEP / f64::from(1 << halvings)) {
            let moved: Vec<Band> = current.iter().zip(&direction).map(|(at, by)| at.plus(step, by)).collect();
            trial.side_mut(side).clone_from_slice(&moved);
            let there = Simultaneous::new(&trial.a[0], &trial.b[0], self.cancel)?;
            let value = self.criterion(rss - 2.0 * step * slope + step * step * curvature, &there);
            if value.is_finite() && value <= criterion + self.rounding() {
                *factors = trial;
                *system = there;
                return Ok(value);
            }
        }
        Ok(criterion)
    }
}
