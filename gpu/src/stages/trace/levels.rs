//! The waves of the shaders that are under way, one for each level of calls, and what passes between them.

use rays::{Hit, Ray};
use simd::{Lanes, WAVE, set_bits};
use spirv_exec::{Bindings, Config, Constants, Fault, Program, ShaderCore, Slot, Variable, Wave};
use std::slice::IterMut;

/// Far more than the deepest recursion of rays needs, for the sake of callable shaders.
pub const MOST_LEVELS: usize = 256;

/// Those of `lanes` that pass a test.
#[inline(always)]
pub fn lanes_where(lanes: u64, test: impl Fn(usize) -> bool) -> u64 {
    set_bits(lanes).fold(0, |passed, lane| passed | u64::from(test(lane)) << lane)
}

/// Copies some lanes of as many registers as both sides have.
pub fn copy_lanes<'a>(
    to: impl IntoIterator<Item = &'a mut Lanes>,
    from: impl IntoIterator<Item = &'a Lanes>,
    lanes: u64,
) {
    let registers = to.into_iter().zip(from);
    if lanes == u64::MAX {
        return registers.for_each(|(to, from)| *to = *from);
    }
    let mask = Lanes::from_fn(|lane| 0u32.wrapping_sub((lanes >> lane) as u32 & 1));
    for (to, from) in registers {
        (0..WAVE).for_each(|lane| to.0[lane] ^= (to.0[lane] ^ from.0[lane]) & mask.0[lane]);
    }
}

/// What a shader's built-ins are made of. Those that its stage lacks may be anything.
pub struct Inputs<'a> {
    pub ray: &'a Ray<Lanes>,
    pub hit: &'a Hit<Lanes>,
    pub hit_kind: &'a Lanes,
    pub record: &'a [Lanes; 2],
}

pub struct Levels<'a> {
    /// By level. One is `None` only while it is bound anew.
    waves: Vec<Option<Wave<'a>>>,
    unused_cores: IterMut<'a, Option<Box<ShaderCore>>>,
    config: &'a Config,
    bindings: Bindings<'a>,
    constants: Constants,
    pub launch_id: [Lanes; 3],
}

impl<'a> Levels<'a> {
    pub fn new(
        first: Wave<'a>,
        cores: &'a mut [Option<Box<ShaderCore>>],
        config: &'a Config,
        bindings: Bindings<'a>,
        constants: Constants,
    ) -> Self {
        let (waves, unused_cores) = (vec![Some(first)], cores.iter_mut());
        Levels { waves, unused_cores, config, bindings, constants, launch_id: Default::default() }
    }

    /// Of a level that has been entered.
    pub fn wave(&mut self, level: usize) -> &mut Wave<'a> {
        self.waves[level].as_mut().expect("the level is bound")
    }

    /// Makes a level, at most one below the deepest so far, ready to start a shader.
    pub fn enter(&mut self, level: usize, program: &'a Program, inputs: &Inputs) -> Result<&mut Wave<'a>, Fault> {
        self.wave(0).count_call()?;
        if level == self.waves.len() {
            let core = self.unused_cores.next().ok_or(Fault::CallDepth(MOST_LEVELS as u32))?;
            let core = core.get_or_insert_with(|| Box::new(ShaderCore::new(self.config)));
            self.waves.push(Some(core.bind(program, self.bindings, self.constants)));
        } else if let Some(other) = self.waves[level].take_if(|wave| !std::ptr::eq(wave.program(), program)) {
            self.waves[level] = Some(other.rebind(program, self.bindings));
        }
        let wave = self.waves[level].as_mut().expect("the level is bound");
        wave.prepare();
        let registers = wave.registers_mut();
        for input in &program.interface.inputs {
            registers[input.register.0 as usize] = *match input.slot {
                Slot::LaunchId(axis) => &self.launch_id[usize::from(axis)],
                Slot::Ray(word) => inputs.ray.words()[usize::from(word)],
                Slot::Hit(word) => inputs.hit.words()[usize::from(word)],
                Slot::PrimitiveId => &inputs.hit.primitive,
                Slot::HitKind => inputs.hit_kind,
                Slot::ShaderRecord(word) => &inputs.record[usize::from(word)],
                _ => &Lanes::ZERO,
            };
        }
        Ok(wave)
    }

    /// The caller's payload or callable data, and the callee's.
    fn data(&mut self, [caller, callee]: [usize; 2], data: Variable) -> [&mut [Lanes]; 2] {
        let Ok([Some(caller), Some(callee)]) = self.waves.get_disjoint_mut([caller, callee]) else {
            unreachable!("both levels are bound")
        };
        let incoming = callee.program().interface.incoming_data;
        [&mut caller.private_memory()[data.registers()], &mut callee.private_memory()[incoming.registers()]]
    }

    /// Gives a callee the data of a caller.
    pub fn pass_in(&mut self, levels: [usize; 2], data: Variable) {
        let [own, passed] = self.data(levels, data);
        copy_lanes(passed, &*own, u64::MAX);
    }

    /// Gives it back, for the lanes that ran.
    pub fn pass_out(&mut self, levels: [usize; 2], data: Variable, lanes: u64) {
        let [own, passed] = self.data(levels, data);
        copy_lanes(own, &*passed, lanes);
    }

    pub fn take_ray_counts(&mut self) -> rays::Counts {
        let mut counts = rays::Counts::default();
        self.waves.iter_mut().flatten().for_each(|wave| counts += wave.take_ray_counts());
        counts
    }
}
