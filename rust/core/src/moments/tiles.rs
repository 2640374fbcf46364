//! Computes the inner products between the nearby cells of two columns, a square of them at a time.

use pulp::{Simd, WithSimd};

use crate::band::Span;
use crate::support::error::Result;
use crate::support::memory::ensure_room;
use crate::support::parallel::Cancel;
use crate::support::simd::{TILE, dispatch, dot, dot_tile, totals};

const TILES_PER_CHECK: usize = 1024;
const NOWHERE: usize = usize::MAX;

/// Holds a square of cells whose products are found together, and the place of each product in a line.
pub(super) struct Tile {
    top: usize,
    first: usize,
    slots: [[usize; TILE]; TILE],
}

/// Returns the tiles that cover `rows`, whose diagonals begin in a line at `starts`. A lone main diagonal
/// needs none.
pub(super) fn tiles(rows: Span, starts: &[usize]) -> Result<Vec<Tile>> {
    if (rows.lo, rows.hi) == (0, 0) {
        return Ok(Vec::new());
    }
    ensure_room(&[2, rows.dim, rows.width() + 2 * TILE])?;
    let slot = |i: usize, k: usize| match i < rows.dim && rows.columns(i).contains(&k) {
        true => starts[(k as isize - i as isize - rows.lo) as usize] + i.min(k),
        false => NOWHERE,
    };
    let along = |top: usize| {
        rows.reach(top..rows.dim.min(top + TILE)).step_by(TILE).map(move |first| {
            let slots = std::array::from_fn(|a| std::array::from_fn(|b| slot(top + a, first + b)));
            Tile { top, first, slots }
        })
    };
    Ok((0..rows.dim).step_by(TILE).flat_map(along).collect())
}

/// `left` and `right` hold each row's values, and go on for a tile past the last row.
pub(super) fn fill(
    line: &mut [f64],
    tiles: &[Tile],
    left: &[&[f64]],
    right: &[&[f64]],
    cancel: &Cancel,
) -> Result<()> {
    if tiles.is_empty() {
        for (i, out) in line.iter_mut().enumerate() {
            *out = dot(left[i], right[i]);
        }
        return cancel.check();
    }
    tiles.chunks(TILES_PER_CHECK).try_for_each(|tiles| {
        dispatch(Filling { line, tiles, left, right });
        cancel.check()
    })
}

struct Filling<'a> {
    line: &'a mut [f64],
    tiles: &'a [Tile],
    left: &'a [&'a [f64]],
    right: &'a [&'a [f64]],
}

impl WithSimd for Filling<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        // AVX2's sixteen registers hold the sums of only half a tile beside their factors.
        if S::F64_LANES == 4 { self.by_rows::<S, 2>(simd) } else { self.by_rows::<S, TILE>(simd) }
    }
}

impl Filling<'_> {
    #[inline(always)]
    fn by_rows<S: Simd, const ROWS: usize>(self, simd: S) {
        for tile in self.tiles {
            let right = &self.right[tile.first..][..TILE];
            for (part, slots) in tile.slots.chunks_exact(ROWS).enumerate() {
                let left = &self.left[tile.top + part * ROWS..][..ROWS];
                let sums = dot_tile::<S, ROWS>(simd, left, right);
                for a in 0..ROWS {
                    for (slot, sum) in slots[a].into_iter().zip(totals(simd, sums[a])) {
                        if let Some(out) = self.line.get_mut(slot) {
                            *out = sum;
                        }
                    }
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::support::simd::testing::at_every_width;

    #[test]
    fn a_line_holds_the_diagonals_end_to_end() {
        at_every_width(|| {
            let series: Vec<Vec<f64>> =
                (0..11).map(|i| (0..16).map(|r| f64::from(i * r % 7)).collect()).collect();
            let cells: Vec<&[f64]> = series.iter().map(Vec::as_slice).collect();
            let rows = Span::new(6, -1, 2);
            let mut line = [0.0; 20];
            let tiles = tiles(rows, &[0, 5, 11, 16]).unwrap();
            fill(&mut line, &tiles, &cells, &cells[1..], &Cancel::default()).unwrap();
            let pairs = rows.offsets().flat_map(|d| rows.rows(d).map(move |i| (i, i.wrapping_add_signed(d))));
            assert_eq!(line.to_vec(), pairs.map(|(i, k)| dot(cells[i], cells[k + 1])).collect::<Vec<_>>());
        });
    }
}
