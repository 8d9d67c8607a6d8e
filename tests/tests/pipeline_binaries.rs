//! VK_KHR_pipeline_binary and VK_EXT_shader_module_identifier: pipelines that are made without their modules.

use crate::common::*;
use ash::ext::shader_module_identifier;
use newer::{PipelineBinaryKHR as Binary, PipelineBinaryKeyKHR as Key};
use std::{ffi::c_void, ptr::null};
use vk::PipelineCreateFlags2KHR as Flags;

/// Flags of the second kind may not be empty.
const PLAIN: Flags = Flags::DISABLE_OPTIMIZATION;

type Stage<'a> = vk::PipelineShaderStageCreateInfo<'a>;

fn new_gpu() -> Gpu {
    let mut binaries =
        newer::PhysicalDevicePipelineBinaryFeaturesKHR { pipeline_binaries: vk::TRUE, ..Default::default() };
    let mut identifiers = vk::PhysicalDeviceShaderModuleIdentifierFeaturesEXT::default().shader_module_identifier(true);
    let mut maintenance5 = vk::PhysicalDeviceMaintenance5FeaturesKHR::default().maintenance5(true);
    Gpu::with(Options {
        least_layer_patch: 294,
        extensions: &[c"VK_KHR_pipeline_binary", ash::khr::maintenance5::NAME, shader_module_identifier::NAME],
        features: vec![&mut binaries, &mut identifiers, &mut maintenance5],
        ..Default::default()
    })
}

fn writing(gpu: &Gpu, word: u32) -> Stage<'static> {
    let source = format!("layout(binding = 0) buffer Word {{ uint word; }}; void main() {{ word = {word}; }}");
    gpu.stage(&Shader::compute(&source)).unwrap()
}

fn without_module() -> Stage<'static> {
    Stage::default().stage(vk::ShaderStageFlags::COMPUTE).name(c"main")
}

fn new_pipeline(
    gpu: &Gpu,
    stage: Stage,
    flags: Flags,
    cache: vk::PipelineCache,
    binaries: &[Binary],
) -> Result<Pipeline, vk::Result> {
    let (binary_count, p_pipeline_binaries) = (binaries.len() as u32, binaries.as_ptr());
    let list = newer::PipelineBinaryInfoKHR { binary_count, p_pipeline_binaries, ..Default::default() };
    let flags = vk::PipelineCreateFlags2CreateInfoKHR { p_next: (&raw const list).cast(), flags, ..Default::default() };
    let info = vk::ComputePipelineCreateInfo { p_next: (&raw const flags).cast(), ..Default::default() };
    // SAFETY: the chain outlives the call.
    let created =
        unsafe { gpu.device.create_compute_pipelines(cache, &[info.stage(stage).layout(gpu.pipeline_layout())], None) };
    gpu.keep(created, vk::PipelineBindPoint::COMPUTE)
}

fn written_by(gpu: &Gpu, pipeline: Pipeline) -> u32 {
    let word = gpu.buffer(&[0u32]);
    gpu.run(|commands| {
        commands.bind_with(pipeline, gpu.storage(&[word]));
        commands.dispatch(1, 1, 1);
    });
    word.read()[0]
}

/// The one binary of a compute pipeline.
fn new_binary(gpu: &Gpu, info: newer::PipelineBinaryCreateInfoKHR) -> Result<Binary, vk::Result> {
    let (mut binary, device, instance) = (Binary::default(), gpu.device.handle(), gpu.instance.clone());
    let mut handles = newer::PipelineBinaryHandlesInfoKHR::default();
    // SAFETY: these are the commands' types, and the binary is destroyed once.
    unsafe {
        for list in [std::ptr::null_mut(), &raw mut binary] {
            handles.p_pipeline_binaries = list;
            call!(gpu, c"vkCreatePipelineBinariesKHR", (
                device => vk::Device, &info => *const newer::PipelineBinaryCreateInfoKHR,
                null() => *const c_void, &mut handles => *mut newer::PipelineBinaryHandlesInfoKHR
            ) -> vk::Result)
            .result()?;
            assert_eq!(handles.pipeline_binary_count, 1);
        }
        gpu.on_drop(move |own| {
            struct Tables<'a> {
                instance: ash::Instance,
                device: &'a ash::Device,
            }
            let tables = Tables { instance, device: own };
            call!(tables, c"vkDestroyPipelineBinaryKHR", (device => vk::Device, binary => Binary, null() => *const c_void));
        });
    }
    Ok(binary)
}

