//! Image instructions as routines: machine code that is made for the format, the sampler and the instruction.
//!
//! `texel::routine` says what a routine does. It works on a whole wave, so that the cache misses of its vectors overlap.
//! The first wave that comes to an instruction after a bind fills a *slot* with the routine and the facts that it reads;
//! later waves go straight there.

#[forbid(unsafe_code)]
mod emitter;
#[forbid(unsafe_code)]
mod library;
#[forbid(unsafe_code)]
mod sites;
#[allow(unsafe_code)]
mod slots;
#[allow(unsafe_code)]
mod vectors;

pub use sites::ImageSites;
pub use slots::Scratch;
