//! Writes programs as GLSL.

use super::program::*;
use std::fmt::{self, Display, Formatter};

impl Display for Word {
    fn fmt(&self, out: &mut Formatter) -> fmt::Result {
        match self {
            Word::Constant(value) => write!(out, "{value}u"),
            Word::Pushed(index) => write!(out, "pushed[{index}]"),
            Word::Workgroup => write!(out, "gl_WorkGroupID.x"),
            Word::LocalIndex => write!(out, "gl_LocalInvocationIndex"),
            Word::Variable(index) => write!(out, "w{index}"),
            Word::Counter(depth) => write!(out, "i{depth}"),
            Word::Global => write!(out, "global"),
            Word::Shared => write!(out, "elements[gl_LocalInvocationIndex]"),
            Word::Element(index) => write!(out, "words[{index} % LENGTH]"),
            Word::Select(flag, sides) => write!(out, "({flag} ? {} : {})", sides[0], sides[1]),
            Word::Binary(operator, sides) => {
                let [a, b] = &**sides;
                match operator {
                    Operator::Add => write!(out, "({a} + {b})"),
                    Operator::Subtract => write!(out, "({a} - {b})"),
                    Operator::Multiply => write!(out, "({a} * {b})"),
                    Operator::Divide => write!(out, "({a} / max({b}, 1u))"),
                    Operator::Remainder => write!(out, "({a} % max({b}, 1u))"),
                    Operator::And => write!(out, "({a} & {b})"),
                    Operator::Or => write!(out, "({a} | {b})"),
                    Operator::Xor => write!(out, "({a} ^ {b})"),
                    Operator::ShiftLeft => write!(out, "({a} << ({b} & 31u))"),
                    Operator::ShiftRight => write!(out, "({a} >> ({b} & 31u))"),
                    Operator::Minimum => write!(out, "min({a}, {b})"),
                }
            }
        }
    }
}

impl Display for Flag {
    fn fmt(&self, out: &mut Formatter) -> fmt::Result {
        match self {
            Flag::Constant(value) => write!(out, "{value}"),
            Flag::Variable(index) => write!(out, "f{index}"),
            Flag::Element(index) => write!(out, "flags[{index} % LENGTH]"),
            Flag::Not(flag) => write!(out, "!{flag}"),
            Flag::Select(flags) => write!(out, "({} ? {} : {})", flags[0], flags[1], flags[2]),
            Flag::Logic(Logic::And, sides) => write!(out, "({} && {})", sides[0], sides[1]),
            Flag::Logic(Logic::Or, sides) => write!(out, "({} || {})", sides[0], sides[1]),
            Flag::Logic(Logic::Differ, sides) => write!(out, "({} != {})", sides[0], sides[1]),
            Flag::Compare(comparison, sides) => {
                let [a, b] = &**sides;
                match comparison {
                    Comparison::Equal => write!(out, "({a} == {b})"),
                    Comparison::Less => write!(out, "({a} < {b})"),
                    Comparison::SignedLess => write!(out, "(int({a}) < int({b}))"),
                    Comparison::OddSum => write!(out, "((({a} + {b}) & 1u) != 0u)"),
                }
            }
        }
    }
}

impl Display for Result {
    fn fmt(&self, out: &mut Formatter) -> fmt::Result {
        match self {
            Result::Nothing => Ok(()),
            Result::Word(word) => word.fmt(out),
            Result::Flag(flag) => flag.fmt(out),
        }
    }
}

fn join(parts: impl Iterator<Item = String>) -> String {
    parts.collect()
}

fn trace(value: impl Display) -> String {
    format!("RESULT = RESULT * 31u + {value};\n")
}

/// Declares the variables, apart from a function's parameters.
fn locals(locals: &Locals, has_parameters: bool) -> String {
    let words = locals.words.iter().enumerate().skip(if has_parameters { 2 } else { 0 });
    let flags = locals.flags.iter().enumerate().skip(has_parameters.into());
    let list = |element| vec![element; locals.array_length].join(", ");
    format!(
        "const uint LENGTH = {}u; {}{}uint words[] = {{ {} }}; bool flags[] = {{ {} }};\n",
        locals.array_length,
        join(words.map(|(index, word)| format!("uint w{index} = {word}; "))),
        join(flags.map(|(index, flag)| format!("bool f{index} = {flag}; "))),
        list("w2"),
        list("f1"),
    )
}

/// Writes the program with this number in its module.
struct Writer<'a> {
    program: &'a Program,
    number: usize,
}

