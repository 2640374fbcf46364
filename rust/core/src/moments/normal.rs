//! The small regressions of a half sweep, one per row, solved several rows at a time.

use crate::band::Band;
use crate::support::error::Result;
use crate::support::lockstep;
use crate::support::parallel::{self, Cancel};
use crate::support::simd::{LANES, Lanes, lanes, load};

/// Row `m` has the unknowns `C_term[m, m + offset]`. Those that fall outside the matrix have no
/// moments, and so drop out as a dead series does.
pub(crate) struct NormalEquations {
    /// `(term, offset)`, in increasing order.
    pub unknowns: Vec<(usize, isize)>,
    /// The products of the regressors of terms `x <= y`, at `x + y`; upper halves where `x == y`.
    pub blocks: [Band; 3],
    pub rhs: [Band; 2],
    pub ridge: [f64; 2],
    /// A sum of squares that counts as zero.
    pub negligible: f64,
}

impl NormalEquations {
    /// The coefficients of both terms, and by how much they lower the objective.
    pub fn solve(&self, cancel: &Cancel) -> Result<([Band; 2], f64)> {
        let (dim, size) = (self.rhs[0].span.dim, self.unknowns.len());
        let batches: Result<Vec<_>> = parallel::map(dim.div_ceil(LANES), dim * size.pow(3) / 32, |batch| {
            self.solve_batch(batch * LANES, cancel)
        });
        let mut out = self.rhs.each_ref().map(|rhs| Band::zeros(rhs.span));
        for (batch, solution) in batches?.iter().enumerate() {
            for (&(term, offset), values) in self.unknowns.iter().zip(solution) {
                let rest = &mut out[term].diagonal_mut(offset)[batch * LANES..];
                rest.iter_mut().zip(values).for_each(|(out, value)| *out = *value);
            }
        }
        let explained = out[0].dot(&self.rhs[0]) + out[1].dot(&self.rhs[1]);
        Ok((out, explained))
    }

    /// `rhs - matrix * coefficients`: half the objective's slope, downhill.
    pub fn descent(&self, coefficients: &[Band; 2]) -> [Band; 2] {
        let mut out = self.rhs.each_ref().map(|rhs| Band::zeros(rhs.span));
        for first in (0..out[0].span.dim).step_by(LANES) {
            for (u, &(term, offset)) in self.unknowns.iter().enumerate() {
                let mut sum = self.target(u, first);
                for (v, &(other_term, other_offset)) in self.unknowns.iter().enumerate() {
                    let entry = self.entry(u.min(v), u.max(v), first);
                    let value = load(coefficients[other_term].diagonal(other_offset), first as isize);
                    sum = lanes(|l| sum[l] - entry[l] * value[l]);
                }
                out[term].diagonal_mut(offset)[first..].iter_mut().zip(sum).for_each(|(out, sum)| *out = sum);
            }
        }
        out
    }

    /// By how much `coefficients` lower the objective.
    pub fn explained_by(&self, coefficients: &[Band; 2]) -> f64 {
        let descent = self.descent(coefficients);
        (0..2).map(|k| coefficients[k].dot(&self.rhs[k]) + coefficients[k].dot(&descent[k])).sum()
    }

    /// Entry `(u, v)`, `u <= v`, of the matrices of rows `first..`.
    #[inline(always)]
    fn entry(&self, u: usize, v: usize, first: usize) -> Lanes {
        let ((x, d), (y, e)) = (self.unknowns[u], self.unknowns[v]);
        let block = &self.blocks[x + y];
        if !block.span.offsets().contains(&(e - d)) {
            return [0.0; LANES];
        }
        let values = load(block.diagonal(e - d), first as isize + d);
        if u == v { lanes(|l| values[l] + self.ridge[x]) } else { values }
    }

    #[inline(always)]
    fn target(&self, u: usize, first: usize) -> Lanes {
        let (term, offset) = self.unknowns[u];
        load(self.rhs[term].diagonal(offset), first as isize)
    }

    fn solve_batch(&self, first: usize, cancel: &Cancel) -> Result<Vec<Lanes>> {
        let (size, rows) = (self.unknowns.len(), self.rhs[0].span.dim - first);
        let entry =
            |u: usize, v: usize| if v == size { self.target(u, first) } else { self.entry(u, v, first) };
        lockstep::solve(size, rows, self.negligible, entry, cancel)
    }
}
