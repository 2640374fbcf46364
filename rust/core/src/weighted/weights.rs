//! Holds the weights `inv(Σ_rows) E inv(Σ_columns)` of the residuals.

use faer::Mat;

use super::block::Block;
use super::data::{Terms, sum_over};
use crate::band::{Band, Span};
use crate::estimate::whitening::whitener;
use crate::factors::Side;
use crate::support::error::Result;
use crate::support::parallel::Cancel;

/// Holds the two precisions, each with determinant 1.
#[derive(Clone)]
pub struct Weights([Band; 2]);

impl Weights {
    pub fn equal((p, q): (usize, usize)) -> Self {
        Self([p, q].map(|dim| Band::from_fn(Span::two_sided(dim, 0), |_, _| 1.0)))
    }

    pub fn side(&self, side: Side) -> &Band {
        &self.0[side as usize]
    }

    pub fn apply(&self, block: &Block) -> Block {
        block.between(&self.0[0], &self.0[1])
    }

    /// Returns the likeliest weights for `residuals` along the rows given the columns', and then along the
    /// columns.
    pub fn updated(mut self, blocks: &[Terms], residuals: &[Block], cancel: &Cancel) -> Result<Self> {
        for side in [Side::A, Side::B] {
            let full = Span::full(self.side(side).span.dim);
            let values = sum_over(blocks, cancel, &|index| {
                let weighted = residuals[index].mixed(side.other(), self.side(side.other()));
                weighted.products(side, &residuals[index], full.from(0)).values
            })?;
            let upper = Band { span: full.from(0), values };
            let root = whitener(Mat::from_fn(full.dim, full.dim, |i, j| upper.get(j, i)).as_ref(), side)?;
            self.0[side as usize] = Band::from_dense(full, (root.transpose() * &root).as_ref());
        }
        Ok(self)
    }
}
