//! Where something happened: the command, the place in a shader, and the invocation.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;
use std::sync::Arc;

/// A command as it was recorded.
#[derive(Debug, Default)]
pub struct Description {
    /// Such as `vkCmdDraw`.
    pub command: &'static str,
    /// What the application has named the command's objects, by their roles.
    pub names: BTreeMap<&'static str, String>,
}

/// One execution of a command.
#[derive(Debug, Default)]
pub struct Command {
    /// What was recorded.
    pub description: Arc<Description>,
    /// The open debug labels, outermost first.
    pub labels: Arc<[String]>,
    /// Counts the device's queues in the order of their creation.
    pub queue: usize,
    /// Counts the command buffers that the queue has run.
    pub command_buffer: u64,
    /// Counts the commands of the command buffer that touch memory.
    pub index: u64,
}

/// From this word of a module on, instructions come from this line; from none if it is zero.
#[derive(Debug)]
pub struct SourceLine {
    /// Counted from the start of the module.
    pub word: u32,
    /// The file's name.
    pub file: Arc<str>,
    /// Counted from one.
    pub line: u32,
}

/// What findings say of a shader.
#[derive(Debug, Default)]
pub struct Shader {
    /// Such as `fragment`.
    pub stage: &'static str,
    /// Of the module, so that all the pipelines that use it share their findings.
    pub hash: u64,
    /// Some of its accesses are coherent, so all count as that.
    pub is_coherent: bool,
    /// In the order of their words.
    pub lines: Vec<SourceLine>,
    /// The word at which each instruction starts, in order, and what it is called.
    pub opcodes: Vec<(u32, Arc<str>)>,
    /// The name of each function, if it has one, by its first word.
    pub functions: BTreeMap<u32, Option<String>>,
    /// The name of each variable that has one, by the word that declares it.
    pub variables: BTreeMap<u32, String>,
    /// The words of the instructions that store whole structures.
    pub structure_stores: BTreeSet<u32>,
    /// The byte at which each workgroup variable starts, in order, and the word that declares it.
    pub workgroup_variables: Vec<(usize, u32)>,
}

/// An instruction of a shader.
#[derive(Clone, Debug)]
pub struct Place {
    /// The shader.
    pub shader: Arc<Shader>,
    /// Where the instruction starts in the module. Zero stands for the end of the shader.
    pub word: u32,
}

impl Place {
    pub(crate) fn line(&self) -> Option<&SourceLine> {
        let lines = &self.shader.lines;
        lines[..lines.partition_point(|line| line.word < self.word)].last().filter(|line| line.line != 0)
    }

    pub(crate) fn opcode(&self) -> Option<&str> {
        let opcodes = &self.shader.opcodes;
        opcodes.binary_search_by_key(&self.word, |&(word, _)| word).ok().map(|index| &*opcodes[index].1)
    }

    pub(crate) fn function(&self) -> Option<&str> {
        self.shader.functions.range(..=self.word).next_back()?.1.as_deref()
    }

    /// The same in every process.
    pub(crate) fn key(&self) -> (u64, u32) {
        (self.shader.hash, self.word)
    }
}

impl fmt::Display for Place {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        write!(out, "{} shader", self.shader.stage)?;
        let opcode = self.opcode().unwrap_or("instruction");
        match (self.line(), self.function()) {
            _ if self.word == 0 => Ok(()),
            (Some(SourceLine { file, line, .. }), _) => write!(out, ", {opcode} at {}:{line}", file.escape_debug()),
            (None, Some(function)) => write!(out, ", {opcode} at word {} in function {function:?}", self.word),
            (None, None) => write!(out, ", {opcode} at word {}", self.word),
        }
    }
}

/// One run of a shader.
#[derive(Clone, Copy, Debug)]
pub enum Invocation {
    /// Of a compute, task or mesh shader.
    Local {
        /// `LocalInvocationId`.
        local: [u32; 3],
        /// `WorkgroupId`.
        workgroup: [u32; 3],
    },
    /// By `VertexIndex`.
    Vertex(u32),
    /// Of a tessellation or geometry shader, by `PrimitiveId`.
    Primitive(u32),
    /// Of a fragment shader.
    Pixel([u32; 2]),
    /// By `LaunchIdKHR`.
    Launch([u32; 3]),
}

impl fmt::Display for Invocation {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        match *self {
            Invocation::Local { local: [x, y, z], workgroup: [group_x, group_y, group_z] } => {
                write!(out, "invocation ({x}, {y}, {z}) of workgroup ({group_x}, {group_y}, {group_z})")
            }
            Invocation::Vertex(index) => write!(out, "vertex {index}"),
            Invocation::Primitive(id) => write!(out, "primitive {id}"),
            Invocation::Pixel([x, y]) => write!(out, "pixel ({x}, {y})"),
            Invocation::Launch([x, y, z]) => write!(out, "launch ({x}, {y}, {z})"),
        }
    }
}

/// One of the events that a finding is about. What is not known is left out.
#[derive(Clone, Debug, Default)]
pub struct Side {
    /// What happened here, such as `write` or `index read`.
    pub event: &'static str,
    pub command: Option<Arc<Command>>,
    pub place: Option<Place>,
    pub invocation: Option<Invocation>,
}
