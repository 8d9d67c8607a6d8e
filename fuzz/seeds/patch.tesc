#version 460
layout(vertices = 3) out;
layout(location = 0) in vec4 weights[][2];
layout(location = 0) out Corner { vec2 place; float sizes[5]; } corners[];
layout(location = 8) patch out vec3 centre;

void main() {
    gl_out[gl_InvocationID].gl_Position = gl_in[gl_PatchVerticesIn - 1].gl_Position;
    corners[gl_InvocationID].sizes[gl_PrimitiveID] = weights[gl_InvocationID][gl_PrimitiveID].z;
    barrier();
    centre = vec3(corners[1].place, corners[gl_PrimitiveID].sizes[2]);
    gl_TessLevelOuter[gl_InvocationID] = gl_TessLevelInner[0] = centre.z;
}
