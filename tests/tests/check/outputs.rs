//! Outputs of shaders that no instruction writes, or that an emitted vertex has left undefined.

use super::{checked, rig::Program::Stages};
use crate::common::*;

const VERTEX: &str = "layout(location = 0) out vec4 passed;
    void main() { gl_Position = CORNER(gl_VertexIndex); passed.xy = vec2(1); }";

#[test]
fn unwritten_outputs_are_found_where_they_are_used() {
    let varying = "layout(location = 0) in vec4 passed; layout(location = 0) out vec4 color;
        void main() { color = passed.{{xyzw|xyxy}}; }";
    let color = "layout(location = 0) out vec4 color; void main() { {{|color = vec4(1);}} }";
    let geometry = "layout(triangles) in; layout(triangle_strip, max_vertices = 3) out;
        layout(location = 0) out vec4 tint;
        void main() {
            for (int n = 0; n < 3; n++) { gl_Position = CORNER(n); {{if (n == 0)|}} tint = vec4(1); EmitVertex(); }
        }";
    let cases = [
        (Stages(&[(Shader::vertex, VERTEX), (Shader::fragment, varying)]), "variable \"passed\""),
        (Stages(&[(Shader::vertex, VERTEX), (Shader::fragment, color)]), "variable \"color\""),
        (Stages(&[(Shader::vertex, VERTEX), (Shader::geometry, geometry), (Shader::fragment, varying)]), "\"tint\""),
    ];
    checked(|checked| checked.shader_twins("unwritten", &cases));
}
