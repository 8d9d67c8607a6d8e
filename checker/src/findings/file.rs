//! The file of findings. A line is appended at once, so it survives a crash, and its count is updated in place.

use serde_json::Value;
use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::path::Path;

/// The digits of the largest count.
const COUNT_WIDTH: usize = 20;
const LINE_END: &str = "}\n";

pub struct FindingsFile {
    /// Other processes may append too.
    appender: File,
    updater: File,
}

/// Where a line has its count, and what it says.
pub struct Count {
    offset: u64,
    saved: u64,
}

fn padded(count: u64) -> String {
    format!("{count:<COUNT_WIDTH$}")
}

impl FindingsFile {
    pub fn open(path: &Path, append: bool) -> io::Result<FindingsFile> {
        let updater = File::options().create(true).read(true).write(true).truncate(!append).open(path)?;
        Ok(FindingsFile { appender: File::options().append(true).open(path)?, updater })
    }

    /// `members` is an object. The count becomes its last member.
    pub fn append(&mut self, members: &Value, count: u64) -> io::Result<Count> {
        let mut line = members.to_string();
        line.pop();
        self.appender.write_all(format!("{line},\"count\":{}{LINE_END}", padded(count)).as_bytes())?;
        let end = self.appender.stream_position().unwrap_or(0);
        Ok(Count { offset: end.saturating_sub((COUNT_WIDTH + LINE_END.len()) as u64), saved: count })
    }

    /// Leaves the file alone if it no longer has the count there.
    pub fn update(&mut self, place: &mut Count, count: u64) -> io::Result<()> {
        if count == place.saved {
            return Ok(());
        }
        let mut found = [0; COUNT_WIDTH];
        self.updater.seek(SeekFrom::Start(place.offset))?;
        self.updater.read_exact(&mut found)?;
        if found == padded(std::mem::replace(&mut place.saved, count)).as_bytes() {
            self.updater.seek(SeekFrom::Start(place.offset))?;
            self.updater.write_all(padded(count).as_bytes())?;
        }
        Ok(())
    }
}
