//! Acceleration structures. The object only names some bytes of a buffer; the crate `rays` says what they hold.

use crate::{
    context::Context,
    ffi::{Error, Object, Result, Valid, require},
};
use ash::vk::{self, Handle};
use rays::Kind;
use resources::{Label, Registration, ResourceId, ResourceRange, ResourceTable};
use std::sync::{Arc, OnceLock};
use texel::ByteRange;

/// Builds use the host's memory instead. Some applications cannot make an empty buffer.
const SCRATCH_BYTES: u64 = 256;

pub struct AccelerationStructure {
    resources: Arc<ResourceTable>,
    /// The buffer's id, which it has once it is bound. That may be after this is made.
    buffer: Arc<OnceLock<ResourceId>>,
    offset: usize,
    size: usize,
    /// With the address.
    registration: OnceLock<(Registration, vk::DeviceAddress)>,
}

impl Object<vk::AccelerationStructureKHR> {
    fn registered(&self) -> Option<&(Registration, vk::DeviceAddress)> {
        let &buffer = self.buffer.get()?;
        Some(self.registration.get_or_init(|| {
            let bytes = self.resources.bytes_of(buffer).slice(self.offset, self.size);
            let address = bytes.span().as_ptr() as vk::DeviceAddress;
            (self.resources.insert_tree(bytes, buffer, self.handle().as_raw()), address)
        }))
    }

    /// Empty while the buffer is not bound.
    pub fn range(&self) -> ResourceRange {
        let whole =
            |(registration, _): &(Registration, _)| ResourceRange { id: registration.id(), offset: 0, len: self.size };
        self.registered().map_or(ResourceRange::EMPTY, whole)
    }
}

impl AccelerationStructure {
    pub fn destroy(&self, label: Label) {
        self.registration.get().inspect(|(registration, _)| registration.destroy(label));
    }
}

/// A build's geometries, however it lists them.
pub fn geometries<'a>(
    info: &'a Valid<vk::AccelerationStructureBuildGeometryInfoKHR>,
) -> impl Iterator<Item = &'a Valid<vk::AccelerationStructureGeometryKHR<'a>>> {
    let by_pointer = if info.geometries().is_empty() { info.geometries_by_pointer() } else { &[] };
    info.geometries().iter().chain(by_pointer.iter().copied().flatten())
}

/// What a build's geometries must all be of.
pub fn kind_of(info: &Valid<vk::AccelerationStructureBuildGeometryInfoKHR>) -> Kind {
    match geometries(info).next().map(|geometry| geometry.geometry_type) {
        _ if info.ty == vk::AccelerationStructureTypeKHR::TOP_LEVEL => Kind::Instances,
        Some(vk::GeometryTypeKHR::AABBS) => Kind::Boxes,
        _ => Kind::Triangles,
    }
}

pub fn create_acceleration_structure(
    context: &Context,
    info: &Valid<vk::AccelerationStructureCreateInfoKHR>,
) -> Result<AccelerationStructure> {
    let (buffer, offset, size) = (info.buffer(), info.offset, info.size);
    require(offset.saturating_add(size) <= buffer.size, || {
        format!("{size} bytes at offset {offset} do not fit a buffer of {}", buffer.size)
    })?;
    let lacks_usage = || Error::invalid("the buffer lacks the acceleration structure storage usage");
    Ok(AccelerationStructure {
        resources: context.resources.clone(),
        buffer: buffer.shared_id.clone().ok_or_else(lacks_usage)?,
        offset: offset as usize,
        size: size as usize,
        registration: OnceLock::new(),
    })
}

pub fn get_acceleration_structure_device_address(
    _: &Context,
    info: &Valid<vk::AccelerationStructureDeviceAddressInfoKHR>,
) -> vk::DeviceAddress {
    info.acceleration_structure().registered().map_or(0, |&(_, address)| address)
}

pub fn get_acceleration_structure_build_sizes(
    _: &Context,
    _where: vk::AccelerationStructureBuildTypeKHR,
    info: &Valid<vk::AccelerationStructureBuildGeometryInfoKHR>,
    most_primitives: &[u32],
    out: &mut Valid<vk::AccelerationStructureBuildSizesInfoKHR>,
) {
    let primitives = most_primitives.iter().copied().map(u64::from).sum();
    out.set_acceleration_structure_size(rays::largest_size(kind_of(info), primitives));
    out.set_build_scratch_size(SCRATCH_BYTES);
    out.set_update_scratch_size(SCRATCH_BYTES);
}

pub fn get_device_acceleration_structure_compatibility(
    _: &Context,
    info: &Valid<vk::AccelerationStructureVersionInfoKHR>,
    out: &mut vk::AccelerationStructureCompatibilityKHR,
) {
    *out = match info.version_data().try_into().is_ok_and(rays::is_compatible) {
        true => vk::AccelerationStructureCompatibilityKHR::COMPATIBLE,
        false => vk::AccelerationStructureCompatibilityKHR::INCOMPATIBLE,
    };
}
