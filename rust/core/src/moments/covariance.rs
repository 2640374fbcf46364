//! Computes the sample covariance and autocovariance, in five sixths of the multiplications of two plain
//! products.
//!
//! With `e` and `o` the observations at even and odd times, the autocovariance is `sum o e' + sum e_next o'`.
//! The first of those also gives the covariance, as `sum (e + o)(e + o)' - o e' - e o'`, over half the times.

use pulp::{Simd, WithSimd};

use super::series::Series;
use crate::support::error::Result;
use crate::support::pages::Pages;
use crate::support::parallel::{self, Cancel};
use crate::support::simd::{LANES, add_scaled, dispatch, vectorised, width};

/// This many pairs of times are packed at once, so that a task's panels stay in the L2 cache.
const DEPTH: usize = 256;
const ROWS_PER_TASK: usize = 96;
/// This many cells are packed side by side. It is a multiple of every tile's height and width.
const PANEL: usize = 24;

/// Returns `scale * sum_t v_{t+1} v_t'` and `scale * sum_t v_t v_t'`, with rows `stride` apart.
pub(crate) fn products(x: Series, scale: f64, stride: usize, cancel: &Cancel) -> Result<[Pages; 2]> {
    // A tile's sums must stay in registers. With AVX2's sixteen, 4 x 3 vectors spill one and take twice as long.
    let sums = if width() == LANES { sums::<8, 3> } else { sums::<6, 2> };
    let [mut lagged, rest, mut square] = sums(x, scale, stride, cancel)?;
    let cells = x.cells();
    let crossed: &[f64] = &lagged;
    let whole: &mut [f64] = &mut square;
    for left in (0..cells).step_by(LANES) {
        for i in left..cells {
            for j in left..(i + 1).min(left + LANES) {
                let below = i * stride + j;
                let above = j * stride + i;
                let value = whole[below] - (crossed[below] + crossed[above]);
                whole[below] = value;
                whole[above] = value;
            }
        }
    }
    add_scaled(&mut lagged, 1.0, &rest);
    Ok([lagged, square])
}

/// Holds for a run of `PANEL` cells, their values at each of `DEPTH + 1` even times, odd times, and sums of
/// the two.
type Panel = [[f64; PANEL]];

const ODD: usize = DEPTH + 1;
const BOTH: usize = 2 * ODD;
const PANEL_LINES: usize = 3 * ODD;

/// Returns `sum o e'`, `sum e_next o'` and the lower triangle of `sum (e + o)(e + o)'`.
fn sums<const ROWS: usize, const VECTORS: usize>(
    x: Series,
    scale: f64,
    stride: usize,
    cancel: &Cancel,
) -> Result<[Pages; 3]> {
    let cells = x.cells();
    let matrix = || Pages::zeros(&[x.cells(), stride]);
    let mut outs = [matrix()?, matrix()?, matrix()?];
    let mut packed = Pages::zeros(&[cells.div_ceil(PANEL), PANEL_LINES, PANEL])?;
    for start in (0..x.n).step_by(2 * DEPTH) {
        let rows = &x.values[start * cells..];
        let depth = DEPTH.min((x.n - start).div_ceil(2));
        parallel::for_chunks(&mut packed, PANEL_LINES * PANEL, 16 * depth * cells, |index, panel| {
            pack(rows, cells, index * PANEL, depth, panel.as_chunks_mut().0);
            Ok(())
        })?;
        for (out, lines) in outs.iter_mut().zip([(ODD, 0), (1, ODD), (BOTH, BOTH)]) {
            let product = Product { panels: packed.as_chunks().0, lines, depth, cells, stride, scale };
            parallel::for_chunks(out, ROWS_PER_TASK * stride, depth * cells * cells / 32, |task, out| {
                dispatch(Strip::<ROWS, VECTORS> { product, first: task * ROWS_PER_TASK, out });
                cancel.check()
            })?;
        }
    }
    Ok(outs)
}

/// Times after the last hold zeros. Places after the last cell hold whatever follows, and are never read out.
fn pack(rows: &[f64], cells: usize, first: usize, depth: usize, panel: &mut Panel) {
    vectorised(
        #[inline(always)]
        || {
            for k in 0..=depth {
                let even = line_at(rows, 2 * k * cells + first);
                let odd = line_at(rows, (2 * k + 1) * cells + first);
                panel[k] = even;
                panel[ODD + k] = odd;
                for l in 0..PANEL {
                    panel[BOTH + k][l] = even[l] + odd[l];
                }
            }
        },
    );
}

