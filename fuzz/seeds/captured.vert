#version 460
layout(push_constant) uniform Push { mat4 bones[2]; };
layout(location = 0) in vec3 position;
layout(location = 1) in dvec3 wide;
layout(location = 3) in ivec2 joints[3];
layout(location = 0, xfb_buffer = 1, xfb_offset = 8) out Captured { dvec2 far; mat2 turn; } captured;
layout(location = 4, component = 2) out float shade;
out float gl_CullDistance[3];

void main() {
    vec2 corners[3] = vec2[](vec2(0, 1), vec2(1, 0), position.xy);
    gl_Position = bones[joints[gl_InstanceIndex].x] * vec4(corners[gl_VertexIndex], position.z, 1);
    gl_CullDistance[gl_DrawID] = shade = gl_Position.w + gl_BaseVertex;
    captured.far = wide.zx;
    captured.turn = transpose(mat2(bones[1]));
}
