//! Gathers a problem's products once, for several regressions on fewer and fewer of its regressors.

use crate::support::error::Result;
use crate::support::lockstep::Regressions;
use crate::support::memory::Aligned;
use crate::support::simd::{LANES, Lanes, vectorised};

pub struct Subset {
    /// Holds the lower triangle, a row at a time.
    products: Aligned,
    /// Holds the places of the regressors in use, and last that of the target.
    places: Vec<usize>,
    negligible: f64,
}

impl Subset {
    pub fn of_all(problem: &impl Regressions) -> Result<Self> {
        let size = problem.size();
        let mut products = Aligned::zeros(&[size + 1, size + 2, LANES / 2])?;
        vectorised(
            #[inline(always)]
            || {
                let products = products.as_chunks_mut().0;
                for v in 0..=size {
                    for (u, product) in products[v * (v + 1) / 2..][..size.min(v + 1)].iter_mut().enumerate()
                    {
                        *product = problem.entry(u, v);
                    }
                }
            },
        );
        Ok(Self { products, places: (0..=size).collect(), negligible: problem.negligible() })
    }

    /// Returns where each regressor in use stood in the whole problem.
    pub fn places(&self) -> &[usize] {
        &self.places[..self.size()]
    }

    pub fn retain(&mut self, keep: impl Fn(usize) -> bool) {
        let target = self.places[self.size()];
        self.places.retain(|&place| place == target || keep(place));
    }
}

impl Regressions for Subset {
    #[inline(always)]
    fn size(&self) -> usize {
        self.places.len() - 1
    }

    #[inline(always)]
    fn entry(&self, u: usize, v: usize) -> Lanes {
        let u = self.places[u];
        let v = self.places[v];
        self.products.as_chunks().0[v * (v + 1) / 2 + u]
    }

    #[inline(always)]
    fn negligible(&self) -> f64 {
        self.negligible
    }
}
