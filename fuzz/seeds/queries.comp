#version 460
#extension GL_EXT_ray_query : require
layout(local_size_x = 40) in;
layout(binding = 0) uniform accelerationStructureEXT trees[2];
layout(binding = 1) buffer Values { vec4 values[]; };
void main() {
    uint index = gl_GlobalInvocationID.x;
    rayQueryEXT queries[6];
    rayQueryInitializeEXT(queries[index % 6], trees[index & 1], index, 0xff, values[index].xyz, 0.0, vec3(1), 9.0);
    while (rayQueryProceedEXT(queries[index % 6])) {
        if (rayQueryGetIntersectionTypeEXT(queries[0], false) == 0) rayQueryConfirmIntersectionEXT(queries[0]);
        else rayQueryGenerateIntersectionEXT(queries[1], values[0].w);
        if (rayQueryGetIntersectionFrontFaceEXT(queries[2], true)) rayQueryTerminateEXT(queries[2]);
    }
    values[index].xyz = rayQueryGetIntersectionObjectRayOriginEXT(queries[3], true)
        + rayQueryGetIntersectionObjectToWorldEXT(queries[3], false)[3] * rayQueryGetIntersectionTEXT(queries[3], true);
}
