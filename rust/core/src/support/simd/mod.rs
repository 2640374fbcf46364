//! Provides inner loops, with vector instructions chosen at run time.

mod lines;
pub mod pack;

use std::ops::Range;
use std::sync::LazyLock;

pub use lines::{add_combination, add_products, add_scaled, dot, dot_tile, dots, totals};
use pulp::{Arch, Simd, WithSimd};

pub const LANES: usize = 8;
pub const TILE: usize = 4;

/// Holds one value for each of several problems that are worked in lockstep.
pub type Lanes = [f64; LANES];

#[inline(always)]
pub fn dispatch<W: WithSimd>(work: W) -> W::Output {
    #[cfg(test)]
    match testing::FORCED.get() {
        Some(testing::Width::Of(arch)) => return arch.dispatch(work),
        Some(testing::Width::TwoLanes) => return testing::with_two_lanes(work),
        Some(testing::Width::EightLanes) => return Simd::vectorize(pulp::Scalar512b, work),
        None => {}
    }
    ARCH.dispatch(work)
}

/// Holds the widest vectors that the processor has. `STMAT_VECTORS=avx2` passes over AVX-512, for benchmarks.
static ARCH: LazyLock<Arch> = LazyLock::new(|| {
    #[cfg(target_arch = "x86_64")]
    if std::env::var("STMAT_VECTORS").is_ok_and(|name| name == "avx2") {
        return pulp::x86::V3::try_new().map_or(Arch::Scalar, Arch::V3);
    }
    Arch::new()
});

/// Returns how many values a vector of the instruction set in use holds.
pub fn width() -> usize {
    struct Width;
    impl WithSimd for Width {
        type Output = usize;
        #[inline(always)]
        fn with_simd<S: Simd>(self, _: S) -> usize {
            S::F64_LANES
        }
    }
    dispatch(Width)
}

/// Compiles `body`, which must be `#[inline(always)]`, once per instruction set and runs the best.
#[inline(always)]
pub fn vectorised<T>(body: impl FnOnce() -> T) -> T {
    dispatch(body)
}

#[inline(always)]
pub fn lanes(value: impl Fn(usize) -> f64) -> Lanes {
    let mut out = [0.0; LANES];
    for lane in 0..LANES {
        out[lane] = value(lane);
    }
    out
}

/// Returns `values[start..]`, with zeros beyond either end.
#[inline(always)]
pub fn load(values: &[f64], start: isize) -> Lanes {
    match values.get(start as usize..).and_then(<[f64]>::first_chunk) {
        Some(inside) => *inside,
        None => load_at_edge(values, start),
    }
}

/// Does as [`load`] on `values[part]`, but with no branch at the ends of the part.
#[inline(always)]
pub fn load_part(values: &[f64], part: Range<usize>, start: isize) -> Lanes {
    let around = load(values, part.start as isize + start);
    lanes(|l| if l.wrapping_add_signed(start) < part.end - part.start { around[l] } else { 0.0 })
}

#[inline(never)]
fn load_at_edge(values: &[f64], start: isize) -> Lanes {
    lanes(|l| values.get(l.wrapping_add_signed(start)).copied().unwrap_or(0.0))
}

#[cfg(test)]
pub mod testing {
    use std::cell::Cell;

    use pulp::{Arch, Simd, WithSimd};

    #[derive(Clone, Copy)]
    pub(super) enum Width {
        Of(Arch),
        /// This is the width of NEON, which no x86 processor is given outside the tests.
        TwoLanes,
        /// This is the width of AVX-512, emulated for the processors that lack it.
        EightLanes,
    }

    thread_local!(pub(super) static FORCED: Cell<Option<Width>> = const { Cell::new(None) });

    pub(super) fn with_two_lanes<W: WithSimd>(work: W) -> W::Output {
        #[cfg(target_arch = "x86_64")]
        if let Some(simd) = pulp::x86::V2::try_new() {
            return Simd::vectorize(simd, work);
        }
        Simd::vectorize(pulp::Scalar128b, work)
    }

    /// Runs `test` with one lane, two lanes, AVX2's four, eight lanes, and the widest vectors that the processor has.
    pub fn at_every_width(test: impl Fn()) {
        #[cfg(target_arch = "x86_64")]
        let four = pulp::x86::V3::try_new().map(|simd| Width::Of(Arch::V3(simd)));
        #[cfg(not(target_arch = "x86_64"))]
        let four = None;
        for width in
            [Some(Width::Of(Arch::Scalar)), Some(Width::TwoLanes), four, Some(Width::EightLanes), None]
        {
            FORCED.set(width);
            test();
        }
    }

    #[test]
    fn one_two_and_eight_lanes_are_among_the_widths() {
        let seen = std::cell::RefCell::new(Vec::new());
        at_every_width(|| seen.borrow_mut().push(super::width()));
        assert!([1, 2, 8].iter().all(|lanes| seen.borrow().contains(lanes)));
    }
}
