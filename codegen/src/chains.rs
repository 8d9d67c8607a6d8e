//! The feature and property structs. They are laid out here, because ash lacks the newest.

use crate::{
    api::Api,
    declaration::{Declaration, field_name},
};
use std::collections::{BTreeMap, BTreeSet};

struct Chained<'a> {
    name: &'a str,
    structure_type: i64,
    members: Vec<Declaration>,
}

fn extending<'a>(api: &Api<'a>, base: &str) -> Result<Vec<Chained<'a>>, String> {
    let names = api.structs.iter().filter(|name| api.extends(name, base));
    names.map(|name| chained(api, name)).collect()
}

fn chained<'a>(api: &Api, name: &'a str) -> Result<Chained<'a>, String> {
    let mut members = api.members(name);
    let structure_type = api.constant(members[0].value.as_deref().unwrap_or(name))?;
    members.retain(|member| !member.is_chain_header());
    Ok(Chained { name, structure_type, members })
}

/// A feature struct is a row of `VkBool32`, so a table describes it. The first row is that of Vulkan 1.0.
pub fn features(api: &Api) -> Result<String, String> {
    let core = "VkPhysicalDeviceFeatures";
    let mut structs =
        vec![Chained { name: core, members: api.members(core), ..chained(api, "VkPhysicalDeviceFeatures2")? }];
    structs.extend(extending(api, "VkPhysicalDeviceFeatures2")?);
    let names: BTreeSet<_> = structs.iter().flat_map(|chained| &chained.members).map(|member| &*member.name).collect();
    if let Some(unknown) = api.offer.withheld_features.iter().find(|name| !names.contains(*name)) {
        return Err(format!("the withheld feature {unknown} belongs to nothing that is offered"));
    }
    let mut rows = String::new();
    for Chained { name, structure_type, members } in &structs {
        let features = members.iter().map(|member| {
            let supported = !api.offer.withheld_features.contains(&&*member.name);
            format!("Feature {{ name: {:?}, supported: {supported} }}", member.name)
        });
        let features = Vec::from_iter(features).join(", ");
        rows += &format!(
            "    FeatureStruct {{ name: {name:?}, structure_type: {structure_type}, features: &[{features}] }},\n"
        );
    }
    Ok(format!("pub static FEATURE_STRUCTS: &[FeatureStruct] = &[\n{rows}];\n"))
}

/// One flat `Properties` with every member name once, and the code that copies it into each struct of a chain.
pub fn properties(api: &Api) -> Result<String, String> {
    let mut flat = BTreeMap::new();
    let mut arms = String::new();
    for Chained { structure_type, members, .. } in extending(api, "VkPhysicalDeviceProperties2")? {
        let (mut layout, mut copies) = (String::new(), String::new());
        for member in &members {
            let (field, plain) = (member.field(), member.plain_name());
            let stored = stored_type(api, member)?;
            layout += &format!("{field}: {}{stored}, ", "*mut ".repeat(member.pointers));
            if members.iter().any(|other| other.pointers > 0 && other.length.as_ref() == Some(&member.name)) {
                continue;
            }
            let (flat_type, copy) = match member.length.as_deref().map(field_name) {
                Some(count) if member.pointers > 0 => (
                    format!("&'static [{stored}]"),
                    format!("let _ = Enumeration::new(&raw mut out.{count}, out.{field}).fill(self.{plain});"),
                ),
                _ if member.base_type == "VkBool32" => {
                    ("bool".to_owned(), format!("out.{field} = self.{plain}.into();"))
                }
                _ if member.base_type == "char" => {
                    ("&'static str".to_owned(), format!("out.{field} = c_string(self.{plain});"))
                }
                _ => (stored, format!("out.{field} = self.{plain};")),
            };
            copies += &format!("                {copy}\n");
            flat.insert(plain, flat_type);
        }
        arms += &format!(
            "            // SAFETY: the structure type says that the link has this layout.
            {structure_type} => unsafe {{
                #[repr(C)] struct Layout {{ structure_type: i32, next: *mut c_void, {layout}}}
                let out = &mut *link.cast::<Layout>();\n{copies}            }},\n"
        );
    }
    let fields: String = flat.iter().map(|(name, path)| format!("    pub {name}: {path},\n")).collect();
    Ok(format!(
        "#[derive(Default)]
pub struct Properties {{\n{fields}}}
impl Properties {{
    /// # Safety
    /// The link must be a writable struct of the type that it names.
    pub(super) unsafe fn write_link(&self, link: *mut vk::BaseOutStructure) {{
        // SAFETY: the caller gives a link of a valid chain.
        match unsafe {{ (*link).s_type.as_raw() }} {{\n{arms}            _ => {{}}
        }}
    }}
}}\n"
    ))
}

fn stored_type(api: &Api, member: &Declaration) -> Result<String, String> {
    // A list of structs that have chains of their own is always empty.
    let base = if api.has_pointers(&member.base_type) { "()".to_owned() } else { api.rust_type(&member.base_type) };
    Ok(match &member.array {
        Some(length) => format!("[{base}; {}]", api.constant(length)?),
        None => base,
    })
}
