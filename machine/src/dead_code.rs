//! Removes the instructions whose results nothing needs, and the jumps to jumps that this leaves.

use crate::function::{Exit, Function, Instruction, Reg};

const END: u32 = u32::MAX;

pub fn remove(function: &mut Function) {
    // The definitions of each register, as linked lists.
    let mut last_definition = vec![END; function.registers.len()];
    let mut definitions: Vec<(&Instruction, u32)> = vec![];
    let mut pending: Vec<Reg> = vec![];
    for instruction in function.blocks.iter().flat_map(|block| block.all_instructions()) {
        if instruction.result == Reg::NONE {
            pending.extend(instruction.uses());
        } else {
            let last = &mut last_definition[instruction.result.index()];
            definitions.push((instruction, std::mem::replace(last, definitions.len() as u32)));
        }
    }
    let mut is_needed = vec![false; function.registers.len()];
    while let Some(register) = pending.pop() {
        is_needed[register.index()] = true;
        let mut next = std::mem::replace(&mut last_definition[register.index()], END);
        while let Some(&(instruction, earlier)) = definitions.get(next as usize) {
            pending.extend(instruction.uses().filter(|used| !is_needed[used.index()]));
            next = earlier;
        }
    }
    for block in &mut function.blocks {
        block
            .instructions
            .retain(|instruction| instruction.result == Reg::NONE || is_needed[instruction.result.index()]);
    }
    bypass_empty_blocks(function);
}

/// Nothing then leads to those blocks, so the allocator skips them. The edges into and round a loop stay as they are.
fn bypass_empty_blocks(function: &mut Function) {
    let mut is_header = vec![false; function.blocks.len()];
    function.loops.iter().for_each(|the_loop| is_header[the_loop.header as usize] = true);
    let mut destinations: Vec<u32> = (0..function.blocks.len() as u32).collect();
    for (index, block) in function.blocks.iter().enumerate().rev() {
        if let (Exit::Jump(to), []) = (block.exit, &block.instructions[..])
            && !is_header[index]
            && !is_header[function.block_of(to)]
        {
            destinations[index] = destinations[function.block_of(to)];
        }
    }
    for block in &mut function.labels {
        *block = destinations.get(*block as usize).copied().unwrap_or(*block);
    }
}
