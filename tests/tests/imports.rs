//! Imports run one way: no modules that stand side by side import each other in a circle.

use proc_macro2::{Delimiter, TokenStream, TokenTree};
use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

/// Beside the top of every crate, the floors whose own modules are checked too.
const FLOORS: [(&str, &str); 7] = [
    ("driver", "commands"),
    ("driver", "context"),
    ("driver", "objects"),
    ("gpu", "command"),
    ("gpu", "data"),
    ("gpu", "schedule"),
    ("gpu", "stages"),
];

/// Stands for the items that the parent of the checked modules defines itself.
const PARENT: &str = "(parent)";

type ModulePath = Vec<String>;

/// For each module, those that it imports, each with a file that does.
type Graph = BTreeMap<String, BTreeMap<String, PathBuf>>;

struct File {
    path: PathBuf,
    module: ModulePath,
    tokens: Vec<TokenTree>,
}

fn read_files(folder: &Path, module: &[String], files: &mut Vec<File>) {
    for path in std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()) {
        let name = path.file_stem().unwrap().to_string_lossy().into_owned();
        let is_root = matches!(&*name, "lib" | "main" | "mod") && path.is_file();
        let module = [module, &[name][..usize::from(!is_root)]].concat();
        if path.is_dir() {
            read_files(&path, &module, files);
        } else if path.extension().is_some_and(|extension| extension == "rs") {
            files.push(File { tokens: tokens_of(&std::fs::read_to_string(&path).unwrap()), path, module });
        }
    }
}

fn tokens_of(source: &str) -> Vec<TokenTree> {
    source.parse::<TokenStream>().unwrap().into_iter().collect()
}

fn is(token: Option<&TokenTree>, text: &str) -> bool {
    token.is_some_and(|token| !matches!(token, TokenTree::Group(_)) && token.to_string() == text)
}

/// Every path of a use tree or an expression that starts at the first token.
fn expand(tokens: &[TokenTree], prefix: &[String], paths: &mut Vec<ModulePath>) {
    match tokens.first() {
        Some(TokenTree::Group(group)) if group.delimiter() == Delimiter::Brace => {
            let inner: Vec<_> = group.stream().into_iter().collect();
            let branches = inner.split(|token| is(Some(token), ",")).filter(|branch| !branch.is_empty());
            branches.for_each(|branch| expand(branch, prefix, paths));
        }
        Some(first) if is(tokens.get(1), ":") && is(tokens.get(2), ":") => {
            expand(&tokens[3..], &[prefix, &[first.to_string()]].concat(), paths);
        }
        Some(last) => paths.push([prefix, &[last.to_string()]].concat()),
        None => {}
    }
}

/// The paths in the tokens that start with `crate`, `super` or one of `children`, from the crate's root. Tests inside a
/// file may import anything.
fn paths_in(tokens: &[TokenTree], module: &[String], children: &[String], paths: &mut Vec<ModulePath>) {
    for (index, token) in tokens.iter().enumerate() {
        let before = |back: usize| index.checked_sub(back).map(|index| &tokens[index]);
        let starts_path = is(tokens.get(index + 1), ":")
            && is(tokens.get(index + 2), ":")
            && !(is(before(1), ":") && is(before(2), ":"));
        match token {
            TokenTree::Group(_) if is(before(2), "mod") && is(before(1), "tests") => {}
            TokenTree::Group(_) if is(before(1), ":") && is(before(2), ":") => {}
            TokenTree::Group(group) => paths_in(&Vec::from_iter(group.stream()), module, children, paths),
            TokenTree::Ident(name)
                if starts_path
                    && (name == "crate" || name == "super" || children.iter().any(|child| name == child)) =>
            {
                let mut written = Vec::new();
                expand(&tokens[index..], &[], &mut written);
                paths.extend(written.iter().map(|path| absolute(path, module)));
            }
            _ => {}
        }
    }
}

fn absolute(path: &[String], module: &[String]) -> ModulePath {
    match &*path[0] {
        "crate" => path[1..].to_vec(),
        "super" => absolute(&path[1..], &module[..module.len().saturating_sub(1)]),
        _ => [module, path].concat(),
    }
}

/// The names that follow these keywords at the top of a file.
fn names_after(tokens: &[TokenTree], keywords: &[&str]) -> Vec<String> {
    let pairs = tokens.windows(2).filter(|pair| keywords.iter().any(|keyword| is(pair.first(), keyword)));
    pairs.map(|pair| pair[1].to_string()).collect()
}

