//! The little of SPIR-V's binary form that the fuzzer must know. The words may be invalid in any way.

use spirv::{ExecutionModel, Op};
use spirv_exec::Stage;

/// The words before the first instruction.
pub const HEADER_WORDS: usize = 5;
/// The word of the header that no reader uses. Here it seeds everything that the module does not say.
pub const SEED_WORD: usize = 4;

/// Every stage that can be compiled, after the execution model that asks for it.
pub const STAGES: [(ExecutionModel, Stage); 14] = [
    (ExecutionModel::Vertex, Stage::Vertex),
    (ExecutionModel::TessellationControl, Stage::TessellationControl),
    (ExecutionModel::TessellationEvaluation, Stage::TessellationEvaluation),
    (ExecutionModel::Geometry, Stage::Geometry),
    (ExecutionModel::Fragment, Stage::Fragment),
    (ExecutionModel::GLCompute, Stage::Compute),
    (ExecutionModel::TaskEXT, Stage::Task),
    (ExecutionModel::MeshEXT, Stage::Mesh),
    (ExecutionModel::RayGenerationKHR, Stage::RayGeneration),
    (ExecutionModel::IntersectionKHR, Stage::Intersection),
    (ExecutionModel::AnyHitKHR, Stage::AnyHit),
    (ExecutionModel::ClosestHitKHR, Stage::ClosestHit),
    (ExecutionModel::MissKHR, Stage::Miss),
    (ExecutionModel::CallableKHR, Stage::Callable),
];

/// The words of a module's file. A partial one at the end is dropped.
pub fn words_of(bytes: &[u8]) -> Vec<u32> {
    bytes.as_chunks().0.iter().map(|&word| u32::from_ne_bytes(word)).collect()
}

/// The words of each instruction, as far as their lengths make sense.
pub fn instructions(words: &[u32]) -> impl Iterator<Item = std::ops::Range<usize>> {
    let at = |start: usize| {
        let end = start + (*words.get(start)? as usize >> 16);
        (start < end && end <= words.len()).then_some(start..end)
    };
    std::iter::successors(at(HEADER_WORDS), move |previous| at(previous.end))
}

/// The word that holds the execution model of the first entry point.
pub fn model_word(words: &[u32]) -> Option<usize> {
    let entry = instructions(words).find(|range| words[range.start] & 0xffff == Op::EntryPoint as u32)?;
    entry.into_iter().nth(1)
}