impl Writer<'_> {
    fn block(&self, statements: &[Statement]) -> String {
        format!("{{\n{}}}", join(statements.iter().map(|statement| self.statement(statement))))
    }

    fn statement(&self, statement: &Statement) -> String {
        match statement {
            Statement::SetWord(index, value) => format!("w{index} = {value};\n"),
            Statement::SetFlag(index, value) => format!("f{index} = {value};\n"),
            Statement::SetWordElement { index, value } => format!("words[{index} % LENGTH] = {value};\n"),
            Statement::SetFlagElement { index, value } => format!("flags[{index} % LENGTH] = {value};\n"),
            Statement::SetGlobal(value) => format!("global = {value};\n"),
            Statement::SetShared(value) => format!("{} = {value};\n", Word::Shared),
            Statement::AddToTotal(value) => format!("atomicAdd(total, {value});\n"),
            Statement::SwapWords(a, b) => format!("{{ uint old = w{a}; w{a} = w{b}; w{b} = old; }}\n"),
            Statement::SwapFlags(a, b) => format!("{{ bool old = f{a}; f{a} = f{b}; f{b} = old; }}\n"),
            Statement::Trace(value) => trace(value),
            Statement::If(flag, [yes, no]) if no.is_empty() => format!("if ({flag}) {}\n", self.block(yes)),
            Statement::If(flag, [yes, no]) => format!("if ({flag}) {} else {}\n", self.block(yes), self.block(no)),
            Statement::Loop { depth, bound, tests_last: false, body } => {
                format!("for (uint i{depth} = 0u; i{depth} < ({bound} & 3u); i{depth}++) {}\n", self.block(body))
            }
            Statement::Loop { depth, bound, tests_last: true, body } => {
                format!("{{ uint i{depth} = 0u; do {} while (++i{depth} < ({bound} & 3u)); }}\n", self.block(body))
            }
            Statement::Switch { selector, cases, default } => {
                let case = |(index, body): (usize, &Vec<Statement>)| {
                    let label = if index == *default { "default".into() } else { format!("case {index}u") };
                    format!("{label}: {}\n", self.block(body))
                };
                format!("switch ({selector} % 7u) {{\n{}}}\n", join(cases.iter().enumerate().map(case)))
            }
            Statement::Call { function, word, flag, changed, result } => {
                let kind = if matches!(self.program.functions[*function].result, Result::Flag(_)) { 'f' } else { 'w' };
                format!("{kind}{result} = function{}_{function}({word}, {flag}, w{changed});\n", self.number)
            }
            Statement::Break => "break;\n".into(),
            Statement::Continue => "continue;\n".into(),
            Statement::Return(result) => format!("return {result};\n"),
        }
    }

    fn phases(&self, phases: &[Phase]) -> String {
        join(phases.iter().map(|phase| match phase {
            Phase::Each(statements) => self.block(statements),
            Phase::Exchange { variable, from } => {
                format!("barrier(); w{variable} = elements[{from} % gl_WorkGroupSize.x] + total; barrier();\n")
            }
            Phase::Repeat { pushed, phases } => {
                format!("for (uint turn = 0u; turn < pushed[{pushed}]; turn++) {{ {} }}\n", self.phases(phases))
            }
        }))
    }

    fn program(&self) -> String {
        let (program, number) = (self.program, self.number);
        let functions = join(program.functions.iter().enumerate().map(|(index, function)| {
            let kind = if matches!(function.result, Result::Flag(_)) { "bool" } else { "uint" };
            let (locals, body, result) = (locals(&function.locals, true), self.block(&function.body), &function.result);
            format!("{kind} function{number}_{index}(uint w0, bool f0, inout uint w1) {{\n{locals}{body} return {result};\n}}\n")
        }));
        let (locals, phases) = (locals(&program.locals, false), self.phases(&program.phases));
        format!("{functions}void program{number}() {{\n{locals}{phases}{}}}\n", trace(summary()))
    }
}

/// One module for several programs, since starting the tools takes longer than compiling one. Specialization
/// constant 0 picks the program.
pub fn module(programs: &[Program], workgroup: Workgroup) -> String {
    let invocations = workgroup.invocations;
    let (memory, clearing) = match workgroup.has_memory {
        true => (
            format!("shared uint elements[{invocations}], total;"),
            "elements[gl_LocalInvocationIndex] = 0u; if (gl_LocalInvocationIndex == 0u) total = 0u; barrier();",
        ),
        false => (String::new(), ""),
    };
    let texts = join(programs.iter().enumerate().map(|(number, program)| Writer { program, number }.program()));
    let cases = join((0..programs.len()).map(|number| format!("case {number}: program{number}(); break;\n")));
    format!(
        "#define RESULT results[gl_GlobalInvocationID.x]
        layout(local_size_x = {invocations}) in;
        layout(constant_id = 0) const int PROGRAM = 0;
        layout(binding = 0) buffer Results {{ uint results[]; }};
        layout(push_constant) uniform Push {{ uint pushed[{}]; }};
        {memory}
        uint global = 0u;
        {texts}
        void main() {{ {clearing} switch (PROGRAM) {{\n{cases}}} }}",
        PUSHED.len()
    )
}
