//! Holds what each term of a model reads.

use std::ops::Range;

use faer::MatRef;

use super::series::Series;
use crate::support::dense::view;
use crate::support::error::{Result, ensure};
use crate::support::pages::Pages;

/// Holds `X_t`, `X_{t-1}` and any further lags, over the same periods.
#[derive(Clone)]
pub struct Sources<'a> {
    pub terms: Vec<Series<'a>>,
    /// Holds the series itself, if the terms are just it and its first lag.
    pub whole: Option<Series<'a>>,
}

impl<'a> Sources<'a> {
    pub fn one_lag(x: Series<'a>) -> Result<Self> {
        ensure(x.n >= 2, || format!("a lag needs at least 2 observations, not {}", x.n))?;
        Ok(Self { terms: vec![x.periods(1..x.n), x.periods(0..x.n - 1)], whole: Some(x) })
    }

    pub fn new(terms: Vec<Series<'a>>) -> Result<Self> {
        let alike = terms.iter().all(|x| (x.n, x.p, x.q) == (terms[0].n, terms[0].p, terms[0].q));
        ensure(terms.len() >= 2 && alike, || "the current period and its lags must have one shape".into())?;
        Ok(Self { terms, whole: None })
    }

    pub fn now(&self) -> Series<'a> {
        self.terms[0]
    }

    pub fn shape(&self) -> (usize, usize) {
        (self.now().p, self.now().q)
    }

    /// Turns sums over the periods into moments. It is `1 / n` for a series with one lag.
    pub fn scale(&self) -> f64 {
        1.0 / (self.now().n + 1) as f64
    }

    /// Calls `task` with a copy of the sources that is cut to `columns`.
    pub(super) fn with_columns<T>(
        &self,
        columns: Range<usize>,
        task: impl FnOnce(&Sources) -> Result<T>,
    ) -> Result<T> {
        let wholes = self.whole.map_or_else(|| self.terms.clone(), |whole| vec![whole]);
        let copies: Vec<Vec<f64>> = wholes.iter().map(|x| x.copy_of_columns(columns.clone())).collect();
        let parts = wholes.iter().zip(&copies).map(|(x, values)| Series { values, q: columns.len(), ..*x });
        let parts: Vec<Series> = parts.collect();
        task(&if self.whole.is_some() { Sources::one_lag(parts[0])? } else { Sources::new(parts)? })
    }

    /// Returns a row per period, which holds the cells of each of `terms` in turn.
    pub(crate) fn side_by_side(&self, terms: &[usize]) -> Result<Wide> {
        let rows = self.now().n;
        let cells = self.now().cells();
        let mut values = Pages::zeros(&[rows, terms.len(), cells])?;
        for (index, out) in values.chunks_mut(cells).enumerate() {
            out.copy_from_slice(self.terms[terms[index % terms.len()]].matrix(index / terms.len()));
        }
        Ok(Wide { values, rows })
    }
}

pub(crate) struct Wide {
    pub values: Pages,
    rows: usize,
}

impl Wide {
    pub fn view(&self) -> MatRef<'_, f64> {
        view(&self.values, self.rows, self.values.len() / self.rows)
    }
}
