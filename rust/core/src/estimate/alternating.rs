//! Fits the banded and the diagonal model by alternating least squares on the Gram band.

use std::ops::Range;

use super::iterate::{Estimate, Options, Sweep, converge};
use super::nkp;
use crate::band::{Band, Span, dot_all};
use crate::factors::{Factors, Pattern, Side};
use crate::moments::{Gram, NormalEquations};
use crate::support::error::Result;
use crate::support::parallel::{self, Cancel};

/// A strip of columns holds about this many products, which stay in the L3 cache.
const VALUES_PER_STRIP: usize = 1 << 19;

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

/// Starts each `B` as the identity, with the best `A`s for that, or flat ones where those vanish.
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
        let width = self.strip_width();
        if width < self.gram.shape().1 {
            return self.sweep_by_strips(&from.a, width, ceiling);
        }
        let Self { gram, pattern, ridge, cancel } = *self;
        let (b, explained) = gram.normal_equations(pattern, Side::B, &from.a, ridge).solve(cancel)?;
        if gram.total() - explained > ceiling {
            return Ok(None);
        }
        let (a, explained) = gram.normal_equations(pattern, Side::A, &b, ridge).solve(cancel)?;
        Ok(Some((Factors { a, b }, gram.total() - explained)))
    }
}

/// Holds what the equations of some neighbouring columns add to a sweep.
struct Strip {
    /// This is the first column that those equations read.
    first: usize,
    /// Holds the square blocks of the `B`s that begin there, with zeros in the rows of other strips.
    b: Vec<Band>,
    /// Says by how much they lower the objective.
    explained: f64,
    equations_for_a: NormalEquations,
}

impl Alternation<'_> {
    /// Returns the number of columns in a strip. Neighbours overlap by twice the bandwidth, so it is many times that.
    fn strip_width(&self) -> usize {
        let q = self.gram.shape().1;
        if self.gram.stored() <= 4 * VALUES_PER_STRIP {
            return q;
        }
        (q / (self.gram.stored() / VALUES_PER_STRIP)).max(3 * self.pattern.b[1].width() + 8)
    }

    /// Sweeps with one pass over the products instead of two, for a band that is too large for the cache.
    ///
    /// Row `j` of the `B`s depends on the equations of column `j` alone. So a strip of columns finds its rows
    /// of the `B`s, and then its share of the equations for the `A`s while its products are still at hand.
    fn sweep_by_strips(&self, a: &[Band], width: usize, ceiling: f64) -> Result<Option<(Factors, f64)>> {
        let q = self.gram.shape().1;
        let strips: Result<Vec<Strip>> = parallel::map(q.div_ceil(width), self.gram.stored(), |index| {
            self.strip(a, index * width..q.min((index + 1) * width))
        });
        let mut strips = strips?;
        if self.gram.total() - strips.iter().map(|strip| strip.explained).sum::<f64>() > ceiling {
            return Ok(None);
        }
        let mut b: Vec<Band> =
            (0..self.pattern.terms).map(|term| Band::zeros(self.pattern.span(Side::B, term))).collect();
        for strip in &strips {
            for (whole, block) in b.iter_mut().zip(&strip.b) {
                whole.add_block(strip.first, block);
            }
        }
        let mut equations = strips.pop().expect("there is a column").equations_for_a;
        for strip in &strips {
            equations.add(&strip.equations_for_a);
        }
        let (a, explained) = equations.solve(self.cancel)?;
        Ok(Some((Factors { a, b }, self.gram.total() - explained)))
    }

    fn strip(&self, a: &[Band], columns: Range<usize>) -> Result<Strip> {
        let read = self.pattern.b[1].reach(columns.clone());
        let first = read.start;
        let pattern = Pattern {
            b: self.pattern.b.map(|span| Span::new(read.len(), span.lo, span.hi)),
            ..*self.pattern
        };
        let equations = self.gram.normal_equations_from(first, &pattern, Side::B, a, self.ridge);
        let (mut b, _) = equations.solve(self.cancel)?;
        for band in &mut b {
            band.keep_rows(columns.start - first..columns.end - first);
        }
        let explained = dot_all(&b, &equations.rhs);
        let equations_for_a = self.gram.normal_equations_from(first, &pattern, Side::A, &b, self.ridge);
        Ok(Strip { first, b, explained, equations_for_a })
    }
}
