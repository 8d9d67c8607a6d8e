#version 460
#extension GL_EXT_buffer_reference2 : require
#extension GL_EXT_nonuniform_qualifier : require
#extension GL_EXT_shader_explicit_arithmetic_types : require
#extension GL_EXT_shader_atomic_int64 : require
#extension GL_EXT_shader_atomic_float : require
layout(local_size_x = 10, local_size_y_id = 0) in;
layout(constant_id = 1) const int LENGTH = 6;
layout(constant_id = 2) const bool WAITS = true;
layout(buffer_reference) buffer Link;
layout(buffer_reference) buffer Link { uvec2 pair; Link next; uint64_t total; vec2 points[]; };
struct Body { f16vec2 small; u8vec4 bytes; mat2 turn; };
layout(binding = 0) buffer Head { uvec2 counts; Link first; float weight; Body bodies[]; } heads[];
layout(binding = 3, row_major) uniform Frame { mat3x4 view; ivec4 table[LENGTH]; };
layout(push_constant) uniform Push { uint one, two; };
shared uint tile[LENGTH * 2][3];
shared int counter;
float kept[9];

uint sum(inout uint words[5], uint last) {
    for (uint index = 1; index <= last; index++) words[index] += words[index - 1];
    return words[last];
}

void main() {
    uint id = gl_LocalInvocationIndex, words[5] = uint[](id, one, two, gl_WorkGroupID.x, 4);
    tile[id][id % 3] = sum(words, two) + uint[](3, 1, 4, 1, 5, 9)[id];
    atomicMax(counter, table[one][id & 3]);
    if (WAITS) barrier();
    kept[id] = id > 4 ? view[two].y : float(tile[two][1]);
    Body body = heads[nonuniformEXT(id & 1)].bodies[id];
    body.bytes.yz += u8vec2(counter, heads[0].bodies.length());
    body.small[id] = float16_t(kept[one]);
    heads[one].bodies[gl_GlobalInvocationID.x] = body;
    atomicAdd(heads[0].weight, body.turn[1][id]);
    atomicCompSwap(heads[1].counts.x, id, two);
    Link link = Link(uint64_t(heads[0].first) + one / 2);
    link.next.points[id] = vec2(link.pair);
    atomicAdd(link.total, uint64_t(link.next) >> id);
}
