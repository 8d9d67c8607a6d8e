layout(local_size_x = 128) in;
layout(binding = 0) buffer Values { float total[64]; vec2 values[]; };
shared float partial[128];

void main() {
    uint own = gl_LocalInvocationID.x;
    vec2 pair = values[gl_GlobalInvocationID.x];
    partial[own] = pair.x + pair.y;
    for (uint gap = gl_NumWorkGroups.y; gap > 0u; gap /= 2u) {
        barrier();
        if (own < gap) partial[own] += partial[own + gap];
    }
    if (own == 0u) total[gl_WorkGroupID.x] = partial[0];
}
