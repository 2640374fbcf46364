//! Provides two vectors worked side by side. A filter's steps each wait for the one before, so the second
//! costs little.

use std::ops::{Add, Div, Mul, Sub};

use pulp::Simd;

use crate::support::simd::pack::{Pack, Values};

#[derive(Clone, Copy)]
pub(super) struct Pair<S: Simd>(Pack<S>, Pack<S>);

macro_rules! arithmetic {
    ($($name:ident $method:ident),*) => {$(
        impl<S: Simd> $name for Pair<S> {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                Self(self.0.$method(other.0), self.1.$method(other.1))
            }
        }
    )*};
}

arithmetic!(Add add, Sub sub, Mul mul, Div div);

impl<S: Simd> Pair<S> {
    pub const WIDTH: usize = 2 * Pack::<S>::WIDTH;

    /// Does as [`Pack::columns`].
    #[inline(always)]
    pub fn columns<const N: usize>(simd: S, rows: &[[f64; N]]) -> [Self; N] {
        let first = Pack::columns(simd, rows);
        let second = Pack::columns(simd, &rows[Pack::<S>::WIDTH.min(rows.len() - 1)..]);
        let mut columns = [Self(first[0], second[0]); N];
        for k in 0..N {
            columns[k] = Self(first[k], second[k]);
        }
        columns
    }

    /// Writes as many values as fit.
    #[inline(always)]
    pub fn write(self, out: &mut [f64]) {
        self.0.write(out);
        if out.len() > Pack::<S>::WIDTH {
            self.1.write(&mut out[Pack::<S>::WIDTH..]);
        }
    }

    #[inline(always)]
    pub fn with(self, value: f64) -> Self {
        Self(self.0.with(value), self.0.with(value))
    }

    #[inline(always)]
    pub fn times_plus(self, factor: Self, term: Self) -> Self {
        Self(self.0.times_plus(factor.0, term.0), self.1.times_plus(factor.1, term.1))
    }

    #[inline(always)]
    pub fn abs(self) -> Self {
        Self(self.0.abs(), self.1.abs())
    }

    #[inline(always)]
    pub fn sum(self) -> f64 {
        (self.0 + self.1).sum()
    }
}
