//! The small regressions of a half sweep, one per row, solved several rows at a time.

use faer::Mat;

use crate::band::Band;
use crate::support::dense::{RANK_TOLERANCE, solve_semidefinite};
use crate::support::error::Result;
use crate::support::memory::ensure_room;
use crate::support::parallel::{self, Cancel};
use crate::support::simd::{LANES, Lanes, lanes, vectorised};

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
        ensure_room(&[LANES, size, size])?;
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
        let (mut solution, collinear) = vectorised(
            #[inline(always)]
            || self.eliminate(first, cancel),
        )?;
        for lane in (0..LANES).filter(|&l| collinear[l] > 0.0 && first + l < self.rhs[0].span.dim) {
            cancel.check()?;
            let size = solution.len();
            let alive: Vec<bool> =
                (0..size).map(|u| self.entry(u, u, first)[lane] > self.negligible).collect();
            let entry = |u: usize, v: usize| self.entry(u.min(v), u.max(v), first)[lane];
            let matrix =
                Mat::from_fn(size, size, |u, v| if alive[u] && alive[v] { entry(u, v) } else { 0.0 });
            let rhs = Mat::from_fn(size, 1, |u, _| self.target(u, first)[lane]);
            let shortest = solve_semidefinite(matrix.as_ref(), rhs.as_ref())?;
            (0..size).for_each(|u| solution[u][lane] = shortest[(u, 0)]);
        }
        Ok(solution)
    }

    /// An `L D L'` solve that passes over empty pivots, and marks the lanes with collinear regressors.
    #[inline(always)]
    fn eliminate(&self, first: usize, cancel: &Cancel) -> Result<(Vec<Lanes>, Lanes)> {
        let size = self.unknowns.len();
        let mut lower: Vec<Lanes> = Vec::with_capacity(size * size / 2);
        let (mut scaled, mut inverse) = (vec![[0.0; LANES]; size], vec![[0.0; LANES]; size]);
        let (mut forward, mut collinear) = (vec![[0.0; LANES]; size], [0.0; LANES]);
        let start = |row: usize| row * row.saturating_sub(1) / 2;
        for v in 0..size {
            cancel.check()?;
            for u in 0..v {
                scaled[u] = less_products(self.entry(u, v, first), &lower[start(u)..][..u], &scaled);
                lower.push(lanes(|l| scaled[u][l] * inverse[u][l]));
            }
            let square = self.entry(v, v, first);
            let pivot = less_products(square, &lower[start(v)..], &scaled);
            let alive = lanes(|l| f64::from(square[l] > self.negligible));
            let kept = lanes(|l| alive[l] * f64::from(pivot[l] > RANK_TOLERANCE * square[l]));
            inverse[v] = lanes(|l| kept[l] / (kept[l] * pivot[l] + (1.0 - kept[l])));
            collinear = lanes(|l| collinear[l] + alive[l] - kept[l]);
            forward[v] = less_products(self.target(v, first), &lower[start(v)..], &forward);
        }
        let mut solution = forward;
        for v in 0..size {
            solution[v] = lanes(|l| solution[v][l] * inverse[v][l]);
        }
        for v in (1..size).rev() {
            let known = solution[v];
            for (earlier, factor) in solution.iter_mut().zip(&lower[start(v)..][..v]) {
                *earlier = lanes(|l| earlier[l] - factor[l] * known[l]);
            }
        }
        Ok((solution, collinear))
    }
}

#[inline(always)]
fn less_products(mut sum: Lanes, x: &[Lanes], y: &[Lanes]) -> Lanes {
    for (x, y) in x.iter().zip(y) {
        sum = lanes(|l| sum[l] - x[l] * y[l]);
    }
    sum
}

/// `values[start..]`, with zeros beyond either end.
#[inline(always)]
fn load(values: &[f64], start: isize) -> Lanes {
    match values.get(start as usize..).and_then(<[f64]>::first_chunk) {
        Some(inside) => *inside,
        None => lanes(|l| values.get(l.wrapping_add_signed(start)).copied().unwrap_or(0.0)),
    }
}
