#version 460
layout(triangles, invocations = 2) in;
layout(points, max_vertices = 4) out;
layout(location = 0) in vec3 normals[];
layout(location = 0, stream = 1, xfb_offset = 0) out vec3 normal;

void main() {
    for (int corner = gl_InvocationID; corner < 3; corner++) {
        vec3 all[3] = normals;
        normal = all[corner];
        EmitStreamVertex(1);
        gl_Position = gl_in[corner].gl_Position;
        gl_Layer = gl_PrimitiveIDIn;
        EmitStreamVertex(0);
    }
    EndStreamPrimitive(0);
}
