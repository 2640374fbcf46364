//! Computes inner products between the nearby cells of two stacks of frames.

use std::ops::Range;

use super::frames::Stack;
use super::tiles::{Tile, fill, tiles};
use crate::band::{Band, Span};
use crate::factors::Side;
use crate::support::error::Result;
use crate::support::pages::Pages;
use crate::support::parallel::{self, Cancel};
use crate::support::simd::{LANES, Lanes, TILE, add_combination, add_scaled, dots, load_part};

const COLUMNS_PER_TASK: usize = 25;

/// Names the cell in `column` that lies `offset` rows below some other cell.
#[derive(Clone, Copy)]
pub(crate) struct Nearby {
    pub offset: isize,
    pub column: usize,
}

/// Holds `<left(i, j), right(i + d, j + e)>` for `d` in `rows` and `e` in `columns`.
///
/// There is one line for each `(j, e)`, holding the diagonals `d` end to end, so that either pair
/// of indices is summed out by long vector operations. A symmetric table keeps `d >= 0` only.
pub(super) struct Table {
    rows: Span,
    columns: Span,
    symmetric: bool,
    /// Holds where each diagonal begins in a line, and last the line's length.
    starts: Vec<usize>,
    tiles: Vec<Tile>,
    values: Pages,
}

/// Holds the lines of some neighbouring columns of a table, which are still to be filled.
pub(super) struct Blank<'a> {
    lines: &'a mut [f64],
    line_len: usize,
    tiles: &'a [Tile],
    span: Span,
    own: Range<usize>,
}

impl Blank<'_> {
    /// Fills the lines from stacks that hold the matrix's columns from `first` on.
    pub fn fill(self, left: &Stack, right: &Stack, first: usize, cancel: &Cancel) -> Result<()> {
        let reach = self.span.reach(self.own.clone());
        let rights: Vec<_> = reach.clone().map(|j| right.column(j - first)).collect();
        for (j, lines) in self.own.zip(self.lines.chunks_mut(self.span.width() * self.line_len)) {
            let lefts = left.column(j - first);
            for other in self.span.columns(j) {
                let place = (other as isize - j as isize - self.span.lo) as usize;
                let line = &mut lines[place * self.line_len..][..self.line_len];
                fill(line, self.tiles, &lefts, &rights[other - reach.start], cancel)?;
            }
        }
        Ok(())
    }
}

impl Table {
    pub fn new(left: &Stack, right: &Stack, rows: Span, columns: Span, cancel: &Cancel) -> Result<Self> {
        let mut table = Self::zeros(rows, columns, std::ptr::eq(left, right))?;
        let work = table.stored() * left.stride();
        parallel::for_each(table.blanks(1).collect(), work, |blank| blank.fill(left, right, 0, cancel))?;
        Ok(table)
    }

    pub fn zeros(rows: Span, columns: Span, symmetric: bool) -> Result<Self> {
        let rows = if symmetric { rows.union(rows.transposed()).from(0) } else { rows };
        let mut starts = vec![0];
        for offset in rows.offsets() {
            starts.push(starts[starts.len() - 1] + rows.rows(offset).len());
        }
        let values = Pages::zeros(&[columns.dim, columns.width(), starts[starts.len() - 1]])?;
        let tiles = tiles(rows, &starts)?;
        Ok(Self { rows, columns, symmetric, starts, tiles, values })
    }

