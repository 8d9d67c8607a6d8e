//! The binds of `vkQueueBindSparse`, which are checked at once and made when the queue comes to them.

use crate::{
    context::Context,
    ffi::{Error, Result, Valid},
    objects::sparse::SparsePages,
};
use ash::vk;
use gpu::Lost;
use resources::PageBind;

/// Binds for one resource.
pub struct SparseBinds {
    target: SparsePages,
    binds: Vec<PageBind>,
}

fn sparse(pages: &Option<SparsePages>) -> Result<&SparsePages> {
    pages.as_ref().ok_or_else(|| Error::invalid("the resource was not created for sparse binding"))
}

impl SparseBinds {
    pub fn of(info: &Valid<vk::BindSparseInfo>) -> Result<Vec<SparseBinds>> {
        let opaque = |target: &Option<SparsePages>, binds: &[Valid<vk::SparseMemoryBind>]| {
            let target = sparse(target)?;
            let binds = binds.iter().filter(|bind| bind.size != 0).map(|bind| target.opaque_bind(bind));
            Ok(SparseBinds { target: target.clone(), binds: binds.collect::<Result<_>>()? })
        };
        let tiles = |info: &Valid<vk::SparseImageMemoryBindInfo>| {
            let (target, mut binds) = (sparse(&info.image().sparse)?, Vec::new());
            info.binds().iter().try_for_each(|bind| target.add_tile_binds(bind, &mut binds))?;
            Ok(SparseBinds { target: target.clone(), binds })
        };
        let buffers = info.buffer_binds().iter().map(|info| opaque(&info.buffer().sparse, info.binds()));
        let images = info.image_opaque_binds().iter().map(|info| opaque(&info.image().sparse, info.binds()));
        buffers.chain(images).chain(info.image_binds().iter().map(tiles)).collect()
    }

    /// The calling thread must hold no pin.
    pub fn apply(self, context: &Context) -> std::result::Result<(), Lost> {
        let SparseBinds { target: SparsePages { id, block }, binds } = self;
        // SAFETY: the driver reaches the memory of its buffers and images only under a pin.
        unsafe { context.resources.bind_sparse(id, &block, &binds, &context.arena) }.map_err(|error| {
            let hint = if cfg!(target_os = "linux") { "; has the process used up vm.max_map_count?" } else { "" };
            Lost(format!("vkQueueBindSparse cannot map the memory: {error}{hint}"))
        })
    }
}
