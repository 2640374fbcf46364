//! Provides one value for each of as many symbols as a vector register holds, with the usual arithmetic.

use std::ops::{Add, Div, Mul, Sub};

use pulp::Simd;

use super::{LANES, Lanes};

static PADDING: [Lanes; 2] = [[0.0; LANES], [f64::NAN; LANES]];

#[derive(Clone, Copy)]
pub struct Pack<S: Simd>(S, S::f64s);

/// Holds values in single precision, and so for twice the symbols.
#[derive(Clone, Copy)]
pub struct Single<S: Simd>(S, pub S::f32s);

/// Covers a number, or one for each of several symbols.
pub trait Real: Copy + Add<Output = Self> + Sub<Output = Self> + Mul<Output = Self> {}
impl<T: Copy + Add<Output = T> + Sub<Output = T> + Mul<Output = T>> Real for T {}

pub trait Values:
    Real + Div<Output = Self> + Add<f64, Output = Self> + Sub<f64, Output = Self> + Mul<f64, Output = Self>
{
    /// Returns `value` for every symbol.
    fn with(self, value: f64) -> Self;

    fn times_plus(self, factor: Self, term: Self) -> Self;

    /// Returns `then` where this is smaller than `size` either way, and 0 elsewhere, NaN included.
    fn if_below(self, size: f64, then: Self) -> Self;

    /// Returns 1 where this is `value`, and otherwise 0.
    fn is(self, value: f64) -> Self;

    fn within(self, limit: f64) -> Self;

    fn positive(self) -> Self;

    fn abs(self) -> Self;

    fn sqrt(self) -> Self;

    /// Returns 0 in place of what is NaN or infinite.
    #[inline(always)]
    fn or_zero(self) -> Self {
        self.if_below(f64::INFINITY, self)
    }

    /// Returns 1 where this is finite, and otherwise 0.
    #[inline(always)]
    fn finite(self) -> Self {
        self.if_below(f64::INFINITY, self.with(1.0))
    }
}

macro_rules! arithmetic {
    ($pack:ident: $($name:ident $method:ident $instruction:ident),*) => {$(
        impl<S: Simd> $name for $pack<S> {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                Self(self.0, self.0.$instruction(self.1, other.1))
            }
        }

        impl<S: Simd> $name<f64> for $pack<S> {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: f64) -> Self {
                self.$method(self.with(other))
            }
        }
    )*};
}

macro_rules! values {
    ($pack:ident: $splat:ident $fused:ident $less:ident $equal:ident $select:ident $min:ident $max:ident $abs:ident $sqrt:ident) => {
        impl<S: Simd> $pack<S> {
            #[inline(always)]
            pub fn all(simd: S, value: f64) -> Self {
                Self(simd, simd.$splat(value as _))
            }
        }

        impl<S: Simd> Values for $pack<S> {
            #[inline(always)]
            fn with(self, value: f64) -> Self {
                Self::all(self.0, value)
            }

            #[inline(always)]
            fn times_plus(self, factor: Self, term: Self) -> Self {
                Self(self.0, self.0.$fused(self.1, factor.1, term.1))
            }

            #[inline(always)]
            fn if_below(self, size: f64, then: Self) -> Self {
                let below = self.0.$less(self.abs().1, self.with(size).1);
                Self(self.0, self.0.$select(below, then.1, self.with(0.0).1))
            }

            #[inline(always)]
            fn is(self, value: f64) -> Self {
                let equal = self.0.$equal(self.1, self.with(value).1);
                Self(self.0, self.0.$select(equal, self.with(1.0).1, self.with(0.0).1))
            }

            #[inline(always)]
            fn within(self, limit: f64) -> Self {
                Self(self.0, self.0.$max(self.0.$min(self.1, self.with(limit).1), self.with(-limit).1))
            }

            #[inline(always)]
            fn positive(self) -> Self {
                Self(self.0, self.0.$max(self.1, self.with(0.0).1))
            }

            #[inline(always)]
            fn abs(self) -> Self {
                Self(self.0, self.0.$abs(self.1))
            }

            #[inline(always)]
            fn sqrt(self) -> Self {
                Self(self.0, self.0.$sqrt(self.1))
            }
        }
    };
}

