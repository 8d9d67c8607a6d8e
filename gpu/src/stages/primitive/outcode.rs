//! Outcodes: a bit for each boundary that a vertex is outside of.

/// What a vertex is outside of.
pub(super) struct Outcode;

impl Outcode {
    pub const LEFT: u32 = 1;
    pub const RIGHT: u32 = 1 << 1;
    pub const TOP: u32 = 1 << 2;
    pub const BOTTOM: u32 = 1 << 3;
    pub const NEAR: u32 = 1 << 4;
    pub const FAR: u32 = 1 << 5;
    /// The guard band; or it is behind the eye, or not a number.
    pub const GUARD: u32 = 1 << 6;
    /// Eight clip distances, then eight cull distances.
    pub const FIRST_DISTANCE: u32 = 1 << 8;

    /// A primitive whose vertices all share one of these is discarded.
    pub const CULLS: u32 = !Outcode::GUARD;
    /// These never cut a primitive.
    pub const ONLY_CULLS: u32 = 0xff00 * Outcode::FIRST_DISTANCE;
    /// A triangle with one of these at any vertex is clipped.
    pub const CLIPS: u32 = Outcode::NEAR | Outcode::FAR | Outcode::GUARD | (0xff * Outcode::FIRST_DISTANCE);
}

/// The outcodes of several vertices.
pub(super) struct CombinedOutcodes {
    /// The bits that every vertex has.
    pub every: u32,
    /// The bits that some vertex has.
    pub some: u32,
}
