//! Bytes to text, for every file that a person may have saved: policies, the config, and imports.

use std::borrow::Cow;

use encoding_rs::UTF_8;

use crate::text::Invalid;

/// Reads UTF-8, or UTF-16 that has a byte order mark. It leaves out the first mark, and nothing else.
pub fn exact_text(bytes: &[u8]) -> Result<Cow<'_, str>, Invalid> {
    let (text, encoding, is_malformed) = UTF_8.decode(bytes);
    if is_malformed {
        return Err(Invalid::new(
            format!("the file is not valid {}", encoding.name()),
            "save the file as UTF-8",
        ));
    }
    Ok(text)
}

/// Reads what [`exact_text`] does, and ends every line with `\n`.
pub fn text(bytes: &[u8]) -> Result<Cow<'_, str>, Invalid> {
    let mut text = exact_text(bytes)?;
    if text.contains('\0') {
        return Err(Invalid::new(
            "the file holds NUL bytes",
            "it is binary, or a crash damaged it: restore it. If it is text in another encoding, save the file as UTF-8",
        ));
    }
    if text.starts_with("version https://git-lfs.github.com/spec/") {
        let help = "iamsync does not fetch from LFS: keep the file in Git itself, or run `git lfs pull`";
        return Err(Invalid::new("this is a Git LFS pointer, not the file's content", help));
    }
    if text.contains('\r') || text.contains('\u{feff}') || text.ends_with('\u{1a}') {
        // Files joined with `cat` or `copy` keep a mark at the start of each part, and a Ctrl-Z at the end.
        let lines = text.replace("\r\n", "\n").replace('\r', "\n").replace("\n\u{feff}", "\n");
        text = Cow::Owned(lines.trim_start_matches('\u{feff}').trim_end_matches('\u{1a}').to_owned());
    }
    Ok(text)
}
