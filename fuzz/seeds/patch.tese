#version 460
layout(triangles, fractional_odd_spacing, cw) in;
layout(location = 0) in vec2 places[];
layout(location = 8) patch in vec3 centre;

void main() {
    gl_Position = vec4(centre, gl_TessLevelOuter[gl_PrimitiveID]);
    for (int corner = 0; corner < gl_PatchVerticesIn; corner++) gl_Position.xy += places[corner] * gl_TessCoord[corner];
}
