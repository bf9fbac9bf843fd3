//! The choice of instruction set, made at run time.
//!
//! A kernel is written once, generic over [`Simd`] and `#[inline(always)]`, and [`vectorised!`]
//! compiles it for each set. The portable build uses only what every CPU of the target has.

#[cfg(target_arch = "x86_64")]
use fearless_simd::Level;
pub use fearless_simd::prelude::*;

/// An instruction set that this CPU is known to have.
#[derive(Clone, Copy, Debug)]
pub enum Isa {
    #[cfg(target_arch = "x86_64")]
    Avx512(fearless_simd::Avx512),
    #[cfg(target_arch = "x86_64")]
    Avx2(fearless_simd::Avx2),
    Portable,
}

impl Isa {
    /// Every set that this CPU runs, fastest first. The portable one is always last.
    pub fn available() -> impl Iterator<Item = Self> {
        #[cfg(target_arch = "x86_64")]
        let wide = [Level::new().as_avx512().map(Self::Avx512), Level::new().as_avx2().map(Self::Avx2)];
        #[cfg(not(target_arch = "x86_64"))]
        let wide: [Option<Self>; 0] = [];
        wide.into_iter().flatten().chain([Self::Portable])
    }

    pub fn best() -> Self {
        Self::available().next().unwrap_or(Self::Portable)
    }

    pub fn name(self) -> &'static str {
        match self {
            #[cfg(target_arch = "x86_64")]
            Self::Avx512(_) => "avx512",
            #[cfg(target_arch = "x86_64")]
            Self::Avx2(_) => "avx2",
            Self::Portable => "portable",
        }
    }
}

/// The unit in which memory comes into the cache.
const CACHE_LINE_BYTES: usize = 64;

/// Asks for as much memory as `like` takes, from so many bytes after it, to be brought into the cache.
///
/// A frame outgrows the second-level cache, and the processor's own prefetcher starts again at every page.
#[inline(always)]
pub fn prefetch<T: ?Sized>(like: &T, ahead_bytes: usize) {
    for _line in lines(like, ahead_bytes) {
        // SAFETY: every x86-64 has SSE, and a prefetch reads nothing, so any address will do.
        #[cfg(target_arch = "x86_64")]
        unsafe {
            std::arch::x86_64::_mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T1 }>(_line);
        }
    }
}

/// The same for memory that is about to be written, which another core that has read it must first give up.
#[inline(always)]
pub fn prefetch_for_writing<T: ?Sized>(like: &T, ahead_bytes: usize) {
    for _line in lines(like, ahead_bytes) {
        // SAFETY: as above, and a processor that lacks this instruction passes over it.
        #[cfg(target_arch = "x86_64")]
        unsafe {
            std::arch::asm!("prefetchw [{}]", in(reg) _line, options(nostack, preserves_flags, readonly));
        }
    }
}

#[inline(always)]
fn lines<T: ?Sized>(like: &T, ahead_bytes: usize) -> impl Iterator<Item = *const i8> {
    let start = std::ptr::from_ref(like).cast::<i8>().wrapping_add(ahead_bytes);
    (0..size_of_val(like).div_ceil(CACHE_LINE_BYTES)).map(move |line| start.wrapping_add(line * CACHE_LINE_BYTES))
}

/// Evaluates `$body` with `$simd` bound to the token of `$isa`, and that set's features enabled.
///
/// Each use has a function of its own, so that a profile shows it under the name of the function around it.
macro_rules! vectorised {
    ($isa:expr, $simd:pat => $body:expr) => {{
        #[fearless_simd_macros::simd]
        #[inline(always)]
        fn kernel<S: fearless_simd::Simd, R>(simd: S, body: impl FnOnce(S) -> R) -> R {
            body(simd)
        }
        match $isa {
            #[cfg(target_arch = "x86_64")]
            $crate::base::simd::Isa::Avx512(token) => kernel(token, #[inline(always)] |$simd| $body),
            #[cfg(target_arch = "x86_64")]
            $crate::base::simd::Isa::Avx2(token) => kernel(token, #[inline(always)] |$simd| $body),
            #[cfg(target_arch = "x86_64")]
            $crate::base::simd::Isa::Portable => {
                let token = fearless_simd::Level::baseline().as_sse2().expect("x86-64 includes SSE2");
                kernel(token, #[inline(always)] |$simd| $body)
            }
            #[cfg(not(target_arch = "x86_64"))]
            $crate::base::simd::Isa::Portable => {
                fearless_simd::dispatch!(fearless_simd::Level::baseline(), token => kernel(token, #[inline(always)] |$simd| $body))
            }
        }
    }};
}
pub(crate) use vectorised;
