//! The ways into and out of a function, in the System V calling convention.

use super::assembler::{
    Length, Number, Opcode, Operand, Prefix, R8, R9, R12, R13, R14, R15, RAX, RBP, RBX, RCX, RDI, RDX, RSI, RSP, flags,
};
use super::registers::{BASES, FIRST_VECTOR, SCRATCH, Writer};
use super::scalar::Arithmetic;
use crate::encoding::{Location, Stubs};
use crate::linkage::Header;
use crate::op::Class;
use std::mem::offset_of;

const CALLEE_SAVED: [Number; 6] = [RBX, RBP, R12, R13, R14, R15];
const ARGUMENTS: [Number; 6] = [RDI, RSI, RDX, RCX, R8, R9];

/// Clears the lowest bit that is set. The number 1 extends its opcode.
const BLSR: Opcode = Opcode::new(Prefix::None, 2, 0xf3).wide();

impl Writer<'_> {
    /// The loop over the strips, whose variables are on the stack.
    pub fn launcher(&mut self, stubs: Stubs) {
        let ([context, shared, state], code) = (BASES, &mut self.code);
        let [context_argument, shared_argument, states, stride, strips, resumes] = ARGUMENTS;
        CALLEE_SAVED.into_iter().for_each(|register| code.push(register));
        code.mov(8, context, Operand::Register(context_argument));
        code.mov(8, shared, Operand::Register(shared_argument));
        [resumes, strips, stride, states].into_iter().for_each(|argument| code.push(argument));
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
        CALLEE_SAVED.into_iter().rev().for_each(|register| code.pop(register));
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
    pub fn call_stub(&mut self) {
        let all = [Class::Scalar, Class::Vector, Class::Mask]
            .into_iter()
            .fold(0, |all, class| all | self.target.allocatable(class));
        let saved =
            simd::set_bits(all).map(|physical| physical as u8).filter(|physical| !CALLEE_SAVED.contains(physical));
        let mut bytes = 0;
        let mut place = |physical| {
            let offset = bytes;
            bytes += if physical < FIRST_VECTOR { 8 } else { self.target.vector_bytes() };
            (physical, offset)
        };
        let mut saved: Vec<u8> = saved.collect();
        saved.reverse();
        let places: Vec<(u8, i32)> = saved.into_iter().map(&mut place).collect();

        self.code.push(RBP);
        self.code.mov(8, RBP, Operand::Register(RSP));
        self.arithmetic(Arithmetic::Sub, 8, RSP, Location::Immediate(bytes as u64));
        self.arithmetic(Arithmetic::And, 8, RSP, Location::Immediate((-64i64).cast_unsigned()));
        places.iter().for_each(|&(physical, offset)| self.store_register(Operand::at(RSP, offset), physical));
        self.code.vzeroupper();
        let [context, ..] = BASES;
        self.code.mov(8, ARGUMENTS[0], Operand::Register(context));
        self.code.mov(4, ARGUMENTS[1], Operand::Register(SCRATCH));
        self.code.call_indirect(Operand::at(context, offset_of!(Header, callback) as i32));
        places.iter().for_each(|&(physical, offset)| self.load(physical, Location::Memory(RSP, offset)));
        self.code.mov(8, RSP, Operand::Register(RBP));
        self.code.pop(RBP);
        self.code.ret();
    }
}
