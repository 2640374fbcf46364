//! The matrix autoregression `X_t = A X_{t-1} B' + E_t`, by least squares or maximum likelihood.

use faer::{Mat, MatRef};

use super::alternating;
use super::iterate::{Estimate, Options, Sweep, converge};
use crate::band::{Band, Span};
use crate::factors::{Factors, Pattern, Present, Side};
use crate::moments::{Frames, Gram, Loss, Series};
use crate::support::dense::{product, self_product, solve_semidefinite, symmetric_eigen, view};
use crate::support::error::{Error, Result, ensure};
use crate::support::memory::{Aligned, ensure_room, zeros};
use crate::support::parallel::Cancel;
use crate::support::simd::dot;

/// A row or column covariance counts as singular below this ratio of its extreme eigenvalues.
const CONDITION_FLOOR: f64 = 1e-12;

/// Works on the Gram band where that is small, and else on the observations.
pub fn least_squares(
    x: Series,
    bandwidth: (usize, usize),
    options: &Options,
    cancel: &Cancel,
) -> Result<Estimate> {
    let pattern = Pattern::banded((x.p, x.q), bandwidth, Present::Absent);
    let dense = is_full(pattern.a[1]) && is_full(pattern.b[1]);
    if dense && (x.cells() > x.n || x.p.max(x.q) > 32) {
        let mut problem = Regressions::new(x, pattern, options.ridge, cancel)?;
        let start = problem.plain_start()?;
        return converge(&mut problem, start, options, cancel);
    }
    if dense {
        let gram = Gram::dense_lag(x, pattern, cancel)?;
        let start = alternating::plain_start(&gram, &pattern, options.ridge, cancel)?;
        return alternating::fit_from(&gram, &pattern, &start, options, cancel);
    }
    let gram = Gram::banded(&Frames::new(x, Loss::LeastSquares, cancel)?, pattern, cancel)?;
    alternating::fit(&gram, &pattern, options, cancel)
}

/// For normal innovations with covariance `Σ_columns ⊗ Σ_rows`, from the least-squares fit.
pub fn maximum_likelihood(
    x: Series,
    bandwidth: (usize, usize),
    options: &Options,
    cancel: &Cancel,
) -> Result<Estimate> {
    let start = least_squares(x, bandwidth, options, cancel)?.factors;
    let pattern = Pattern::banded((x.p, x.q), bandwidth, Present::Absent);
    let mut problem = Regressions::new(x, pattern, options.ridge, cancel)?;
    problem.whiteners = Some([x.p, x.q].map(|dim| Mat::identity(dim, dim)));
    // The covariances are state that an extrapolation of the coefficients would leave behind.
    converge(&mut problem, start, &Options { accelerate: false, ..*options }, cancel)
}

fn is_full(span: Span) -> bool {
    span.hi as usize + 1 == span.dim
}

/// `X_t` and `X_{t-1}` laid out as `[own index][t][other index]`, so that both multiplying by the
/// other side's matrix and summing over everything but the own index are single products.
struct Unfolded {
    dim: usize,
    other: usize,
    present: Vec<f64>,
    past: Vec<f64>,
}

impl Unfolded {
    fn new(x: Series, side: Side) -> Result<Self> {
        let (dim, other, steps) = if side == Side::A { (x.p, x.q, (x.q, 1)) } else { (x.q, x.p, (1, x.q)) };
        let unfold = |first: usize| -> Result<Vec<f64>> {
            let mut out = zeros(&[dim, x.n - 1, other])?;
            for (line, out) in out.chunks_mut(other).enumerate() {
                let source = &x.matrix(first + line % (x.n - 1))[line / (x.n - 1) * steps.0..];
                out.iter_mut().enumerate().for_each(|(k, out)| *out = source[k * steps.1]);
            }
            Ok(out)
        };
        Ok(Self { dim, other, present: unfold(1)?, past: unfold(0)? })
    }

    /// Every matrix in `values` times `right'`.
    fn times(&self, values: &[f64], right: MatRef<f64>, cancel: &Cancel) -> Result<Aligned> {
        product(
            view(values, values.len() / self.other, self.other),
            right.transpose(),
            1.0,
            self.other,
            cancel,
        )
    }

    fn wide<'a>(&self, values: &'a [f64]) -> MatRef<'a, f64> {
        view(values, self.dim, values.len() / self.dim)
    }
}

struct Regressions<'a> {
    pattern: Pattern,
    sides: [Unfolded; 2],
    /// For maximum likelihood: `W` with `W' W` the inverse covariance of the rows, and of the columns.
    whiteners: Option<[Mat<f64>; 2]>,
    n: f64,
    total: f64,
    penalty: f64,
    cancel: &'a Cancel,
}

impl<'a> Regressions<'a> {
    fn new(x: Series, pattern: Pattern, ridge: f64, cancel: &'a Cancel) -> Result<Self> {
        ensure(x.n >= 2, || format!("a lag needs at least 2 observations, not {}", x.n))?;
        ensure_room(&[40, x.p.max(x.q), x.p.max(x.q)])?;
        let sides = [Unfolded::new(x, Side::A)?, Unfolded::new(x, Side::B)?];
        let [total, past] =
            [&sides[0].present, &sides[0].past].map(|values| dot(values, values) / x.n as f64);
        let penalty = ridge * past / x.cells() as f64;
        Ok(Self { pattern, sides, whiteners: None, n: x.n as f64, total, penalty, cancel })
    }

