//! The unrestricted regression of one cell on every cell within the bands.

use faer::Mat;

use crate::factors::{Pattern, Side};
use crate::moments::Gram;

/// A term, and a cell of its source.
pub(super) type Regressor = (usize, (usize, usize));

/// Nearest rows first, so that the regressors of a narrower `A` band are a prefix.
pub(super) fn regressors(pattern: &Pattern, (i, j): (usize, usize)) -> Vec<Regressor> {
    let mut found = Vec::new();
    for term in 0..2 {
        let rows = pattern.offsets(Side::A, term).filter_map(|offset| i.checked_add_signed(offset));
        for row in rows.filter(|&row| row < pattern.a[term].dim) {
            found.extend(pattern.b[term].columns(j).map(|column| (term, (row, column))));
        }
    }
    found.sort_by_key(|&(_, (row, _))| row.abs_diff(i));
    found
}

/// The most regressors that a cell can have.
pub(super) fn most_regressors(pattern: &Pattern) -> usize {
    let count = |side, term| pattern.offsets(side, term).count().min(pattern.spans(side)[term].dim);
    (0..2).map(|term| count(Side::A, term) * count(Side::B, term)).sum()
}

/// The lower triangle of the regressors' Gram matrix, over a last row of products with the cell.
pub(super) fn bordered_gram(gram: &Gram, cell: (usize, usize), regressors: &[Regressor]) -> Mat<f64> {
    let count = regressors.len();
    let mut out = Mat::zeros(count + 1, count + 1);
    for (v, &right) in regressors.iter().enumerate() {
        let column = &mut out.col_as_slice_mut(v)[v..];
        column.iter_mut().zip(&regressors[v..]).for_each(|(out, &left)| *out = gram.between(left, right));
        column[count - v] = gram.with_target(cell, right.0, right.1);
    }
    out
}
