layout(location = 0) in vec2 direction;
layout(location = 0) out float depth;

float field(vec2 point) {
    float ball = length(point - vec2(0.0, 4.0)) - 1.0;
    if (point.x + 2.0 < ball) return point.x + 2.0;
    return ball;
}

void main() {
    float travelled = 0.0;
    for (int stride = 0; stride < 64; stride++) {
        float gap = field(direction * travelled);
        if (gap < 0.001) break;
        travelled += gap;
    }
    depth = travelled;
}
