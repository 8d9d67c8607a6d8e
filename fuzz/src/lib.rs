//! Compiles a module that may be invalid in any way, and runs it where reaching other memory would be noticed.

mod mutate;
mod world;

pub use mutate::mutate;

use fastrand::Rng;
use simd::{Lanes, Level};
use spirv::{ExecutionModel, Op};
use spirv_exec::*;
use std::time::Duration;
use texel::Span;
use world::World;

const HEADER_WORDS: usize = 5;
/// The word of the header that no reader uses. Here it seeds everything that the module does not say.
const SEED_WORD: usize = 4;

const STAGES: [(ExecutionModel, Stage); 8] = [
    (ExecutionModel::Vertex, Stage::Vertex),
    (ExecutionModel::TessellationControl, Stage::TessellationControl),
    (ExecutionModel::TessellationEvaluation, Stage::TessellationEvaluation),
    (ExecutionModel::Geometry, Stage::Geometry),
    (ExecutionModel::Fragment, Stage::Fragment),
    (ExecutionModel::GLCompute, Stage::Compute),
    (ExecutionModel::TaskEXT, Stage::Task),
    (ExecutionModel::MeshEXT, Stage::Mesh),
];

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
fn model_word(words: &[u32]) -> Option<usize> {
    let entry = instructions(words).find(|range| words[range.start] & 0xffff == Op::EntryPoint as u32)?;
    entry.into_iter().nth(1)
}

/// Formats messages, since that too could panic, and drops them.
struct Sink;

impl log::Log for Sink {
    fn enabled(&self, _: &log::Metadata) -> bool {
        true
    }
    fn log(&self, record: &log::Record) {
        std::hint::black_box(record.args().to_string());
    }
    fn flush(&self) {}
}

/// Panics or crashes if the module does any harm.
pub fn exercise(words: &[u32]) -> Result<(), CompileError> {
    if log::set_logger(&Sink).is_ok() {
        log::set_max_level(log::LevelFilter::Warn);
    }
    let mut random = Rng::with_seed(words.get(SEED_WORD).copied().unwrap_or(0).into());
    let model = model_word(words).map(|index| words[index]);
    let stage = STAGES.into_iter().find(|stage| Some(stage.0 as u32) == model).map_or(Stage::Compute, |stage| stage.1);
    let specialization: Vec<_> =
        (0..random.u32(..4)).map(|_| (random.u32(..8), u64::from(mutate::number(&mut random)))).collect();
    let (shift, partially_bound) = (random.u32(..), random.u32(..4) == 0);
    let place = |set: u32, binding: u32| {
        let offset = binding.wrapping_add(shift) % world::DESCRIPTORS * size_of::<resources::Descriptor>() as u32;
        (binding < 32).then_some(BindingPlace { table: set, offset, count: 3, partially_bound })
    };
    let program =
        compile(&Source { words, entry_point: "main", stage, specialization: &specialization, place: &place })?;
    world::with(|world| run(&program, world, &mut random));
    Ok(())
}

fn run(program: &Program, world: &World, random: &mut Rng) {
    const ELEMENTS: u32 = 5;
    let levels = Level::available();
    let config = Config {
        level: levels[random.usize(..levels.len())],
        timeout: Some(Duration::from_millis(1)),
        jit: if random.bool() { Jit::Always } else { Jit::Never },
        robust: false,
        poison: false,
    };
    let interface = &program.interface;
    let mut storage = [&interface.input_rows, &interface.patch_rows, &interface.vertex_rows, &interface.primitive_rows]
        .map(|rows| vec![1; rows.len() * ELEMENTS as usize]);
    let [inputs, patch, vertices, primitives] =
        storage.each_mut().map(|words| Table { words, stride: ELEMENTS, first: None, elements: ELEMENTS });
    let mut tables = Tables { inputs, patch, vertices, primitives };
    let mut payload = vec![1u8; program.modes.payload_bytes as usize];
    let mut machine = Machine::new(&config);
    let mut wave = machine.bind(program, world.bindings(), Constants { workgroup_count: [3; 3], ..Default::default() });
    for input in &interface.inputs {
        wave.registers_mut()[input.register.0 as usize] = Lanes(std::array::from_fn(|_| mutate::number(random)));
    }
    // An endless loop is no harm, so long as it times out.
    let _timed_out = match program.stage {
        Stage::Compute => wave.run_compute(0..2).is_err(),
        Stage::Task => wave.run_task([1; 3], Span::of_slice(&mut payload.clone())).is_err(),
        Stage::Mesh => wave.run_mesh([1; 3], Span::of_slice(&mut payload), &mut tables).is_err(),
        _ => wave.run(random.u64(..) | random.u64(..), 0x88, &mut tables, &mut ()).is_err(),
    };
    assert!(interface.outputs.iter().all(|output| (output.register.0 as usize) < wave.registers().len()));
    assert!(payload.iter().all(|&byte| byte == 1), "the payload was written");
}
