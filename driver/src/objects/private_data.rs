//! Private data slots. The values are kept with the objects that they are set on.

use crate::{
    context::Context,
    ffi::{PrivateData, Result, Valid},
};
use ash::vk;
use std::sync::Arc;

/// Objects refer to a slot weakly, so a destroyed slot's values are never found again, and can be dropped.
pub struct PrivateDataSlot(Arc<()>);

impl PrivateDataSlot {
    pub fn entry(&self, value: u64) -> PrivateData {
        PrivateData { slot: Arc::downgrade(&self.0), value }
    }

    pub fn owns(&self, data: &PrivateData) -> bool {
        data.slot.as_ptr() == Arc::as_ptr(&self.0)
    }
}

pub fn create_private_data_slot(_: &Context, _info: &Valid<vk::PrivateDataSlotCreateInfo>) -> Result<PrivateDataSlot> {
    Ok(PrivateDataSlot(Arc::new(())))
}
