//! Generates the entry points and tables of what `api/` offers.

use std::{env, error::Error, fs, path::PathBuf};

/// Images have one layout, and commands run in order on coherent memory, so these never change what a command does.
const IGNORED_PARAMETERS: &[&str] = &[
    "VkDependencyFlags",
    "VkImageLayout",
    "VkPipelineStageFlagBits",
    "VkPipelineStageFlags2",
    "VkSubpassBeginInfo",
    "VkSubpassContents",
    "VkSubpassEndInfo",
    // That of an event. The wait repeats it.
    "stageMask",
    // Nothing is preprocessed. It may also be the command buffer that is being recorded, which cannot be borrowed twice.
    "stateCommandBuffer",
];

const CREATORS_OF_PARENTS: &[&str] =
    &["vkCreateCommandPool", "vkCreateDescriptorPool", "vkCreateDevice", "vkCreateInstance", "vkCreateSwapchainKHR"];

fn main() -> Result<(), Box<dyn Error>> {
    println!("cargo::rerun-if-changed=api");
    let mut extensions = fs::read_to_string("api/extensions.txt")?;
    let system = env::var("CARGO_CFG_TARGET_OS")?;
    if matches!(&*system, "linux" | "windows") {
        extensions += &fs::read_to_string(format!("api/extensions-{system}.txt"))?;
    }
    if system == "linux" {
        // Applications reload drivers with every instance; the statics and thread-locals here are set up once.
        // Elsewhere `platform::keep_library_loaded` does this.
        println!("cargo::rustc-cdylib-link-arg=-Wl,-z,nodelete");
    }
    let withheld_features = fs::read_to_string("api/withheld-features.txt")?;
    let offer = codegen::Offer {
        version: "1.4",
        extensions: &names(&extensions),
        withheld_features: &names(&withheld_features),
        with_inert_commands: &["VK_EXT_shader_object"],
        ignored_parameters: IGNORED_PARAMETERS,
        maybe_foreign_handles: &["VkSurfaceKHR"],
        conditional_members: &[
            "VkPipelineColorBlendStateCreateInfo::pAttachments",
            "VkPipelineShaderStageCreateInfo::module",
            "VkRenderingAttachmentInfo::resolveImageView",
        ],
        creators_of_parents: CREATORS_OF_PARENTS,
    };
    let (sources, folder) = (codegen::generate(&registry::load()?, offer)?, PathBuf::from(env::var("OUT_DIR")?));
    fs::write(folder.join("newer.rs"), sources.newer)?;
    fs::write(folder.join("structs.rs"), sources.structs)?;
    Ok(fs::write(folder.join("shims.rs"), sources.shims)?)
}

fn names(list: &str) -> Vec<&str> {
    list.lines().filter(|line| !line.is_empty() && !line.starts_with('#')).collect()
}
