//! The matrix autoregression `X_t = A1 X_{t-1} B1' + .. + E_t`, by least squares or maximum likelihood.

mod regressions;
mod tensors;
mod unfolded;

use faer::Mat;

use self::regressions::Regressions;
use self::tensors::Tensors;
use self::unfolded::Observations;
use super::alternating;
use super::iterate::{Estimate, Options, converge};
use crate::band::Span;
use crate::factors::{Pattern, Present};
use crate::moments::{Frames, Gram, Loss, Sources};
use crate::support::error::Result;
use crate::support::parallel::Cancel;

const LARGEST_FOR_TENSORS: usize = 32;

/// Works on the Gram band if there is a band, on the moment tensors where they are small, and else on the
/// observations.
pub fn least_squares(
    x: &Sources,
    bandwidth: (usize, usize),
    options: &Options,
    cancel: &Cancel,
) -> Result<Estimate> {
    let pattern = pattern(x, bandwidth);
    if !is_full(&pattern) {
        let gram = Gram::banded(&Frames::new(x, Loss::LeastSquares, cancel)?, pattern, cancel)?;
        return alternating::fit(&gram, &pattern, options, cancel);
    }
    let sums: Box<dyn regressions::Sums> = match suits_tensors(x) {
        true => Box::new(Tensors::new(x, cancel)?),
        false => Box::new(Observations::new(x, cancel)?),
    };
    let mut problem = Regressions::new(&*sums, pattern, options.ridge);
    let start = problem.plain_start()?;
    converge(&mut problem, start, options, cancel)
}

/// For normal innovations with covariance `Σ_columns ⊗ Σ_rows`, from the least-squares fit.
pub fn maximum_likelihood(
    x: &Sources,
    bandwidth: (usize, usize),
    options: &Options,
    cancel: &Cancel,
) -> Result<Estimate> {
    let start = least_squares(x, bandwidth, options, cancel)?.factors;
    let observations = Observations::new(x, cancel)?;
    let mut problem = Regressions::new(&observations, pattern(x, bandwidth), options.ridge);
    problem.whitening = Some((&observations, [x.now().p, x.now().q].map(|dim| Mat::identity(dim, dim))));
    // The covariances are state that an extrapolation of the coefficients would leave behind.
    converge(&mut problem, start, &Options { accelerate: false, ..*options }, cancel)
}

/// About the most vector multiply-adds that [`least_squares`] takes on the tensors, and elsewhere no limit.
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
    Pattern::banded(x.shape(), bandwidth, Present::Absent).with_terms(x.terms.len())
}
