//! Accelerates a fixed-point iteration by Anderson extrapolation.

use std::collections::VecDeque;

use faer::Mat;

use crate::support::dense::solve_semidefinite;
use crate::support::simd::{add_scaled, dot};

const MEMORY: usize = 8;

struct Step {
    output: Vec<f64>,
    residual: Vec<f64>,
}

#[derive(Default)]
pub(super) struct Anderson {
    last: Option<Step>,
    /// Holds differences between successive steps.
    changes: VecDeque<Step>,
    /// Holds the product of each change in the residual with itself and the earlier ones, latest first.
    overlaps: VecDeque<Vec<f64>>,
    /// Says how many residuals to go on along the current direction, while the iteration is leaving a saddle:
    /// there the fixed point that the history suggests lies behind it.
    stride: f64,
}

impl Anderson {
    /// Records that the map took `input` to `output`, and suggests the next input.
    pub fn propose(&mut self, input: Vec<f64>, output: Vec<f64>) -> Option<Vec<f64>> {
        let step = Step { residual: difference(&output, &input), output };
        if let Some(last) = self.last.take() {
            if self.changes.len() == MEMORY {
                self.changes.pop_front();
                self.overlaps.pop_front();
            }
            let residual = difference(&step.residual, &last.residual);
            self.changes.push_back(Step { output: difference(&step.output, &last.output), residual });
            let latest = &self.changes[self.changes.len() - 1].residual;
            self.overlaps
                .push_back(self.changes.iter().rev().map(|old| dot(latest, &old.residual)).collect());
        }
        let proposal = self.extrapolation(&step).map(|mut proposal| {
            if dot(&proposal, &step.residual) < 0.0 {
                self.stride = (2.0 * self.stride).max(1.0);
                proposal = step.residual.iter().map(|value| self.stride * value).collect();
            }
            add_scaled(&mut proposal, 1.0, &step.output);
            proposal
        });
        self.last = Some(step);
        proposal
    }

    pub fn reject(&mut self) {
        self.changes.clear();
        self.overlaps.clear();
        self.stride /= 4.0;
    }

    /// Returns the move from the step's output to the combination of past outputs with the least residual.
    fn extrapolation(&self, step: &Step) -> Option<Vec<f64>> {
        let count = self.changes.len();
        if count == 0 {
            return None;
        }
        let damped = |i: usize, j: usize| self.overlaps[i][i - j] * if i == j { 1.0 + 1e-9 } else { 1.0 };
        let matrix = Mat::from_fn(count, count, |i, j| if i >= j { damped(i, j) } else { 0.0 });
        let rhs = Mat::from_fn(count, 1, |i, _| dot(&self.changes[i].residual, &step.residual));
        let weights = solve_semidefinite(matrix.as_ref(), rhs.as_ref()).ok()?;
        let mut proposal = vec![0.0; step.output.len()];
        for (k, change) in self.changes.iter().enumerate() {
            add_scaled(&mut proposal, -weights[(k, 0)], &change.output);
        }
        proposal.iter().all(|value| value.is_finite()).then_some(proposal)
    }
}

fn difference(x: &[f64], y: &[f64]) -> Vec<f64> {
    x.iter().zip(y).map(|(x, y)| x - y).collect()
}
