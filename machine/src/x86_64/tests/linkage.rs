//! The launcher, calls, suspensions, jumps and padding.

use super::TARGETS;
use super::decoding::{SYMBOL, decoded, encoded, listing, stubs, symbol};
use super::emulator::{Call, Emulator};
use crate::encoding::{Allocated, Encoder, Location};
use crate::function::Reg;
use crate::op::Op;
use iced_x86::{Mnemonic, Register};

fn plain(op: Op) -> Allocated<'static> {
    Allocated { op, result: 0, operands: [Location::None; 4], temporaries: [0; 2], offset: 0 }
}

#[test]
fn the_call_stub_keeps_every_register_and_follows_the_calling_convention() {
    for target in TARGETS {
        assert_eq!(listing(&encoded(target, &plain(Op::Call(77)))), "mov eax 77; call symbol");
        let stub = decoded(target, |code| target.call_stub(code));
        let mut before = Emulator::new(target);
        before.set(Register::RAX, 77);
        let after = before.after(&stub);
        let [Call { to, ref cpu }] = after.calls[..] else { panic!("{} calls", after.calls.len()) };
        let context = before.at(target.base(Reg::CONTEXT), 0);
        assert_eq!([to, cpu.get(Register::RDI), cpu.get(Register::ESI)], [before.number(context, 8), context, 77]);
        assert_eq!(cpu.get(Register::RSP) % 16, 0);
        assert!(listing(&stub).ends_with("; ret") && listing(&stub).contains("vzeroupper"));
        after.assert_keeps(&before, &[]);
    }
}

#[test]
fn the_launcher_starts_or_resumes_each_strip() {
    for target in TARGETS {
        let launcher = decoded(target, |code| target.launcher(code, stubs()));
        for resumes in [0, 1] {
            let [context, shared, states, stride, strips] = [0x2000, 0x3000, 0x4000, 192, 1 << 63 | 0b1010];
            let mut before = Emulator::new(target);
            let arguments = [Register::RDI, Register::RSI, Register::RDX, Register::RCX, Register::R8, Register::R9];
            for (register, value) in arguments.into_iter().zip([context, shared, states, stride, strips, resumes]) {
                before.set(register, value);
            }
            before.callee_keeps_only_bases = true;
            let after = before.after(&launcher);
            assert_eq!(after.calls.len(), 3);
            for (Call { to, cpu }, strip) in after.calls.iter().zip([1, 3, 63]) {
                let state = states + strip * stride;
                let bases = [Reg::CONTEXT, Reg::SHARED, Reg::STATE].map(|base| cpu.at(target.base(base), 0));
                assert_eq!(bases, [context, shared, state]);
                assert_eq!(cpu.number(context + std::mem::offset_of!(crate::Header, strip) as u64, 8), strip);
                assert_eq!(*to, if resumes == 0 { SYMBOL } else { before.number(state, 8) });
            }
            use Register::{R12, R13, R14, R15, RBP, RBX, RSP};
            for register in [RBX, RBP, RSP, R12, R13, R14, R15] {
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
