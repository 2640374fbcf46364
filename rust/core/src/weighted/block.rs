//! Holds a few frames at a time, small enough to stay in the cache while matrices act on them.

use pulp::{Simd, WithSimd};

use crate::band::{Band, Span};
use crate::factors::Side;
use crate::simultaneous::Simultaneous;
use crate::support::memory::Aligned;
use crate::support::simd::{LANES, add_scaled, dispatch, dot};

pub const FRAMES: usize = 32;

/// This many vectors of a line are summed at once.
const SUMS: usize = 4;

/// Holds one cell's value in each frame.
pub type Line = [f64; FRAMES];

pub struct Block {
    pub shape: (usize, usize),
    /// Holds a line for each cell, along the rows.
    values: Aligned,
}

impl Clone for Block {
    fn clone(&self) -> Self {
        Self::zeros(self.shape).plus(1.0, self)
    }
}

impl Block {
    pub fn from_lines(shape: (usize, usize), lines: impl Iterator<Item = Line>) -> Self {
        let mut out = Self::zeros(shape);
        for (out, line) in out.values.as_chunks_mut().0.iter_mut().zip(lines) {
            *out = line;
        }
        out
    }

    fn zeros(shape: (usize, usize)) -> Self {
        Self { shape, values: Aligned::from_zeros(vec![0.0; shape.0 * shape.1 * FRAMES + LANES]) }
    }

    #[inline(always)]
    pub fn lines(&self) -> &[Line] {
        self.values.as_chunks().0
    }

    /// Returns the size of `side`, that of the other, and how far apart neighbours lie along each.
    fn axes(&self, side: Side) -> (usize, usize, (usize, usize)) {
        let (p, q) = self.shape;
        if side == Side::A { (p, q, (q, 1)) } else { (q, p, (1, q)) }
    }

    /// Returns `matrix X` for side `A`, or `X matrix'`.
    pub fn mixed(&self, side: Side, matrix: &Band) -> Self {
        dispatch(Mixing { block: self, side, matrix })
    }

    /// Returns `A X B'`.
    pub fn between(&self, a: &Band, b: &Band) -> Self {
        self.mixed(Side::A, a).mixed(Side::B, b)
    }

    /// Returns `self + weight * other`.
    pub fn plus(mut self, weight: f64, other: &Self) -> Self {
        add_scaled(&mut self.values, weight, &other.values);
        self
    }

    pub fn dot(&self, other: &Self) -> f64 {
        dot(&self.values, &other.values)
    }

    /// Returns the `wanted` part of `sum X Y'` for side `A`, or of `sum X' Y`.
    pub fn products(&self, side: Side, right: &Self, wanted: Span) -> Band {
        dispatch(Products { left: self, side, right, wanted })
    }

    /// Returns `inv(S)` applied to each frame, or its transpose.
    pub fn solved(mut self, system: &Simultaneous, transposed: bool) -> Self {
        let cells = (0..system.span().dim).map(|k| system.cell(k));
        let mut ordered = Self::from_lines(self.shape, cells.clone().map(|cell| self.lines()[cell]));
        dispatch(Substitution { lines: ordered.values.as_chunks_mut().0, system, transposed });
        for (cell, line) in cells.zip(ordered.lines()) {
            self.values.as_chunks_mut().0[cell] = *line;
        }
        self
    }
}

/// Returns the sum over `k < count` of `weights[k * stride]` times `lines[k * step]`.
#[inline(always)]
fn combination<S: Simd>(
    simd: S,
    count: usize,
    (weights, stride): (&[f64], usize),
    (lines, step): (&[Line], usize),
) -> Line {
    let mut out = [0.0; FRAMES];
    for (part, out) in S::as_mut_simd_f64s(&mut out).0.chunks_exact_mut(SUMS).enumerate() {
        let mut sums = [simd.splat_f64s(0.0); SUMS];
        for k in 0..count {
            let weight = simd.splat_f64s(weights[k * stride]);
            let line = S::as_simd_f64s(&lines[k * step]).0;
            for v in 0..SUMS {
                sums[v] = simd.mul_add_e_f64s(weight, line[part * SUMS + v], sums[v]);
            }
        }
        out.copy_from_slice(&sums);
    }
    out
}

struct Mixing<'a> {
    block: &'a Block,
    side: Side,
    matrix: &'a Band,
}

impl WithSimd for Mixing<'_> {
    type Output = Block;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Block {
        let Self { block, side, matrix: Band { span, values } } = self;
        let (_, other, steps) = block.axes(side);
        let lines = block.lines();
        let mut out = Block::zeros(block.shape);
        let outs = out.values.as_chunks_mut().0;
        for k in 0..other {
            for own in 0..span.dim {
                let sources = span.columns(own);
                if !sources.is_empty() {
                    let weights = &values
                        [(sources.start as isize - own as isize - span.lo) as usize * span.dim + own..];
                    let lines = &lines[sources.start * steps.0 + k * steps.1..];
                    outs[own * steps.0 + k * steps.1] =
                        combination(simd, sources.len(), (weights, span.dim), (lines, steps.0));
                }
            }
        }
        out
    }
}

struct Products<'a> {
    left: &'a Block,
    side: Side,
    right: &'a Block,
    wanted: Span,
}

impl WithSimd for Products<'_> {
    type Output = Band;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Band {
        let (dim, other, steps) = self.left.axes(self.side);
        let mut out = Band::zeros(self.wanted);
        let left = self.left.lines();
        let right = self.right.lines();
        for i in 0..dim {
            for m in self.wanted.columns(i) {
                let mut sums = [simd.splat_f64s(0.0); SUMS];
                for k in 0..other {
                    let x = S::as_simd_f64s(&left[i * steps.0 + k * steps.1]).0;
                    let y = S::as_simd_f64s(&right[m * steps.0 + k * steps.1]).0;
                    for v in 0..x.len() {
                        sums[v % SUMS] = simd.mul_add_e_f64s(x[v], y[v], sums[v % SUMS]);
                    }
                }
                let sum = simd.add_f64s(simd.add_f64s(sums[0], sums[1]), simd.add_f64s(sums[2], sums[3]));
                out.diagonal_mut(m as isize - i as isize)[i] = simd.reduce_sum_f64s(sum);
            }
        }
        out
    }
}

/// Substitutes forwards through one triangle and backwards through the other, on lines in the order of the
/// factorisation.
struct Substitution<'a> {
    lines: &'a mut [Line],
    system: &'a Simultaneous,
    transposed: bool,
}

impl WithSimd for Substitution<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self { lines, system, transposed } = self;
        let span = if transposed { system.span().transposed() } else { system.span() };
        for backwards in [false, true] {
            for count in 0..span.dim {
                let k = if backwards { span.dim - 1 - count } else { count };
                let known = if backwards { k + 1..span.columns(k).end } else { span.columns(k).start..k };
                let entries = system.entries(k, known.start, transposed);
                let sum = combination(simd, known.len(), entries, (&lines[known], 1));
                // The diagonal is U's, which comes second unless transposed.
                let scale =
                    simd.splat_f64s(if backwards == transposed { 1.0 } else { system.at(k, k).recip() });
                for (value, &sum) in
                    S::as_mut_simd_f64s(&mut lines[k]).0.iter_mut().zip(S::as_simd_f64s(&sum).0)
                {
                    *value = simd.mul_f64s(scale, simd.sub_f64s(*value, sum));
                }
            }
        }
    }
}
