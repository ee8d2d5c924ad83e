//! Reads one file, up to a limit.

use std::fs;
use std::io::{self, Read as _};
use std::path::Path;

use crate::text::Invalid;

pub const MAX_FILE: u64 = 32 << 20;

/// Reads a file of at most `limit` bytes.
pub fn read(path: &Path, limit: u64) -> Result<Vec<u8>, Invalid> {
    let unreadable = |error: io::Error| {
        Invalid::new(format!("cannot read the file: {error}"), "check its name and permissions")
    };
    let too_large = || Invalid::new(format!("the file is larger than {} MiB", limit >> 20), "split it");
    let file = fs::File::open(path).map_err(unreadable)?;
    let size = file.metadata().map_err(unreadable)?.len();
    if size > limit {
        return Err(too_large());
    }
    let mut bytes = Vec::with_capacity(usize::try_from(size).unwrap_or(0) + 1);
    file.take(limit + 1).read_to_end(&mut bytes).map_err(unreadable)?;
    if bytes.len() as u64 > limit { Err(too_large()) } else { Ok(bytes) }
}