    /// Divides the table into runs of `count` columns.
    pub fn blanks(&mut self, count: usize) -> impl Iterator<Item = Blank<'_>> {
        let line_len = self.line_len();
        let span = self.columns;
        let tiles = &self.tiles;
        self.values.chunks_mut(count * span.width() * line_len).enumerate().map(move |(index, lines)| {
            let own = index * count..span.dim.min((index + 1) * count);
            Blank { lines, line_len, tiles, span, own }
        })
    }

    /// Returns the sum of the products of each cell with itself, for a symmetric table.
    pub fn trace(&self) -> f64 {
        let column = |j| self.values[self.line_start(j, j)..][..self.rows.dim].iter().sum::<f64>();
        (0..self.columns.dim).map(column).sum()
    }

    pub fn stored(&self) -> usize {
        self.values.len()
    }

    #[inline(always)]
    fn line_len(&self) -> usize {
        self.starts[self.starts.len() - 1]
    }

    /// Returns where the diagonals of a nonempty `span` lie in a line.
    #[inline(always)]
    fn slots(&self, span: Span) -> Range<usize> {
        self.starts[(span.lo - self.rows.lo) as usize]..self.starts[(span.hi - self.rows.lo) as usize + 1]
    }

    #[inline(always)]
    fn line_start(&self, j: usize, other: usize) -> usize {
        (j * self.columns.width() + (other as isize - j as isize - self.columns.lo) as usize)
            * self.line_len()
    }

    /// Returns the `slots` of the lines of a `group` of the `pairs` of columns. The last stands in for any past it.
    #[inline(always)]
    fn lines(
        &self,
        first: usize,
        pairs: &[(usize, usize)],
        group: [usize; TILE],
        slots: &Range<usize>,
    ) -> [&[f64]; TILE] {
        let mut lines: [&[f64]; TILE] = [&[]; TILE];
        for k in 0..TILE {
            let (j, other) = pairs[group[k].min(pairs.len() - 1)];
            lines[k] = &self.values[self.line_start(first + j, first + other)..][slots.clone()];
        }
        lines
    }

    /// Returns the products of two cells near each of the rows from `first` on; zero where either is outside.
    #[inline(always)]
    pub fn get(&self, first: usize, left: Nearby, right: Nearby) -> Lanes {
        let (left, right) =
            if self.symmetric && right.offset < left.offset { (right, left) } else { (left, right) };
        let apart = right.offset - left.offset;
        if !self.rows.offsets().contains(&apart) {
            return [0.0; LANES];
        }
        let diagonal = self.slots(Span { lo: apart, hi: apart, ..self.rows });
        let line = self.line_start(left.column, right.column);
        let row = first as isize + left.offset.min(right.offset);
        load_part(&self.values, line + diagonal.start..line + diagonal.end, row)
    }

    /// Returns the `wanted` part of `sum_r left_r W right_r'` for side `A`, or of `sum_r left_r' W right_r`.
    ///
    /// The frames are cut to the columns from `first` on, as many as the columns' band has.
    pub fn contract(&self, side: Side, first: usize, weights: &Band, wanted: Span) -> Band {
        let mut out = Band::zeros(wanted);
        if weights.span.is_empty() || wanted.is_empty() {
            return out;
        }
        let stored = |span: Span| if self.symmetric { span.from(0) } else { span };
        match side {
            Side::A => self.sum_columns(first, weights, stored(wanted), &mut out),
            Side::B => self.sum_rows(first, weights, stored(weights.span), &mut out),
        }
        let mirrored = if side == Side::A { wanted } else { weights.span }.transposed().from(1);
        if self.symmetric && !mirrored.is_empty() {
            let mut rest = Band::zeros(wanted.transposed());
            match side {
                Side::A => self.sum_columns(first, &weights.transposed(), mirrored, &mut rest),
                Side::B => self.sum_rows(first, &weights.transposed(), mirrored, &mut rest),
            }
            out.add_transposed(&rest);
        }
        out
    }

    /// Writes the diagonals `rows` of `out`.
    fn sum_columns(&self, first: usize, weights: &Band, rows: Span, out: &mut Band) {
        if rows.is_empty() {
            return;
        }
        let slots = self.slots(rows);
        let mut parts: Vec<Vec<f64>> = self.by_columns(weights.span, slots.len(), |pairs| {
            let mut sum = vec![0.0; slots.len()];
            // A fit starts from identity matrices, whose zeros spare most of the reading.
            let pairs: &Vec<_> =
                &pairs.iter().copied().filter(|&(j, other)| weights.get(j, other) != 0.0).collect();
            for group in groups(pairs.len()) {
                let weight = |index| pairs.get(index).map_or(0.0, |&(j, other)| weights.get(j, other));
                add_combination(&mut sum, group.map(weight), self.lines(first, pairs, group, &slots));
            }
            sum
        });
        let (sum, others) = parts.split_first_mut().expect("there is a column");
        for part in others.iter() {
            add_scaled(sum, 1.0, part);
        }
        for d in rows.offsets() {
            let inside = rows.rows(d);
            let start = self.starts[(d - self.rows.lo) as usize] - slots.start;
            out.diagonal_mut(d)[inside.clone()].copy_from_slice(&sum[start..][..inside.len()]);
        }
    }

    /// Writes all of `out`, from the diagonals `rows` of the weights.
    fn sum_rows(&self, first: usize, weights: &Band, rows: Span, out: &mut Band) {
        if rows.is_empty() {
            return;
        }
        let slots = self.slots(rows);
        let span = out.span;
        let mut packed = Vec::with_capacity(slots.len());
        for d in rows.offsets() {
            packed.extend_from_slice(&weights.diagonal(d)[rows.rows(d)]);
        }
        let parts: Vec<Vec<f64>> = self.by_columns(span, slots.len(), |pairs| {
            let mut sums = vec![0.0; pairs.len().next_multiple_of(TILE)];
            for group in groups(pairs.len()) {
                for (index, sum) in
                    group.into_iter().zip(dots(&packed, self.lines(first, pairs, group, &slots)))
                {
                    sums[index] = sum;
                }
            }
            sums.truncate(pairs.len());
            sums
        });
        for ((j, other), value) in span.entries(0..span.dim).zip(parts.into_iter().flatten()) {
            out.diagonal_mut(other as isize - j as isize)[j] = value;
        }
    }

    fn by_columns(
        &self,
        span: Span,
        len: usize,
        task: impl Fn(&[(usize, usize)]) -> Vec<f64> + Sync + Send,
    ) -> Vec<Vec<f64>> {
        parallel::map(span.dim.div_ceil(COLUMNS_PER_TASK), span.dim * span.width() * len, |index| {
            let columns = index * COLUMNS_PER_TASK..span.dim.min((index + 1) * COLUMNS_PER_TASK);
            let mut pairs = Vec::with_capacity(columns.len() * span.width());
            for j in columns {
                pairs.extend(span.columns(j).map(|other| (j, other)));
            }
            task(&pairs)
        })
    }
}

/// Deals `count` lines into groups that each take one from every quarter. The processor then prefetches four
/// long runs of memory, instead of starting anew at each line.
fn groups(count: usize) -> impl Iterator<Item = [usize; TILE]> {
    let quarter = count.div_ceil(TILE);
    (0..quarter).map(move |index| std::array::from_fn(|k| k * quarter + index))
}
