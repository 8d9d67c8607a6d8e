//! A finding as text and as JSON. In the text, the control characters of the application's names are escaped.

use super::finding::Finding;
use super::side::{Command, Invocation, Side};
use serde_json::{Value, json};
use std::fmt::{self, Write};

/// Goes up when a member changes its meaning or goes away. New members leave it as it is.
const VERSION: u32 = 1;

impl fmt::Display for Command {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str(self.description.command)?;
        for (depth, label) in self.labels.iter().enumerate() {
            write!(out, " {} {label:?}", if depth == 0 { "in" } else { ">" })?;
        }
        for (role, name) in &self.description.names {
            write!(out, ", {} {name:?}", role.replace('_', " "))?;
        }
        write!(out, " (command {} of command buffer {} on queue {})", self.index, self.command_buffer, self.queue)
    }
}

/// The lines of a side. `shown` is a command that has been named already.
fn write_side(out: &mut fmt::Formatter, side: &Side, shown: Option<&Side>) -> fmt::Result {
    let is_shown = |command: &&std::sync::Arc<Command>| {
        shown.and_then(|shown| shown.command.as_ref()).is_some_and(|shown| std::sync::Arc::ptr_eq(shown, command))
    };
    match (&side.place, side.command.as_ref().filter(|command| !is_shown(command))) {
        (None, None) => Ok(()),
        (None, Some(command)) => write!(out, "\n  {}: {command}", side.event),
        (Some(place), command) => {
            write!(out, "\n  {}: {place}", side.event)?;
            side.invocation.map_or(Ok(()), |invocation| write!(out, ", {invocation}"))?;
            command.map_or(Ok(()), |command| write!(out, "\n    in {command}"))
        }
    }
}

impl fmt::Display for Finding {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        write!(out, "{}: ", self.kind.name())?;
        for character in self.message.chars() {
            match character.is_control() {
                true => write!(out, "{}", character.escape_default())?,
                false => out.write_char(character)?,
            }
        }
        self.other.as_ref().map_or(Ok(()), |other| write_side(out, other, Some(&self.here)))?;
        write_side(out, &self.here, None)?;
        write!(out, "\n  fix: {}", self.fix)
    }
}

fn invocation_json(invocation: Invocation) -> Value {
    match invocation {
        Invocation::Local { local, workgroup } => json!({ "local": local, "workgroup": workgroup }),
        Invocation::Vertex(index) => json!({ "vertex": index }),
        Invocation::Primitive(id) => json!({ "primitive": id }),
        Invocation::Pixel(pixel) => json!({ "pixel": pixel }),
        Invocation::Launch(launch) => json!({ "launch": launch }),
    }
}

fn side_json(side: &Side) -> Value {
    let (command, place) = (side.command.as_deref(), side.place.as_ref());
    let line = place.and_then(|place| place.line());
    json!({
        "event": side.event,
        "command": command.map(|command| command.description.command),
        "labels": command.map_or(&[][..], |command| &command.labels),
        "names": command.map_or(json!({}), |command| json!(command.description.names)),
        "queue": command.map(|command| command.queue),
        "command_buffer": command.map(|command| command.command_buffer),
        "index": command.map(|command| command.index),
        "stage": place.map(|place| place.shader.stage),
        "file": line.map(|line| &*line.file),
        "line": line.map(|line| line.line),
        "function": place.and_then(|place| place.function()),
        "instruction": place.and_then(|place| place.opcode()),
        "word": place.map(|place| place.word).filter(|&word| word != 0),
        "invocation": side.invocation.map(invocation_json),
    })
}

impl Finding {
    /// All the members but the count.
    pub fn to_json(&self) -> Value {
        let memory = self.memory.as_ref().map(|memory| {
            let handle = (memory.handle != 0).then(|| format!("{:#x}", memory.handle));
            json!({ "type": memory.kind, "handle": handle, "name": memory.name, "offset": memory.offset })
        });
        let mut json = side_json(&self.here);
        json["version"] = VERSION.into();
        json["process"] = std::process::id().into();
        json["program"] = std::env::current_exe().ok().map(|path| path.to_string_lossy().into_owned()).into();
        json["kind"] = self.kind.name().into();
        json["message"] = self.message.as_str().into();
        json["fix"] = self.fix.as_ref().into();
        json["memory"] = memory.into();
        json["other"] = self.other.as_ref().map(side_json).into();
        json["text"] = self.to_string().into();
        json
    }
}
