//! VK_KHR_pipeline_binary. A binary is the request of one stage, sealed as a shader object's binary is.

use super::{
    compiler::Code,
    create::CreateInfo,
    digest::{Digest, digest},
    graphics::own_parts,
    request::CompileRequest,
    saved,
};
use crate::{
    context::{Context, identity::CACHE_UUID},
    ffi::{Allocator, Enumeration, Error, Object, Owned, Result, Valid, newer},
    objects::descriptor::PipelineLayout,
};
use ash::vk::{self, GraphicsPipelineLibraryFlagsEXT as Parts, PipelineCreateFlags2KHR as Flags};
use platform::allocation;

pub struct PipelineBinary {
    encoded_request: Vec<u32>,
}

impl PipelineBinary {
    pub(super) fn request(&self) -> &[u32] {
        &self.encoded_request
    }
}

fn write_key(key: Digest, out: &mut Valid<newer::PipelineBinaryKeyKHR>) {
    out.set_key(key);
    out.set_key_size(key.len() as u32);
}

/// A hash of all that decides a pipeline's binaries. A module and its identifier give the same.
///
/// # Safety
/// The pipeline must not be made from binaries.
unsafe fn key_of_stages(
    stages: &[Valid<vk::PipelineShaderStageCreateInfo>],
    layout: Option<&Object<vk::PipelineLayout>>,
    flags: Flags,
) -> Result<Digest> {
    let mut words = vec![flags.contains(Flags::VIEW_INDEX_FROM_DEVICE_INDEX).into()];
    for stage in stages {
        words.extend(
            CompileRequest::without_module(stage, layout.map_or(&PipelineLayout::default(), |layout| layout))?.encode(),
        );
        // SAFETY: the caller's promise.
        words.extend(match unsafe { Code::of(stage) }? {
            Code::Words(module) => saved::little_endian_words(&digest(module)),
            Code::Identifier(identifier) => saved::little_endian_words(identifier),
        });
    }
    Ok(digest(&words))
}

fn key_of_pipeline(chain: &Valid<newer::PipelineCreateInfoKHR>) -> Result<Digest> {
    // SAFETY: a create info that is asked about has no binaries. Graphics parts that have shaders use the stages.
    unsafe {
        if let Some(info) = chain.next::<vk::GraphicsPipelineCreateInfo>() {
            let flags = CreateInfo::flags(info);
            match own_parts(info, flags).intersects(Parts::PRE_RASTERIZATION_SHADERS | Parts::FRAGMENT_SHADER) {
                true => key_of_stages(info.stages(), info.layout(), flags),
                false => key_of_stages(&[], None, flags),
            }
        } else if let Some(info) = chain.next::<vk::ComputePipelineCreateInfo>() {
            key_of_stages(std::slice::from_ref(info.stage()), info.layout(), CreateInfo::flags(info))
        } else if let Some(info) = chain.next::<vk::RayTracingPipelineCreateInfoKHR>() {
            key_of_stages(info.stages(), info.layout(), CreateInfo::flags(info))
        } else {
            Err(Error::invalid("the chain holds no create info of a pipeline"))
        }
    }
}

/// The global key never changes, since every later release opens the binaries of this one.
pub fn get_pipeline_key(
    _: &Context,
    info: Option<&Valid<newer::PipelineCreateInfoKHR>>,
    out: &mut Valid<newer::PipelineBinaryKeyKHR>,
) -> Result {
    let global = || Ok(digest(&saved::little_endian_words(&CACHE_UUID)));
    info.map_or_else(global, key_of_pipeline).map(|key| write_key(key, out))
}

fn requests_of(info: &Valid<newer::PipelineBinaryCreateInfoKHR>) -> Result<Vec<Vec<u32>>> {
    if let Some(saved) = info.keys_and_data_info() {
        let damaged = || Error::new(vk::Result::ERROR_INITIALIZATION_FAILED, "a pipeline binary is foreign or damaged");
        return saved
            .pipeline_binary_data()
            .iter()
            .map(|binary| saved::open(binary.data()).ok_or_else(damaged))
            .collect();
    }
    // There is no internal cache to find a create info in.
    let captured = info.pipeline().ok_or(newer::PIPELINE_BINARY_MISSING_KHR)?.captured.lock();
    let captured = captured
        .as_ref()
        .ok_or_else(|| Error::invalid("the pipeline has not captured its data, or has released it"))?;
    Ok(captured.iter().map(|request| allocation::copied(request)).collect())
}

/// All the handles are made, or none.
///
/// # Safety
/// The allocator must be the one for the new objects.
pub unsafe fn create_pipeline_binaries(
    _: &Context,
    info: &Valid<newer::PipelineBinaryCreateInfoKHR>,
    allocator: Allocator,
    out: &mut Valid<newer::PipelineBinaryHandlesInfoKHR>,
) -> Result<vk::Result> {
    out.pipeline_binaries().iter().for_each(|handle| handle.set(Default::default()));
    let (requests, out) = (requests_of(info)?, out.enumerate_pipeline_binaries());
    let (count, room) = (requests.len(), out.capacity().unwrap_or(0));
    // SAFETY: the caller's promise.
    let own = |encoded_request| unsafe { Owned::new(PipelineBinary { encoded_request }, allocator) };
    let binaries =
        requests.into_iter().take(room).map(own).collect::<Result<Vec<Owned<newer::PipelineBinaryKHR>>>>()?;
    let handles = binaries.into_iter().map(Owned::into_handle).chain(std::iter::repeat(Default::default()));
    Ok(out.fill(handles.take(count)))
}

/// The data is written whole or not at all.
pub fn get_pipeline_binary_data(
    _: &Context,
    info: &Valid<newer::PipelineBinaryDataInfoKHR>,
    key: &mut Valid<newer::PipelineBinaryKeyKHR>,
    out: Enumeration<u8, usize>,
) -> vk::Result {
    let request = info.pipeline_binary().request();
    write_key(digest(request), key);
    let data = saved::seal(request);
    if out.capacity().is_some_and(|capacity| capacity < data.len()) {
        out.ask_for(data.len());
        return newer::ERROR_NOT_ENOUGH_SPACE_KHR;
    }
    out.fill(data)
}

pub fn release_captured_pipeline_data(
    _: &Context,
    info: &Valid<newer::ReleaseCapturedPipelineDataInfoKHR>,
    _allocator: Allocator,
) {
    *info.pipeline().captured.lock() = None;
}
