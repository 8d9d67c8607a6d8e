//! Arithmetic on points and directions.

pub type Vector = [f32; 3];

/// `start + factor * direction`.
#[inline]
pub fn along(start: Vector, direction: Vector, factor: f32) -> Vector {
    [start[0] + factor * direction[0], start[1] + factor * direction[1], start[2] + factor * direction[2]]
}

#[inline]
pub fn difference(a: Vector, b: Vector) -> Vector {
    along(a, b, -1.0)
}

#[inline]
pub fn scaled(vector: Vector, factor: f32) -> Vector {
    [factor * vector[0], factor * vector[1], factor * vector[2]]
}

#[inline]
pub fn dot(a: Vector, b: Vector) -> f32 {
    a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
}

#[inline]
pub fn cross(a: Vector, b: Vector) -> Vector {
    [a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]]
}

#[inline]
pub fn normalized(vector: Vector) -> Vector {
    scaled(vector, 1.0 / dot(vector, vector).sqrt())
}

/// Uniform in the unit ball.
pub fn random_point(random: &mut fastrand::Rng) -> Vector {
    loop {
        let point = [(); 3].map(|()| 2.0 * random.f32() - 1.0);
        if (1e-4..1.0).contains(&dot(point, point)) {
            return point;
        }
    }
}
