//! The launcher, calls, suspensions, jumps and padding.

use super::TARGETS;
use super::decoding::{SYMBOL, decoded, encoded, listing, stubs, symbol};
use super::emulator::{Call, Callee, Emulator};
use crate::encoding::{Allocated, Encoder, Location};
use crate::function::Reg;
use crate::op::Op;
use crate::x86_64::convention::{self, Convention};
use iced_x86::Mnemonic;
use iced_x86::Register::{self, R8, R9, R12, R13, R14, R15, RBP, RBX, RCX, RDI, RDX, RSI, RSP};

/// A convention as its specification gives it, beside the encoder's description.
struct Specified {
    convention: &'static Convention,
    callee: Callee,
    arguments: &'static [Register],
    kept: &'static [Register],
    kept_vectors: std::ops::Range<usize>,
}

const CONVENTIONS: [Specified; 2] = [
    Specified {
        convention: &convention::SYSTEM_V,
        callee: Callee::SystemV,
        arguments: &[RDI, RSI, RDX, RCX, R8, R9],
        kept: &[RBX, RBP, RSP, R12, R13, R14, R15],
        kept_vectors: 0..0,
    },
    Specified {
        convention: &convention::WINDOWS,
        callee: Callee::Windows,
        arguments: &[RCX, RDX, R8, R9],
        kept: &[RBX, RBP, RSP, RSI, RDI, R12, R13, R14, R15],
        kept_vectors: 6..16,
    },
];

fn targets_and_conventions() -> impl Iterator<Item = (crate::x86_64::X86, Specified)> {
    TARGETS.into_iter().flat_map(|target| CONVENTIONS.map(|specified| (target, specified)))
}

fn plain(op: Op) -> Allocated<'static> {
    Allocated { op, result: 0, operands: [Location::None; 4], temporaries: [0; 2], offset: 0 }
}

#[test]
fn the_call_stub_keeps_every_register_and_follows_the_calling_convention() {
    for (target, Specified { convention, callee, arguments, .. }) in targets_and_conventions() {
        assert_eq!(listing(&encoded(target, &plain(Op::Call(77)))), "mov eax 77; call symbol");
        let stub = decoded(target, |code| target.writer(code).call_stub(convention));
        let mut before = Emulator::new(target);
        before.callee = callee;
        before.set(Register::RAX, 77);
        let after = before.after(&stub);
        let [Call { to, ref cpu }] = after.calls[..] else { panic!("{} calls", after.calls.len()) };
        let context = before.at(target.base(Reg::CONTEXT), 0);
        assert_eq!([to, cpu.get(arguments[0]), cpu.get(arguments[1])], [before.number(context, 8), context, 77]);
        assert_eq!(cpu.get(RSP) % 16, 0);
        assert!(before.get(RSP) - cpu.get(RSP) < 4096 && cpu.stack_depth() < 4096, "the frame needs no probes");
        assert!(listing(&stub).ends_with("; ret") && listing(&stub).contains("vzeroupper"));
        after.assert_keeps(&before, &[]);
    }
}

#[test]
fn the_launcher_starts_or_resumes_each_strip() {
    for (target, Specified { convention, arguments, kept, kept_vectors, .. }) in targets_and_conventions() {
        let launcher = decoded(target, |code| target.writer(code).launcher(convention, stubs()));
        for resumes in [0, 1] {
            let [context, shared, states, stride, strips] = [0x2000, 0x3000, 0x4000, 192, 1 << 63 | 0b1010];
            let mut before = Emulator::new(target);
            for (index, value) in [context, shared, states, stride, strips, resumes].into_iter().enumerate() {
                match arguments.get(index) {
                    Some(&register) => before.set(register, value),
                    // Windows gives every argument a slot above the return address.
                    None => before.write(before.get(RSP) + 8 + 8 * index as u64, &value.to_le_bytes()),
                }
            }
            let after = before.after(&launcher);
            assert_eq!(after.calls.len(), 3);
            for (Call { to, cpu }, strip) in after.calls.iter().zip([1, 3, 63]) {
                let state = states + strip * stride;
                let bases = [Reg::CONTEXT, Reg::SHARED, Reg::STATE].map(|base| cpu.at(target.base(base), 0));
                assert_eq!(bases, [context, shared, state]);
                assert_eq!(cpu.number(context + std::mem::offset_of!(crate::Header, strip) as u64, 8), strip);
                assert_eq!(*to, if resumes == 0 { SYMBOL } else { before.number(state, 8) });
            }
            assert!(after.stack_depth() < 4096, "the frame needs no probes");
            kept_vectors.clone().for_each(|number| assert_eq!(after.xmm(number), before.xmm(number), "xmm{number}"));
            for &register in kept {
                assert_eq!(after.get(register), before.get(register), "{register:?}");
            }
        }
        assert!(listing(&launcher).contains("vzeroupper; ret"));
    }
}

#[test]
fn a_suspension_leaves_the_address_after_it_in_the_state() {
    for target in TARGETS {
        let code = encoded(target, &plain(Op::Suspend));
        let (after, last) = (Emulator::new(target).after(&code), code[code.len() - 1]);
        assert_eq!(last.mnemonic(), Mnemonic::Ret);
        assert_eq!(after.number(after.at(target.base(Reg::STATE), 0), 8), last.next_ip());
    }
}

#[test]
fn jumps_returns_and_fences_are_plain() {
    for target in TARGETS {
        assert_eq!(listing(&decoded(target, |code| target.jump(code, symbol()))), "jmp symbol");
        assert_eq!(listing(&decoded(target, |code| target.leave(code))), "ret");
        assert_eq!(listing(&encoded(target, &plain(Op::Fence))), "");
    }
}

#[test]
fn padding_does_nothing() {
    for target in TARGETS {
        for start in 1..=16 {
            let code = decoded(target, |code| {
                code.bytes.resize(start, 0x90);
                target.align_loop(code);
            });
            assert!(code.iter().all(|instruction| instruction.mnemonic() == Mnemonic::Nop), "{}", listing(&code));
            assert_eq!(code.iter().map(|instruction| instruction.len()).sum::<usize>(), 16);
        }
    }
}
