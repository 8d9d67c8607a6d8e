//! Hints to the cache. They read nothing and never fault, so any address is safe.

/// Hints that the cache lines of a value will be needed soon.
#[inline(always)]
pub fn prefetch_whole<T: ?Sized>(value: &T) {
    const LINE: usize = 64;
    let first = std::ptr::from_ref(value).cast::<u8>();
    let skipped = first.addr() % LINE;
    (0..skipped + size_of_val(value))
        .step_by(LINE)
        .for_each(|offset| prefetch(first.wrapping_sub(skipped).wrapping_add(offset)));
}

/// For a vector that is filled again after other cores have read it, whose stores would each wait for their line.
#[inline(always)]
pub fn prefetch_past_end<T>(filled: &[T]) {
    let ahead = filled.as_ptr_range().end.cast::<u8>().wrapping_add(1024);
    prefetch(ahead);
    prefetch(ahead.wrapping_add(64));
}

/// Hints that the cache line at an address will be needed soon.
#[inline(always)]
pub fn prefetch<T>(address: *const T) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: a prefetch never faults, whatever the address.
    unsafe {
        std::arch::x86_64::_mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T0 }>(address.cast())
    };
    #[cfg(target_arch = "aarch64")]
    // SAFETY: a prefetch never faults, whatever the address.
    unsafe {
        std::arch::asm!("prfm pldl1keep, [{}]", in(reg) address.addr(), options(nomem, nostack, preserves_flags))
    };
    #[cfg(not(any(target_arch = "x86_64", target_arch = "aarch64")))]
    let _ = address;
}