    fn plain_start(&mut self) -> Result<Factors> {
        let mut start = Factors::flat(&self.pattern);
        let (best, _) = self.update(Side::A, &start.b[1])?;
        if best.dot(&best) > 0.0 {
            start.a[1] = best;
        }
        Ok(start)
    }

    /// One side's best matrix given the other's, and the criterion there.
    fn update(&mut self, side: Side, other: &Band) -> Result<(Band, f64)> {
        let (own, cancel) = (side as usize, self.cancel);
        let (data, span) = (&self.sides[own], self.pattern.spans(side)[1]);
        let (dim, mut other, mut whitened) = (data.dim, other.to_dense(), None);
        if let Some(whiteners) = &self.whiteners {
            other = &whiteners[1 - own] * other;
            whitened = Some(data.times(&data.present, whiteners[1 - own].as_ref(), cancel)?);
        }
        let target = data.wide(whitened.as_deref().unwrap_or(&data.present));
        let regressors = data.times(&data.past, other.as_ref(), cancel)?;
        let mut moments = self_product(data.wide(&regressors), 1.0 / self.n, dim, cancel)?;
        let ridge = self.penalty * other.squared_norm_l2();
        moments.iter_mut().step_by(dim + 1).for_each(|square| *square += ridge);
        let cross = product(target, data.wide(&regressors).transpose(), 1.0 / self.n, dim, cancel)?;
        let (moments, cross) = (view(&moments, dim, dim), view(&cross, dim, dim));
        let best = match &self.whiteners {
            Some(whiteners) if !is_full(span) => banded_gls(span, moments, cross, whiteners[own].as_ref())?,
            _ => Band::from_dense(span, solve_semidefinite(moments, cross.transpose())?.transpose()),
        };
        let Some(whiteners) = &mut self.whiteners else {
            let explained = best.dot(&Band::from_dense(span, cross));
            return Ok((best, self.total - explained));
        };
        let (matrix, squares) = (best.to_dense(), self_product(target, 1.0 / self.n, dim, cancel)?);
        let mixed = cross * matrix.transpose();
        let residual =
            view(&squares, dim, dim) - &mixed - mixed.transpose() + &matrix * moments * matrix.transpose();
        whiteners[own] = whitener(residual.as_ref(), side)?;
        let whitened_residual = &whiteners[own] * residual * whiteners[own].transpose();
        Ok((best, whitened_residual.diagonal().column_vector().sum()))
    }
}

impl Sweep for Regressions<'_> {
    fn rounding(&self) -> f64 {
        1e-14 * self.total
    }

    fn sweep(&mut self, from: &Factors, ceiling: f64) -> Result<Option<(Factors, f64)>> {
        let (b, criterion) = self.update(Side::B, &from.a[1])?;
        if criterion > ceiling {
            return Ok(None);
        }
        let (a, criterion) = self.update(Side::A, &b)?;
        Ok(Some((Factors { a: [from.a[0].clone(), a], b: [from.b[0].clone(), b] }, criterion)))
    }
}

/// Whitens `covariance` up to a scale, which is chosen for a determinant of 1. The whitened sum of
/// squares then falls exactly when the likelihood rises.
fn whitener(covariance: MatRef<f64>, side: Side) -> Result<Mat<f64>> {
    let (values, vectors) = symmetric_eigen(covariance)?;
    let dim = values.len();
    if !(values[0] > 0.0 && values[0] > CONDITION_FLOOR * values[dim - 1]) {
        return Err(Error::Input(format!(
            "the residuals' {} covariance is singular, so the likelihood has no maximum; use \
             method='least-squares', more observations, or drop constant and repeated series",
            if side == Side::A { "row" } else { "column" }
        )));
    }
    let typical = (values.iter().map(|value| value.ln()).sum::<f64>() / dim as f64).exp();
    Ok(Mat::from_fn(dim, dim, |i, j| vectors[(j, i)] * (typical / values[i]).sqrt()))
}

/// With a band, correlated innovations tie the rows' regressions into one system.
fn banded_gls(span: Span, moments: MatRef<f64>, cross: MatRef<f64>, whitener: MatRef<f64>) -> Result<Band> {
    let mut entries = Vec::new();
    Band::from_fn(span, |row, column| {
        entries.push((row, column));
        0.0
    });
    let count = entries.len();
    ensure_room(&[5, count, count])?;
    let precision = whitener.transpose() * whitener;
    let weighted = &precision * cross;
    let entry =
        |u: usize, v: usize| precision[(entries[u].0, entries[v].0)] * moments[(entries[u].1, entries[v].1)];
    let rhs = Mat::from_fn(count, 1, |u, _| weighted[entries[u]]);
    let solution = solve_semidefinite(Mat::from_fn(count, count, entry).as_ref(), rhs.as_ref())?;
    let mut values = solution.col(0).iter();
    Ok(Band::from_fn(span, |_, _| *values.next().expect("one value per entry")))
}
