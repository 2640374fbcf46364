//! The sample covariance and autocovariance. Both come from one packed copy of the series, and a lag is
//! only an offset into it, which makes this faster than two general products.

use pulp::{Simd, WithSimd};

use super::series::Series;
use crate::support::dense::mirror_lower;
use crate::support::error::Result;
use crate::support::memory::Aligned;
use crate::support::parallel::{self, Cancel};
use crate::support::simd::{LANES, dispatch};

const PANEL: usize = 3 * LANES;
/// The times packed at once: few enough that a task's panels stay in the second cache.
const DEPTH: usize = 512;
const PANELS_PER_TASK: usize = 2;

/// `sum_t v_{t+1} v_t' / n`, and `sum_t v_t v_t' / n` over the first `times`, with rows `stride` apart.
pub(super) fn products(x: Series, times: usize, stride: usize, cancel: &Cancel) -> Result<[Aligned; 2]> {
    let cells = x.cells();
    let (mut lagged, mut square) = (Aligned::zeros(&[cells, stride])?, Aligned::zeros(&[cells, stride])?);
    let mut packed = Aligned::zeros(&[cells.div_ceil(PANEL), DEPTH + 1, PANEL])?;
    for start in (0..times).step_by(DEPTH) {
        let rows = &x.values[start * cells..x.n.min(start + DEPTH + 1) * cells];
        parallel::for_chunks(&mut packed, (DEPTH + 1) * PANEL, 8 * rows.len(), |index, panel| {
            let (first, width) = (index * PANEL, PANEL.min(cells - index * PANEL));
            for (out, row) in panel.chunks_mut(PANEL).zip(rows.chunks(cells)) {
                out[..width].copy_from_slice(&row[first..][..width]);
            }
            Ok(())
        })?;
        for (out, lag, end) in [(&mut lagged, 1, x.n - 1), (&mut square, 0, times)] {
            let (panels, depth) = (packed.as_chunks().0, DEPTH.min(end - start));
            let product = Product { panels, lag, depth, cells, stride, scale: 1.0 / x.n as f64 };
            parallel::for_chunks(out, PANELS_PER_TASK * PANEL * stride, rows.len() * cells, |task, out| {
                dispatch(Strip { product, first: task * PANELS_PER_TASK * PANEL, out });
                cancel.check()
            })?;
        }
    }
    mirror_lower(&mut square, cells, stride);
    Ok([lagged, square])
}

/// For each run of [`PANEL`] cells, their values at each time.
#[derive(Clone, Copy)]
struct Product<'a> {
    panels: &'a [[f64; PANEL]],
    lag: usize,
    depth: usize,
    cells: usize,
    stride: usize,
    scale: f64,
}

impl Product<'_> {
    #[inline(always)]
    fn panel_of(&self, cell: usize, lag: usize) -> &[[f64; PANEL]] {
        &self.panels[cell / PANEL * (DEPTH + 1) + lag..][..self.depth]
    }
}

/// The rows of a product from `first` on. With no lag, only the lower triangle is complete.
struct Strip<'a> {
    product: Product<'a>,
    first: usize,
    out: &'a mut [f64],
}

impl WithSimd for Strip<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        if S::REGISTER_COUNT >= 32 { self.add::<S, 8>(simd) } else { self.add::<S, 4>(simd) }
    }
}

impl Strip<'_> {
    #[inline(always)]
    fn add<S: Simd, const ROWS: usize>(self, simd: S) {
        let Self { product, first, out } = self;
        let Product { cells, stride, lag, scale, .. } = product;
        let width = 3 * size_of::<S::f64s>() / size_of::<f64>();
        for left in (0..cells).step_by(width) {
            for (top, rows) in (first..).step_by(ROWS).zip(out.chunks_mut(ROWS * stride)) {
                if lag == 0 && left >= top + ROWS {
                    continue;
                }
                let panels = (product.panel_of(top, lag), product.panel_of(left, 0));
                let sums = tile::<S, ROWS>(simd, panels, top % PANEL, left % PANEL / width);
                for (row, sums) in rows.chunks_mut(stride).zip(sums) {
                    let mut values = [0.0; PANEL];
                    S::as_mut_simd_f64s(&mut values).0[..3].copy_from_slice(&sums);
                    let row = &mut row[left..cells.min(left + width)];
                    row.iter_mut().zip(values).for_each(|(out, value)| *out += scale * value);
                }
            }
        }
    }
}

/// `ROWS` cells of one panel from `top` on, times one `part` of another panel, three vectors wide.
#[inline(always)]
fn tile<S: Simd, const ROWS: usize>(
    simd: S,
    (down, across): (&[[f64; PANEL]], &[[f64; PANEL]]),
    top: usize,
    part: usize,
) -> [[S::f64s; 3]; ROWS] {
    let mut sums = [[simd.splat_f64s(0.0); 3]; ROWS];
    for (down, across) in down.iter().zip(across) {
        let (down, across) = (&down[top..][..ROWS], &S::as_simd_f64s(across).0[3 * part..][..3]);
        for row in 0..ROWS {
            let factor = simd.splat_f64s(down[row]);
            for k in 0..3 {
                sums[row][k] = simd.mul_add_e_f64s(factor, across[k], sums[row][k]);
            }
        }
    }
    sums
}

#[cfg(test)]
mod tests {
    use ndarray::Array3;

    use super::*;
    use crate::support::simd::testing::at_every_width;

    #[test]
    fn every_remainder_of_times_and_cells_gives_the_plain_sums() {
        at_every_width(|| {
            for (n, cells) in
                [(2, 1), (DEPTH, 5), (DEPTH + 1, PANEL), (DEPTH + 2, PANEL + 1), (9, 2 * PANEL + 11)]
            {
                let x =
                    Array3::from_shape_fn((n, 1, cells), |(t, _, j)| ((t * t + 7 * j * t + j) as f64).sin());
                for times in [n - 1, n] {
                    let series = Series::new(x.view()).unwrap();
                    let [lagged, square] = products(series, times, cells + 2, &Cancel::default()).unwrap();
                    for (i, j) in ndarray::indices((cells, cells)) {
                        let plain =
                            |lag, end| (0..end).map(|t| x[[t + lag, 0, i]] * x[[t, 0, j]]).sum::<f64>();
                        assert!((lagged[i * (cells + 2) + j] - plain(1, n - 1) / n as f64).abs() < 1e-13);
                        assert!((square[i * (cells + 2) + j] - plain(0, times) / n as f64).abs() < 1e-13);
                    }
                }
            }
        });
    }
}
