//! A compiled shader together with the machine code that it gains by running.

use super::promotion::Promotion;
use crate::listing::Listing;
use crate::shader::CompiledShader;
use std::fmt;
use std::ops::Deref;

/// A shader that any number of threads can run at once. It displays as a listing.
#[derive(Debug)]
pub struct Program {
    shader: CompiledShader,
    pub(super) promotion: Promotion,
}

impl Program {
    /// It starts in the interpreter.
    pub(crate) fn new(shader: CompiledShader) -> Program {
        Program { shader, promotion: Promotion::default() }
    }
}

/// There is no `DerefMut`, since the machine code is made from the shader.
impl Deref for Program {
    type Target = CompiledShader;

    #[inline(always)]
    fn deref(&self) -> &CompiledShader {
        &self.shader
    }
}

impl fmt::Display for Program {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        Listing { code: &self.code, interface: &self.interface }.fmt(formatter)
    }
}
