//! All that the application decides of a compiled program. Encoded as words, it is a cache's key, and the binary of a shader
//! or of a pipeline's stage.

use crate::{
    context::Context,
    ffi::{Error, Result, Valid},
    objects::descriptor::PipelineLayout,
};
use ash::vk;
use spirv_exec::{BindingLayout, Program, Source, Stage};
use std::{borrow::Cow, sync::Arc};

pub struct CompileRequest<'a> {
    pub stage: vk::ShaderStageFlags,
    pub entry_point: Cow<'a, str>,
    pub specialization: Vec<(u32, u64)>,
    /// Sorted by set and binding.
    pub bindings: Vec<([u32; 2], BindingLayout)>,
    pub words: &'a [u32],
}

pub fn specialization(info: Option<&Valid<vk::SpecializationInfo>>) -> Result<Vec<(u32, u64)>> {
    let Some(info) = info else { return Ok(Vec::new()) };
    let constant = |entry: &vk::SpecializationMapEntry| {
        let outside = || Error::invalid(format!("specialization constant {} lies outside its data", entry.constant_id));
        let bytes =
            info.data().get(entry.offset as usize..).and_then(|rest| rest.get(..entry.size)).ok_or_else(outside)?;
        Ok((entry.constant_id, bytes.iter().take(8).rev().fold(0, |value, &byte| value << 8 | u64::from(byte))))
    };
    info.map_entries().iter().map(constant).collect()
}

pub fn stage(flag: vk::ShaderStageFlags) -> Result<Stage> {
    Ok(match flag {
        vk::ShaderStageFlags::VERTEX => Stage::Vertex,
        vk::ShaderStageFlags::TESSELLATION_CONTROL => Stage::TessellationControl,
        vk::ShaderStageFlags::TESSELLATION_EVALUATION => Stage::TessellationEvaluation,
        vk::ShaderStageFlags::GEOMETRY => Stage::Geometry,
        vk::ShaderStageFlags::FRAGMENT => Stage::Fragment,
        vk::ShaderStageFlags::COMPUTE => Stage::Compute,
        vk::ShaderStageFlags::TASK_EXT => Stage::Task,
        vk::ShaderStageFlags::MESH_EXT => Stage::Mesh,
        vk::ShaderStageFlags::RAYGEN_KHR => Stage::RayGeneration,
        vk::ShaderStageFlags::INTERSECTION_KHR => Stage::Intersection,
        vk::ShaderStageFlags::ANY_HIT_KHR => Stage::AnyHit,
        vk::ShaderStageFlags::CLOSEST_HIT_KHR => Stage::ClosestHit,
        vk::ShaderStageFlags::MISS_KHR => Stage::Miss,
        vk::ShaderStageFlags::CALLABLE_KHR => Stage::Callable,
        other => return Err(Error::invalid(format!("shader stage {other:?} is not supported"))),
    })
}

impl CompileRequest<'_> {
    pub fn without_module<'a>(
        info: &'a Valid<vk::PipelineShaderStageCreateInfo>,
        layout: &PipelineLayout,
    ) -> Result<CompileRequest<'a>> {
        Ok(CompileRequest {
            stage: info.stage,
            entry_point: info.name().unwrap_or_default().to_string_lossy(),
            specialization: specialization(info.specialization_info())?,
            bindings: layout.binding_layouts(),
            words: &[],
        })
    }

    /// A module that is refused gives the error code `refusal`.
    pub fn compile(&self, device: &Context, refusal: vk::Result) -> Result<Arc<Program>> {
        let binding_layout = |set, binding| {
            let index = self.bindings.binary_search_by_key(&[set, binding], |&(key, _)| key).ok()?;
            Some(self.bindings[index].1)
        };
        let (stage, entry_point) = (stage(self.stage)?, &*self.entry_point);
        let source = Source {
            words: self.words,
            entry_point,
            stage,
            specialization: &self.specialization,
            binding_layout: &binding_layout,
            subgroup_size: device.subgroup_size,
            seed: device.seed,
            is_checked: device.checker.is_some(),
        };
        let _environment = simd::FloatEnvironment::enter();
        let program = spirv_exec::compile(&source);
        program.map(Arc::new).map_err(|error| {
            let code = if error.is_out_of_memory() { vk::Result::ERROR_OUT_OF_HOST_MEMORY } else { refusal };
            Error::new(code, format!("{stage:?} shader {entry_point:?}: {error}"))
        })
    }

    /// The stage; three lists, each after its length; then the module.
    pub fn encode(&self) -> Vec<u32> {
        let mut words = vec![self.stage.as_raw()];
        push_list(&mut words, self.entry_point.chars().map(|character| [character.into()]));
        push_list(&mut words, self.specialization.iter().map(|&(id, value)| [id, value as u32, (value >> 32) as u32]));
        let binding_words = |&([set, binding], layout): &([u32; 2], BindingLayout)| {
            [set, binding, layout.table, layout.offset, layout.count, layout.partially_bound.into()]
        };
        push_list(&mut words, self.bindings.iter().map(binding_words));
        platform::allocation::reserve(&mut words, self.words.len());
        words.extend(self.words);
        words
    }

    pub fn decode(encoded: &[u32]) -> Option<CompileRequest<'_>> {
        let (&stage, mut rest) = encoded.split_first()?;
        let entry_point: Option<String> =
            take_list(&mut rest)?.iter().map(|&[character]| char::from_u32(character)).collect();
        let constant = |&[id, low, high]: &[u32; 3]| (id, u64::from(high) << 32 | u64::from(low));
        let read_binding = |&[set, binding, table, offset, count, partially_bound]: &[u32; 6]| {
            ([set, binding], BindingLayout { table, offset, count, partially_bound: partially_bound != 0 })
        };
        Some(CompileRequest {
            stage: vk::ShaderStageFlags::from_raw(stage),
            entry_point: entry_point?.into(),
            specialization: take_list(&mut rest)?.iter().map(constant).collect(),
            bindings: take_list(&mut rest)?.iter().map(read_binding).collect(),
            words: rest,
        })
    }
}

pub fn push_list<const N: usize>(words: &mut Vec<u32>, items: impl Iterator<Item = [u32; N]>) {
    let start = words.len();
    words.push(0);
    words.extend(items.flatten());
    words[start] = ((words.len() - start - 1) / N) as u32;
}

pub fn take_list<'a, const N: usize>(words: &mut &'a [u32]) -> Option<&'a [[u32; N]]> {
    let (&count, rest) = words.split_first()?;
    let (list, rest) = rest.split_at_checked((count as usize).checked_mul(N)?)?;
    *words = rest;
    Some(list.as_chunks().0)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_request_survives_encoding_and_a_cut_one_is_refused() {
        let request = CompileRequest {
            stage: vk::ShaderStageFlags::MESH_EXT,
            entry_point: "größe".into(),
            specialization: vec![(3, 0x1234_5678_9abc_def0)],
            bindings: vec![([1, 2], BindingLayout { table: 9, offset: 64, count: 5, partially_bound: true })],
            words: &[7, 8],
        };
        let encoded = request.encode();
        let decoded = CompileRequest::decode(&encoded).unwrap();
        assert_eq!((&*decoded.entry_point, decoded.words), ("größe", request.words));
        assert_eq!(decoded.specialization, request.specialization);
        assert_eq!(decoded.encode(), encoded);
        assert!((0..encoded.len() - 2).all(|len| CompileRequest::decode(&encoded[..len]).is_none()));
    }
}
