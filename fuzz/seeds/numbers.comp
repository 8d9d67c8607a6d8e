#version 460
#extension GL_EXT_shader_explicit_arithmetic_types : require
#extension GL_EXT_debug_printf : require
#extension GL_KHR_shader_subgroup_arithmetic : require
#extension GL_KHR_shader_subgroup_ballot : require
#extension GL_KHR_shader_subgroup_clustered : require
#extension GL_KHR_shader_subgroup_quad : require
#extension GL_KHR_shader_subgroup_shuffle : require
#extension GL_KHR_shader_subgroup_vote : require
layout(local_size_x = 96) in;
layout(constant_id = 3) const uint PARTNER = 1;
layout(binding = 0) buffer Data { mat3 matrix; dvec2 wide; i64vec2 longs; uvec4 words; vec4 floats[]; };

void main() {
    uint id = gl_LocalInvocationID.x, carry, high, low;
    vec4 x = floats[id], whole;
    ivec4 exponent;
    x = ldexp(frexp(modf(x, whole), exponent), exponent) + smoothstep(whole, x.wzyx, vec4(0.5));
    x.xyz = refract(inverse(matrix) * x.xyz, cross(x.xyz, matrix[id]), determinant(matrix));
    x.zw = unpackHalf2x16(packSnorm4x8(pow(x, atan(x, whole)))) * outerProduct(x.xy, x.zw);
    umulExtended(uaddCarry(id, words.x, carry), bitfieldExtract(words.y, int(id), 3), high, low);
    words.z = bitfieldInsert(high, low, findMSB(carry), bitCount(id)) % uint16_t(words.w);
    wide = mix(sqrt(wide), dvec2(longs / int64_t(id)), lessThan(wide, dvec2(x.xy)));
    uvec4 ballot = subgroupBallot(isnan(x.x)) & gl_SubgroupLtMask;
    if (subgroupElect() || subgroupAllEqual(low)) x.y = subgroupShuffleXor(x.y, PARTNER) + subgroupQuadSwapDiagonal(x.z);
    x.w += subgroupExclusiveAdd(x.x) + subgroupClusteredMax(x.y, 4) + subgroupBallotBitCount(ballot);
    floats[id] = subgroupBroadcastFirst(x) + vec4(f16vec4(x) * unpackFloat2x16(id).x);
    if (id == 1) debugPrintfEXT("%v2f %04lx %d%%", x.xy, longs.x, exponent.x);
}
