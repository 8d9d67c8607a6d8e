//! The kinds of finding.

macro_rules! kinds {
    ($($(#[$doc:meta])* $variant:ident = $name:literal, $fix:literal;)+) => {
        /// What sort of mistake a finding is about.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        pub enum Kind {
            $($(#[$doc])* $variant,)+
        }

        impl Kind {
            pub(crate) const ALL: &[Kind] = &[$(Kind::$variant),+];

            /// As the JSON and suppression files have it.
            pub fn name(self) -> &'static str {
                match self {
                    $(Kind::$variant => $name,)+
                }
            }

            /// For a finding that has no better advice of its own.
            pub(crate) fn usual_fix(self) -> &'static str {
                match self {
                    $(Kind::$variant => $fix,)+
                }
            }
        }
    };
}

kinds! {
    /// Two invocations of one command touch the same bytes, and nothing orders them.
    Race = "race", "give each invocation its own bytes, or use atomics";
    /// The same between two commands.
    MissingBarrier = "missing_barrier", "put a barrier between the two commands";
    /// A value that nothing has written decides a branch, an address or an output.
    Unwritten = "unwritten", "write it before it is read";
    /// Only part of a workgroup reaches a barrier.
    DivergentBarrier = "divergent_barrier",
        "move the barrier out of the branch or loop, and do not return before it; guard the work instead";
    /// A NaN that a shader made reaches a position or an attachment.
    Nan = "nan", "keep the operands in range where it is made, as with max(x, 0) or a test for zero";
    /// Work uses an object that is gone.
    Destroyed = "destroyed", "keep the object until the work that uses it has finished, or update the descriptor";
    /// An access or an index is outside what it is meant for.
    OutOfRange = "out_of_range", "test the index first, or bind a range that is large enough";
    /// A shader uses a descriptor that was never written, or that its layout lacks.
    MissingDescriptor = "missing_descriptor", "write the descriptor, with the type that the shader declares";
    /// A ray, an acceleration structure or a shader binding table is invalid.
    RayTracing = "ray_tracing", "correct the ray, the structure or the table that the message names";
    /// A command or a shader breaks a rule that Tuff checks.
    InvalidUsage = "invalid_usage", "follow the rule that the message names";
    /// A shader ran for too long, or something else ended the device.
    DeviceLost = "device_lost", "make every loop end, or raise TUFF_TIMEOUT if the shader is only slow";
}
