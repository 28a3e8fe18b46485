//! Keeps a worker from spending much of its time on being handed fresh memory, 4 kB at a time.

use std::alloc::{GlobalAlloc, Layout, System};

/// Has glibc reuse one signal's memory for the next, and keep up to 100 MB that is not in use.
///
/// Signals of over 32 MiB are given back at once, since the holes that they leave would add to the peak.
pub const GLIBC_SETTINGS: &str = "glibc.malloc.mmap_threshold=33554432:glibc.malloc.trim_threshold=100000000";

/// The system's allocator, which on Linux asks for huge pages under large blocks.
///
/// glibc has a setting for that, but version 2.36 passes over it in some runs.
pub struct HugePages;

#[cfg(target_os = "linux")]
fn advised(block: *mut u8, size: usize) -> *mut u8 {
    const HUGE_PAGE: usize = 2 << 20;
    if size >= 2 * HUGE_PAGE && !block.is_null() {
        // The block's whole pages. Advice on a part of a mapping would split it, and then it could not grow in place.
        // SAFETY: neither call touches memory, and the advice changes no content or access, whether it fails or not.
        unsafe {
            let before = block.addr() % libc::sysconf(libc::_SC_PAGESIZE) as usize;
            libc::madvise(block.wrapping_sub(before).cast(), before + size, libc::MADV_HUGEPAGE);
        }
    }
    block
}

#[cfg(not(target_os = "linux"))]
fn advised(block: *mut u8, _: usize) -> *mut u8 {
    block
}

// SAFETY: every call is passed to the system's allocator as it came, and its block is returned.
unsafe impl GlobalAlloc for HugePages {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller's promises hold for both.
        advised(unsafe { System.alloc(layout) }, layout.size())
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller's promises hold for both.
        advised(unsafe { System.alloc_zeroed(layout) }, layout.size())
    }

    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        // SAFETY: the caller's promises hold for both.
        advised(unsafe { System.realloc(block, layout, size) }, size)
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        // SAFETY: the caller's promises hold for both.
        unsafe { System.dealloc(block, layout) }
    }
}

/// Leaves untouched room in the heap that has had the advice, so that small blocks and plugins get huge pages too.
pub fn prepare_heap() {
    std::hint::black_box([(); 3].map(|()| Vec::<u8>::with_capacity(30_000_000)));
}
