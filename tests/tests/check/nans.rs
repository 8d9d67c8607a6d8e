//! NaNs that shaders make.

use super::{checked, rig::Program::*};
use crate::common::*;

#[test]
fn a_nan_that_reaches_a_position_or_an_attachment_is_traced_to_its_maker() {
    let cases = [
        (Fragment("color.rgb = normalize(vec3(zero, zero, {{zero|1}}));"), "a colour attachment"),
        (Fragment("color.r = sqrt({{|abs}}(gl_FragCoord.x - 8));"), "pixel (0, 0)"),
        (Fragment("color.g = pow({{zero - 0.5|max(zero - 0.5, 0)}}, zero + 2.2);"), "made: fragment shader"),
        (Fragment("gl_FragDepth = 0; color.a = acos({{|0.5 *}} (1.5 + zero));"), "a colour attachment"),
        (Fragment("color.r = float(1 / double(zero {{|+ 1}}) * zero);"), "OpFMul"),
        (Vertex("gl_Position.x += zero / (zero {{|+ 1}});"), "a position"),
        (Vertex("passed.x = log(zero {{-|+}} 1);"), "made: vertex shader"),
        (Vertex("float far = 1 / (zero {{|+ 1}}); gl_Position.z = far - far * (zero + 1);"), "a position"),
        (Mesh("position.y *= inversesqrt(zero {{-|+}} 1);"), "mesh shader"),
        (Control("gl_out[gl_InvocationID].gl_Position.x *= sqrt(zero {{-|+}} 1);"), "made: tessellation control"),
    ];
    checked(|checked| checked.shader_twins("nan", &cases));
}

#[test]
fn a_nan_is_followed_from_a_dispatch_through_a_buffer() {
    checked(|checked| {
        checked.twins("a simulation", ["nan", "made: compute shader"], |rig, is_faulty| {
            rig.run_twin(Compute("b[g] = floatBitsToUint(zero / (zero {{|+ 1}}));"), is_faulty);
            rig.run(Vertex("gl_Position.x += 2 * uintBitsToFloat(b[i]);"));
        })
    });
}

#[test]
fn a_nan_is_found_where_a_normalized_storage_image_would_lose_it() {
    checked(|checked| {
        checked.twins("tone mapping", ["nan", "a storage image"], |rig, is_faulty| {
            let info = ImageInfo::new(vk::Format::R8G8B8A8_UNORM, [2, 1], vk::ImageUsageFlags::STORAGE);
            let set = rig.gpu.descriptors(&[(9, Resource::StorageImage(rig.gpu.image(info)))]);
            let pipeline = rig.gpu.compute(&Shader::compute(
                "layout(binding = 9, rgba8) uniform image2D image; layout(push_constant) uniform Push { float light; };
                void main() { imageStore(image, ivec2(gl_WorkGroupID), vec4(pow(light, 0.45))); }",
            ));
            rig.gpu.run(|commands| {
                commands.bind_with(pipeline, set);
                commands.push(&[if is_faulty { -0.5f32 } else { 0.5 }]);
                commands.dispatch(2, 1, 1);
            });
        })
    });
}

#[test]
fn the_line_that_made_a_nan_is_named() {
    checked(|checked| {
        super::Rig::new(&checked.gpu)
            .run(Fragment("float x = zero - 1;\n x = sqrt(x);\n x = x * 2 + 1;\n color.r = x;"));
        let [finding] = &checked.take()[..] else { panic!("there should be one finding") };
        assert_eq!((&finding["other"]["instruction"], &finding["other"]["function"]), (&"Sqrt".into(), &"main".into()));
        assert_eq!((&finding["other"]["line"], &finding["count"]), (&2.into(), &256.into()), "{finding:#}");
    });
}
