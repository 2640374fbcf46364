//! Maximises the Gaussian likelihood with covariance `Σ_columns ⊗ Σ_rows`.
//!
//! With both precisions of determinant 1, and the variance at its best, it is
//! `log(weighted RSS) / 2 - log |det(I - B0 ⊗ A0)| / pq` that is minimised.

use faer::Mat;

use super::block::Block;
use super::data::{Data, Terms, residuals, sum_over};
use super::search::{Criterion, Evaluation, minimise};
use super::unknowns::Unknowns;
use super::weights::Weights;
use crate::estimate::{Estimate, Options};
use crate::factors::{Factors, Side};
use crate::moments::Sources;
use crate::simultaneous::Simultaneous;
use crate::support::error::Result;
use crate::support::parallel::Cancel;

/// The weights are updated until they move by less than this share of their first move.
const SETTLED: f64 = 0.1;
const MOST_UPDATES: usize = 20;

pub fn fit(x: &Sources, start: &Factors, options: &Options, cancel: &Cancel) -> Result<Estimate> {
    let unknowns = Unknowns::new(start, x.shape(), x.terms.len())?;
    let data = Data::new(x, cancel)?;
    let weights = Weights::equal(x.shape());
    let mut likelihood = Likelihood { blocks: &data.all, unknowns: &unknowns, weights, rss: 1.0, cancel };
    minimise(&mut likelihood, &unknowns, start, options)
}

struct Likelihood<'a> {
    blocks: &'a [Terms],
    unknowns: &'a Unknowns,
    /// These two are from the last evaluation.
    weights: Weights,
    rss: f64,
    cancel: &'a Cancel,
}

impl Likelihood<'_> {
    fn settle_weights(&mut self, residuals: &[Block]) -> Result<()> {
        let mut first = None;
        for _ in 0..MOST_UPDATES {
            let next = self.weights.clone().updated(self.blocks, residuals, self.cancel)?;
            let new = next.side(Side::B);
            let change = new.plus(-1.0, &self.weights.side(Side::B).within(new.span));
            let moved = (change.dot(&change) / new.dot(new)).sqrt();
            self.weights = next;
            if moved <= SETTLED * *first.get_or_insert(moved) || moved < 1e-12 {
                break;
            }
        }
        Ok(())
    }
}

impl Criterion for Likelihood<'_> {
    fn evaluate(&mut self, at: &Factors) -> Result<Evaluation> {
        let residuals = residuals(self.blocks, at);
        self.settle_weights(&residuals)?;
        let mut products = sum_over(self.blocks, self.cancel, &|index| {
            let weighted = self.weights.apply(&residuals[index]);
            let mut sums =
                self.unknowns.jacobian_product(at, &self.blocks[index].iter().collect::<Vec<_>>(), &weighted);
            sums.push(weighted.dot(&residuals[index]));
            sums
        })?;
        self.rss = products.pop().unwrap_or(f64::NAN);
        let system = Simultaneous::new(&at.a[0], &at.b[0], self.cancel)?;
        let gradients = system.log_det_gradients(self.cancel)?;
        let cells = residuals[0].lines().len() as f64;
        let gradient = self.unknowns.entries.iter().zip(products).map(|(at, product)| {
            let determinant =
                if at.term == 0 { gradients[at.side as usize].get(at.row, at.column) } else { 0.0 };
            -product / self.rss - determinant / cells
        });
        Ok(Evaluation { value: 0.5 * self.rss.ln() - system.log_det() / cells, gradient: gradient.collect() })
    }

    /// Returns the curvature of the sum of squares. The search learns the determinant's, and what the weights
    /// take away.
    fn curvature(&self, at: &Factors) -> Result<Mat<f64>> {
        Ok(self.unknowns.curvature(at, self.blocks, &self.weights, self.cancel)?
            * faer::Scale(self.rss.recip()))
    }
}
