//! Computes the band of the frames' Gram matrix that a pattern of coefficients needs.

use super::frames::{Frames, Loss, Route};
use super::normal::{NormalEquations, pair, pairs};
use super::sources::Sources;
use super::table::{Blank, Nearby, Table};
use crate::band::{Band, Span};
use crate::factors::{Factors, Pattern, Side};
use crate::support::error::{Result, ensure};
use crate::support::parallel::{self, Cancel};
use crate::support::simd::Lanes;

/// A strip of columns holds about this many values of the series.
const VALUES_PER_STRIP: usize = 150_000;

/// Holds everything the objective depends on. Once it is built, nothing costs time in `n`.
pub struct Gram {
    tables: Vec<Table>,
    /// Says which table holds the products of the target with each term's source.
    with_target: Vec<usize>,
    /// Says where the tables between the sources begin, which are in the order of [`pairs`].
    between: usize,
    pattern: Pattern,
    equations: usize,
    total: f64,
    /// Holds the mean sum of squares of a cell in each term's source, which is the unit of the ridge.
    source_scale: Vec<f64>,
}

impl Gram {
    /// Gathers the products for the bands of `pattern` and every narrower one, with as many lags as `x` has.
    pub fn banded(x: &Sources, loss: Loss, pattern: Pattern, cancel: &Cancel) -> Result<Self> {
        let pattern = pattern.with_terms(x.terms.len());
        let (p, q) = x.shape();
        let route = Route::new(x, loss, cancel)?;
        let read = |side, term| {
            let span = pattern.span(side, term);
            if term == 0 { span.union(Span::two_sided(span.dim, 0)) } else { span }
        };
        let table = |(x, y): (usize, usize)| {
            let [rows, columns] = [Side::A, Side::B].map(|side| read(side, x).cross(read(side, y)));
            Table::zeros(rows, columns, x == y)
        };
        let mut tables = pairs(pattern.terms).map(table).collect::<Result<Vec<_>>>()?;
        let equations = route.count(x);
        let work = tables.iter().map(Table::stored).sum::<usize>().saturating_mul(equations);
        let reach = pattern.b[1].cross(pattern.b[1]);
        // An odd width keeps the rows of a strip's frames from falling on the same sets of the cache.
        let width = (VALUES_PER_STRIP / (p * x.now().n)).max(3 * reach.width()) | 1;
        if matches!(route, Route::Covariances) || q < 4 * width {
            fill_at_once(&mut tables, &route.frames(x, cancel)?, work, cancel)?;
        } else {
            fill_by_strips(&mut tables, x, &route, (width, reach), work, cancel)?;
        }
        let squares: Vec<f64> = (0..pattern.terms).map(|term| tables[pair(term, term)].trace()).collect();
        Ok(Self {
            tables,
            with_target: (0..pattern.terms).map(|term| pair(0, term)).collect(),
            between: 0,
            pattern,
            equations,
            total: squares[0],
            source_scale: squares.iter().map(|sum| sum / (p * q) as f64).collect(),
        })
    }

    /// Gathers the products for the diagonal model, whose sources are `W0 F V0'` and `W1 H V1'`.
    pub fn diagonal(frames: &Frames, weights: &Factors, cancel: &Cancel) -> Result<Self> {
        let f = &frames.0[0];
        let (p, q) = frames.shape();
        let fits = weights.a.iter().all(|w| w.span.dim == p) && weights.b.iter().all(|v| v.span.dim == q);
        ensure(frames.terms() == 2 && weights.a.len() == 2, || "the diagonal model has one lag".into())?;
        ensure(fits, || format!("the weight matrices do not fit a series of {p} x {q}"))?;
        let now = &f.weighted(&weights.a[0], &weights.b[0], cancel)?;
        let lag = &frames.0[1].weighted(&weights.a[1], &weights.b[1], cancel)?;
        let pattern = Pattern::diagonal((p, q));
        let pairs = [(f, now), (f, lag), (now, now), (now, lag), (lag, lag)];
        let tables =
            pairs.iter().map(|(left, right)| Table::new(left, right, pattern.a[0], pattern.b[0], cancel));
        Ok(Self {
            tables: tables.collect::<Result<_>>()?,
            with_target: vec![0, 1],
            between: 2,
            pattern,
            equations: f.count,
            total: f.sum_of_squares(),
            source_scale: [now, lag].map(|stack| stack.sum_of_squares() / (p * q) as f64).into(),
        })
    }

    /// Returns the widest pattern that this serves.
    pub fn pattern(&self) -> Pattern {
        self.pattern
    }

    pub fn shape(&self) -> (usize, usize) {
        (self.pattern.a[1].dim, self.pattern.b[1].dim)
    }

    /// Returns the number of frames, which is the number of equations for each cell.
    pub fn equations(&self) -> usize {
        self.equations
    }

    /// Returns how many products are kept, which is about the work of half a sweep.
    pub fn stored(&self) -> usize {
        self.tables.iter().map(Table::stored).sum()
    }

