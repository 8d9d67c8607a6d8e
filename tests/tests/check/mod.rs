//! `TUFF_CHECK`. Most tests run a faulty program, which must be found, and its corrected twin, which must be clean.

mod algorithms;
mod barriers;
mod clean;
mod divergence;
mod faults;
mod findings;
mod mappings;
mod nans;
mod outputs;
mod presentation;
mod queues;
mod races;
mod random;
mod rays;
mod render_passes;
mod rig;
mod unwritten;

use crate::common::*;
use rig::{Program, Rig};
use serde_json::Value;
use std::cell::RefCell;

/// A device under the checker, and what has been found on it.
pub struct Checked {
    pub gpu: Gpu,
    path: String,
    /// Of each finding, when `take` last looked.
    counts: RefCell<Vec<u64>>,
    /// They are told together, at the end.
    failures: RefCell<Vec<String>>,
}

pub fn scratch_path(suffix: &str) -> String {
    let test = std::thread::current().name().unwrap().replace(':', "-");
    format!("{}/{test}.{suffix}", env!("CARGO_TARGET_TMPDIR"))
}

pub fn read_findings(path: &str) -> Vec<Value> {
    std::fs::read_to_string(path).unwrap().lines().map(|line| serde_json::from_str(line).unwrap()).collect()
}

pub fn checked(body: impl FnOnce(&Checked)) {
    checked_on(Gpu::new, &[], body);
}

pub fn checked_on(make_gpu: impl FnOnce() -> Gpu, variables: &[(&str, &str)], body: impl FnOnce(&Checked)) {
    let path = scratch_path("jsonl");
    let run = || {
        let checked =
            Checked { gpu: make_gpu(), path: path.clone(), counts: Default::default(), failures: Default::default() };
        body(&checked);
        assert!(checked.failures.borrow().is_empty(), "{}", checked.failures.borrow().join("\n\n"));
    };
    in_own_process(&[&[("TUFF_CHECK_JSON", path.as_str())], variables].concat(), run, |_| {});
}

fn texts(findings: &[Value]) -> String {
    findings.iter().map(|finding| format!("\n{}", finding["text"].as_str().unwrap())).collect()
}

impl Checked {
    /// The findings that have happened since the last call.
    pub fn take(&self) -> Vec<Value> {
        let (all, mut counts) = (read_findings(&self.path), self.counts.borrow_mut());
        counts.resize(all.len(), 0);
        let has_grown = |(finding, count): (Value, &mut u64)| {
            let now = finding["count"].as_u64().unwrap();
            (std::mem::replace(count, now) != now).then_some(finding)
        };
        all.into_iter().zip(counts.iter_mut()).filter_map(has_grown).collect()
    }

    pub fn clean(&self, name: &str, run: impl FnOnce(&Rig)) {
        run(&Rig::new(&self.gpu));
        let found = self.take();
        if !found.is_empty() {
            self.failures.borrow_mut().push(format!("{name} should be clean:{}", texts(&found)));
        }
    }

    /// All the findings must be of the kind, and the text of one must have `part`.
    pub fn faulty(&self, name: &str, [kind, part]: [&str; 2], run: impl FnOnce(&Rig)) {
        run(&Rig::new(&self.gpu));
        let found = self.take();
        if !texts(&found).contains(part) || found.is_empty() || found.iter().any(|finding| finding["kind"] != kind) {
            self.failures.borrow_mut().push(format!("{name} should have {kind} with {part:?}:{}", texts(&found)));
        }
    }

    /// `run` is told whether to make the mistake.
    pub fn twins(&self, name: &str, expected: [&str; 2], run: impl Fn(&Rig, bool)) {
        self.clean(&format!("the corrected twin of {name}"), |rig| run(rig, false));
        self.faulty(name, expected, |rig| run(rig, true));
    }

    /// Each case is a program with one `{{mistake|correction}}` or more, and a part of its finding.
    pub fn shader_twins(&self, kind: &str, cases: &[(Program, &str)]) {
        for &(program, part) in cases {
            self.twins(&format!("{program:?}"), [kind, part], |rig, is_faulty| rig.run_twin(program, is_faulty));
        }
    }
}
