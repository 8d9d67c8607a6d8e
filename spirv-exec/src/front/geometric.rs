//! Products of vectors and matrices, and the geometric functions. Matrices are held column by column.

use super::Lowering;
use super::module::{Id, Instruction};
use super::number::{Number, Numbers};
use super::types::Kind;
use crate::error::{Result, refuse, require};
use crate::ops::Alu;
use spirv::{GlslStd450Op as Glsl, Op};

struct Matrix {
    numbers: Numbers,
    rows: usize,
}

impl Matrix {
    fn columns(&self) -> usize {
        self.numbers.len() / self.rows
    }

    fn transposed(&self) -> Matrix {
        let row = |row| self.numbers.iter().copied().skip(row).step_by(self.rows);
        Matrix { numbers: (0..self.rows).flat_map(row).collect(), rows: self.columns() }
    }

    fn without(&self, column: usize, row: usize) -> Matrix {
        let kept = |(index, _): &(usize, &Number)| index / self.rows != column && index % self.rows != row;
        Matrix {
            numbers: self.numbers.iter().enumerate().filter(kept).map(|entry| *entry.1).collect(),
            rows: self.rows - 1,
        }
    }
}

impl Lowering<'_> {
    /// A vector is one column.
    fn matrix(&mut self, id: Id) -> Result<Matrix> {
        let numbers = self.floats(id)?;
        let rows = match self.type_of(id)?.kind {
            Kind::Sequence { kind: super::types::Sequence::Matrix, count, .. } => numbers.len() / count as usize,
            _ => numbers.len(),
        };
        Ok(Matrix { numbers, rows })
    }

    /// The operands must have the same length, which is not zero.
    fn dot(&mut self, first: &[Number], second: &[Number]) -> Number {
        let start = self.multiply(first[0], second[0]);
        first.iter().zip(second).skip(1).fold(start, |sum, (&a, &b)| {
            if self.exact || sum.wide {
                let product = self.multiply(a, b);
                return self.add(sum, product);
            }
            self.apply(Alu::Fma, &[a, b, sum])
        })
    }

    pub fn lower_linear(&mut self, instruction: &Instruction) -> Result<()> {
        let first = self.matrix(instruction.argument(0))?;
        if instruction.op == Op::Transpose {
            return self.define_floats(instruction, &first.transposed().numbers);
        }
        let second = self.matrix(instruction.argument(1))?;
        // Each result is the product of a column of `rows` and a column of `columns`.
        let (rows, columns) = match instruction.op {
            Op::Dot | Op::VectorTimesMatrix => (first, second),
            Op::OuterProduct => (first.transposed(), second.transposed()),
            Op::MatrixTimesVector | Op::MatrixTimesMatrix => (first.transposed(), second),
            _ => refuse!("the instruction is not supported"),
        };
        require!(rows.rows == columns.rows, "the operands differ in size");
        let mut results = Numbers::new();
        for column in columns.numbers.chunks(columns.rows) {
            results.extend(rows.numbers.chunks(rows.rows).map(|row| self.dot(row, column)));
        }
        self.define_floats(instruction, &results)
    }

    fn determinant(&mut self, matrix: &Matrix) -> Number {
        if matrix.rows == 1 {
            return matrix.numbers[0];
        }
        let mut term = |row| {
            let minor = self.determinant(&matrix.without(0, row));
            self.apply(Alu::FMulExact, &[matrix.numbers[row], minor])
        };
        let terms: Numbers = (0..matrix.rows).map(&mut term).collect();
        (1..terms.len()).fold(terms[0], |sum, row| self.apply([Alu::FAdd, Alu::FSub][row % 2], &[sum, terms[row]]))
    }

    /// `Determinant` and `MatrixInverse`.
    pub fn matrix_function(&mut self, function: Glsl, id: Id) -> Result<Numbers> {
        let matrix = self.matrix(id)?;
        require!(matrix.rows > 1 && matrix.rows == matrix.columns(), "%{id} is not a square matrix");
        self.spend(256)?;
        let determinant = self.determinant(&matrix);
        if function == Glsl::Determinant {
            return Ok(Numbers::from_elem(determinant, 1));
        }
        let one = self.real(determinant, 1.0);
        let scale = self.apply(Alu::FDiv, &[one, determinant]);
        let scales = [scale, self.negate(scale)];
        let entry = |index: usize| {
            let (column, row) = (index / matrix.rows, index % matrix.rows);
            let minor = self.determinant(&matrix.without(row, column));
            self.multiply(minor, scales[(column + row) % 2])
        };
        Ok((0..matrix.numbers.len()).map(entry).collect())
    }

    fn length(&mut self, vector: &[Number]) -> Number {
        if let [scalar] = *vector {
            return self.magnitude(scalar);
        }
        let square = self.dot(vector, vector);
        self.apply(Alu::Sqrt, &[square])
    }

    fn scaled(&mut self, vector: &[Number], factor: Number) -> Numbers {
        vector.iter().map(|&component| self.multiply(component, factor)).collect()
    }

    /// `vector - factor * other`.
    fn less_scaled(&mut self, vector: &[Number], other: &[Number], factor: Number) -> Result<Numbers> {
        let scaled = self.scaled(other, factor);
        self.zip([vector, &scaled], |lowering, [a, b]| lowering.subtract(a, b))
    }

    pub fn geometric_function(&mut self, function: Glsl, operands: &[Numbers]) -> Result<Numbers> {
        let vectors = if function == Glsl::Refract { operands.get(..2).unwrap_or_default() } else { operands };
        require!(vectors.iter().all(|vector| vector.len() == vectors[0].len()), "the operands differ in size");
        let scalar = |number| Numbers::from_elem(number, 1);
        Ok(match (function, operands) {
            (Glsl::Length, [x]) => scalar(self.length(x)),
            (Glsl::Distance, [a, b]) => {
                let difference = self.zip([a, b], |lowering, [a, b]| lowering.subtract(a, b))?;
                scalar(self.length(&difference))
            }
            (Glsl::Normalize, [x]) => {
                let square = self.dot(x, x);
                let zero_gives_nan = self.keeps_special_values || self.source.is_checked;
                let factor = self.of_small(if zero_gives_nan { Alu::InverseSqrt } else { Alu::InverseLength }, square);
                self.scaled(x, factor)
            }
            (Glsl::Cross, [a, b]) if a.len() == 3 => {
                let component = |(next, last): (usize, usize)| {
                    let (positive, negative) = (self.multiply(a[next], b[last]), self.multiply(b[next], a[last]));
                    // Not fused, so that parallel vectors give zero.
                    self.apply(Alu::FSub, &[positive, negative])
                };
                [(1, 2), (2, 0), (0, 1)].map(component)[..].into()
            }
            (Glsl::FaceForward, [normal, incident, reference]) => {
                let (cosine, zero) = (self.dot(reference, incident), self.real(normal[0], 0.0));
                let faces = self.test(Alu::FLess, cosine, zero);
                self.zip([normal], |lowering, [component]| {
                    let negated = lowering.negate(component);
                    lowering.pick(faces, component, negated)
                })?
            }
            (Glsl::Reflect, [incident, normal]) => {
                let cosine = self.dot(normal, incident);
                let twice = self.apply_real(Alu::FMul, cosine, 2.0);
                self.less_scaled(incident, normal, twice)?
            }
            (Glsl::Refract, [incident, normal, ratio]) => self.refract(incident, normal, ratio[0])?,
            _ => refuse!("{function:?} has the wrong operands"),
        })
    }

    fn refract(&mut self, incident: &[Number], normal: &[Number], mut ratio: Number) -> Result<Numbers> {
        let cosine = self.dot(normal, incident);
        if ratio.wide != cosine.wide {
            let conversion =
                if cosine.wide { crate::ops::Wide::FloatToDouble } else { crate::ops::Wide::DoubleToFloat };
            ratio = self.convert_wide(conversion, ratio);
        }
        let (zero, one) = (self.real(cosine, 0.0), self.real(cosine, 1.0));
        let sine_squared = self.less_scaled(&[one], &[cosine], cosine)?;
        let ratio_squared = self.multiply(ratio, ratio);
        let discriminant = self.less_scaled(&[one], &sine_squared, ratio_squared)?[0];
        let (root, bent) = (self.apply(Alu::Sqrt, &[discriminant]), self.multiply(ratio, cosine));
        let (factor, scaled) = (self.add(bent, root), self.scaled(incident, ratio));
        let refracted = self.less_scaled(&scaled, normal, factor)?;
        let reflects = self.test(Alu::FLess, discriminant, zero);
        self.zip([&refracted], |lowering, [component]| lowering.pick(reflects, zero, component))
    }
}
