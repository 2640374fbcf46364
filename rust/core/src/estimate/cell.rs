//! The unrestricted regressions of a cell on every cell within the bands, several rows at a time.

use crate::factors::{Pattern, Side};
use crate::moments::{Gram, Nearby};
use crate::support::simd::{LANES, Lanes};

/// A sum of squares that counts as zero, for a standardised series.
pub(super) const NEGLIGIBLE: f64 = 1e-250;

/// The cells of one column from row `first` on, one to a lane, and the regressors that they may have.
pub(super) struct Batch {
    pub first: usize,
    pub column: usize,
    /// Nearest rows first, so that the regressors of a narrower `A` band are a prefix.
    pub regressors: Vec<(usize, Nearby)>,
}

impl Batch {
    /// How many cover the matrix. They are numbered down the columns, so that neighbours share the cache.
    pub fn count((p, q): (usize, usize)) -> usize {
        p.div_ceil(LANES) * q
    }

    pub fn new(pattern: &Pattern, index: usize) -> Self {
        let p = pattern.a[1].dim;
        let (first, column) = (index % p.div_ceil(LANES) * LANES, index / p.div_ceil(LANES));
        let inside = 1 - p.min(first + LANES) as isize..(p - first) as isize;
        let mut regressors = Vec::new();
        for term in 0..2 {
            for offset in pattern.offsets(Side::A, term).filter(|offset| inside.contains(offset)) {
                regressors
                    .extend(pattern.b[term].columns(column).map(|column| (term, Nearby { offset, column })));
            }
        }
        regressors.sort_by_key(|(_, cell)| cell.offset.abs());
        Self { first, column, regressors }
    }

    /// The product of regressors `u <= v`, with the target counting as the last.
    #[inline(always)]
    pub fn entry(&self, gram: &Gram, u: usize, v: usize) -> Lanes {
        match self.regressors.get(v) {
            Some(&other) => gram.between(self.first, self.regressors[u], other),
            None => gram.with_target(self.first, self.column, self.regressors[u]),
        }
    }
}

/// The most regressors that a cell can have.
pub(super) fn most_regressors(pattern: &Pattern) -> usize {
    let count = |side, term| pattern.offsets(side, term).count().min(pattern.spans(side)[term].dim);
    (0..2).map(|term| count(Side::A, term) * count(Side::B, term)).sum()
}
