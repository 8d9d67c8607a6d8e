#version 460
#extension GL_EXT_nonuniform_qualifier : require
layout(binding = 0) uniform sampler2D pictures[3];
layout(binding = 2) uniform sampler2DArrayShadow shadow;
layout(binding = 3) uniform textureCube sky;
layout(binding = 4) uniform sampler filters;
layout(binding = 7) uniform sampler2DMS samples;
layout(binding = 1, r32ui) uniform uimage2D counts;
layout(binding = 5, rgba32f) uniform image3D volume;
layout(binding = 11) uniform isamplerBuffer texels;
layout(binding = 6, input_attachment_index = 0) uniform subpassInput below;
layout(location = 0) in vec4 at;
layout(location = 1) flat in ivec3 cell;
layout(location = 0) out vec4 color;

vec4 projected(sampler2D picture) {
    return textureProjOffset(picture, at, ivec2(1, -2), at.x);
}

void main() {
    color = projected(pictures[cell.x]) + texture(pictures[nonuniformEXT(cell.y)], at.xy) + subpassLoad(below);
    color += textureGrad(samplerCube(sky, filters), at.xyz, dFdx(at.xyz), at.wzy) * texture(shadow, at);
    color += textureGatherOffsets(pictures[0], at.xy, ivec2[](ivec2(0), ivec2(1), ivec2(2), ivec2(-3)), 2);
    color += texelFetch(samples, cell.xy, cell.z) + texelFetch(texels, cell.x) + texelFetch(pictures[1], cell.xy, 1);
    color.xy += textureQueryLod(pictures[0], at.zw) + textureSize(shadow, cell.z).xz + textureSamples(samples);
    imageStore(volume, cell, imageLoad(volume, cell.zyx) + textureLod(pictures[2], at.xy, at.z));
    color.w += imageAtomicAdd(counts, cell.xy, 1);
}
