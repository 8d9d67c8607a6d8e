//! What the driver asks to have generated.

/// What the driver implements.
#[derive(Clone, Copy, Debug, Default)]
pub struct Offer<'a> {
    /// The highest core version, such as "1.4".
    pub version: &'a str,
    /// The names of the instance and device extensions.
    pub extensions: &'a [&'a str],
    /// Every other feature of the version and the extensions is supported.
    pub withheld_features: &'a [&'a str],
    /// Extensions that hand out even their commands for state of extensions that are not offered. Nothing reads that
    /// state, so those commands do nothing.
    pub with_inert_commands: &'a [&'a str],
    /// Parameters of these types or names are not passed on to the functions.
    pub ignored_parameters: &'a [&'a str],
    /// Handles of these types may be another's than the driver's, so the functions get them as optional.
    pub maybe_foreign_handles: &'a [&'a str],
    /// Members, as `Struct::member`, that the specification sometimes ignores though vk.xml does not say so. Their
    /// accessors are `unsafe`.
    pub conditional_members: &'a [&'a str],
    /// Commands whose object makes handles of its own. Their functions get the object's allocator as a last argument.
    pub creators_of_parents: &'a [&'a str],
}
