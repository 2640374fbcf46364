//! Estimates by instrumental variables, as weighted least squares on the reduced form.
//!
//! With `S = I - B0 ⊗ A0` and `u_t = x_t - inv(S) sum_l (B_l ⊗ A_l) x_{t-l}`, a round minimises
//! `sum_t u_t' W u_t`. `W = S' inv(Σ_columns ⊗ Σ_rows) S` comes from the round before, and is held fixed.

use faer::Mat;

use super::block::Block;
use super::data::{Data, Terms, each, residuals, sum_over};
use super::search::{Criterion, Evaluation, minimise};
use super::unknowns::Unknowns;
use super::weights::Weights;
use crate::band::Band;
use crate::estimate::{Estimate, Options};
use crate::factors::Factors;
use crate::moments::Sources;
use crate::simultaneous::Simultaneous;
use crate::support::error::Result;
use crate::support::parallel::Cancel;

/// The weights bear on the precision only, so they need not have converged.
const WEIGHT_UPDATES: usize = 3;
/// For the same reason, the first round is not followed far where it creeps along a weakly identified valley.
const FIRST_ROUND_STEPS: usize = 50;

pub fn fit(x: &Sources, start: &Factors, options: &Options, cancel: &Cancel) -> Result<Estimate> {
    let unknowns = Unknowns::new(start, x.shape(), x.terms.len())?;
    let data = Data::new(x, cancel)?;
    let round = |from: &Factors, options: &Options| {
        minimise(&mut Round::new(&data, &unknowns, from, cancel)?, &unknowns, from, options)
    };
    let first = round(
        start,
        &Options { tol: options.tol.sqrt(), max_iter: options.max_iter.min(FIRST_ROUND_STEPS), ..*options },
    )?;
    let second = round(&first.factors, options)?;
    Ok(Estimate { sweeps: first.sweeps + second.sweeps, ..second })
}

struct Round<'a> {
    blocks: &'a [Terms],
    unknowns: &'a Unknowns,
    /// Holds `A0`, `B0` and their transposes, at the start.
    held: [Band; 4],
    weights: Weights,
    /// Makes the criterion at most 1 at the start.
    scale: f64,
    cancel: &'a Cancel,
}

impl<'a> Round<'a> {
    fn new(data: &'a Data, unknowns: &'a Unknowns, start: &Factors, cancel: &'a Cancel) -> Result<Self> {
        let residuals = residuals(&data.all, start);
        let mut weights = Weights::equal(residuals[0].shape);
        for _ in 0..WEIGHT_UPDATES {
            weights = weights.updated(&data.all, &residuals, cancel)?;
        }
        let squares = |index: usize| vec![weights.apply(&residuals[index]).dot(&residuals[index])];
        let scale = sum_over(&data.all, cancel, &squares)?[0].recip();
        let a = &start.a[0];
        let b = &start.b[0];
        let held = [a.clone(), b.clone(), a.transposed(), b.transposed()];
        Ok(Self { blocks: &data.all[..data.predictable], unknowns, held, weights, scale, cancel })
    }

    fn weighted(&self, errors: &Block) -> Block {
        let [a, b, a_transposed, b_transposed] = &self.held;
        let inner = self.weights.apply(&errors.clone().plus(-1.0, &errors.between(a, b)));
        let back = inner.between(a_transposed, b_transposed);
        inner.plus(-1.0, &back)
    }
}

/// Returns what the lags predict of the current period.
fn predicted(terms: &[Block], factors: &Factors, system: &Simultaneous) -> Block {
    let carried = |lag: usize| terms[lag].between(&factors.a[lag], &factors.b[lag]);
    (2..terms.len()).fold(carried(1), |sum, lag| sum.plus(1.0, &carried(lag))).solved(system, false)
}

impl Criterion for Round<'_> {
    fn evaluate(&mut self, at: &Factors) -> Result<Evaluation> {
        let system = Simultaneous::new(&at.a[0], &at.b[0], self.cancel)?;
        let mut sums = sum_over(self.blocks, self.cancel, &|index| {
            let terms = &self.blocks[index];
            let predicted = predicted(terms, at, &system);
            let errors = terms[0].clone().plus(-1.0, &predicted);
            let weighted = self.weighted(&errors);
            let squares = weighted.dot(&errors);
            let sources: Vec<&Block> = std::iter::once(&predicted).chain(&terms[1..]).collect();
            let mut sums = self.unknowns.jacobian_product(at, &sources, &weighted.solved(&system, true));
            sums.push(squares);
            sums
        })?;
        let value = self.scale * sums.pop().unwrap_or(f64::NAN);
        Ok(Evaluation { value, gradient: sums.iter().map(|product| -2.0 * self.scale * product).collect() })
    }

    /// Returns the curvature as if `W` held the current `S`, which leaves the weights a Kronecker product.
    fn curvature(&self, at: &Factors) -> Result<Mat<f64>> {
        let system = Simultaneous::new(&at.a[0], &at.b[0], self.cancel)?;
        let predictions = each(self.blocks, &|index| predicted(&self.blocks[index], at, &system));
        let with_lags =
            |(now, terms): (Block, &Terms)| std::iter::once(now).chain(terms[1..].to_vec()).collect();
        let sources: Vec<Terms> = predictions.into_iter().zip(self.blocks).map(with_lags).collect();
        Ok(self.unknowns.curvature(at, &sources, &self.weights, self.cancel)? * faer::Scale(2.0 * self.scale))
    }
}
