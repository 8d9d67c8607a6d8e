//! Random loads, stores and atomics, in range and out of it, against plain Rust.

use crate::expressions::{Expression, Invocation, Operation};
use crate::harness::*;
use fastrand::Rng;
use std::fmt::Write;
use tuff_spirv_exec::*;

const WORKGROUPS: u32 = 3;
const SIZES: [[u32; 2]; 10] = [[1, 1], [7, 1], [24, 1], [32, 1], [48, 1], [64, 1], [100, 1], [8, 8], [256, 1], [4, 6]];
/// Of each buffer but that of the results.
const BYTES: usize = 2000;
/// Narrow components may be accessed as one word, none of which is reached if some is out of range. So the bytes from
/// here on are zero in sources, and ignored in targets.
const SURE_BYTES: usize = BYTES - 3;
/// In one shader. Each has a row of the results.
const STATEMENTS: usize = 16;
/// The buffers: the results, two sources, and then a target for each of the first statements.
const FIRST_TARGET: usize = 3;
const TARGETS: usize = 3;

const DECLARATIONS: &str = "#extension GL_EXT_shader_explicit_arithmetic_types : require
    #extension GL_EXT_scalar_block_layout : require
    #extension GL_EXT_buffer_reference : require
    #extension GL_EXT_nonuniform_qualifier : require
    layout(binding = 0) buffer Results { uint results[]; };
    layout(binding = 1) buffer Bytes { uint8_t bytes[]; };
    layout(push_constant) uniform Push { uvec4 pushed; uint64_t addresses[6]; };\n";

/// A structure of some padding and then a scalar or a vector.
#[derive(Clone, Copy)]
struct Element {
    /// Of a component.
    bytes: u32,
    components: u32,
    /// In components.
    padding: u32,
}

impl Element {
    fn random(random: &mut Rng) -> Element {
        Element {
            bytes: random.choice([1, 2, 4, 4, 4, 8]).unwrap(),
            components: random.choice([1, 1, 1, 2, 3, 4]).unwrap(),
            padding: random.choice([0, 0, 0, 1, 2, 5]).unwrap(),
        }
    }

    fn name(self) -> String {
        match self.components {
            1 => format!("uint{}_t", 8 * self.bytes),
            components => format!("u{}vec{components}", 8 * self.bytes),
        }
    }

    fn stride(self) -> u32 {
        self.bytes * (self.padding + self.components)
    }

    /// How many fit a buffer.
    fn count(self) -> u32 {
        BYTES as u32 / self.stride()
    }

    /// The bytes of each of its words, or of its narrower components. Each is in range or not by itself.
    fn pieces(self, index: u32, skipped: u32) -> impl Iterator<Item = std::ops::Range<usize>> {
        let first = index.wrapping_mul(self.stride()).wrapping_add(self.padding * self.bytes + skipped);
        let size = self.bytes.min(4);
        (0..self.components * self.bytes / size).map(move |piece| {
            let start = first.wrapping_add(piece * size) as usize;
            start..start + size as usize
        })
    }

    /// As the shader's `digest`.
    fn digest(self, memory: &[u8], index: u32, skipped: u32) -> u32 {
        let word = |bytes: &[u8]| bytes.iter().rev().fold(0, |word, &byte| word << 8 | u32::from(byte));
        self.pieces(index, skipped).fold(0, |sum, piece| mixed(sum, memory.get(piece).map_or(0, word)))
    }

    /// A word that depends on all of `value`.
    fn digest_text(self) -> String {
        let shifts: &[u32] = if self.bytes == 8 { &[0, 32] } else { &[0] };
        let pieces = "xyzw".chars().take(self.components as usize);
        let pieces = pieces.flat_map(|name| shifts.iter().map(move |shift| format!("uint(value.{name} >> {shift})")));
        pieces.fold("0u".into(), |sum, piece| format!("({sum} * 31u + {piece})"))
    }
}

fn mixed(sum: u32, word: u32) -> u32 {
    sum.wrapping_mul(31).wrapping_add(word)
}

/// A shader that is being written, and what it must leave in the buffers.
struct Case {
    random: Rng,
    size: [u32; 2],
    pushed: [u32; 4],
    declarations: String,
    body: String,
    initial: Vec<Vec<u8>>,
    expected: Vec<Vec<u8>>,
}

