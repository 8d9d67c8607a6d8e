//! Vulkan's valid-usage rules for `CullDistance` and `CullPrimitiveEXT`. Each is named by its VUID.

use super::Lowering;
use super::module::{Id, Instruction};
use super::types::{Kind, Numeric, Scalar};
use crate::error::{Result, require};
use crate::interface::Stage;
use spirv::{BuiltIn, Decoration, StorageClass};

/// A variable, or a member of one, that is decorated as a built-in.
struct Declaration {
    class: StorageClass,
    /// The type of the whole variable, and of what is decorated.
    whole: Id,
    ty: Id,
    /// The structure, if a member is decorated.
    structure: Option<Id>,
    per_primitive: bool,
}

impl Lowering<'_> {
    fn declarations(
        &self,
        variable: Id,
        class: StorageClass,
        whole: Id,
        built_in: BuiltIn,
    ) -> Result<Vec<Declaration>> {
        let (decorations, inner) = (&self.module.decorations, self.types.innermost(whole)?);
        let per_primitive = decorations.has(variable, Decoration::PerPrimitiveEXT);
        let mut found = vec![];
        if decorations.find(variable, Decoration::BuiltIn) == Some(built_in as u32) {
            found.push(Declaration { class, whole, ty: whole, structure: None, per_primitive });
        }
        let members =
            decorations.of_members(inner).filter(|entry| (entry.1, entry.2) == (Decoration::BuiltIn, built_in as u32));
        for (member, ..) in members.take(2) {
            let own =
                decorations.of_members(inner).any(|entry| (entry.0, entry.1) == (member, Decoration::PerPrimitiveEXT));
            let ty = self.types.constituent(inner, member)?.0;
            found.push(Declaration { class, whole, ty, structure: Some(inner), per_primitive: per_primitive || own });
        }
        Ok(found)
    }

    /// Checks a variable that the entry point uses, or may use.
    pub fn check_cull_rules(&mut self, variable: &Instruction, class: StorageClass, ty: Id) -> Result<()> {
        self.spend(self.module.decorations.count(self.types.innermost(ty)?))?;
        for declaration in self.declarations(variable.result(), class, ty, BuiltIn::CullDistance)? {
            self.check_cull_distance(&declaration)?;
        }
        for declaration in self.declarations(variable.result(), class, ty, BuiltIn::CullPrimitiveEXT)? {
            self.check_cull_primitive(&declaration)?;
        }
        Ok(())
    }

    fn is_scalar(&self, ty: Id, numeric: Numeric) -> Result<bool> {
        let ty = self.types.get(ty)?;
        Ok(matches!(ty.kind, Kind::Scalar) && ty.scalar == Some(Scalar { numeric, bits: 32 }))
    }

    fn check_cull_distance(&self, &Declaration { class, mut ty, structure, .. }: &Declaration) -> Result<()> {
        const RULE: &str = "VUID-CullDistance-CullDistance";
        let (stage, is_input, is_output) =
            (self.source.stage, class == StorageClass::Input, class == StorageClass::Output);
        let (allowed, number) = match stage {
            _ if matches!(stage, Stage::Compute | Stage::Task) || stage.is_ray_tracing() => (false, "04196"),
            Stage::Vertex | Stage::Mesh => (is_output, "04197"),
            Stage::Fragment => (is_input, "04198"),
            _ => (is_input || is_output, "04199"),
        };
        require!(
            allowed,
            "{RULE}-{number}: a {stage:?} shader cannot have CullDistance in the {class:?} storage class"
        );
        let is_arrayed =
            matches!(stage, Stage::Mesh | Stage::TessellationControl) || is_input && stage != Stage::Fragment;
        if let (true, None, Some((element, _))) = (is_arrayed, structure, self.types.array(ty)?) {
            ty = element;
        }
        let is_floats =
            self.types.array(ty)?.map_or(Ok(false), |(element, _)| self.is_scalar(element, Numeric::Float))?;
        require!(is_floats, "{RULE}-04200: CullDistance must be an array of 32-bit floats");
        Ok(())
    }

    fn check_cull_primitive(
        &mut self,
        &Declaration { class, whole, ty, structure, per_primitive }: &Declaration,
    ) -> Result<()> {
        const RULE: &str = "VUID-CullPrimitiveEXT-CullPrimitiveEXT";
        require!(self.source.stage == Stage::Mesh, "{RULE}-07034: only a mesh shader can have CullPrimitiveEXT");
        require!(class == StorageClass::Output, "{RULE}-07035: CullPrimitiveEXT must be an Output, not {class:?}");
        let (element, length) = self.types.array(whole)?.unwrap_or((0, 0));
        let is_well_formed = match structure {
            Some(block) => {
                self.module.decorations.has(block, Decoration::Block) && self.is_scalar(ty, Numeric::Bool)?
            }
            None => element != 0 && self.is_scalar(element, Numeric::Bool)?,
        };
        require!(is_well_formed, "{RULE}-07036: CullPrimitiveEXT must be a bool in a Block, or an array of bool");
        require!(
            structure.is_none_or(|block| block == element),
            "{RULE}-10590: the Block of CullPrimitiveEXT must be in an array"
        );
        let is_second = std::mem::replace(&mut self.has_cull_primitive, true);
        require!(!is_second, "{RULE}-10591: the entry point declares CullPrimitiveEXT twice");
        // Released compilers break these last rules, and what they mean is clear.
        let primitives = self.modes.output_primitives;
        if length != primitives {
            let number = if structure.is_some() { 10590 } else { 10589 };
            self.warnings.push(format!(
                "{RULE}-{number}: CullPrimitiveEXT has {length} elements, but OutputPrimitivesEXT is {primitives}"
            ));
        }
        if !per_primitive {
            self.warnings.push(format!("{RULE}-07038: CullPrimitiveEXT is not decorated with PerPrimitiveEXT"));
        }
        Ok(())
    }
}