/// The result, the key and the size that the command gives.
fn read_binary(gpu: &Gpu, pipeline_binary: Binary, data: &mut [u8]) -> (vk::Result, Key<'static>, usize) {
    let info = newer::PipelineBinaryDataInfoKHR { pipeline_binary, ..Default::default() };
    let (mut key, mut size) = (Key::default(), data.len());
    // SAFETY: these are the command's types.
    let result = unsafe {
        call!(gpu, c"vkGetPipelineBinaryDataKHR", (
            gpu.device.handle() => vk::Device, &info => *const newer::PipelineBinaryDataInfoKHR,
            &mut key => *mut Key, &mut size => *mut usize, data.as_mut_ptr() => *mut u8
        ) -> vk::Result)
    };
    (result, key, size)
}

fn load(gpu: &Gpu, key: &Key, data: &[u8]) -> Result<Binary, vk::Result> {
    let data = newer::PipelineBinaryDataKHR {
        data_size: data.len(),
        p_data: data.as_ptr().cast_mut().cast(),
        ..Default::default()
    };
    let saved = newer::PipelineBinaryKeysAndDataKHR {
        binary_count: 1,
        p_pipeline_binary_keys: key,
        p_pipeline_binary_data: &data,
        ..Default::default()
    };
    new_binary(gpu, newer::PipelineBinaryCreateInfoKHR { p_keys_and_data_info: &saved, ..Default::default() })
}

fn written_by_binary(gpu: &Gpu, key: &Key, data: &[u8]) -> u32 {
    let binaries = [load(gpu, key, data).unwrap()];
    written_by(gpu, new_pipeline(gpu, without_module(), PLAIN, Default::default(), &binaries).unwrap())
}

#[test]
fn a_saved_binary_makes_its_pipeline_on_another_device_and_a_damaged_one_is_refused() {
    let (key, mut data) = {
        let gpu = new_gpu();
        let captures = newer::PIPELINE_CREATE_2_CAPTURE_DATA_BIT_KHR;
        let pipeline = new_pipeline(&gpu, writing(&gpu, 41), captures, Default::default(), &[]).unwrap().handle;
        let binary = new_binary(&gpu, newer::PipelineBinaryCreateInfoKHR { pipeline, ..Default::default() }).unwrap();
        let (too_small, _, size) = read_binary(&gpu, binary, &mut [0]);
        let mut data = vec![0; size];
        let (result, key, _) = read_binary(&gpu, binary, &mut data);
        assert_eq!((too_small, result), (newer::ERROR_NOT_ENOUGH_SPACE_KHR, vk::Result::SUCCESS));
        (key, data)
    };
    let gpu = new_gpu();
    assert_eq!(written_by_binary(&gpu, &key, &data), 41);
    data[40] ^= 1;
    assert_eq!(load(&gpu, &key, &data), Err(vk::Result::ERROR_INITIALIZATION_FAILED));
    expect_logged(&gpu.take_errors(), &["a pipeline binary is foreign or damaged"]);
}

/// Every later release must open it.
#[test]
fn a_binary_of_format_1_makes_its_pipeline() {
    let key = Key { key_size: 32, ..Default::default() };
    assert_eq!(written_by_binary(&new_gpu(), &key, include_bytes!("samples/pipeline-binary-1.bin")), 41);
}

fn key_of(gpu: &Gpu, stage: Stage) -> [u8; 32] {
    let info = vk::ComputePipelineCreateInfo::default().stage(stage).layout(gpu.pipeline_layout());
    let mut info = info.flags(vk::PipelineCreateFlags::FAIL_ON_PIPELINE_COMPILE_REQUIRED);
    let chain = newer::PipelineCreateInfoKHR { p_next: (&raw mut info).cast(), ..Default::default() };
    let mut key = Key::default();
    // SAFETY: these are the command's types.
    let result = unsafe {
        call!(gpu, c"vkGetPipelineKeyKHR", (
            gpu.device.handle() => vk::Device, &chain => *const newer::PipelineCreateInfoKHR, &mut key => *mut Key
        ) -> vk::Result)
    };
    assert_eq!((result, key.key_size), (vk::Result::SUCCESS, 32));
    key.key
}

