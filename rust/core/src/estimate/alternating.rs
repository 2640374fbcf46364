//! Alternating least squares on the Gram band: the banded and the diagonal model.

use super::iterate::{Estimate, Options, Sweep, converge};
use super::nkp;
use crate::factors::{Factors, Pattern, Side};
use crate::moments::Gram;
use crate::support::error::Result;
use crate::support::parallel::Cancel;

/// Fits from the plain start, and from the nearest Kronecker product too where the regressions
/// behind that are well determined, and keeps the lower objective.
pub fn fit(gram: &Gram, pattern: &Pattern, options: &Options, cancel: &Cancel) -> Result<Estimate> {
    gram.ensure_covers(pattern)?;
    let mut starts = vec![plain_start(gram, pattern, options.ridge, cancel)?];
    if nkp::is_well_determined(gram, pattern) {
        starts.push(nkp::estimate(gram, pattern, options.ridge, cancel)?);
    }
    Estimate::best(starts.iter().map(|start| fit_from(gram, pattern, start, options, cancel)))
}

/// Sweeps from the `A`s of `start`: first the `B`s, then the `A`s.
pub fn fit_from(
    gram: &Gram,
    pattern: &Pattern,
    start: &Factors,
    options: &Options,
    cancel: &Cancel,
) -> Result<Estimate> {
    gram.ensure_covers(pattern)?;
    let mut problem = Alternation { gram, pattern, ridge: options.ridge, cancel };
    converge(&mut problem, start.within(pattern), options, cancel)
}

/// Each `B` the identity, with the best `A`s for that; flat ones where those vanish.
pub fn plain_start(gram: &Gram, pattern: &Pattern, ridge: f64, cancel: &Cancel) -> Result<Factors> {
    gram.ensure_covers(pattern)?;
    let mut start = Factors::flat(pattern);
    let (best, _) = gram.normal_equations(pattern, Side::A, &start.b, ridge).solve(cancel)?;
    for (a, best) in start.a.iter_mut().zip(best).filter(|(_, best)| best.dot(best) > 0.0) {
        *a = best;
    }
    Ok(start)
}

struct Alternation<'a> {
    gram: &'a Gram,
    pattern: &'a Pattern,
    ridge: f64,
    cancel: &'a Cancel,
}

impl Sweep for Alternation<'_> {
    fn rounding(&self) -> f64 {
        1e-14 * self.gram.total()
    }

    fn sweep(&mut self, from: &Factors, ceiling: f64) -> Result<Option<(Factors, f64)>> {
        let Self { gram, pattern, ridge, cancel } = *self;
        let (b, explained) = gram.normal_equations(pattern, Side::B, &from.a, ridge).solve(cancel)?;
        if gram.total() - explained > ceiling {
            return Ok(None);
        }
        let (a, explained) = gram.normal_equations(pattern, Side::A, &b, ridge).solve(cancel)?;
        Ok(Some((Factors { a, b }, gram.total() - explained)))
    }
}
