//! The ways into and out of a function. Only the launcher and the call stub know the system's calling convention.
//!
//! Spills go to a strip's state, not to the stack, so the call stub has the largest frame. It is smaller than a page,
//! and needs no stack probes.

use super::assembler::{Length, Opcode, Operand, Prefix, RAX, RBP, RSP, flags};
use super::convention::{Convention, PAGE_BYTES};
use super::opcodes::{VMOVUPS, VMOVUPS_STORE};
use super::registers::{BASES, FIRST_VECTOR, SCRATCH, Writer};
use super::scalar::Arithmetic;
use crate::encoding::{Location, Stubs};
use crate::linkage::Header;
use crate::op::Class;
use std::mem::offset_of;

const XMM_BYTES: i32 = 16;
/// The call stub aligns its frame for whole vectors.
const FRAME_ALIGNMENT: i32 = 64;

/// Clears the lowest bit that is set. The number 1 extends its opcode.
const BLSR: Opcode = Opcode::new(Prefix::None, 2, 0xf3).wide();

impl Writer<'_> {
    /// The loop over the strips, whose variables are on the stack.
    pub fn launcher(&mut self, convention: &Convention, stubs: Stubs) {
        let ([context, shared, state], code) = (BASES, &mut self.code);
        let vectors =
            || convention.callee_saved_vectors.clone().zip((0..).map(|slot| Operand::at(RSP, slot * XMM_BYTES)));
        let vector_bytes = convention.callee_saved_vectors.len() as i32 * XMM_BYTES;
        convention.callee_saved.iter().for_each(|&register| code.push(register));
        if vector_bytes > 0 {
            code.address(8, RSP, Operand::at(RSP, -vector_bytes));
        }
        vectors().for_each(|(register, slot)| code.vex(Length::Xmm, VMOVUPS_STORE, register, 0, slot));

        // The arguments are the context, the shared memory, the states, their stride, the strips, and whether they resume.
        code.mov(8, context, Operand::Register(convention.arguments[0]));
        code.mov(8, shared, Operand::Register(convention.arguments[1]));
        let mut return_address = 8 * convention.callee_saved.len() as i32 + vector_bytes;
        for argument in (2..6usize).rev() {
            match argument.checked_sub(convention.arguments.len()) {
                None => code.push(convention.arguments[argument]),
                Some(slot) => {
                    code.mov(8, RAX, Operand::at(RSP, return_address + 8 + convention.shadow_bytes + 8 * slot as i32));
                    code.push(RAX);
                }
            }
            return_address += 8;
        }
        let [states, stride, strips, resumes] = [0, 8, 16, 24].map(|offset| Operand::at(RSP, offset));

        let next_strip = code.0.symbol();
        code.0.bind(next_strip);
        code.bytes(&[0xf3]);
        code.general(8, &[0x0f, 0xbc], state, strips, &[]);
        code.store(8, Operand::at(context, offset_of!(Header, strip) as i32), state);
        code.general(8, &[0x0f, 0xaf], state, stride, &[]);
        code.general(8, &[0x03], state, states, &[]);
        code.address(8, RAX, Operand::Symbol(stubs.start));
        code.general(8, &[0x83], Arithmetic::Compare as u8, resumes, &[0]);
        code.move_if(8, flags::NOT_ZERO, RAX, Operand::at(state, 0));
        code.call_indirect(Operand::Register(RAX));
        code.vex(Length::Xmm, BLSR, 1, RAX, strips);
        code.store(8, strips, RAX);
        code.jump_if(flags::NOT_ZERO, next_strip);

        code.address(8, RSP, Operand::at(RSP, 32));
        vectors().for_each(|(register, slot)| code.vex(Length::Xmm, VMOVUPS, register, 0, slot));
        if vector_bytes > 0 {
            code.address(8, RSP, Operand::at(RSP, vector_bytes));
        }
        convention.callee_saved.iter().rev().for_each(|&register| code.pop(register));
        code.vzeroupper();
        code.ret();
        code.align(32);
    }

    pub fn suspend(&mut self) {
        let (resume, [.., state]) = (self.code.0.symbol(), BASES);
        self.code.address(8, SCRATCH, Operand::Symbol(resume));
        self.code.store(8, Operand::at(state, 0), SCRATCH);
        self.code.ret();
        self.code.0.bind(resume);
    }

    /// The call's number is in the scratch register.
    pub fn call_stub(&mut self, convention: &Convention) {
        let all = [Class::Scalar, Class::Vector, Class::Mask]
            .into_iter()
            .fold(0, |all, class| all | self.target.allocatable(class));
        // Every vector is saved, since no callee keeps more than the low 16 bytes of one.
        let saved = simd::set_bits(all)
            .map(|physical| physical as u8)
            .filter(|physical| !convention.callee_saved.contains(physical));
        let mut bytes = convention.shadow_bytes.cast_unsigned().next_multiple_of(FRAME_ALIGNMENT as u32) as i32;
        let mut place = |physical| {
            let offset = bytes;
            bytes += if physical < FIRST_VECTOR { 8 } else { self.target.vector_bytes() };
            (physical, offset)
        };
        let mut saved: Vec<u8> = saved.collect();
        saved.reverse();
        let places: Vec<(u8, i32)> = saved.into_iter().map(&mut place).collect();
        assert!(bytes + FRAME_ALIGNMENT < PAGE_BYTES, "a frame of {bytes} bytes needs stack probes");

        self.code.push(RBP);
        self.code.mov(8, RBP, Operand::Register(RSP));
        self.arithmetic(Arithmetic::Sub, 8, RSP, Location::Immediate(bytes as u64));
        self.arithmetic(Arithmetic::And, 8, RSP, Location::Immediate(i64::from(-FRAME_ALIGNMENT).cast_unsigned()));
        places.iter().for_each(|&(physical, offset)| self.store_register(Operand::at(RSP, offset), physical));
        self.code.vzeroupper();
        let [context, ..] = BASES;
        self.code.mov(8, convention.arguments[0], Operand::Register(context));
        self.code.mov(4, convention.arguments[1], Operand::Register(SCRATCH));
        self.code.call_indirect(Operand::at(context, offset_of!(Header, callback) as i32));
        places.iter().for_each(|&(physical, offset)| self.load(physical, Location::Memory(RSP, offset)));
        self.code.mov(8, RSP, Operand::Register(RBP));
        self.code.pop(RBP);
        self.code.ret();
    }
}
