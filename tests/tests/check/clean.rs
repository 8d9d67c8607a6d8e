//! Programs that look suspicious, and are right.

use super::checked;
use super::rig::Program::*;
use crate::common::*;

#[test]
fn correct_shaders_raise_no_alarm() {
    let programs = [
        Compute("atomicAdd(b[i & 3], 1); imageAtomicOr(image, ivec2(0), g);"),
        Compute("if (a[g] > 7) b[0] = 1;"),
        Compute("if (i == 0) s[0] = 0; barrier(); if (i > 7) s[0] = 1; barrier(); b[g] = s[0];"),
        Fragment("b[0] = 1; imageStore(image, ivec2(0), uvec4(5));"),
        Compute("uint x = fresh[g], y = a[g]; b[g] = zero > 0 ? x : y;"),
        Compute("uint x = s[i]; b[g] = mix(x, g, i < 999);"),
        Compute("uint x; if (i < 9) x = a[i]; if (i < 5) b[g] = x;"),
        Compute("uint x = fresh[g]; bool no = zero > 0, maybe = x > 0; if (no && maybe) b[g] = 1;"),
        Compute("fresh[g] = fresh[g] & ~0xff | 7; b[g] = fresh[g] & 0xff;"),
        Compute("uint x; for (uint n = i; n < i + 4; n++) x = x & ~(0xff << n % 4 * 8) | 1 << n % 4 * 8; b[g] = x;"),
        Compute("uint x = subgroupAdd(i); if (subgroupElect()) s[gl_SubgroupID] = x; barrier(); b[g] = s[0];"),
        Compute("if (g >= 128) return; barrier(); b[g] = 1;"),
        Fragment("vec3 v = vec3(zero); color.rgb = length(v) > 0 ? normalize(v) : v;"),
        Vertex("vec3 v = vec3(zero), n = normalize(v); gl_Position.xyz += length(v) > 0 ? n : v;"),
        Fragment("color.r = zero / zero; if (isnan(color.r)) color.r = 0;"),
        Fragment("color.r = zero / zero; if (i < 999) discard;"),
        Vertex("vec4 c; c.x = 1; passed = vec4(c.x);"),
        Control("o[gl_InvocationID] = i; barrier(); b[i] = uint(o[2 - i]);"),
    ];
    checked(|checked| programs.iter().for_each(|&it| checked.clean(&format!("{it:?}"), |rig| rig.run(it))));
}

#[test]
fn commands_on_different_bytes_need_no_barrier() {
    checked(|checked| {
        checked.clean("two halves", |rig| {
            rig.gpu.run(|commands| {
                rig.record(commands, Compute("b[g] = a[g];"));
                rig.record(commands, Compute("b[256 + g] = a[g] + b[256 + g];"));
                commands.fill_buffer(rig.b.handle, 2048, 2048, 1);
            })
        });
        checked.clean("even and odd words", |rig| {
            rig.gpu.run(|commands| {
                rig.record(commands, Compute("b[2 * g] = 1;"));
                rig.record(commands, Fragment("pointer.words[2 * i + 1] = 2;"));
            })
        });
        checked.clean("atomics", |rig| {
            rig.gpu.run(|commands| (0..2).for_each(|_| rig.record(commands, Compute("atomicAdd(b[0], 1);"))))
        });
    });
}

#[test]
fn what_the_host_wrote_through_a_mapping_is_written() {
    checked(|checked| {
        checked.clean("a mapping", |rig| {
            rig.mapped.write(&[0u32; 128]);
            rig.run(Compute("b[g] = mapped[i];"));
            rig.mapped.write(&[3u32; 256]);
            rig.run(Compute("b[g] = mapped[g];"));
            assert_eq!(rig.b.read::<u32>()[..256], [3; 256]);
        })
    });
}

#[test]
fn the_benchmark_s_scenes_are_clean_and_give_the_same_bytes() {
    let output_of = |gpu: &Gpu, scene: &scenes::Scene| {
        let frame = (scene.prepare)(gpu, scenes::Load { scale: 0.002 }).unwrap();
        gpu.run(&frame.record);
        match frame.output {
            scenes::Output::Image(image) => gpu.read_image::<u32>(&image),
            scenes::Output::Floats(buffer) => buffer.read(),
        }
    };
    checked(|checked| {
        for scene in scenes::Scene::compared() {
            let output = |is_checked: u8| {
                set_variable("TUFF_CHECK", is_checked);
                output_of(&Gpu::unvalidated(), scene)
            };
            checked.clean(scene.name, |_| assert!(output(0) == output(1), "{}", scene.name));
        }
    });
}