#[inline(always)]
fn line_at(values: &[f64], start: usize) -> [f64; PANEL] {
    let rest = values.get(start..).unwrap_or_default();
    match rest.first_chunk() {
        Some(line) => *line,
        None => std::array::from_fn(|l| rest.get(l).copied().unwrap_or(0.0)),
    }
}

#[derive(Clone, Copy)]
struct Product<'a> {
    panels: &'a Panel,
    /// Says where the two factors start in each panel. If they are the same, only the lower triangle is
    /// needed.
    lines: (usize, usize),
    depth: usize,
    cells: usize,
    stride: usize,
    scale: f64,
}

impl Product<'_> {
    #[inline(always)]
    fn panel_of(&self, cell: usize, line: usize) -> &Panel {
        &self.panels[cell / PANEL * PANEL_LINES + line..][..self.depth]
    }
}

/// Holds the rows of a product from `first` on.
struct Strip<'a, const ROWS: usize, const VECTORS: usize> {
    product: Product<'a>,
    first: usize,
    out: &'a mut [f64],
}

impl<const ROWS: usize, const VECTORS: usize> WithSimd for Strip<'_, ROWS, VECTORS> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self { product, first, out } = self;
        let lanes = size_of::<S::f64s>() / size_of::<f64>();
        for left in (0..product.cells).step_by(VECTORS * lanes) {
            for (top, rows) in (first..).step_by(ROWS).zip(out.chunks_mut(ROWS * product.stride)) {
                let end = if product.lines.0 == product.lines.1 { top + ROWS } else { product.cells };
                match end.min(product.cells).saturating_sub(left).div_ceil(lanes) {
                    0 => {}
                    1 => add_tile::<S, ROWS, 1>(simd, &product, (top, left), rows),
                    _ => add_tile::<S, ROWS, VECTORS>(simd, &product, (top, left), rows),
                }
            }
        }
    }
}

/// Adds the product of `ROWS` cells from `top` on and `VECTORS` vectors of cells from `left` on.
#[inline(always)]
fn add_tile<S: Simd, const ROWS: usize, const VECTORS: usize>(
    simd: S,
    product: &Product,
    (top, left): (usize, usize),
    rows: &mut [f64],
) {
    let lanes = size_of::<S::f64s>() / size_of::<f64>();
    let downs = product.panel_of(top, product.lines.0);
    let acrosses = product.panel_of(left, product.lines.1);
    let mut sums = [[simd.splat_f64s(0.0); VECTORS]; ROWS];
    for (down, across) in downs.iter().zip(acrosses) {
        let down = &down[top % PANEL..][..ROWS];
        let across = &S::as_simd_f64s(across).0[left % PANEL / lanes..][..VECTORS];
        for row in 0..ROWS {
            let factor = simd.splat_f64s(down[row]);
            for k in 0..VECTORS {
                sums[row][k] = simd.mul_add_e_f64s(factor, across[k], sums[row][k]);
            }
        }
    }
    for (row, sums) in rows.chunks_mut(product.stride).zip(sums) {
        let values: &[f64] = pulp::bytemuck::cast_slice(&sums);
        let row = &mut row[left..product.cells];
        if row.len() >= values.len() {
            for l in 0..VECTORS * lanes {
                row[l] += product.scale * values[l];
            }
        } else {
            for (out, value) in row.iter_mut().zip(values) {
                *out += product.scale * value;
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use ndarray::Array3;

    use super::*;
    use crate::support::simd::testing::at_every_width;

    #[test]
    fn every_remainder_of_times_and_cells_gives_the_plain_sums() {
        at_every_width(|| {
            let full = 2 * DEPTH;
            for (n, cells) in [(1, 2), (2, 1), (full, 5), (full + 1, 24), (full + 2, 25), (9, 107)] {
                let x =
                    Array3::from_shape_fn((n, 1, cells), |(t, _, j)| ((t * t + 7 * j * t + j) as f64).sin());
                let series = Series::new(x.view()).unwrap();
                let [lagged, square] =
                    products(series, 1.0 / n as f64, cells + 2, &Cancel::default()).unwrap();
                for (i, j) in ndarray::indices((cells, cells)) {
                    let plain = |lag| (0..n - lag).map(|t| x[[t + lag, 0, i]] * x[[t, 0, j]]).sum::<f64>();
                    assert!((lagged[i * (cells + 2) + j] - plain(1) / n as f64).abs() < 1e-13);
                    assert!((square[i * (cells + 2) + j] - plain(0) / n as f64).abs() < 1e-13);
                }
            }
        });
    }
}
