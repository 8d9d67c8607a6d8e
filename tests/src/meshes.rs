//! Indexed triangle meshes for the demo and the benchmark.

use crate::{Buffer, Commands, Gpu, vk};
use libm::{hypotf, sincosf};
use std::f32::consts::{PI, TAU};

/// The attributes of a vertex: position, normal and texture coordinates.
pub const ATTRIBUTES: &[u32] = &[3, 3, 2];

/// Triangles are counter-clockwise from outside.
#[derive(Clone, Copy)]
pub struct Mesh<'a> {
    pub vertices: Buffer<'a>,
    pub indices: Buffer<'a>,
}

impl<'a> Mesh<'a> {
    /// Two triangles for each cell of a grid over the unit square. `point` gives a position and a normal.
    pub fn surface(gpu: &'a Gpu, [columns, rows]: [u32; 2], point: impl Fn(f32, f32) -> [[f32; 3]; 2]) -> Mesh<'a> {
        let (mut vertices, mut indices) = (Vec::new(), Vec::new());
        for (row, column) in (0..=rows).flat_map(|row| (0..=columns).map(move |column| (row, column))) {
            let (u, v) = (column as f32 / columns as f32, row as f32 / rows as f32);
            vertices.extend(point(u, v).as_flattened().iter().chain(&[u, v]));
            if row < rows && column < columns {
                let (corner, below) = (row * (columns + 1) + column, (row + 1) * (columns + 1) + column);
                indices.extend([corner, below, corner + 1, corner + 1, below, below + 1]);
            }
        }
        Mesh { vertices: gpu.buffer::<f32>(&vertices), indices: gpu.buffer(&indices) }
    }

    pub fn sphere(gpu: &'a Gpu, cells: [u32; 2]) -> Mesh<'a> {
        Mesh::surface(gpu, cells, |u, v| {
            let ((sine, cosine), (radius, height)) = (sincosf(u * TAU), sincosf(v * PI));
            [[radius * sine, height, radius * cosine]; 2]
        })
    }

    /// Rolling ground from -1 to 1 in x and z.
    pub fn hills(gpu: &'a Gpu, cells: [u32; 2]) -> Mesh<'a> {
        Mesh::surface(gpu, cells, |u, v| {
            let ((sine_x, cosine_x), (sine_z, cosine_z)) = (sincosf(u * 31.0), sincosf(v * 19.0));
            let normal = [-0.465 * cosine_x * sine_z, 1.0, -0.285 * sine_x * cosine_z];
            [[2.0 * u - 1.0, 0.03 * sine_x * sine_z, 2.0 * v - 1.0], normal]
        })
    }

    pub fn cube(gpu: &'a Gpu) -> Mesh<'a> {
        let (mut vertices, mut indices) = (Vec::new(), Vec::new());
        for face in 0..6 {
            let (axis, side) = (face as usize / 2, if face % 2 == 0 { 1.0 } else { -1.0 });
            for [u, v] in [[0.0, 0.0], [1.0, 0.0], [0.0, 1.0], [1.0, 1.0]] {
                let (mut position, mut normal) = ([side, side * (2.0 * u - 1.0), 2.0 * v - 1.0], [side, 0.0, 0.0]);
                position.rotate_right(axis);
                normal.rotate_right(axis);
                vertices.extend(position.into_iter().chain(normal).chain([u, v]));
            }
            indices.extend([0, 1, 2, 2, 1, 3].map(|corner: u32| 4 * face + corner));
        }
        Mesh { vertices: gpu.buffer::<f32>(&vertices), indices: gpu.buffer(&indices) }
    }

    pub fn bind(&self, commands: &Commands) {
        commands.bind_vertices(self.vertices);
        commands.bind_index_buffer(self.indices.handle, 0, vk::IndexType::UINT32);
    }

    /// Draws the mesh, which is bound.
    pub fn draw(&self, commands: &Commands, instances: u32) {
        commands.draw_indexed(self.indices.size as u32 / 4, instances, 0, 0, 0);
    }
}

/// A column-major matrix from world space, with y up, to clip space, for a camera that looks at the origin.
pub fn camera(eye: [f32; 3], focal_length: f32, [width, height]: [u32; 2]) -> [f32; 16] {
    let (near, far) = (0.05, 100.0);
    let (distance, level_distance) = (eye.iter().map(|part| part * part).sum::<f32>().sqrt(), hypotf(eye[0], eye[2]));
    let forward = eye.map(|part| -part / distance);
    let right = [eye[2] / level_distance, 0.0, -eye[0] / level_distance];
    let up = [-right[2] * forward[1], right[2] * forward[0] - right[0] * forward[2], right[0] * forward[1]];
    let (across, depth) = (focal_length * height as f32 / width as f32, far / (far - near));
    let mut matrix = [[0.0, 0.0, (distance - near) * depth, distance]; 4];
    for axis in 0..3 {
        matrix[axis] = [across * right[axis], -focal_length * up[axis], depth * forward[axis], forward[axis]];
    }
    bytemuck::cast(matrix)
}