impl Case {
    fn new(seed: u64) -> Case {
        let (mut random, size) = (Rng::with_seed(seed), SIZES[seed as usize % SIZES.len()]);
        let pushed = [32 * random.u32(..4), random.u32(..4) << random.u32(..6), random.u32(..9), 0];
        let mut initial = vec![vec![0; BYTES]; FIRST_TARGET + TARGETS];
        initial.iter_mut().for_each(|bytes| random.fill(bytes));
        initial.iter_mut().for_each(|bytes| bytes[SURE_BYTES..].fill(0));
        initial[0] = vec![0; 4 * STATEMENTS * (WORKGROUPS * size[0] * size[1]) as usize];
        let declarations = format!("{DECLARATIONS} layout(local_size_x = {}, local_size_y = {}) in;", size[0], size[1]);
        let mut case =
            Case { random, size, pushed, declarations, body: String::new(), expected: initial.clone(), initial };
        // Small workgroups share a wave only if they have no memory of their own.
        let has_shared_memory = case.random.bool();
        for number in 0..STATEMENTS {
            let element = Element::random(&mut case.random);
            case.declare(number, element);
            match case.random.u8(..if has_shared_memory { 8 } else { 5 }) {
                _ if number < TARGETS => case.store(number, element),
                0..3 => case.load(number, element),
                3 | 4 => case.local_array(number, element),
                5 | 6 => case.shared_array(number, element),
                _ => case.shared_update(number),
            }
        }
        case.expected[FIRST_TARGET..].iter_mut().for_each(|bytes| bytes[SURE_BYTES..].fill(0));
        case
    }

    fn invocations(&self) -> u32 {
        self.size[0] * self.size[1]
    }

