//! VK_EXT_depth_bias_control and VK_KHR_depth_clamp_zero_one.

use crate::common::*;
use ash::ext::{depth_bias_control, depth_clamp_zero_one};
use vk::DepthBiasRepresentationEXT as Representation;

/// What a draw at a depth of a quarter stores, in the bits of the format.
fn stored_depth(gpu: &Gpu, format: vk::Format, graphics: Graphics, prepare: impl FnOnce(&Commands)) -> u32 {
    let target = gpu.target_with([2, 1], vk::Format::R8G8B8A8_UNORM, Some(format), 1);
    let depth_stencil = graphics.depth_stencil.depth_compare_op(vk::CompareOp::ALWAYS);
    let pipeline = gpu.graphics(&target, &Graphics { depth_stencil, ..graphics });
    gpu.render(&target, |commands| {
        commands.bind(pipeline);
        commands.push(&[0.25f32; 5]);
        prepare(commands);
        commands.draw(3, 1, 0, 0);
    });
    let word = gpu.read_image::<u32>(&target.depth.unwrap())[0];
    if format == vk::Format::D16_UNORM { word & 0xffff } else { word }
}

#[test]
fn the_representation_decides_the_unit_of_the_bias() {
    let mut features = vk::PhysicalDeviceDepthBiasControlFeaturesEXT::default()
        .depth_bias_control(true)
        .least_representable_value_force_unorm_representation(true)
        .float_representation(true)
        .depth_bias_exact(true);
    // The extension is newer than the validation layer of Debian 12.
    let (extensions, skip_validation) = (&[depth_bias_control::NAME], true);
    let gpu = Gpu::with(Options { extensions, features: vec![&mut features], skip_validation, ..Default::default() });
    let (functions, shaders) = (depth_bias_control::Device::new(&gpu.instance, &gpu.device), [full_screen(), white()]);
    let (float, fixed, quarter) = (vk::Format::D32_SFLOAT, vk::Format::D16_UNORM, 0.25f32.to_bits());
    let cases = [
        (float, Representation::LEAST_REPRESENTABLE_VALUE_FORMAT, true, 3.0, quarter + 3),
        (float, Representation::LEAST_REPRESENTABLE_VALUE_FORCE_UNORM, true, 3.0, quarter + 6),
        (float, Representation::LEAST_REPRESENTABLE_VALUE_FORCE_UNORM, false, 3.0, quarter + 6),
        (float, Representation::FLOAT, false, 0.5, 0.75f32.to_bits()),
        (fixed, Representation::FLOAT, false, 0.5, 49151),
        (fixed, Representation::LEAST_REPRESENTABLE_VALUE_FORMAT, true, 32768.0, 49151),
        (fixed, Representation::LEAST_REPRESENTABLE_VALUE_FORMAT, false, 32768.0, 49152),
    ];
    for (format, representation, exact, factor, expected) in cases {
        let unit = vk::DepthBiasRepresentationInfoEXT::default().depth_bias_representation(representation);
        let ([mut in_pipeline, mut in_command], plain) = ([unit.depth_bias_exact(exact); 2], Graphics::new(&shaders));
        let raster = plain.raster.depth_bias_enable(true);
        let dynamic = Graphics { raster, dynamic: &[vk::DynamicState::DEPTH_BIAS], ..plain.clone() };
        let info = vk::DepthBiasInfoEXT::default().depth_bias_constant_factor(factor).push_next(&mut in_command);
        // SAFETY: the buffer is recording, and the device has the extension.
        let set = |commands: &Commands| unsafe { (functions.fp().cmd_set_depth_bias2_ext)(commands.handle, &info) };
        let raster = raster.depth_bias_constant_factor(factor).push_next(&mut in_pipeline);
        let stored = [
            stored_depth(&gpu, format, Graphics { raster, ..plain }, |_| {}),
            stored_depth(&gpu, format, dynamic, set),
        ];
        assert_eq!(stored, [expected; 2], "{representation:?} for {format:?}");
    }
}

#[test]
fn depth_is_clamped_to_between_zero_and_one() {
    let mut features = vk::PhysicalDeviceDepthClampZeroOneFeaturesEXT::default().depth_clamp_zero_one(true);
    let gpu = Gpu::with(Options {
        extensions: &[depth_clamp_zero_one::NAME],
        features: vec![&mut features],
        ..Default::default()
    });
    assert!(gpu.has_extension(c"VK_KHR_depth_clamp_zero_one"));
    for (offset, expected) in [(-1e9, 0f32), (1e9, 1.0)] {
        let biased = [full_screen(), white()];
        let plain = Graphics::new(&biased);
        let raster = plain.raster.depth_bias_enable(true).depth_bias_constant_factor(offset);
        let written = [full_screen(), Shader::fragment(&format!("void main() {{ gl_FragDepth = {offset:e}; }}"))];
        for graphics in [Graphics { raster, ..plain }, Graphics::new(&written)] {
            assert_eq!(stored_depth(&gpu, vk::Format::D32_SFLOAT, graphics, |_| {}), expected.to_bits());
        }
    }
}
