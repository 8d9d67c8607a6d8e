//! Sparse binding, residency and aliasing.

mod buffers;
mod images;

use crate::common::*;

const PAGE: u64 = 64 << 10;
const PAGE_WORDS: usize = PAGE as usize / 4;

/// Memory of a type that these requirements allow, in which each word is one more than its index.
fn counting_pages(gpu: &Gpu, requirements: vk::MemoryRequirements, pages: u64) -> (vk::DeviceMemory, Mapped) {
    let memory = gpu.allocate(requirements.size(pages * PAGE));
    (memory, Mapped::counting(gpu, memory, pages))
}

/// Must not be read after its memory is freed.
struct Mapped(*mut [u32]);

impl Mapped {
    fn counting(gpu: &Gpu, memory: vk::DeviceMemory, pages: u64) -> Mapped {
        // SAFETY: the memory is new, and has that many pages.
        unsafe {
            let start = gpu.device.map_memory(memory, 0, vk::WHOLE_SIZE, Default::default()).unwrap();
            let words = std::slice::from_raw_parts_mut(start.cast::<u32>(), pages as usize * PAGE_WORDS);
            words.iter_mut().zip(1..).for_each(|(word, count)| *word = count);
            Mapped(words)
        }
    }

    fn page(&self, page: usize) -> Vec<u32> {
        // SAFETY: the memory is live, and the device is idle.
        (unsafe { &*self.0 })[page * PAGE_WORDS..][..PAGE_WORDS].to_vec()
    }
}

/// What a page of `counting_pages` starts with.
fn counted(page: usize) -> Vec<u32> {
    (1..=PAGE_WORDS).map(|word| (page * PAGE_WORDS + word) as u32).collect()
}

/// Binds a page of the resource to a page of the memory.
fn page_bind(page: u64, memory: vk::DeviceMemory, memory_page: u64) -> vk::SparseMemoryBind {
    let bind = vk::SparseMemoryBind::default().resource_offset(page * PAGE).size(PAGE);
    bind.memory(memory).memory_offset(memory_page * PAGE)
}

/// Binds, and waits.
fn try_bind(gpu: &Gpu, info: vk::BindSparseInfo) -> Result<(), vk::Result> {
    let fence = gpu.fence();
    // SAFETY: the handles are this device's, and no other thread uses the queue.
    unsafe {
        gpu.device.queue_bind_sparse(gpu.queue, &[info], fence)?;
        gpu.device.wait_for_fences(&[fence], true, u64::MAX)
    }
}
