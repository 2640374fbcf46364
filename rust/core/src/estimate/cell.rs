//! Sets up the unrestricted regressions of a cell on every cell within the bands, several rows at a time.

use crate::factors::{Pattern, Side};
use crate::moments::{Gram, Nearby};
use crate::support::lockstep::Regressions;
use crate::support::simd::{LANES, Lanes};

/// Holds the cells of one column from row `first` on, one to a lane, and the regressors that they may have.
pub(super) struct Batch<'a> {
    gram: &'a Gram,
    penalties: Vec<f64>,
    pub first: usize,
    pub column: usize,
    /// The nearest rows come first, so that the regressors of a narrower `A` band are a prefix.
    pub regressors: Vec<(usize, Nearby)>,
}

impl<'a> Batch<'a> {
    /// Returns how many batches cover the matrix. They are numbered down the columns, so that neighbours
    /// share the cache.
    pub fn count((p, q): (usize, usize)) -> usize {
        p.div_ceil(LANES) * q
    }

    pub fn new(gram: &'a Gram, pattern: &Pattern, ridge: f64, index: usize) -> Self {
        let p = pattern.a[1].dim;
        let first = index % p.div_ceil(LANES) * LANES;
        let column = index / p.div_ceil(LANES);
        let inside = 1 - p.min(first + LANES) as isize..(p - first) as isize;
        let mut regressors = Vec::new();
        for term in 0..pattern.terms {
            for offset in pattern.offsets(Side::A, term).filter(|offset| inside.contains(offset)) {
                regressors.extend(
                    pattern
                        .span(Side::B, term)
                        .columns(column)
                        .map(|column| (term, Nearby { offset, column })),
                );
            }
        }
        regressors.sort_by_key(|(_, cell)| cell.offset.abs());
        Self { gram, penalties: gram.penalties(ridge), first, column, regressors }
    }
}

impl Regressions for Batch<'_> {
    #[inline(always)]
    fn size(&self) -> usize {
        self.regressors.len()
    }

    #[inline(always)]
    fn entry(&self, u: usize, v: usize) -> Lanes {
        let own = self.regressors[u];
        match self.regressors.get(v) {
            None => self.gram.with_target(self.first, self.column, own),
            Some(_) if u == v => {
                self.gram.between(self.first, own, own).map(|square| square + self.penalties[own.0])
            }
            Some(&other) => self.gram.between(self.first, own, other),
        }
    }

    /// The series is standardised, so this need not be relative.
    #[inline(always)]
    fn negligible(&self) -> f64 {
        1e-250
    }
}

/// Returns the most regressors that a cell can have.
pub(super) fn most_regressors(pattern: &Pattern) -> usize {
    let count = |side, term| pattern.offsets(side, term).count().min(pattern.span(side, term).dim);
    (0..pattern.terms).map(|term| count(Side::A, term) * count(Side::B, term)).sum()
}