arithmetic!(Pack: Add add add_f64s, Sub sub sub_f64s, Mul mul mul_f64s, Div div div_f64s);
arithmetic!(Single: Add add add_f32s, Sub sub sub_f32s, Mul mul mul_f32s, Div div div_f32s);
values!(Pack: splat_f64s mul_add_e_f64s less_than_f64s equal_f64s select_f64s min_f64s max_f64s abs_f64s sqrt_f64s);
values!(Single: splat_f32s mul_add_e_f32s less_than_f32s equal_f32s select_f32s min_f32s max_f32s abs_f32s sqrt_f32s);

impl<S: Simd> Single<S> {
    pub const WIDTH: usize = S::F32_LANES;

    /// Reads the first of `values`, which must hold enough.
    #[inline(always)]
    pub fn read(simd: S, values: &[f32]) -> Self {
        Self(simd, S::as_simd_f32s(&values[..Self::WIDTH]).0[0])
    }

    #[inline(always)]
    pub fn write(self, out: &mut [f32]) {
        S::as_mut_simd_f32s(&mut out[..Self::WIDTH]).0[0] = self.1;
    }
}

impl<S: Simd> Pack<S> {
    pub const WIDTH: usize = S::F64_LANES;

    /// Reads the first of `values`, with NaN for those that it lacks.
    #[inline(always)]
    pub fn read(simd: S, values: &[f64]) -> Self {
        if values.len() >= Self::WIDTH {
            return Self(simd, S::as_simd_f64s(&values[..Self::WIDTH]).0[0]);
        }
        let lacking = S::as_simd_f64s(&PADDING.as_flattened()[LANES - values.len()..][..Self::WIDTH]).0[0];
        Self(simd, simd.add_f64s(simd.partial_load_f64s(values), lacking))
    }

    /// Writes as many values as fit.
    #[inline(always)]
    pub fn write(self, out: &mut [f64]) {
        if out.len() >= Self::WIDTH {
            S::as_mut_simd_f64s(&mut out[..Self::WIDTH]).0[0] = self.1;
        } else {
            self.0.partial_store_f64s(out, self.1);
        }
    }

    /// Reads the columns of the first rows. The last row stands in for those that are lacking.
    #[inline(always)]
    pub fn columns<const N: usize>(simd: S, rows: &[[f64; N]]) -> [Self; N] {
        let values = transposed(rows, Self::WIDTH);
        let mut columns = [Self::all(simd, 0.0); N];
        for k in 0..N {
            columns[k] = Self::read(simd, &values[k]);
        }
        columns
    }

    #[inline(always)]
    pub fn write_rows<const N: usize>(columns: &[Self; N], rows: &mut [[f64; N]]) {
        let mut values = [[0.0; LANES]; N];
        for k in 0..N {
            columns[k].write(&mut values[k]);
        }
        for (lane, row) in rows.iter_mut().take(Self::WIDTH).enumerate() {
            take_lane(&values, lane, row);
        }
    }

    #[inline(always)]
    pub fn sum(self) -> f64 {
        self.0.reduce_sum_f64s(self.1)
    }
}

#[inline(never)]
fn transposed<const N: usize>(rows: &[[f64; N]], width: usize) -> [Lanes; N] {
    let mut columns = [[0.0; LANES]; N];
    for lane in 0..width.min(LANES) {
        let row = &rows[lane.min(rows.len() - 1)];
        for k in 0..N {
            columns[k][lane] = row[k];
        }
    }
    columns
}

/// Copies one lane. It is not inlined, since the gathers that wide vectors invite are slower than plain
/// moves.
#[inline(never)]
fn take_lane<const N: usize>(columns: &[Lanes; N], lane: usize, row: &mut [f64; N]) {
    for k in 0..N {
        row[k] = columns[k][lane % LANES];
    }
}

/// Defines a function whose body is compiled for each instruction set, with `$simd` naming the one in use.
macro_rules! kernel {
    ($(#[$doc:meta])* fn $name:ident<$life:lifetime>($simd:ident $(, $argument:ident: $kind:ty)* $(,)?) -> $output:ty $body:block) => {
        $(#[$doc])*
        fn $name<$life>($($argument: $kind),*) -> $output {
            struct Arguments<$life>($($kind),*);
            impl<$life> pulp::WithSimd for Arguments<$life> {
                type Output = $output;
                #[inline(always)]
                fn with_simd<S: pulp::Simd>(self, $simd: S) -> $output {
                    let Arguments($($argument),*) = self;
                    $body
                }
            }
            crate::support::simd::dispatch(Arguments($($argument),*))
        }
    };
}

pub(crate) use kernel;
