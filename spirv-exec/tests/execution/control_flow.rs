//! Random structured programs, against an evaluator that runs one invocation at a time.

use crate::harness::*;
use fastrand::Rng;
use std::fmt::Write;
use tuff_spirv_exec::Stage;

const VARIABLES: usize = 6;
const ARRAY: usize = 6;
const INVOCATIONS: u32 = 100;

enum Expression {
    Constant(u32),
    Variable(usize),
    Element(Box<Expression>),
    Binary(&'static str, Box<[Expression; 2]>),
}

enum Statement {
    Assign(usize, Expression),
    AssignElement(Expression, Expression),
    Swap(usize, usize),
    /// Stores to the buffer, which keeps the branch around it from being flattened.
    Trace(Expression),
    If(Expression, [Vec<Statement>; 2]),
    /// The counter's variable, the bound, whether the test comes last, and the body.
    Loop(usize, Expression, bool, Vec<Statement>),
    /// Each case falls through unless it breaks. The last is the default.
    Switch(Expression, Vec<Vec<Statement>>),
    Leave(Flow),
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Flow {
    Next,
    Break,
    Continue,
    Return,
}

/// Variables past `VARIABLES` are the counters of the enclosing loops.
fn expression(random: &mut Rng, loops: usize, depth: u32) -> Expression {
    match random.u32(..if depth == 0 { 4 } else { 9 }) {
        0 => Expression::Constant(random.u32(..5)),
        1..4 => Expression::Variable(random.usize(..VARIABLES + loops)),
        4 if random.bool() => Expression::Element(Box::new(expression(random, loops, depth - 1))),
        _ => {
            let operator = ["+", "*", "^", "-", "<", "&"][random.usize(..6)];
            Expression::Binary(operator, Box::new([(); 2].map(|_| expression(random, loops, depth - 1))))
        }
    }
}

fn block(random: &mut Rng, loops: usize, depth: u32) -> Vec<Statement> {
    let statement = |random: &mut Rng| {
        let (variable, value) = (random.usize(..VARIABLES), expression(random, loops, 2));
        match random.u32(..if depth == 0 { 6 } else { 13 }) {
            0 if random.u32(..3) == 0 => Statement::AssignElement(expression(random, loops, 0), value),
            0..3 => Statement::Assign(variable, value),
            3 => Statement::Swap(variable, random.usize(..VARIABLES)),
            4 => Statement::Trace(value),
            5 => {
                let exits = [Flow::Return, Flow::Break, Flow::Break, Flow::Continue];
                let mut taken = if random.bool() { block(random, loops, 0) } else { vec![] };
                taken.push(Statement::Leave(exits[random.usize(..if loops == 0 { 1 } else { 4 })]));
                Statement::If(value, [taken, vec![]])
            }
            6..9 => Statement::If(value, [(); 2].map(|_| block(random, loops, depth - 1))),
            9 => {
                let count = random.usize(3..7);
                let case = |_| {
                    let mut body = block(random, loops, depth / 2);
                    body.extend(random.bool().then_some(Statement::Leave(Flow::Break)));
                    body
                };
                Statement::Switch(value, (0..count).map(case).collect())
            }
            _ => Statement::Loop(VARIABLES + loops, value, random.bool(), block(random, loops + 1, depth - 1)),
        }
    };
    (0..random.usize(..=2 + depth as usize)).map(|_| statement(random)).collect()
}

impl std::fmt::Display for Expression {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        match self {
            Expression::Constant(value) => write!(formatter, "{value}u"),
            Expression::Variable(index) => write!(formatter, "v{index}"),
            Expression::Element(index) => write!(formatter, "array[{index} % {ARRAY}u]"),
            Expression::Binary(operator, sides) => write!(formatter, "uint({} {operator} {})", sides[0], sides[1]),
        }
    }
}

fn text(statements: &[Statement]) -> String {
    let statement = |statement: &Statement| match statement {
        Statement::Assign(index, value) => format!("v{index} = {value};\n"),
        Statement::AssignElement(index, value) => format!("array[{index} % {ARRAY}u] = {value};\n"),
        Statement::Swap(a, b) => format!("{{ uint old = v{a}; v{a} = v{b}; v{b} = old; }}\n"),
        Statement::Trace(value) => format!("trace[id] = trace[id] * 31u + {value};\n"),
        Statement::If(test, [yes, no]) => {
            format!("if (({test} & 1u) != 0u) {{\n{}}} else {{\n{}}}\n", text(yes), text(no))
        }
        Statement::Loop(counter, bound, false, body) => {
            format!("for (uint v{counter} = 0u; v{counter} < ({bound} & 3u); v{counter}++) {{\n{}}}\n", text(body))
        }
        Statement::Loop(counter, bound, true, body) => {
            format!("{{ uint v{counter} = 0u; do {{\n{}}} while (++v{counter} < ({bound} & 3u)); }}\n", text(body))
        }
        Statement::Switch(selector, cases) => {
            let label = |case: usize| if case + 1 == cases.len() { "default".into() } else { format!("case {case}u") };
            let cases: String =
                (0..).zip(cases).map(|(case, body)| format!("{}: {{{}}} ", label(case), text(body))).collect();
            format!("switch ({selector} & 7u) {{\n{cases}break; }}\n")
        }
        Statement::Leave(flow) => format!("{flow:?};\n").to_lowercase(),
    };
    statements.iter().map(statement).collect()
}

#[derive(Default)]
struct Invocation {
    variables: [u32; VARIABLES + 8],
    array: [u32; ARRAY],
    trace: u32,
}

impl Invocation {
    fn value(&self, expression: &Expression) -> u32 {
        match expression {
            Expression::Constant(value) => *value,
            Expression::Variable(index) => self.variables[*index],
            Expression::Element(index) => self.array[self.value(index) as usize % ARRAY],
            Expression::Binary(operator, sides) => match (*operator, self.value(&sides[0]), self.value(&sides[1])) {
                ("+", a, b) => a.wrapping_add(b),
                ("-", a, b) => a.wrapping_sub(b),
                ("*", a, b) => a.wrapping_mul(b),
                ("^", a, b) => a ^ b,
                ("&", a, b) => a & b,
                (_, a, b) => (a < b).into(),
            },
        }
    }

