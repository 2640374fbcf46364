//! Minimises by Gauss-Newton steps, corrected by the last few changes in the gradient (L-BFGS).

use std::collections::VecDeque;

use faer::Mat;
use faer::linalg::solvers::{Llt, Solve};

use super::unknowns::Unknowns;
use crate::estimate::{Estimate, Options};
use crate::factors::{Factors, Side};
use crate::support::dense::cholesky;
use crate::support::error::{Error, Result};
use crate::support::simd::{add_scaled, dot};

const MEMORY: usize = 40;
const HALVINGS: i32 = 30;
/// Bounds the steps along directions that the data hardly identify.
const DAMPING: f64 = 1e-7;
const ROUNDING: f64 = 1e-13;

pub struct Evaluation {
    pub value: f64,
    pub gradient: Vec<f64>,
}

pub trait Criterion {
    /// The value may be infinite or NaN. It is of the order of 1 or more, for the sake of the rounding.
    fn evaluate(&mut self, at: &Factors) -> Result<Evaluation>;

    /// Returns the lower triangle of a positive semidefinite stand-in for the second derivative, at the last
    /// evaluation.
    fn curvature(&self, at: &Factors) -> Result<Mat<f64>>;
}

pub fn minimise(
    criterion: &mut dyn Criterion,
    unknowns: &Unknowns,
    start: &Factors,
    options: &Options,
) -> Result<Estimate> {
    let mut factors = unknowns.factors(&unknowns.vector(start)).balanced();
    let mut here = criterion.evaluate(&factors)?;
    if !here.value.is_finite() {
        return Err(Error::Numerical("the search"));
    }
    let mut metric = Metric { factor: factorised(criterion, unknowns, &factors)?, history: VecDeque::new() };
    let mut sweeps = 0;
    let mut converged = false;
    let mut stalled = false;
    while !converged && !stalled && sweeps < options.max_iter {
        sweeps += 1;
        if sweeps >= 4 && (sweeps.is_power_of_two() || sweeps % 32 == 0) {
            metric.factor = factorised(criterion, unknowns, &factors)?;
        }
        let direction = metric.direction(&here.gradient);
        let Some((length, next, there)) = line_search(criterion, unknowns, &factors, &here, &direction)?
        else {
            stalled = metric.history.is_empty();
            metric.history.clear();
            continue;
        };
        converged = next.distance(&factors) < length * options.tol;
        let change = there.gradient.iter().zip(&here.gradient).map(|(new, old)| new - old).collect();
        metric.remember(direction.iter().map(|value| length * value).collect(), change);
        factors = next;
        here = there;
    }
    Ok(Estimate { factors: factors.normalised(), criterion: here.value, sweeps, converged, stalled })
}

/// Returns the share of `direction` that lowers the criterion enough, with the factors and the evaluation there.
fn line_search(
    criterion: &mut dyn Criterion,
    unknowns: &Unknowns,
    from: &Factors,
    here: &Evaluation,
    direction: &[f64],
) -> Result<Option<(f64, Factors, Evaluation)>> {
    let slope = dot(&here.gradient, direction);
    let rounding = ROUNDING * (1.0 + here.value.abs());
    for length in (0..HALVINGS).map(|halvings| 0.5_f64.powi(halvings)) {
        let mut vector = unknowns.vector(from);
        add_scaled(&mut vector, length, direction);
        let trial = unknowns.factors(&vector);
        let there = criterion.evaluate(&trial)?;
        if there.value.is_finite() && there.value <= here.value + 1e-4 * length * slope + rounding {
            return Ok(Some((length, trial, there)));
        }
    }
    Ok(None)
}

/// The curvature is singular, as an `A`'s scale trades against its `B`'s. That direction is made stiff.
fn factorised(criterion: &dyn Criterion, unknowns: &Unknowns, at: &Factors) -> Result<Llt<f64>> {
    let mut matrix = criterion.curvature(at)?;
    let values = unknowns.vector(at);
    let entries = &unknowns.entries;
    let largest = (0..entries.len()).map(|u| matrix[(u, u)]).fold(1e-100, f64::max);
    for term in 0..at.a.len() {
        let own: Vec<usize> =
            (0..entries.len()).filter(|&u| (entries[u].side, entries[u].term) == (Side::A, term)).collect();
        let stiffness: f64 = own.iter().map(|&u| matrix[(u, u)] * values[u] * values[u]).sum();
        let stiffness = stiffness / at.a[term].dot(&at.a[term]).powi(2).max(1e-100);
        for &v in &own {
            for &u in own.iter() {
                matrix[(u, v)] += stiffness * values[u] * values[v];
            }
        }
    }
    for u in 0..entries.len() {
        matrix[(u, u)] += DAMPING * (matrix[(u, u)] + DAMPING * largest);
    }
    cholesky(matrix.as_ref()).ok_or(Error::Numerical("the search"))
}

struct Metric {
    factor: Llt<f64>,
    /// Holds each step, and the change in the gradient over it.
    history: VecDeque<(Vec<f64>, Vec<f64>)>,
}

impl Metric {
    fn remember(&mut self, step: Vec<f64>, change: Vec<f64>) {
        if dot(&step, &change) > 1e-8 * (dot(&step, &step) * dot(&change, &change)).sqrt() {
            self.history.truncate(MEMORY - 1);
            self.history.push_front((step, change));
        }
    }

    fn direction(&self, gradient: &[f64]) -> Vec<f64> {
        let mut left: Vec<f64> = gradient.iter().map(|value| -value).collect();
        let mut shares = Vec::new();
        for (step, change) in &self.history {
            shares.push(dot(step, &left) / dot(step, change));
            add_scaled(&mut left, -shares[shares.len() - 1], change);
        }
        let solved = self.factor.solve(&Mat::from_fn(left.len(), 1, |u, _| left[u]));
        let mut out: Vec<f64> = solved.col(0).iter().copied().collect();
        for ((step, change), share) in self.history.iter().zip(shares).rev() {
            let correction = share - dot(change, &out) / dot(step, change);
            add_scaled(&mut out, correction, step);
        }
        out
    }
}
