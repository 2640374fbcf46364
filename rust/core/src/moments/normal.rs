//! Solves the small regressions of a half sweep, one per row, several rows at a time.

use crate::band::{Band, dot_all};
use crate::support::error::Result;
use crate::support::lockstep::{self, Regressions};
use crate::support::memory::ensure_room;
use crate::support::parallel::{self, Cancel};
use crate::support::simd::{LANES, Lanes, add_scaled, lanes, load};

/// Returns the pairs of terms `x <= y`.
pub(super) fn pairs(terms: usize) -> impl Iterator<Item = (usize, usize)> {
    (0..terms).flat_map(|y| (0..=y).map(move |x| (x, y)))
}

/// Returns the place of `x <= y` among the [`pairs`].
#[inline(always)]
pub(super) fn pair(x: usize, y: usize) -> usize {
    y * (y + 1) / 2 + x
}

/// Row `m` has the unknowns `C_term[m, m + offset]`. Those that fall outside the matrix have no
/// moments, and so drop out as a dead series does.
pub(crate) struct NormalEquations {
    /// Holds `(term, offset)`, in increasing order.
    pub unknowns: Vec<(usize, isize)>,
    /// Holds the products of the regressors of each of the [`pairs`]; upper halves where the terms are the
    /// same.
    pub blocks: Vec<Band>,
    pub rhs: Vec<Band>,
    pub ridge: Vec<f64>,
    /// A sum of squares up to this counts as zero.
    pub negligible: f64,
}

impl NormalEquations {
    /// Returns the coefficients of every term, and by how much they lower the objective.
    pub fn solve(&self, cancel: &Cancel) -> Result<(Vec<Band>, f64)> {
        let dim = self.rhs[0].span.dim;
        let size = self.unknowns.len();
        let sources = &self.sources()?;
        let batches: Result<Vec<_>> = parallel::map(dim.div_ceil(LANES), dim * size.pow(3) / 32, |batch| {
            let rows = Rows { equations: self, sources, first: batch * LANES };
            lockstep::solve(&rows, dim - rows.first, cancel)
        });
        let mut out = self.zeros();
        for (batch, solution) in batches?.iter().enumerate() {
            for (&(term, offset), values) in self.unknowns.iter().zip(solution) {
                let rest = &mut out[term].diagonal_mut(offset)[batch * LANES..];
                for (out, value) in rest.iter_mut().zip(values) {
                    *out = *value;
                }
            }
        }
        let explained = dot_all(&out, &self.rhs);
        Ok((out, explained))
    }

    /// Adds the equations of further observations on the same unknowns.
    pub fn add(&mut self, other: &Self) {
        let own = self.blocks.iter_mut().chain(&mut self.rhs);
        for (band, more) in own.zip(other.blocks.iter().chain(&other.rhs)) {
            add_scaled(&mut band.values, 1.0, &more.values);
        }
        add_scaled(&mut self.ridge, 1.0, &other.ridge);
    }

    /// Returns `rhs - matrix * coefficients`, which is minus half the objective's gradient.
    pub fn descent(&self, coefficients: &[Band]) -> Result<Vec<Band>> {
        let sources = &self.sources()?;
        let mut out = self.zeros();
        for first in (0..out[0].span.dim).step_by(LANES) {
            let rows = Rows { equations: self, sources, first };
            for (u, &(term, offset)) in self.unknowns.iter().enumerate() {
                let mut sum = rows.entry(u, rows.size());
                for (v, &(other_term, other_offset)) in self.unknowns.iter().enumerate() {
                    let entry = rows.entry(u.min(v), u.max(v));
                    let value = load(coefficients[other_term].diagonal(other_offset), first as isize);
                    sum = lanes(|l| sum[l] - entry[l] * value[l]);
                }
                for (out, sum) in out[term].diagonal_mut(offset)[first..].iter_mut().zip(sum) {
                    *out = sum;
                }
            }
        }
        Ok(out)
    }

    /// Returns by how much `coefficients` lower the objective.
    pub fn explained_by(&self, coefficients: &[Band]) -> Result<f64> {
        let descent = self.descent(coefficients)?;
        Ok(dot_all(coefficients, &self.rhs) + dot_all(coefficients, &descent))
    }

    fn zeros(&self) -> Vec<Band> {
        self.rhs.iter().map(|rhs| Band::zeros(rhs.span)).collect()
    }

    fn sources(&self) -> Result<Vec<(&[f64], isize)>> {
        let size = self.unknowns.len();
        let mut sources = Vec::with_capacity(ensure_room(&[size + 1, size + 2, 2])? / 4);
        for (v, &(y, e)) in self.unknowns.iter().enumerate() {
            sources.extend(self.unknowns[..=v].iter().map(|&(x, d)| {
                let block = &self.blocks[pair(x, y)];
                (if block.span.offsets().contains(&(e - d)) { block.diagonal(e - d) } else { &[] }, d)
            }));
        }
        sources.extend(self.unknowns.iter().map(|&(term, offset)| (self.rhs[term].diagonal(offset), 0)));
        Ok(sources)
    }
}

/// Holds the rows from `first` on. `sources` holds, for each pair of unknowns, a diagonal and where row 0
/// lies in it.
struct Rows<'a> {
    equations: &'a NormalEquations,
    sources: &'a [(&'a [f64], isize)],
    first: usize,
}

impl Regressions for Rows<'_> {
    #[inline(always)]
    fn size(&self) -> usize {
        self.equations.unknowns.len()
    }

    #[inline(always)]
    fn entry(&self, u: usize, v: usize) -> Lanes {
        let (diagonal, start) = self.sources[pair(u, v)];
        let values = load(diagonal, self.first as isize + start);
        if u == v {
            values.map(|square| square + self.equations.ridge[self.equations.unknowns[u].0])
        } else {
            values
        }
    }

    #[inline(always)]
    fn negligible(&self) -> f64 {
        self.equations.negligible
    }
}
