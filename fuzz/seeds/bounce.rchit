#version 460
#extension GL_EXT_ray_tracing : require
struct Path { vec3 color; bool goes_on; uint visited[5]; };
layout(binding = 0) uniform accelerationStructureEXT tree;
layout(shaderRecordEXT) buffer Record { vec4 tints[4]; };
layout(location = 0) rayPayloadInEXT Path path;
layout(location = 1) rayPayloadEXT float shadow;
layout(location = 0) callableDataEXT vec2 argument;
hitAttributeEXT vec2 weights;
void main() {
    for (uint light = 0; light < gl_LaunchIDEXT.x % 4; light++) {
        traceRayEXT(tree, gl_IncomingRayFlagsEXT, 0xff, 1, 2, light, gl_ObjectRayOriginEXT, 0.1, tints[light].xyz, gl_HitTEXT, 1);
        argument = weights * shadow;
        if (gl_HitKindEXT == 0xfe) executeCallableEXT(light, 0);
        path.color += argument.xyx;
    }
    path.visited[gl_PrimitiveID % 5] = gl_InstanceID;
    if (path.goes_on) traceRayEXT(tree, 0, 1, 0, 0, 0, gl_WorldRayOriginEXT, 0.0, gl_WorldToObjectEXT[1], 1e9, 0);
}