/// How the children of `parent` import each other. A name that the parent re-exports counts for the module that has it.
fn graph_below(files: &[File], parent: &[String]) -> Graph {
    let Some(root) = files.iter().find(|file| file.module == parent) else { return Graph::new() };
    let children = names_after(&root.tokens, &["mod"]);
    let defined =
        |file: &File| names_after(&file.tokens, &["struct", "enum", "fn", "const", "static", "type", "trait"]);
    let (own, mut in_root) = (defined(root), Vec::new());
    paths_in(&root.tokens, parent, &children, &mut in_root);
    let owner = |name: &String| {
        let exported = in_root.iter().filter_map(|path| path.strip_prefix(parent)).find(|path| match path.last() {
            Some(last) if last == "*" => {
                let module = [parent, &path[..path.len() - 1]].concat();
                files.iter().any(|file| file.module.starts_with(&module) && defined(file).contains(name))
            }
            last => last == Some(name),
        });
        match name {
            _ if children.contains(name) => Some(name.clone()),
            _ if own.contains(name) || name == "*" => Some(PARENT.to_owned()),
            _ => exported.map(|path| path[0].clone()),
        }
    };
    let mut graph = Graph::new();
    for file in files.iter().filter(|file| file.module.starts_with(parent) && !file.path.ends_with("tests.rs")) {
        let from = file.module.get(parent.len()).map_or(PARENT, String::as_str);
        let mut paths = Vec::new();
        paths_in(&file.tokens, &file.module, if from == PARENT { &children } else { &[] }, &mut paths);
        let imported = paths.iter().filter_map(|path| owner(path.strip_prefix(parent)?.first()?));
        graph
            .entry(from.to_owned())
            .or_default()
            .extend(imported.filter(|to| to != from).map(|to| (to, file.path.clone())));
    }
    graph
}

/// The imports that lie on circles, or between them.
fn circular(mut graph: Graph) -> Vec<String> {
    loop {
        let is_imported = |module: &String| graph.values().any(|imports| imports.contains_key(module));
        let imports_any = |module: &String| graph[module].keys().any(|other| graph.contains_key(other));
        let Some(outside) = graph.keys().find(|module| !is_imported(module) || !imports_any(module)).cloned() else {
            break;
        };
        graph.remove(&outside);
    }
    let edges = graph.iter().flat_map(|(from, imports)| imports.iter().map(move |(to, file)| (from, to, file)));
    let edges = edges.filter(|(_, to, _)| graph.contains_key(*to));
    edges.map(|(from, to, file)| format!("{from} -> {to}, in {}", file.display())).collect()
}

#[test]
fn no_modules_import_each_other_in_a_circle() {
    let crates = std::fs::read_dir("..").unwrap().map(|entry| entry.unwrap().path());
    let (mut circles, mut imports) = (Vec::new(), 0);
    for folder in crates.filter(|folder| folder.join("src").is_dir()) {
        let mut files = Vec::new();
        read_files(&folder.join("src"), &[], &mut files);
        let floors = FLOORS.iter().filter(|(name, _)| folder.ends_with(name)).map(|(_, floor)| vec![floor.to_string()]);
        for parent in floors.chain([vec![]]) {
            let graph = graph_below(&files, &parent);
            imports += graph.values().map(BTreeMap::len).sum::<usize>();
            circles.extend(circular(graph));
        }
    }
    assert!(imports > 50, "only {imports} imports were found");
    assert!(circles.is_empty(), "these imports run in circles:\n{}", circles.join("\n"));
}

#[test]
fn a_circle_is_found_through_re_exports_groups_and_super() {
    let file = |module: &[&str], source: &str| File {
        path: module.join("/").into(),
        module: module.iter().map(|name| name.to_string()).collect(),
        tokens: tokens_of(source),
    };
    let mut files = vec![
        file(&[], "mod a; mod b; mod c; mod d; pub use b::Bee; pub use c::*;"),
        file(&["a"], "use crate::{d::X, Bee}; #[cfg(test)] mod tests { use crate::c::Sea; }"),
        file(&["b", "inner"], "fn f() { super::super::Sea::new(); }"),
        file(&["c"], "pub struct Sea; // crate::a"),
        file(&["d"], ""),
    ];
    assert_eq!(circular(graph_below(&files, &[])), Vec::<String>::new());
    files[3] = file(&["c"], "pub struct Sea(crate::a::Ay);");
    assert_eq!(circular(graph_below(&files, &[])), ["a -> b, in a", "b -> c, in b/inner", "c -> a, in c"]);
}
