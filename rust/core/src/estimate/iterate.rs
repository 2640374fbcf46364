//! Sweeps to convergence, with safeguarded acceleration.

use super::anderson::Anderson;
use crate::factors::Factors;
use crate::support::error::{Error, Result};
use crate::support::parallel::Cancel;

#[derive(Clone, Copy, Debug)]
pub struct Options {
    /// The iteration stops when a plain sweep moves the Kronecker products by less than this.
    pub tol: f64,
    pub max_iter: usize,
    /// Weighs the penalty on `|B ⊗ A|^2`, relative to a regressor's mean sum of squares.
    pub ridge: f64,
    pub accelerate: bool,
}

impl Default for Options {
    fn default() -> Self {
        Self { tol: 1e-6, max_iter: 1000, ridge: 0.0, accelerate: true }
    }
}

#[derive(Clone, Debug)]
pub struct Estimate {
    pub factors: Factors,
    /// Holds what was minimised, penalty included.
    pub criterion: f64,
    pub sweeps: usize,
    pub converged: bool,
    /// Says whether the search stopped short of the tolerance because no step lowered the criterion.
    pub stalled: bool,
}

impl Estimate {
    /// Returns the best of the fits from several starts. A later one must win by more than rounding.
    pub fn best(fits: impl IntoIterator<Item = Result<Self>>) -> Result<Self> {
        let mut best: Option<Self> = None;
        for fit in fits {
            let fit = fit?;
            let wins = |best: &Self| {
                let margin = if fit.converged && !best.converged { 1e-9 } else { -1e-9 };
                fit.criterion < best.criterion + margin * best.criterion.abs()
            };
            if best.as_ref().is_none_or(wins) {
                best = Some(fit);
            }
        }
        best.ok_or_else(|| Error::Input("no starting point was given".into()))
    }
}

pub(super) trait Sweep {
    /// Says whether a sweep depends on the `B`s that it starts from, and not on the `A`s alone.
    const READS_B: bool = false;

    /// Returns the size of the rounding error in the criterion.
    fn rounding(&self) -> f64;

    /// Returns new factors and their criterion. May give up with `None` once it is seen to be above
    /// `ceiling`.
    fn sweep(&mut self, from: &Factors, ceiling: f64) -> Result<Option<(Factors, f64)>>;
}

/// An extrapolated point is kept only if it does not raise the criterion, and only a plain sweep
/// can end the iteration, so the stopping rule is the one of the unaccelerated method.
pub(super) fn converge<S: Sweep>(
    problem: &mut S,
    start: Factors,
    options: &Options,
    cancel: &Cancel,
) -> Result<Estimate> {
    let mut state = Estimate {
        factors: start.balanced(),
        criterion: f64::INFINITY,
        sweeps: 0,
        converged: false,
        stalled: false,
    };
    let mut history = Anderson::default();
    let mut extrapolated: Option<Factors> = None;
    while !state.converged && state.sweeps < options.max_iter {
        cancel.check()?;
        state.sweeps += 1;
        let trial = extrapolated.take();
        let from = trial.as_ref().unwrap_or(&state.factors);
        let ceiling = if trial.is_some() { state.criterion + problem.rounding() } else { f64::INFINITY };
        let outcome =
            problem.sweep(from, ceiling)?.filter(|(next, value)| *value <= ceiling && next.is_finite());
        let Some((next, criterion)) = outcome else {
            if trial.is_none() {
                return Err(Error::Numerical("the iteration"));
            }
            history.reject();
            continue;
        };
        let next = next.balanced();
        let settled = next.distance(&state.factors) < options.tol;
        state.converged = settled && trial.is_none();
        if options.accelerate {
            let proposal = history.propose(flatten::<S>(from), flatten::<S>(&next));
            extrapolated = proposal.filter(|_| !settled).map(|values| unflatten(&next, &values));
        }
        state.factors = next;
        state.criterion = criterion;
    }
    Ok(Estimate { factors: state.factors.normalised(), ..state })
}

fn flatten<S: Sweep>(factors: &Factors) -> Vec<f64> {
    let bands = factors.a.iter().chain(factors.b.iter().filter(|_| S::READS_B));
    bands.map(|band| band.values.as_slice()).collect::<Vec<_>>().concat()
}

fn unflatten(template: &Factors, values: &[f64]) -> Factors {
    let mut out = template.clone();
    let slots = out.a.iter_mut().chain(&mut out.b).flat_map(|band| &mut band.values);
    for (slot, value) in slots.zip(values) {
        *slot = *value;
    }
    out.balanced()
}
