//! The frames `(F_r, H_r)` whose fit each estimator measures.

use faer::MatRef;
use ndarray::Array3;

use super::covariance;
use super::series::Series;
use crate::band::Band;
use crate::support::dense::{pivoted_cholesky, product, self_product, view};
use crate::support::error::{Result, ensure};
use crate::support::memory::Aligned;
use crate::support::parallel::{self, Cancel};
use crate::support::simd::{LANES, add_scaled, dot};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Loss {
    YuleWalker,
    LeastSquares,
}

/// `count` frames of `p x q`. Each cell's values lie together, padded by zeros to whole vectors.
pub(super) struct Stack {
    pub p: usize,
    pub q: usize,
    pub count: usize,
    values: Aligned,
}

impl Stack {
    pub fn stride(&self) -> usize {
        stride(self.count)
    }

    #[inline(always)]
    pub fn cell(&self, i: usize, j: usize) -> &[f64] {
        &self.values[(i * self.q + j) * self.stride()..][..self.stride()]
    }

    pub fn sum_of_squares(&self) -> f64 {
        dot(&self.values, &self.values)
    }

    /// `W frame V'` for every frame.
    pub fn weighted(&self, w: &Band, v: &Band, cancel: &Cancel) -> Result<Self> {
        let (stride, row_len) = (self.stride(), self.q * self.stride());
        let mut values = Aligned::zeros(&[self.values.len()])?;
        let work = self.values.len() * (w.span.width() + v.span.width());
        parallel::for_chunks(&mut values, row_len, work, |i, out| {
            let mut mixed = vec![0.0; row_len];
            for source in w.span.columns(i) {
                add_scaled(&mut mixed, w.get(i, source), &self.values[source * row_len..][..row_len]);
            }
            for (j, out) in out.chunks_mut(stride).enumerate() {
                cancel.check()?;
                for source in v.span.columns(j) {
                    add_scaled(out, v.get(j, source), &mixed[source * stride..][..stride]);
                }
            }
            Ok(())
        })?;
        Ok(Self { values, ..*self })
    }

    fn to_array(&self) -> Array3<f64> {
        Array3::from_shape_fn((self.count, self.p, self.q), |(r, i, j)| self.cell(i, j)[r])
    }
}

fn stride(count: usize) -> usize {
    count.max(1).next_multiple_of(LANES)
}

pub struct Frames {
    pub(super) present: Stack,
    pub(super) past: Stack,
}

impl Frames {
    pub fn new(x: Series, loss: Loss, cancel: &Cancel) -> Result<Self> {
        ensure(x.n >= 2, || format!("a lag needs at least 2 observations, not {}", x.n))?;
        match loss {
            Loss::LeastSquares => Self::observations(x),
            Loss::YuleWalker if x.cells() <= x.n => Self::covariances(x, cancel),
            Loss::YuleWalker => Self::reduced_covariances(x, cancel),
        }
    }

    pub fn shape(&self) -> (usize, usize) {
        (self.present.p, self.present.q)
    }

    /// `F` and `H`, each `(frames, p, q)`.
    pub fn to_arrays(&self) -> (Array3<f64>, Array3<f64>) {
        (self.present.to_array(), self.past.to_array())
    }

    fn from_cells(x: Series, count: usize, present: Aligned, past: Aligned) -> Self {
        let stack = |values| Stack { p: x.p, q: x.q, count, values };
        Self { present: stack(present), past: stack(past) }
    }

    /// `X_t` and `X_{t-1}`, over `sqrt(n)`.
    fn observations(x: Series) -> Result<Self> {
        let (count, scale) = (x.n - 1, (x.n as f64).sqrt().recip());
        let cells = |first| transposed(x.stacked().subrows(first, count), scale);
        Ok(Self::from_cells(x, count, cells(1)?, cells(0)?))
    }

    /// The columns of the sample autocovariance and covariance.
    fn covariances(x: Series, cancel: &Cancel) -> Result<Self> {
        let [lagged, square] = covariance::products(x, x.n, stride(x.cells()), cancel)?;
        Ok(Self::from_cells(x, x.cells(), lagged, square))
    }

    /// At most `n` frames with the Gram matrix of [`Self::covariances`], by way of `L L' = V V'`.
    fn reduced_covariances(x: Series, cancel: &Cancel) -> Result<Self> {
        let (v, n) = (x.stacked(), x.n);
        let (factor, rank) = pivoted_cholesky(&self_product(v, 1.0, n, cancel)?, n, cancel)?;
        let cells = |lag: usize| {
            let factor = view(&factor, n, n).submatrix(0, 0, n - lag, rank);
            product(v.subrows(lag, n - lag).transpose(), factor, 1.0 / n as f64, stride(rank), cancel)
        };
        Ok(Self::from_cells(x, rank, cells(1)?, cells(0)?))
    }
}

/// The columns of `rows`, scaled, each padded to whole vectors.
fn transposed(rows: MatRef<f64>, scale: f64) -> Result<Aligned> {
    let (count, cells) = rows.shape();
    let stride = stride(count);
    let mut out = Aligned::zeros(&[cells, stride])?;
    parallel::for_chunks(&mut out, LANES * stride, count * cells, |block, out| {
        for r in 0..count {
            for (k, series) in out.chunks_exact_mut(stride).enumerate() {
                series[r] = scale * rows[(r, block * LANES + k)];
            }
        }
        Ok(())
    })?;
    Ok(out)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::support::simd::testing::at_every_width;

    #[test]
    fn both_routes_have_the_same_inner_products() {
        at_every_width(|| {
            let x = Array3::from_shape_fn((7, 4, 3), |(t, i, j)| {
                ((t * t * 5 + i * t * 3 + j * j + i) % 11) as f64 - 5.0
            });
            let (x, cancel) = (Series::new(x.view()).unwrap(), Cancel::default());
            let direct = Frames::covariances(x, &cancel).unwrap();
            let reduced = Frames::reduced_covariances(x, &cancel).unwrap();
            for (i, j) in [(0, 0), (1, 2), (3, 1)] {
                let [direct, reduced] =
                    [&direct, &reduced].map(|f| dot(f.present.cell(i, j), f.past.cell(2, 1)));
                assert!((direct - reduced).abs() < 1e-10 * direct.abs());
            }
        });
    }
}