    /// Returns the objective with no coefficients.
    pub fn total(&self) -> f64 {
        self.total
    }

    pub(crate) fn ensure_covers(&self, pattern: &Pattern) -> Result<()> {
        let own = self.pattern;
        let covered = (0..2).all(|k| own.a[k].covers(pattern.a[k]) && own.b[k].covers(pattern.b[k]));
        ensure(covered && pattern.terms <= own.terms, || {
            "the bands are wider than those for which the moments were gathered".into()
        })
    }

    /// Returns, for each row from `first` on, the product of its target cell in `column` with a cell of a
    /// term's source.
    #[inline(always)]
    pub(crate) fn with_target(&self, first: usize, column: usize, (term, cell): (usize, Nearby)) -> Lanes {
        self.tables[self.with_target[term]].get(first, Nearby { offset: 0, column }, cell)
    }

    /// Returns, for each row from `first` on, the product of two source cells, each given with its term.
    #[inline(always)]
    pub(crate) fn between(&self, first: usize, x: (usize, Nearby), y: (usize, Nearby)) -> Lanes {
        let (x, y) = if x.0 <= y.0 { (x, y) } else { (y, x) };
        self.tables[self.between + pair(x.0, y.0)].get(first, x.1, y.1)
    }

    /// Returns the weight of `|B ⊗ A|^2` in each term for a relative `ridge`.
    pub(crate) fn penalties(&self, ridge: f64) -> Vec<f64> {
        self.source_scale.iter().map(|scale| ridge * scale).collect()
    }

    /// Returns the regressions for the rows of one side's matrices, given the `other` side's.
    pub(crate) fn normal_equations(
        &self,
        pattern: &Pattern,
        side: Side,
        other: &[Band],
        ridge: f64,
    ) -> NormalEquations {
        self.normal_equations_from(0, pattern, side, other, ridge)
    }

    /// Does the same for the part of the matrix from column `first` on, which is as wide as `pattern`.
    pub(crate) fn normal_equations_from(
        &self,
        first: usize,
        pattern: &Pattern,
        side: Side,
        other: &[Band],
        ridge: f64,
    ) -> NormalEquations {
        let span = |term| pattern.span(side, term);
        let terms = 0..pattern.terms;
        let block = |(x, y): (usize, usize)| {
            let wanted = span(x).cross(span(y));
            let wanted = if x == y { wanted.from(0) } else { wanted };
            self.tables[self.between + pair(x, y)].contract(side, first, &other[x].cross(&other[y]), wanted)
        };
        let penalties = self.penalties(ridge);
        NormalEquations {
            unknowns: terms
                .clone()
                .flat_map(|term| pattern.offsets(side, term).map(move |d| (term, d)))
                .collect(),
            blocks: pairs(pattern.terms).map(block).collect(),
            rhs: terms
                .clone()
                .map(|k| self.tables[self.with_target[k]].contract(side, first, &other[k], span(k)))
                .collect(),
            ridge: terms.map(|k| penalties[k] * other[k].dot(&other[k])).collect(),
            negligible: 1e-40 * self.total,
        }
    }

    /// Returns the sum of squared residuals at `factors`, with no penalty.
    pub fn residual_sum(&self, pattern: &Pattern, factors: &Factors) -> Result<f64> {
        self.ensure_covers(pattern)?;
        let factors = factors.within(pattern);
        let equations = self.normal_equations(pattern, Side::A, &factors.b, 0.0);
        Ok((self.total - equations.explained_by(&factors.a)?).max(0.0))
    }
}

fn fill_at_once(tables: &mut [Table], frames: &Frames, work: usize, cancel: &Cancel) -> Result<()> {
    for (table, (x, y)) in tables.iter_mut().zip(pairs(frames.terms())) {
        let fill = |blank: Blank| blank.fill(&frames.0[x], &frames.0[y], 0, cancel);
        parallel::for_each(table.blanks(1).collect(), work, fill)?;
    }
    Ok(())
}

/// Makes the frames of `width` columns and those within their `reach` at a time, so they never leave the cache.
fn fill_by_strips(
    tables: &mut [Table],
    x: &Sources,
    route: &Route,
    (width, reach): (usize, Span),
    work: usize,
    cancel: &Cancel,
) -> Result<()> {
    let mut strips: Vec<(usize, Vec<Blank>)> =
        (0..reach.dim).step_by(width).map(|start| (start, Vec::new())).collect();
    for table in tables {
        for ((_, blanks), blank) in strips.iter_mut().zip(table.blanks(width)) {
            blanks.push(blank);
        }
    }
    parallel::for_each(strips, work, |(start, blanks)| {
        let read = reach.reach(start..reach.dim.min(start + width));
        let frames = x.with_columns(read.clone(), |part| route.frames(part, cancel))?;
        for (blank, (x, y)) in blanks.into_iter().zip(pairs(frames.terms())) {
            blank.fill(&frames.0[x], &frames.0[y], read.start, cancel)?;
        }
        Ok(())
    })
}
