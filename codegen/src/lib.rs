//! Turns vk.xml into the Rust that stands between the loader and the driver's safe functions.
//!
//! Each command becomes a shim that calls the function of the same name, so an offered extension with a command missing
//! does not compile.

#![forbid(unsafe_code)]
#![warn(missing_docs)]

mod accessors;
mod api;
mod chains;
mod declaration;
mod depends;
mod newer;
mod offer;
mod shims;
mod tables;

pub use offer::Offer;

use api::Api;

/// The generated source text.
#[derive(Debug)]
pub struct Sources {
    /// As from [`newer_than_ash`].
    pub newer: String,
    /// The accessors of structs, and the tables of extensions, features and properties. They call no command.
    pub structs: String,
    /// The shims, and the table of their names.
    pub shims: String,
}

/// The error says what is wrong with the offer.
pub fn generate(registry: &vk_parse::Registry, offer: Offer) -> Result<Sources, String> {
    let api = Api::new(registry, offer)?;
    let structs =
        [accessors::generate(&api), tables::extensions(&api)?, chains::features(&api)?, chains::properties(&api)?];
    let shims = [shims::generate(&api), tables::commands(&api)];
    Ok(Sources { newer: newer::generate(&api)?, structs: structs.join("\n"), shims: shims.join("\n") })
}

/// The types and constants that ash lacks, for a module named `newer`.
pub fn newer_than_ash(registry: &vk_parse::Registry) -> Result<String, String> {
    newer::generate(&Api::new(registry, Offer::default())?)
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
        let source = offering(&["VK_EXT_extended_dynamic_state"], &[]).unwrap().shims;
        assert!(source.contains(r#"name: "vkCmdSetCullModeEXT", shim: Shim(vkCmdSetCullMode as"#));
        assert!(
            source.contains("recorder.set_cull_mode(cull_mode)") && !source.contains(r#"name: "vkCmdSetCullMode","#)
        );
        assert!(offering(&["VK_KHR_swapchain"], &[]).unwrap_err().contains("depends on VK_KHR_surface"));
        assert!(offering(&["VK_KHR_nothing"], &[]).unwrap_err().contains("not an extension"));
        assert!(offering(&[], &["meshShader"]).unwrap_err().contains("meshShader"));
    }
}
