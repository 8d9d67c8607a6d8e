//! The types and constants that are newer than ash, in ash's manner. A constant has its C name without `VK_`.

use crate::{
    api::{Api, type_name},
    declaration::Declaration,
};
use vk_parse::{Type, TypeCodeMarkup, TypeSpec};

const PRELUDE: &str = "use super::newer;\nuse ash::vk;\nuse std::{ffi::{c_char, c_void}, marker::PhantomData};\n";
const PLAIN: &str = "#[repr(transparent)] #[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]";

pub fn generate(api: &Api) -> Result<String, String> {
    let mut text = PRELUDE.to_owned();
    for (name, definition) in api.newer_types() {
        text += &match api.category(name) {
            Some("handle") => handle(api, name, definition)?,
            Some("struct") => record(api, name, "struct")?,
            Some("union") => record(api, name, "union")?,
            Some("bitmask") => number(name, if is_wide(definition) { "u64" } else { "u32" }),
            // The bits go by the name of their mask.
            Some("enum") if !name.contains("FlagBits") => number(name, "i32"),
            _ => String::new(),
        };
    }
    for (name, owner, value) in api.newer_enumerants() {
        let (name, path) = (name.trim_start_matches("VK_"), api.rust_type(owner));
        text += &format!("pub const {name}: {path} = {path}::from_raw({value}i64 as _);\n");
    }
    Ok(text)
}

fn is_wide(mask: &Type) -> bool {
    let is_wide = |markup: &TypeCodeMarkup| matches!(markup, TypeCodeMarkup::Type(base) if base == "VkFlags64");
    matches!(&mask.spec, TypeSpec::Code(code) if code.markup.iter().any(is_wide))
}

fn number(name: &str, integer: &str) -> String {
    let name = type_name(name);
    format!(
        "{PLAIN} pub struct {name}({integer});
impl {name} {{
    pub const fn from_raw(raw: {integer}) -> Self {{ Self(raw) }}
    pub const fn as_raw(self) -> {integer} {{ self.0 }}
}}\n"
    )
}

fn handle(api: &Api, name: &str, definition: &Type) -> Result<String, String> {
    let (object_type, name) = (api.constant(definition.objtypeenum.as_deref().unwrap_or(name))?, type_name(name));
    Ok(format!(
        "{PLAIN} pub struct {name}(u64);
impl vk::Handle for {name} {{
    const TYPE: vk::ObjectType = vk::ObjectType::from_raw({object_type});
    fn as_raw(self) -> u64 {{ self.0 }}
    fn from_raw(raw: u64) -> Self {{ Self(raw) }}
}}\n"
    ))
}

fn field(api: &Api, member: &Declaration) -> Result<String, String> {
    let lifetime = if api.has_pointers(&member.base_type) { "<'a>" } else { "" };
    let pointers = if member.is_const { "*const " } else { "*mut " }.repeat(member.pointers);
    let element = format!("{pointers}{}{lifetime}", api.rust_type(&member.base_type));
    Ok(match &member.array {
        Some(length) => format!("pub {}: [{element}; {}], ", member.field(), api.constant(length)?),
        None => format!("pub {}: {element}, ", member.field()),
    })
}

/// A struct or a union. Its default is all zeroes, but for its structure type.
fn record(api: &Api, name: &str, keyword: &str) -> Result<String, String> {
    let members = api.members(name);
    let fields = members.iter().map(|member| field(api, member)).collect::<Result<String, _>>()?;
    let (lifetime, marker) =
        if api.has_pointers(name) { ("<'a>", "pub _marker: PhantomData<&'a ()>") } else { ("", "") };
    let extends_device = api.extends(name, "VkDeviceCreateInfo");
    let name = format!("{}{lifetime}", type_name(name));
    let mut text = format!("#[repr(C)] #[derive(Clone, Copy)] pub {keyword} {name} {{ {fields}{marker} }}\n");
    let mut default = "zeroes".to_owned();
    if let Some(structure_type) = &members[0].value {
        text += &format!(
            "// SAFETY: it starts with its type and its successor.
unsafe impl{lifetime} vk::TaggedStructure for {name} {{
    const STRUCTURE_TYPE: vk::StructureType = vk::StructureType::from_raw({});
}}\n",
            api.constant(structure_type)?
        );
        default = "Self { s_type: <Self as vk::TaggedStructure>::STRUCTURE_TYPE, ..zeroes }".to_owned();
    }
    if extends_device {
        text +=
            &format!("// SAFETY: vk.xml says so.\nunsafe impl{lifetime} vk::ExtendsDeviceCreateInfo for {name} {{}}\n");
    }
    text += &format!(
        "impl{lifetime} Default for {name} {{
    fn default() -> Self {{
        // SAFETY: every member is a number, a handle or a raw pointer.
        let zeroes: Self = unsafe {{ std::mem::zeroed() }};
        {default}
    }}
}}\n"
    );
    Ok(text)
}
