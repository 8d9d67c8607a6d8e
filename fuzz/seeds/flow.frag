#version 460
#extension GL_EXT_demote_to_helper_invocation : require
layout(constant_id = 0) const int STEPS = 3;
layout(binding = 0) uniform Lights { int count; vec4 lights[8]; };
layout(location = 0) centroid in vec3 points[2];
layout(location = 0) out vec4 colors[2];
in float gl_CullDistance[2];

float march(float reach, out int taken) {
    for (taken = 0; taken < count; taken++) {
        if (lights[taken].w < 0) continue;
        do reach *= lights[count].x; while (reach > 1 && reach < 64);
        if (reach > lights[2].y) return reach;
    }
    return gl_FrontFacing ? lights[1].z : -1;
}

void main() {
    int taken;
    vec3 point = interpolateAtOffset(points[gl_SampleID], gl_SamplePosition);
    for (int step = 0; step < STEPS; step++) {
        switch (int(march(point[step], taken))) {
            case 0: point.x += fwidth(point.y);
            case 1: case 7: if (taken > 2) break; demote; break;
            case 2: discard;
            default: point = point.zxy;
        }
    }
    colors[taken] = vec4(point, helperInvocationEXT());
    gl_FragDepth = gl_FragCoord.z + gl_CullDistance[taken];
    gl_SampleMask[0] = gl_SampleMaskIn[0] & taken;
}
