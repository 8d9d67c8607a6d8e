//! Decides how many vectors a strip has.

use crate::native::analysis::Shapes;
use crate::shader::CompiledShader;
use machine::Builder;

/// A strip has a whole number of bytes of a wave's masks, and at most a subgroup.
const STRIP_LANES: std::ops::RangeInclusive<usize> = 8..=32;

pub fn parts(_shader: &CompiledShader, _shapes: &Shapes, builder: &Builder) -> usize {
    let wanted = 2;
    (wanted * builder.lanes()).clamp(*STRIP_LANES.start(), *STRIP_LANES.end()) / builder.lanes()
}
