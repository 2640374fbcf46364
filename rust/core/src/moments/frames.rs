//! Computes the frames `(F_r, H_r)`, with an `H` for each lag, whose fit each estimator measures.

use faer::MatRef;
use ndarray::Array3;

use super::covariance;
use super::series::Series;
use super::sources::Sources;
use crate::band::Band;
use crate::support::dense::{pivoted_cholesky, product, self_product, view};
use crate::support::error::Result;
use crate::support::pages::Pages;
use crate::support::parallel::{self, Cancel};
use crate::support::simd::{LANES, TILE, add_scaled, dot, width};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Loss {
    YuleWalker,
    LeastSquares,
}

/// Holds `count` frames of `p x q`. Each cell's values lie together, padded by zeros to whole vectors.
pub(super) struct Stack {
    pub p: usize,
    pub q: usize,
    pub count: usize,
    values: Pages,
}

impl Stack {
    pub fn stride(&self) -> usize {
        stride(self.count)
    }

    #[inline(always)]
    pub fn cell(&self, i: usize, j: usize) -> &[f64] {
        &self.values[(i * self.q + j) * self.stride()..][..self.stride()]
    }

    /// Returns the cells of a column, with the last repeated so that a tile may start at any of them.
    pub fn column(&self, j: usize) -> Vec<&[f64]> {
        let len = self.count.max(1).next_multiple_of(width());
        (0..self.p + TILE).map(|i| &self.cell(i.min(self.p - 1), j)[..len]).collect()
    }

    pub fn sum_of_squares(&self) -> f64 {
        dot(&self.values, &self.values)
    }

    /// Returns `W frame V'` for every frame.
    pub fn weighted(&self, w: &Band, v: &Band, cancel: &Cancel) -> Result<Self> {
        let stride = self.stride();
        let row_len = self.q * self.stride();
        let mut values = Pages::zeros(&[self.values.len()])?;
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

/// Holds a stack for each term. That of the current period is also the target.
pub struct Frames(pub(super) Vec<Stack>);

impl Frames {
    pub fn new(x: &Sources, loss: Loss, cancel: &Cancel) -> Result<Self> {
        Route::new(x, loss, cancel)?.frames(x, cancel)
    }

    pub fn shape(&self) -> (usize, usize) {
        (self.0[0].p, self.0[0].q)
    }

    pub fn terms(&self) -> usize {
        self.0.len()
    }

    /// Returns an array of shape `(frames, p, q)` for each term.
    pub fn to_arrays(&self) -> Vec<Array3<f64>> {
        self.0.iter().map(Stack::to_array).collect()
    }

    fn from_cells(x: Series, count: usize, terms: impl IntoIterator<Item = Result<Pages>>) -> Result<Self> {
        let stacks = terms.into_iter().map(|values| Ok(Stack { p: x.p, q: x.q, count, values: values? }));
        stacks.collect::<Result<_>>().map(Self)
    }

    /// Returns `X_t` and its lags, over `sqrt(n)`.
    fn observations(x: &Sources) -> Result<Self> {
        let cells = x.terms.iter().map(|term| transposed(term.stacked(), x.scale().sqrt()));
        Self::from_cells(x.now(), x.now().n, cells)
    }

    /// Returns the columns of the sample autocovariance and covariance.
    fn covariances(x: Series, cancel: &Cancel) -> Result<Self> {
        let products = covariance::products(x, 1.0 / x.n as f64, stride(x.cells()), cancel)?;
        Self::from_cells(x, x.cells(), products.map(Ok))
    }
}

/// Describes the way from a series to its frames.
pub(super) enum Route {
    Observations,
    Covariances,
    /// The frames are each term's products with instruments, which `values` holds with a row per period.
    ///
    /// Where the lags `V` have more cells than periods, the instruments are an `L` with `L L' = V V'`. That
    /// gives fewer frames than the covariances do, with the same Gram matrix.
    Instruments {
        values: Pages,
        periods: usize,
        count: usize,
    },
}

impl Route {
    pub fn new(x: &Sources, loss: Loss, cancel: &Cancel) -> Result<Self> {
        match (loss, x.whole) {
            (Loss::LeastSquares, _) => Ok(Self::Observations),
            (Loss::YuleWalker, Some(x)) if x.cells() <= x.n => Ok(Self::Covariances),
            (Loss::YuleWalker, Some(x)) => Self::reduced(x.stacked(), cancel),
            (Loss::YuleWalker, None) => {
                let lags = x.side_by_side(&(1..x.terms.len()).collect::<Vec<_>>())?;
                let (periods, count) = lags.view().shape();
                if count > periods {
                    return Self::reduced(lags.view(), cancel);
                }
                Ok(Self::Instruments { values: lags.values, periods, count })
            }
        }
    }

    fn reduced(lags: MatRef<f64>, cancel: &Cancel) -> Result<Self> {
        let periods = lags.nrows();
        let square = self_product(lags, 1.0, periods, cancel)?;
        let (factor, count) = pivoted_cholesky(&square, periods, cancel)?;
        let mut values = Pages::zeros(&[periods, periods])?;
        values.copy_from_slice(&factor);
        Ok(Self::Instruments { values, periods, count })
    }

    /// Returns the number of frames.
    pub fn count(&self, x: &Sources) -> usize {
        match *self {
            Self::Observations => x.now().n,
            Self::Covariances => x.now().cells(),
            Self::Instruments { count, .. } => count,
        }
    }

    /// Returns the frames of `x`. Unless the route is by covariances, `x` may be some columns of the series.
    pub fn frames(&self, x: &Sources, cancel: &Cancel) -> Result<Frames> {
        match *self {
            Self::Observations => Frames::observations(x),
            Self::Covariances => Frames::covariances(x.whole.expect("this route is for one lag"), cancel),
            Self::Instruments { ref values, periods, count } => {
                let instruments = view(values, periods, values.len() / periods);
                // The covariance of a whole series also counts its last period.
                let terms = x.whole.map_or_else(|| x.terms.clone(), |whole| vec![x.now(), whole]);
                let cells = terms.iter().map(|term| {
                    let instruments = instruments.submatrix(0, 0, term.n, count);
                    product(term.stacked().transpose(), instruments, x.scale(), stride(count), cancel)
                });
                Frames::from_cells(x.now(), count, cells)
            }
        }
    }
}

/// Returns the columns of `rows`, scaled, each padded to whole vectors.
fn transposed(rows: MatRef<f64>, scale: f64) -> Result<Pages> {
    let (count, cells) = rows.shape();
    let stride = stride(count);
    let mut out = Pages::zeros(&[cells, stride])?;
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
            let x = Series::new(x.view()).unwrap();
            let cancel = Cancel::default();
            let direct = Frames::covariances(x, &cancel).unwrap();
            let reduced = Frames::new(&Sources::one_lag(x).unwrap(), Loss::YuleWalker, &cancel).unwrap();
            for (i, j) in [(0, 0), (1, 2), (3, 1)] {
                let [direct, reduced] =
                    [&direct, &reduced].map(|f| dot(f.0[0].cell(i, j), f.0[1].cell(2, 1)));
                assert!((direct - reduced).abs() < 1e-10 * direct.abs());
            }
        });
    }
}
