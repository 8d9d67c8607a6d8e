//! Pipeline caches. Pipelines made through one share their programs.
//!
//! Saved data holds the requests, not the programs, so it stays valid when the lowering changes. A request that was
//! loaded is lowered when a pipeline first needs it.

use super::{
    digest::{Digest, digest},
    request::{push_list, take_list},
    saved,
};
use crate::{
    context::{
        Context,
        identity::{CACHE_UUID, DEVICE_ID, VENDOR_ID},
    },
    ffi::{Enumeration, Result, Valid},
};
use ash::vk;
use platform::allocation;
use platform::sync::Mutex;
use spirv_exec::Program;
use std::{collections::BTreeMap, ops::Bound, sync::Arc};

const HEADER_BYTES: usize = size_of::<vk::PipelineCacheHeaderVersionOne>();

/// By encoded request. The order makes equal caches give equal data.
type Entries = BTreeMap<Vec<u32>, Entry>;

#[derive(Clone, Default)]
struct Entry {
    program: Option<Arc<Program>>,
    /// The identifier of the module, once a search has needed it.
    module: Option<Digest>,
}

pub struct PipelineCache(Mutex<Entries>);

impl PipelineCache {
    pub fn find(&self, request: &[u32]) -> Option<Option<Arc<Program>>> {
        self.0.lock().get(request).map(|entry| entry.program.clone())
    }

    /// The module with this identifier, of a request that starts with `head`. That is all of it but its module.
    pub fn find_module(&self, head: &[u32], identifier: &[u8]) -> Option<Vec<u32>> {
        let mut entries = self.0.lock();
        let from_head = entries.range_mut::<[u32], _>((Bound::Included(head), Bound::Unbounded));
        let mut candidates = from_head.map_while(|(request, entry)| Some((request.strip_prefix(head)?, entry)));
        candidates.find_map(|(words, entry)| {
            (entry.module.get_or_insert_with(|| digest(words)) == identifier).then(|| allocation::copied(words))
        })
    }

    pub fn insert(&self, request: Vec<u32>, program: Arc<Program>) {
        self.0.lock().entry(request).or_default().program = Some(program);
    }

    /// As many entries as fit in `capacity` bytes, and whether that is all of them.
    fn save(&self, capacity: usize) -> (Vec<u8>, bool) {
        let Some(room) = capacity.checked_sub(HEADER_BYTES + saved::ENVELOPE_BYTES) else {
            return (if capacity < HEADER_BYTES { Vec::new() } else { header() }, false);
        };
        let (mut words, mut complete) = (Vec::new(), true);
        for request in self.0.lock().keys() {
            if words.len() + 1 + request.len() <= room / 4 {
                allocation::reserve(&mut words, 1 + request.len());
                push_list(&mut words, request.iter().map(|&word| [word]));
            } else {
                complete = false;
            }
        }
        let (mut data, sealed) = (header(), saved::seal(&words));
        allocation::reserve(&mut data, sealed.len());
        data.extend(sealed);
        (data, complete)
    }
}

fn header() -> Vec<u8> {
    let words = [HEADER_BYTES as u32, vk::PipelineCacheHeaderVersion::ONE.as_raw() as u32, VENDOR_ID, DEVICE_ID];
    words.iter().flat_map(|word| word.to_le_bytes()).chain(CACHE_UUID).collect()
}

fn load(data: &[u8]) -> Option<Entries> {
    let words = saved::open(data.strip_prefix(header().as_slice())?)?;
    let (mut rest, mut entries) = (words.as_slice(), Entries::new());
    while !rest.is_empty() {
        entries.insert(allocation::copied(take_list::<1>(&mut rest)?.as_flattened()), Entry::default());
    }
    Some(entries)
}

pub fn create_pipeline_cache(_: &Context, info: &Valid<vk::PipelineCacheCreateInfo>) -> Result<PipelineCache> {
    let entries = load(info.initial_data());
    if entries.is_none() && info.initial_data_size > HEADER_BYTES {
        log::info!("the pipeline cache's initial data is foreign or damaged, and is ignored");
    }
    Ok(PipelineCache(Mutex::new(entries.unwrap_or_default())))
}

pub fn get_pipeline_cache_data(_: &Context, cache: &PipelineCache, out: Enumeration<u8, usize>) -> vk::Result {
    let (data, complete) = cache.save(out.capacity().unwrap_or(usize::MAX));
    let status = out.fill(data);
    if complete { status } else { vk::Result::INCOMPLETE }
}

pub fn merge_pipeline_caches(_: &Context, target: &PipelineCache, sources: &[Valid<vk::PipelineCache>]) {
    for source in sources {
        let copy = |(request, entry): (&Vec<u32>, &Entry)| (allocation::copied(request), entry.program.clone());
        let entries = allocation::collected(source.object().0.lock().iter().map(copy));
        let mut merged = target.0.lock();
        for (request, program) in entries {
            let entry = merged.entry(request).or_default();
            entry.program = entry.program.take().or(program);
        }
    }
}