    fn run(&mut self, statements: &[Statement]) -> Flow {
        statements.iter().map(|statement| self.step(statement)).find(|&flow| flow != Flow::Next).unwrap_or(Flow::Next)
    }

    fn step(&mut self, statement: &Statement) -> Flow {
        match statement {
            Statement::Assign(index, value) => self.variables[*index] = self.value(value),
            Statement::AssignElement(index, value) => {
                self.array[self.value(index) as usize % ARRAY] = self.value(value)
            }
            Statement::Swap(a, b) => self.variables.swap(*a, *b),
            Statement::Trace(value) => self.trace = self.trace.wrapping_mul(31).wrapping_add(self.value(value)),
            Statement::If(test, sides) => return self.run(&sides[1 - (self.value(test) & 1) as usize]),
            Statement::Leave(flow) => return *flow,
            Statement::Switch(selector, cases) => {
                let mut flows =
                    cases[(self.value(selector) as usize & 7).min(cases.len() - 1)..].iter().map(|case| self.run(case));
                return flows
                    .find(|&flow| flow != Flow::Next)
                    .filter(|&flow| flow != Flow::Break)
                    .unwrap_or(Flow::Next);
            }
            Statement::Loop(counter, bound, tests_last, body) => {
                for count in 0.. {
                    self.variables[*counter] = count;
                    if count >= self.value(bound) & 3 && !(*tests_last && count == 0) {
                        break;
                    }
                    match self.run(body) {
                        Flow::Break => break,
                        Flow::Return => return Flow::Return,
                        _ => {}
                    }
                }
            }
        }
        Flow::Next
    }
}

/// Half the variables start uniform, so that both kinds of branch and every mix of them occur.
fn shader(body: &[Statement]) -> String {
    let mut source = format!(
        "layout(local_size_x = {INVOCATIONS}) in;
        layout(binding = 0) buffer Trace {{ uint trace[]; }};
        layout(push_constant) uniform Push {{ uint one, two, three; }};
        uint id = gl_GlobalInvocationID.x, v0 = id, v1 = id / 7u, v2 = one, v3 = two, v4 = three, v5 = 2u;
        uint array[{ARRAY}] = {{ 0u, 0u, 0u, 0u, 0u, 0u }};
        void body() {{\n{}}}
        void main() {{ body(); uint sum = trace[id];",
        text(body)
    );
    (0..VARIABLES).for_each(|index| write!(source, "sum = sum * 31u + v{index} + array[{index}];").unwrap());
    source + "trace[id] = sum; }"
}

fn expected(body: &[Statement], id: u32) -> u32 {
    let mut invocation = Invocation::default();
    invocation.variables[..VARIABLES].copy_from_slice(&[id, id / 7, 1, 2, 3, 2]);
    invocation.run(body);
    let terms = invocation.variables.iter().zip(invocation.array);
    terms.fold(invocation.trace, |sum, (&variable, element)| {
        sum.wrapping_mul(31).wrapping_add(variable).wrapping_add(element)
    })
}

/// `SEEDS` in the environment asks for a longer run.
#[test]
fn random_programs_compute_what_single_invocations_would() {
    let mut switches = [("switch", false), ("distribute", false)];
    for seed in 0..seeds(40) {
        let body = block(&mut Rng::with_seed(seed), 0, 4);
        let (source, expected) = (shader(&body), (0..INVOCATIONS).map(|id| expected(&body, id)).collect::<Vec<_>>());
        let plain = glsl(Stage::Compute, &source);
        for words in [Some(plain.clone()), (seed % 4 == 0).then(|| optimized(&plain))].into_iter().flatten() {
            let program = try_compile(Stage::Compute, &words).unwrap();
            let found = dispatch(&program, 1, &[&[0; INVOCATIONS as usize]]);
            assert!(found == expected, "seed {seed}:\n{source}\n{program}");
            switches.iter_mut().for_each(|(step, has_run)| *has_run |= program.to_string().contains(*step));
        }
    }
    assert!(switches.iter().all(|switch| switch.1), "{switches:?}");
}

/// The same programs, in a loop, but traces also tell which lanes ran together, and each assignment has an atomic.
#[test]
fn random_programs_keep_the_same_lanes_together_in_every_configuration() {
    let extensions = "#extension GL_KHR_shader_subgroup_arithmetic : require
        #extension GL_EXT_shader_explicit_arithmetic_types_int64 : require";
    let mut distinct = std::collections::HashSet::new();
    for seed in 0..seeds(20) {
        let mut turn = block(&mut Rng::with_seed(seed), 1, 2);
        turn.insert(0, Statement::Trace(Expression::Variable(VARIABLES)));
        let body = [Statement::Loop(VARIABLES, Expression::Constant(3), false, turn)];
        let source = shader(&body)
            .replacen("trace[id] * 31u +", "trace[id] * 31u + subgroupAdd(id) +", if seed % 2 == 0 { 1 } else { 100 })
            .replace("\nv", "\natomicAdd(trace[id], id); v")
            // Doubles make the strips of machine code narrower than a subgroup, and these values set them apart.
            .replace("v0 = id", "v0 = uint(int64_t(double(id / 16u)))")
            .replacen("v5 = 2u", "v5 = id / 24u", 1);
        let program = program(Stage::Compute, &format!("{extensions}\n{source}"));
        distinct.insert(dispatch(&program, 1, &[&[0; INVOCATIONS as usize]]));
    }
    assert!(distinct.len() as u64 > seeds(20) / 2, "too few distinct results to compare");
}
