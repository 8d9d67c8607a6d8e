#version 460
#extension GL_EXT_shader_explicit_arithmetic_types : require
#extension GL_EXT_shader_atomic_float : require
#extension GL_EXT_spirv_intrinsics : require
// DenormPreserve is 4459, DenormFlushToZero 4460 and RoundingModeRTZ 4463.
spirv_execution_mode(capabilities = [4464], 4459, 64);
spirv_execution_mode(capabilities = [4465], 4460, 32);
spirv_execution_mode(capabilities = [4468], 4463, 32);
layout(local_size_x = 64) in;
layout(binding = 0) buffer Data { double wide; int64_t whole; float total; vec2 floats[]; };
shared float tile[8][8];

void main() {
    uint id = gl_LocalInvocationID.x;
    vec2 x = floats[id * 0x10000001 + 3];
    x = fma(fract(x), mix(x, -x.yx, float(wide)), ldexp(x, ivec2(id))) / float(whole);
    tile[id / 8][int(whole)] = dot(x, unpackHalf2x16(id)) - float(float16_t(x.y));
    barrier();
    floats[id].x = atomicAdd(total, tile[int(whole)][id]);
}
