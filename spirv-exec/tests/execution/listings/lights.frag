layout(binding = 0) uniform Scene { uint count; float exposure; vec4 lights[16]; };
layout(location = 0) in vec2 position;
layout(location = 0) out float brightness;

void main() {
    float sum = 0.0;
    for (uint light = 0u; light < count; light++) {
        vec2 way = lights[light].xy - position;
        sum += max(normalize(way).y, 0.0) * lights[light].z;
    }
    brightness = sum * exp2(exposure);
}