    fn all<'a>(&self, bytes: &'a [u8]) -> Vec<Invocation<'a>> {
        let (size, pushed, count) = (self.size, self.pushed, self.invocations());
        let invocation = |id| Invocation { size, workgroup: id / count, local: id % count, turn: 0, pushed, bytes };
        (0..WORKGROUPS * count).map(invocation).collect()
    }

    fn text(&self) -> String {
        format!(
            "{}\nvoid main() {{
            uint local = gl_LocalInvocationIndex, id = gl_WorkGroupID.x * {}u + local, turn = 0u, sum;\n{}}}",
            self.declarations,
            self.invocations(),
            self.body
        )
    }

    fn declare(&mut self, number: usize, element: Element) {
        let padding = match element.padding {
            0 => String::new(),
            count => format!("uint{}_t padding[{count}];", 8 * element.bytes),
        };
        let (binding, members) = (if number < TARGETS { FIRST_TARGET + number } else { 1 }, element.name());
        writeln!(
            self.declarations,
            "struct Element{number} {{ {padding} {members} value; }};
            layout(binding = {binding}, scalar) buffer View{number} {{ Element{number} items[]; }} views{number}[2];
            layout(buffer_reference, scalar, buffer_reference_align = {}) buffer Pointer{number} {{
                Element{number} items[];
            }};",
            element.bytes
        )
        .unwrap();
    }

    /// Reads `place` under a condition in a loop, and gives each invocation the digest of all that it read.
    fn read(&mut self, number: usize, element: Element, place: &str, digest: impl Fn(&Invocation) -> u32) {
        let condition = Expression::condition(&mut self.random);
        let turns = match self.random.u8(..4) {
            0 => Some(Expression::random(&mut self.random, 1).with(("$a % $b", |a, b| a % b), 4)),
            1 => Some(Expression::leaf(("pushed.w + 3u", |_| 3))),
            _ => None,
        };
        let head = turns.as_ref().map(|turns| format!("for (uint turns = {}; turn < turns; turn++)", turns.text));
        writeln!(
            self.body,
            "sum = 0u; {} if ({} != 0u) {{ {} value = {place}; sum = sum * 31u + {}; }}
            turn = 0u; results[{}u + id] = sum;",
            head.unwrap_or_default(),
            condition.text,
            element.name(),
            element.digest_text(),
            number as u32 * WORKGROUPS * self.invocations(),
        )
        .unwrap();
        let row = number * (WORKGROUPS * self.invocations()) as usize;
        for it in self.all(&self.initial[1]) {
            let turns = (0..turns.as_ref().map_or(1, |turns| (turns.value)(&it))).map(|turn| Invocation { turn, ..it });
            let sum = turns.filter(|it| (condition.value)(it) != 0).fold(0, |sum, it| mixed(sum, digest(&it)));
            self.expected[0][4 * (row + it.id() as usize)..][..4].copy_from_slice(&sum.to_le_bytes());
        }
    }

    /// From one of the sources, by descriptor or by address.
    fn load(&mut self, number: usize, element: Element) {
        let random = &mut self.random;
        let mut choice = |most| {
            let mask = if random.bool() { most } else { 0 };
            Expression::random(random, 1).with(("$a & $b", |a, b| a & b), mask)
        };
        let (source, skipped, is_by_address) = (choice(1), choice(56), random.bool());
        let index = Expression::index(random, element.count(), !is_by_address);
        let block = match is_by_address {
            true => format!("Pointer{number}(addresses[1u + {}] + {})", source.text, skipped.text),
            false => format!("views{number}[nonuniformEXT({})]", source.text),
        };
        let sources = self.initial[1..FIRST_TARGET].to_vec();
        self.read(number, element, &format!("{block}.items[int({})].value", index.text), |it| {
            let skipped = if is_by_address { (skipped.value)(it) } else { 0 };
            element.digest(&sources[(source.value)(it) as usize], (index.value)(it), skipped)
        });
    }

    fn local_array(&mut self, number: usize, element: Element) {
        let count = self.random.choice([3, 5, 9, 16, 24]).unwrap();
        let [cleared, index] = [(); 2].map(|()| Expression::index(&mut self.random, count, false));
        let (condition, name) = (Expression::condition(&mut self.random), element.name());
        writeln!(
            self.body,
            "{name} own{number}[{count}];
            for (uint i = 0u; i < {count}u; i++) own{number}[i] = views{number}[0].items[i + local].value;
            if ({} != 0u) own{number}[{}] = {name}(0);",
            condition.text, cleared.text
        )
        .unwrap();
        self.read(number, element, &format!("own{number}[{}]", index.text), |it| {
            let (index, before) = ((index.value)(it), &Invocation { turn: 0, ..*it });
            let is_cleared = (condition.value)(before) != 0 && (cleared.value)(before) == index;
            if index >= count || is_cleared { 0 } else { element.digest(it.bytes, index + it.local, 0) }
        });
    }

    fn shared_array(&mut self, number: usize, element: Element) {
        let count = self.random.choice([8, 33, 64, 100, 256]).unwrap();
        let (index, step) = (Expression::index(&mut self.random, count, false), self.invocations());
        writeln!(self.declarations, "shared {} tile{number}[{count}];", element.name()).unwrap();
        writeln!(
            self.body,
            "for (uint i = local; i < {count}u; i += {step}u) tile{number}[i] = views{number}[0].items[i].value;
            barrier();"
        )
        .unwrap();
        self.read(number, element, &format!("tile{number}[{}]", index.text), |it| {
            Some((index.value)(it)).filter(|&index| index < count).map_or(0, |index| element.digest(it.bytes, index, 0))
        });
    }

    /// Atomics on workgroup memory, or plain stores to it.
    fn shared_update(&mut self, number: usize) {
        const START: u32 = 0x55;
        let updates: [Operation; 7] = [
            ("atomicAdd", u32::wrapping_add),
            ("atomicMin", u32::min),
            ("atomicMax", u32::max),
            ("atomicAnd", |old, new| old & new),
            ("atomicXor", |old, new| old ^ new),
            ("STORE", |_, new| new),
            ("STORE", |_, new| new),
        ];
        let (count, random) = (self.invocations(), &mut self.random);
        let (name, update) = random.choice(updates).unwrap();
        let index = match name {
            "STORE" => Expression::distinct(random, ("local", |it| it.local), count),
            _ => Expression::index(random, count, false),
        };
        let (condition, value) = (Expression::condition(random), Expression::random(random, 2));
        writeln!(self.declarations, "shared uint words{number}[{count}];\n#define STORE(a, b) a = b").unwrap();
        writeln!(
            self.body,
            "words{number}[local] = {START}u; barrier(); if ({} != 0u) {name}(words{number}[{}], {}); barrier();",
            condition.text, index.text, value.text
        )
        .unwrap();
        let mut words = vec![vec![START; count as usize]; WORKGROUPS as usize];
        for it in self.all(&self.initial[1]).iter().filter(|it| (condition.value)(it) != 0) {
            if let Some(word) = words[it.workgroup as usize].get_mut((index.value)(it) as usize) {
                *word = update(*word, (value.value)(it));
            }
        }
        let element = Element { bytes: 4, components: 1, padding: 0 };
        self.read(number, element, &format!("words{number}[local]"), |it| {
            words[it.workgroup as usize][it.local as usize]
        });
    }

    /// To the statement's own target, by descriptor or by address.
    fn store(&mut self, number: usize, element: Element) {
        let (random, target) = (&mut self.random, FIRST_TARGET + number);
        let index = Expression::distinct(random, ("id", |it| it.id()), element.count());
        let (condition, value) = (Expression::condition(random), Expression::random(random, 2));
        // An address that is further out might be another buffer's.
        let most = (GUARDED_BYTES as u32 - 100) / element.stride();
        let index_is_near = format!("abs(int({})) < {most}", index.text);
        let block = match random.bool() {
            true => format!("if ({index_is_near}) Pointer{number}(addresses[{target}])"),
            false => format!("views{number}[0]"),
        };
        let components: Vec<_> = (0..element.components).map(|step| format!("{} + {step}u", value.text)).collect();
        let stored = format!("{}({})", element.name(), components.join(", "));
        writeln!(self.body, "if ({} != 0u) {block}.items[int({})].value = {stored};", condition.text, index.text)
            .unwrap();
        for it in self.all(&self.initial[1]).iter().filter(|it| (condition.value)(it) != 0) {
            let components = (0..element.components).map(|step| u64::from((value.value)(it).wrapping_add(step)));
            let mut bytes = components.flat_map(|whole| whole.to_le_bytes().into_iter().take(element.bytes as usize));
            for piece in element.pieces((index.value)(it), 0) {
                let new: Vec<u8> = bytes.by_ref().take(piece.len()).collect();
                self.expected[target].get_mut(piece).into_iter().for_each(|old| old.copy_from_slice(&new));
            }
        }
    }
}

