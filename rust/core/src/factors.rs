//! Provides the coefficient matrices, and which of their entries are free.

use crate::band::{Band, Span};

/// Names the two sides of a term `A X B'`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Side {
    A,
    B,
}

impl Side {
    pub fn other(self) -> Self {
        if self == Self::A { Self::B } else { Self::A }
    }
}

/// Says how the contemporaneous term enters the model.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Contemporaneous {
    /// `A0` has a zero diagonal.
    TwoSided,
    /// `A0` is strictly lower triangular.
    Causal,
    /// `A0` and `B0` are zero.
    Absent,
}

/// Holds the spans of `[A0, A1]` and `[B0, B1]`. Further lags have those of the first.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Pattern {
    pub a: [Span; 2],
    pub b: [Span; 2],
    /// Says whether the diagonal of `A0` is held at zero.
    pub hollow: bool,
    /// Counts the current period and the lags.
    pub terms: usize,
}

impl Pattern {
    pub fn banded(
        (p, q): (usize, usize),
        (k_a, k_b): (usize, usize),
        contemporaneous: Contemporaneous,
    ) -> Self {
        let a1 = Span::two_sided(p, k_a);
        let b1 = Span::two_sided(q, k_b);
        let a0 = match contemporaneous {
            Contemporaneous::TwoSided if a1.hi > 0 => a1,
            Contemporaneous::Causal => Span::new(p, a1.lo, -1),
            _ => Span::empty(p),
        };
        let b0 = if a0.is_empty() { Span::empty(q) } else { b1 };
        Self { a: [a0, a1], b: [b0, b1], hollow: true, terms: 2 }
    }

    pub fn diagonal((p, q): (usize, usize)) -> Self {
        Self { a: [Span::two_sided(p, 0); 2], b: [Span::two_sided(q, 0); 2], hollow: false, terms: 2 }
    }

    pub fn with_terms(self, terms: usize) -> Self {
        Self { terms, ..self }
    }

    pub fn span(&self, side: Side, term: usize) -> Span {
        (if side == Side::A { self.a } else { self.b })[term.min(1)]
    }

    /// Returns the free diagonals of one term's matrix.
    pub fn offsets(&self, side: Side, term: usize) -> impl Iterator<Item = isize> + use<> {
        let hollow = self.hollow && side == Side::A && term == 0;
        self.span(side, term).offsets().filter(move |&offset| !hollow || offset != 0)
    }

    /// Returns the free entries `(row, column)` of one term's matrix.
    pub fn entries(&self, side: Side, term: usize) -> impl Iterator<Item = (usize, usize)> + use<> {
        let span = self.span(side, term);
        self.offsets(side, term).flat_map(move |d| span.rows(d).map(move |i| (i, i.wrapping_add_signed(d))))
    }
}

/// Holds `[A0, A1, ..]` and `[B0, B1, ..]`.
#[derive(Clone, Debug, PartialEq)]
pub struct Factors {
    pub a: Vec<Band>,
    pub b: Vec<Band>,
}

impl Factors {
    pub fn from_fn(pattern: &Pattern, mut band: impl FnMut(Side, usize, Span) -> Band) -> Self {
        let mut side =
            |side| (0..pattern.terms).map(|term| band(side, term, pattern.span(side, term))).collect();
        Self { a: side(Side::A), b: side(Side::B) }
    }

    /// Makes each `A` flat over its free entries, and each `B` the identity.
    pub fn flat(pattern: &Pattern) -> Self {
        let flat = |side, _, span| Band::from_fn(span, |i, j| f64::from(side == Side::A || i == j));
        Self::from_fn(pattern, flat).within(pattern).balanced()
    }

    /// Returns the same matrices cut or padded to `pattern`.
    pub fn within(&self, pattern: &Pattern) -> Self {
        let mut out = Self::from_fn(pattern, |side, term, span| {
            self.side(side).get(term).map_or_else(|| Band::zeros(span), |band| band.within(span))
        });
        if pattern.hollow && out.a[0].span.offsets().contains(&0) {
            out.a[0].diagonal_mut(0).fill(0.0);
        }
        out
    }

    pub fn side(&self, side: Side) -> &[Band] {
        if side == Side::A { &self.a } else { &self.b }
    }

    pub fn side_mut(&mut self, side: Side) -> &mut [Band] {
        if side == Side::A { &mut self.a } else { &mut self.b }
    }

    /// Returns the same products, with each `A` of norm 1.
    pub fn balanced(mut self) -> Self {
        for (a, b) in self.a.iter_mut().zip(&mut self.b) {
            let norm = a.dot(a).sqrt();
            a.scale(if norm > 0.0 { norm.recip() } else { 0.0 });
            b.scale(norm);
        }
        self
    }

    /// Balances the factors, and makes the first nonzero entry of each `A`, row by row, positive.
    pub fn normalised(self) -> Self {
        let mut out = self.balanced();
        for (a, b) in out.a.iter_mut().zip(&mut out.b) {
            let entries = a.span.entries(0..a.span.dim);
            if entries.map(|(i, j)| a.get(i, j)).find(|&value| value != 0.0).is_some_and(|first| first < 0.0)
            {
                // Subtracting from zero keeps the fixed entries at +0.
                for value in a.values.iter_mut().chain(&mut b.values) {
                    *value = 0.0 - *value;
                }
            }
        }
        out
    }

    /// Returns the sum over the terms of `|B ⊗ A - B' ⊗ A'|`. It goes through `B ⊗ ΔA + ΔB ⊗ A'`, since the
    /// plain expansion of the square cancels below about 1e-8.
    pub fn distance(&self, other: &Self) -> f64 {
        let term = |k: usize| {
            let a = &other.a[k];
            let b = &self.b[k];
            let da = self.a[k].plus(-1.0, a);
            let db = b.plus(-1.0, &other.b[k]);
            (b.dot(b) * da.dot(&da) + db.dot(&db) * a.dot(a) + 2.0 * b.dot(&db) * da.dot(a)).abs().sqrt()
        };
        (0..self.a.len()).map(term).sum()
    }

    pub fn is_finite(&self) -> bool {
        self.a.iter().chain(&self.b).flat_map(|band| &band.values).all(|value| value.is_finite())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_tiny_distance_keeps_its_digits() {
        let start = Factors::flat(&Pattern::banded((4, 3), (1, 1), Contemporaneous::TwoSided));
        let mut moved = start.clone();
        moved.b[1].diagonal_mut(1)[0] = 1e-13;
        assert!((moved.distance(&start) / 1e-13 - 1.0).abs() < 1e-12);
    }

    #[test]
    fn one_row_or_no_bandwidth_leaves_no_contemporaneous_term() {
        for (shape, bandwidth) in [((1, 4), (0, 2)), ((5, 4), (0, 2))] {
            let pattern = Pattern::banded(shape, bandwidth, Contemporaneous::TwoSided);
            assert!(pattern.a[0].is_empty() && pattern.b[0].is_empty());
        }
    }
}
