//! Fits the matrix autoregression `X_t = sum_l sum_r A_lr X_{t-l} B_lr' + E_t`, by least squares or maximum
//! likelihood. Each lag `l` has one or more Kronecker terms `r`, and each side may have a reduced rank.

mod regressions;
mod tensors;
mod terms;
mod unfolded;

use faer::Mat;

use self::regressions::{Regressions, Sums};
use self::tensors::Tensors;
use self::unfolded::Observations;
use super::alternating;
use super::iterate::{Estimate, Options, converge};
use crate::band::Span;
use crate::factors::{Contemporaneous, Factors, Pattern};
use crate::moments::{Gram, Loss, Sources};
use crate::support::error::{Result, ensure};
use crate::support::parallel::Cancel;

const LARGEST_FOR_TENSORS: usize = 32;

/// Describes the form of a model whose matrices are not banded.
#[derive(Clone, Copy, Debug)]
pub struct Structure {
    pub lags: usize,
    /// Counts the Kronecker terms of each lag.
    pub terms: usize,
    /// Gives the dimension of the column space that all the `A`s share, and of the one that all the `B`s
    /// share.
    pub rank: [usize; 2],
}

impl Structure {
    /// Returns one term of full rank for each lag of `x`.
    pub fn plain(x: &Sources) -> Self {
        Self { lags: x.terms.len() - 1, terms: 1, rank: x.shape().into() }
    }

    fn ensure_within(&self, lags: usize, (p, q): (usize, usize)) -> Result<()> {
        let limits = [(self.lags, lags), (self.terms, p.min(q).pow(2)), (self.rank[0], p), (self.rank[1], q)];
        ensure(limits.iter().all(|&(value, most)| (1..=most).contains(&value)), || {
            format!("{self:?} does not suit {lags} lags of {p} x {q}")
        })
    }
}

/// Holds what least squares needs of a series, gathered once for any [`Structure`] and any ridge.
pub struct LagMoments {
    sums: Box<dyn Sums>,
    shape: (usize, usize),
}

impl LagMoments {
    /// Gathers the moment tensors where they are small, and else keeps the observations.
    pub fn new(x: &Sources, cancel: &Cancel) -> Result<Self> {
        let sums: Box<dyn Sums> = match suits_tensors(x) {
            true => Box::new(Tensors::new(x, cancel)?),
            false => Box::new(Observations::new(x)?),
        };
        Ok(Self { sums, shape: x.shape() })
    }

    /// Terms are added one at a time, each from several starts.
    pub fn fit(&self, structure: Structure, options: &Options, cancel: &Cancel) -> Result<Estimate> {
        structure.ensure_within(self.sums.squares().len() - 1, self.shape)?;
        let pattern = Pattern::banded(self.shape, self.shape, Contemporaneous::Absent);
        let fit_from = |terms: usize, start: Option<Factors>| {
            let structure = Structure { terms, ..structure };
            let mut problem = Regressions::new(&*self.sums, pattern, structure, options.ridge, cancel)?;
            let start = problem.with_best_rows(start.unwrap_or_else(|| problem.flat()))?;
            converge(&mut problem, start, options, cancel)
        };
        let mut estimate = fit_from(1, None)?;
        for count in 2..=structure.terms {
            let starts = terms::with_one_more(&estimate.factors, count - 1);
            estimate = Estimate::best(starts.into_iter().map(|start| fit_from(count, Some(start))))?;
        }
        Ok(Estimate { factors: terms::orthogonalised(estimate.factors, structure.terms)?, ..estimate })
    }
}

/// Works on the Gram band if there is a band, and else on the [`LagMoments`].
pub fn least_squares(
    x: &Sources,
    bandwidth: (usize, usize),
    options: &Options,
    cancel: &Cancel,
) -> Result<Estimate> {
    let pattern = pattern(x, bandwidth);
    if is_full(&pattern) {
        return LagMoments::new(x, cancel)?.fit(Structure::plain(x), options, cancel);
    }
    let gram = Gram::banded(x, Loss::LeastSquares, pattern, cancel)?;
    alternating::fit(&gram, &pattern, options, cancel)
}

/// Maximises the likelihood of normal innovations with covariance `Σ_columns ⊗ Σ_rows`, from the
/// least-squares fit.
pub fn maximum_likelihood(
    x: &Sources,
    bandwidth: (usize, usize),
    options: &Options,
    cancel: &Cancel,
) -> Result<Estimate> {
    let start = least_squares(x, bandwidth, options, cancel)?.factors;
    likelihood_from(x, pattern(x, bandwidth), Structure::plain(x), start, options, cancel)
}

/// Does as [`maximum_likelihood`], with several terms or a reduced rank in place of a band.
pub fn structured_likelihood(
    x: &Sources,
    structure: Structure,
    options: &Options,
    cancel: &Cancel,
) -> Result<Estimate> {
    let start = LagMoments::new(x, cancel)?.fit(structure, options, cancel)?.factors;
    likelihood_from(x, pattern(x, x.shape()), structure, start, options, cancel)
}

fn likelihood_from(
    x: &Sources,
    pattern: Pattern,
    structure: Structure,
    start: Factors,
    options: &Options,
    cancel: &Cancel,
) -> Result<Estimate> {
    let observations = Observations::new(x)?;
    let mut problem = Regressions::new(&observations, pattern, structure, options.ridge, cancel)?;
    problem.whitening = Some((&observations, [x.now().p, x.now().q].map(|dim| Mat::identity(dim, dim))));
    // The covariances are state that an extrapolation of the coefficients would leave behind.
    let estimate = converge(&mut problem, start, &Options { accelerate: false, ..*options }, cancel)?;
    Ok(Estimate { factors: terms::orthogonalised(estimate.factors, structure.terms)?, ..estimate })
}

/// Estimates the most vector multiply-adds that [`least_squares`] takes on the tensors. Elsewhere there is no
/// limit.
pub fn work(x: &Sources, bandwidth: (usize, usize), options: &Options) -> usize {
    let tensors = (x.now().cells() * (x.terms.len() - 1)).saturating_pow(2);
    match suits_tensors(x) && is_full(&pattern(x, bandwidth)) {
        true => tensors.max(10_000).saturating_mul(x.now().n.saturating_add(options.max_iter)) / 16,
        false => usize::MAX,
    }
}

fn suits_tensors(x: &Sources) -> bool {
    x.now().cells() <= x.now().n && x.now().p.max(x.now().q) <= LARGEST_FOR_TENSORS
}

fn is_full(pattern: &Pattern) -> bool {
    [pattern.a[1], pattern.b[1]].iter().all(|&span| span == Span::full(span.dim))
}

fn pattern(x: &Sources, bandwidth: (usize, usize)) -> Pattern {
    Pattern::banded(x.shape(), bandwidth, Contemporaneous::Absent).with_terms(x.terms.len())
}
