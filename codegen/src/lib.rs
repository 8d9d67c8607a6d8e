//! Turns vk.xml into the Rust that stands between the loader and the driver's safe methods.
//!
//! Each command becomes a shim that calls the method of the same name on its first parameter's object, so an offered
//! extension with a command missing does not compile.

mod accessors;
mod api;
mod chains;
mod declaration;
mod depends;
mod shims;
mod tables;

use api::Api;

/// What the driver implements.
#[derive(Clone, Copy, Debug, Default)]
pub struct Offer<'a> {
    /// The highest core version, such as "1.4".
    pub version: &'a str,
    pub extensions: &'a [&'a str],
    /// Every other feature of the version and the extensions is supported.
    pub withheld_features: &'a [&'a str],
    /// Extensions that hand out even their commands for state of extensions that are not offered. Nothing reads that
    /// state, so those commands do nothing.
    pub with_inert_commands: &'a [&'a str],
    /// Versions and extensions that ash does not know. Their types go by an older alias.
    pub newer_than_ash: &'a [&'a str],
    /// Parameters of these types are not passed on to the methods.
    pub ignored_parameter_types: &'a [&'a str],
    /// Handles of these types may be another's than the driver's, so the methods get them as optional.
    pub maybe_foreign_handles: &'a [&'a str],
    /// Commands whose object makes handles of its own. Their methods get the object's allocator as a last argument.
    pub creators_of_parents: &'a [&'a str],
}

/// Returns the source text, or says what is wrong with the offer.
pub fn generate(registry: &vk_parse::Registry, offer: Offer) -> Result<String, String> {
    let api = Api::new(registry, offer)?;
    let parts = [
        shims::generate(&api)?,
        accessors::generate(&api),
        tables::commands(&api),
        tables::extensions(&api)?,
        chains::features(&api)?,
        chains::properties(&api)?,
    ];
    Ok(parts.join("\n"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_offer_decides_the_commands_and_a_wrong_one_is_refused() {
        let registry = registry::load().unwrap();
        let offering = |extensions, withheld_features| {
            generate(&registry, Offer { version: "1.1", extensions, withheld_features, ..Default::default() })
        };
        let source = offering(&["VK_EXT_extended_dynamic_state"], &[]).unwrap();
        assert!(source.contains(r#"name: "vkCmdSetCullModeEXT", shim: Shim(vkCmdSetCullMode as"#));
        assert!(
            source.contains("recorder.set_cull_mode(cull_mode)") && !source.contains(r#"name: "vkCmdSetCullMode","#)
        );
        assert!(offering(&["VK_KHR_swapchain"], &[]).unwrap_err().contains("depends on VK_KHR_surface"));
        assert!(offering(&["VK_KHR_nothing"], &[]).unwrap_err().contains("not an extension"));
        assert!(offering(&[], &["meshShader"]).unwrap_err().contains("meshShader"));
    }
}
