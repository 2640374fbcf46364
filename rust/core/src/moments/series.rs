//! Provides a series of matrices, and its centring and scaling.

use std::ops::Range;

use faer::MatRef;
use ndarray::{Array2, Array3, ArrayView3};

use crate::factors::Side;
use crate::support::dense::view;
use crate::support::error::{Error, Result, ensure};
use crate::support::memory::zeros;
use crate::support::parallel;
use crate::support::simd::{add_scaled, vectorised};

/// Holds `n` matrices of `p x q`, in C order.
#[derive(Clone, Copy)]
pub struct Series<'a> {
    pub values: &'a [f64],
    pub n: usize,
    pub p: usize,
    pub q: usize,
}

impl<'a> Series<'a> {
    pub fn new(x: ArrayView3<'a, f64>) -> Result<Self> {
        let (n, p, q) = x.dim();
        ensure(n > 0 && p > 0 && q > 0, || format!("a series of shape ({n}, {p}, {q}) is empty"))?;
        let values = x.to_slice().ok_or_else(|| Error::Input("the series must be in C order".into()))?;
        Ok(Self { values, n, p, q })
    }

    pub fn cells(&self) -> usize {
        self.p * self.q
    }

    pub fn matrix(&self, t: usize) -> &'a [f64] {
        &self.values[t * self.cells()..][..self.cells()]
    }

    pub fn periods(&self, times: Range<usize>) -> Self {
        let values = &self.values[times.start * self.cells()..times.end * self.cells()];
        Self { values, n: times.len(), ..*self }
    }

    pub(super) fn copy_of_columns(&self, columns: Range<usize>) -> Vec<f64> {
        let mut copy = Vec::with_capacity(self.n * self.p * columns.len());
        for row in self.values.chunks_exact(self.q) {
            copy.extend_from_slice(&row[columns.clone()]);
        }
        copy
    }

    /// Returns a view with a row per time and a column per cell.
    pub(crate) fn stacked(&self) -> MatRef<'a, f64> {
        view(self.values, self.n, self.cells())
    }

    /// Returns a copy laid out as `[own index][t][other index]`, where side `A` owns the rows.
    pub(crate) fn unfolded(&self, side: Side) -> Result<Vec<f64>> {
        let p = self.p;
        let q = self.q;
        let n = self.n;
        let (dim, other, steps) = if side == Side::A { (p, q, (q, 1)) } else { (q, p, (1, q)) };
        let mut out = zeros(&[dim, n, other])?;
        for (line, out) in out.chunks_mut(other).enumerate() {
            let source = &self.matrix(line % n)[line / n * steps.0..];
            for (k, out) in out.iter_mut().enumerate() {
                *out = source[k * steps.1];
            }
        }
        Ok(out)
    }

    pub(crate) fn shaped(&self, values: Vec<f64>) -> Array3<f64> {
        Array3::from_shape_vec((self.n, self.p, self.q), values).expect("one value per cell and time")
    }
}

/// The series is `mean + scale * out`, for the `out` given to [`standardise`].
pub struct Standardised {
    pub mean: Array2<f64>,
    pub scale: f64,
}

/// Centres the series into `out` and scales it by a power of two, which is exact, so that fourth
/// moments neither overflow nor vanish. `None` if a value is not finite.
pub fn standardise(x: Series, demean: bool, out: &mut [f64]) -> Result<Option<Standardised>> {
    ensure(out.len() == x.values.len(), || "the output must have the shape of the series".into())?;
    let cells = x.cells();
    // Summing differences from the first matrix gives a constant cell its exact mean.
    let origin = if demean { x.matrix(0).to_vec() } else { vec![0.0; cells] };
    let block = (1_usize << 18).div_ceil(cells).max(16) * cells;
    let parts: Vec<_> = parallel::map(x.values.len().div_ceil(block), x.values.len(), |index| {
        sums_and_peak(&x.values[index * block..x.values.len().min((index + 1) * block)], &origin)
    });
    let mut shift = vec![0.0; cells];
    let mut peak = 0.0_f64;
    for (sums, part_peak) in &parts {
        add_scaled(&mut shift, 1.0 / x.n as f64, sums);
        peak = peak.max(*part_peak);
    }
    if !shift.iter().all(|value| value.is_finite()) {
        return Ok(None);
    }
    let mean: Vec<f64> = origin.iter().zip(&shift).map(|(x, d)| if demean { x + d } else { 0.0 }).collect();
    let exponent = if peak > 0.0 { peak.log2().floor().clamp(-1000.0, 1000.0) as i32 } else { 0 };
    let inverse = 2.0_f64.powi(-exponent);
    parallel::for_chunks(out, block, x.values.len(), |index, out| {
        vectorised(
            #[inline(always)]
            || {
                for (out, row) in out.chunks_mut(cells).zip(x.values[index * block..].chunks(cells)) {
                    for ((out, x), mean) in out.iter_mut().zip(row).zip(&mean) {
                        *out = (x - mean) * inverse;
                    }
                }
            },
        );
        Ok(())
    })?;
    let mean = Array2::from_shape_vec((x.p, x.q), mean).expect("one mean per cell");
    Ok(Some(Standardised { mean, scale: inverse.recip() }))
}

fn sums_and_peak(rows: &[f64], origin: &[f64]) -> (Vec<f64>, f64) {
    let mut sums = vec![0.0; origin.len()];
    let mut peaks = vec![0.0; origin.len()];
    vectorised(
        #[inline(always)]
        || {
            for row in rows.chunks(origin.len()) {
                for (((sum, peak), x), origin) in sums.iter_mut().zip(&mut peaks).zip(row).zip(origin) {
                    let difference = x - origin;
                    *sum += difference;
                    *peak = if difference.abs() > *peak { difference.abs() } else { *peak };
                }
            }
        },
    );
    (sums, peaks.into_iter().fold(0.0, f64::max))
}
