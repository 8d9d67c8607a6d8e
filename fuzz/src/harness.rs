//! Compiles one module, and runs it with settings that the module's seed picks.

use crate::fixture::{self, Fixture};
use crate::module::{SEED_WORD, STAGES, model_word};
use crate::mutate;
use fastrand::Rng;
use simd::{Lanes, Level};
use spirv_exec::*;
use std::time::Duration;
use texel::Span;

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
    let binding_layout = |set: u32, binding: u32| {
        let offset = binding.wrapping_add(shift) % fixture::DESCRIPTORS * size_of::<resources::Descriptor>() as u32;
        (binding < 32).then_some(BindingLayout { table: set, offset, count: 3, partially_bound })
    };
    // Most inputs get the usual size, since cooperative matrices have no other.
    let subgroup_size = SUBGROUP_SIZES.get(shift as usize % 16).copied().unwrap_or(SUBGROUP_SIZE);
    let program = compile(&Source {
        words,
        entry_point: "main",
        stage,
        specialization: &specialization,
        binding_layout: &binding_layout,
        subgroup_size,
        seed: (shift % 7 == 0).then_some(Seed(shift.into())),
        is_checked: false,
    })?;
    fixture::with(|fixture| run(&program, fixture, &mut random));
    Ok(())
}

fn run(program: &Program, fixture: &Fixture, random: &mut Rng) {
    const ELEMENTS: u32 = 5;
    let levels = Level::available();
    let config = Config {
        level: levels[random.usize(..levels.len())],
        timeout: Some(Duration::from_millis(1)),
        jit: if random.bool() { Jit::Always } else { Jit::Never },
        robust: false,
        poison: false,
        seed: None,
        checker: None,
    };
    let interface = &program.interface;
    let mut storage = [&interface.input_rows, &interface.patch_rows, &interface.vertex_rows, &interface.primitive_rows]
        .map(|rows| vec![1; rows.len() * ELEMENTS as usize]);
    let [inputs, patch, vertices, primitives] =
        storage.each_mut().map(|words| IoTable { words, stride: ELEMENTS, first: None, elements: ELEMENTS });
    let mut tables = IoTables { inputs, patch, vertices, primitives };
    let mut payload = vec![1u8; program.modes.payload_bytes as usize];
    let mut shader_core = ShaderCore::new(&config);
    let mut wave =
        shader_core.bind(program, fixture.bindings(), Constants { workgroup_count: [3; 3], ..Default::default() });
    for input in &interface.inputs {
        wave.registers_mut()[input.register.0 as usize] = Lanes(std::array::from_fn(|_| mutate::number(random)));
    }
    // An endless loop is no harm, so long as it times out.
    let _timed_out = match program.stage {
        Stage::Compute => wave.run_compute(0..2).is_err(),
        Stage::Task => wave.run_task([1; 3], Span::of_slice(&mut payload.clone())).is_err(),
        Stage::Mesh => wave.run_mesh([1; 3], Span::of_slice(&mut payload), &mut tables).is_err(),
        stage if stage.is_ray_tracing() => answer_calls(&mut wave, random).is_err(),
        _ => wave.run(random.u64(..) | random.u64(..), 0x88, &mut tables, &mut ()).is_err(),
    };
    assert!(interface.outputs.iter().all(|output| (output.register.0 as usize) < wave.registers().len()));
    assert!(payload.iter().all(|&byte| byte == 1), "the payload was written");
}

/// Answers each call of a ray tracing shader with nonsense, in the registers that a pipeline would use.
fn answer_calls(wave: &mut Wave, random: &mut Rng) -> Result<(), Fault> {
    let interface = &wave.program().interface;
    let mut pause = wave.start(random.u64(..) | 1)?;
    while let Some((call, _)) = pause {
        let memory = wave.private_memory();
        for variable in [call.data, interface.incoming_data, interface.hit_attributes] {
            memory[variable.registers()].fill(Lanes::splat(mutate::number(random)));
        }
        memory[mailbox::VERDICT] = Lanes::from_fn(|_| random.u32(..3));
        wave.count_call()?;
        pause = wave.resume()?;
    }
    Ok(())
}
