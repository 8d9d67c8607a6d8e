//! Suballocated memory, which the host maps at any time and writes in part.

use super::checked;
use super::rig::{Program::Compute, Rig};
use crate::common::*;

const OFFSET: u64 = 4096;

/// Has the host write so many words of a buffer in the middle of an allocation, and a shader read 256.
fn upload(rig: &Rig, maps_first: bool, words: usize) {
    let gpu = rig.gpu;
    let info = vk::BufferCreateInfo::default().size(1024).usage(vk::BufferUsageFlags::TRANSFER_SRC);
    let buffer = create!(gpu, create_buffer, destroy_buffer, info).unwrap();
    // SAFETY: the buffer is new, and the mapping has room for the words.
    unsafe {
        let requirements = gpu.device.get_buffer_memory_requirements(buffer);
        let memory = gpu.allocate(requirements.size(3 * OFFSET));
        let write = || {
            let mapping = gpu.device.map_memory(memory, OFFSET, 1024, Default::default()).unwrap();
            mapping.cast::<u32>().write_bytes(0, words);
            gpu.device.unmap_memory(memory);
        };
        maps_first.then(write);
        gpu.device.bind_buffer_memory(buffer, memory, OFFSET).unwrap();
        (!maps_first).then(write);
    }
    gpu.run(|commands| commands.copy_buffer(buffer, rig.fresh.handle, &[vk::BufferCopy::default().size(1024)]));
    rig.run(Compute("b[g] = fresh[g];"));
}

#[test]
fn only_the_words_that_the_host_wrote_are_written() {
    checked(|checked| {
        for maps_first in [false, true] {
            checked.twins(&format!("maps first: {maps_first}"), ["unwritten", "at offset 1020"], |rig, is_faulty| {
                upload(rig, maps_first, 256 - usize::from(is_faulty))
            });
        }
    });
}