#[test]
fn an_identifier_stands_for_its_module_in_a_key_and_in_a_cache() {
    let gpu = new_gpu();
    let (functions, stages) =
        (shader_module_identifier::Device::new(&gpu.instance, &gpu.device), [1, 2, 3].map(|word| writing(&gpu, word)));
    let new_cache = |data| {
        let info = vk::PipelineCacheCreateInfo::default().initial_data(data);
        create!(gpu, create_pipeline_cache, destroy_pipeline_cache, info).unwrap()
    };
    let filled = new_cache(&[]);
    stages[..2].iter().for_each(|&stage| _ = new_pipeline(&gpu, stage, PLAIN, filled, &[]).unwrap());
    // SAFETY: the cache is this device's.
    let data = unsafe { gpu.device.get_pipeline_cache_data(filled) }.unwrap();
    let cache = new_cache(&data);
    let by_identifier = |stage: Stage| {
        let mut identifier = vk::ShaderModuleIdentifierEXT::default();
        // SAFETY: the module is this device's.
        unsafe {
            (functions.fp().get_shader_module_identifier_ext)(gpu.device.handle(), stage.module, &mut identifier)
        };
        let bytes = identifier.identifier_as_slice();
        let mut named = vk::PipelineShaderStageModuleIdentifierCreateInfoEXT::default().identifier(bytes);
        let named = without_module().push_next(&mut named);
        assert_eq!(key_of(&gpu, named), key_of(&gpu, stage));
        new_pipeline(&gpu, named, Flags::FAIL_ON_PIPELINE_COMPILE_REQUIRED, cache, &[])
            .map(|pipeline| written_by(&gpu, pipeline))
    };
    assert_eq!(stages.map(by_identifier), [Ok(1), Ok(2), Err(vk::Result::PIPELINE_COMPILE_REQUIRED)]);
    assert_ne!(key_of(&gpu, stages[0]), key_of(&gpu, stages[1]));
}

#[test]
fn what_was_stored_at_one_subgroup_size_runs_at_another() {
    let body = || {
        let shader = Shader::compute(
            "#extension GL_KHR_shader_subgroup_basic : require
            layout(binding = 0) buffer Word { uint word; };
            void main() { word = gl_SubgroupSize; }",
        );
        let new_cache = |gpu: &Gpu, data: &[u8]| {
            let info = vk::PipelineCacheCreateInfo::default().initial_data(data);
            create!(gpu, create_pipeline_cache, destroy_pipeline_cache, info).unwrap()
        };
        let (mut identifier, mut binary_data) = (vk::ShaderModuleIdentifierEXT::default(), vec![0; 4096]);
        set_variable("TUFF_SUBGROUP_SIZE", 8);
        let (cache_data, (_, key, size)) = {
            let gpu = new_gpu();
            let (stage, cache) = (gpu.stage(&shader).unwrap(), new_cache(&gpu, &[]));
            assert_eq!(written_by(&gpu, new_pipeline(&gpu, stage, PLAIN, cache, &[]).unwrap()), 8);
            let captures = newer::PIPELINE_CREATE_2_CAPTURE_DATA_BIT_KHR;
            let pipeline = new_pipeline(&gpu, stage, captures, Default::default(), &[]).unwrap().handle;
            let binary = new_binary(&gpu, newer::PipelineBinaryCreateInfoKHR { pipeline, ..Default::default() });
            let functions = shader_module_identifier::Device::new(&gpu.instance, &gpu.device);
            // SAFETY: the module and the cache are this device's.
            let cache_data = unsafe {
                (functions.fp().get_shader_module_identifier_ext)(gpu.device.handle(), stage.module, &mut identifier);
                gpu.device.get_pipeline_cache_data(cache).unwrap()
            };
            (cache_data, read_binary(&gpu, binary.unwrap(), &mut binary_data))
        };
        set_variable("TUFF_SUBGROUP_SIZE", 64);
        let gpu = new_gpu();
        assert_eq!(written_by_binary(&gpu, &key, &binary_data[..size]), 64);
        let named = vk::PipelineShaderStageModuleIdentifierCreateInfoEXT::default();
        let mut named = named.identifier(identifier.identifier_as_slice());
        for stage in [gpu.stage(&shader).unwrap(), without_module().push_next(&mut named)] {
            let cache = new_cache(&gpu, &cache_data);
            let pipeline = new_pipeline(&gpu, stage, Flags::FAIL_ON_PIPELINE_COMPILE_REQUIRED, cache, &[]);
            assert_eq!(written_by(&gpu, pipeline.unwrap()), 64);
        }
    };
    in_own_process(&[], body, |_| {});
}