/// `SEEDS` in the environment asks for a longer run.
#[test]
fn random_accesses_match_plain_rust_in_every_configuration() {
    for seed in 0..seeds(20) {
        let case = Case::new(seed);
        let text = case.text();
        let program = program(Stage::Compute, &text);
        let buffers: Vec<Buffer> = case.initial.iter().map(|bytes| guarded_buffer(bytes.len())).collect();
        let addresses = buffers.iter().flat_map(|buffer| (buffer.bytes.as_ptr() as u64).to_le_bytes());
        let pushed: Vec<u8> = case.pushed.into_iter().flat_map(u32::to_le_bytes).chain(addresses).collect();
        for config in configs() {
            buffers.iter().zip(&case.initial).for_each(|(buffer, bytes)| buffer.bytes.write_bytes(0, bytes));
            let mut core = ShaderCore::new(&Config { robust: true, ..config.clone() });
            run_with_constants(&mut core, &program, WORKGROUPS, &buffers, &pushed);
            assert_tier(&core, &config);
            buffers[FIRST_TARGET..].iter().for_each(|buffer| buffer.bytes.write_bytes(SURE_BYTES, &[0; 3]));
            for (binding, (&buffer, expected)) in buffers.iter().zip(&case.expected).enumerate() {
                let expected = expected.as_chunks().0.iter().map(|&word| u32::from_le_bytes(word));
                let wrong = contents(buffer).into_iter().zip(expected).enumerate().find(|(_, (a, b))| a != b);
                assert_eq!(wrong, None, "seed {seed}, binding {binding}, {config:?}, {:?}:\n{text}", case.pushed);
            }
        }
    }
}
