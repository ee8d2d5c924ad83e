//! Bytes to text, for every file that a person may have saved: policies, the config, and imports.

use std::borrow::Cow;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use crate::text::Invalid;

/// Reads UTF-8, UTF-16 or Windows-1252. It leaves out the first byte order mark, and nothing else.
pub fn exact_text(bytes: &[u8]) -> Result<Cow<'_, str>, Invalid> {
    let resave = |problem: &str| Invalid::new(problem, "save the file again as UTF-8");
    if matches!(bytes, [0xff, 0xfe, 0, 0, ..] | [0, 0, 0xfe, 0xff, ..]) {
        return Err(resave("the file is UTF-32"));
    }
    let (marked, body) = marked(bytes);
    let encoding = marked.unwrap_or(UTF_8);
    Ok(match encoding.decode_without_bom_handling_and_without_replacement(body) {
        Some(text) => text,
        None if marked.is_some() => {
            return Err(resave(&format!("the file is not valid {}", encoding.name())));
        }
        None if body.utf8_chunks().any(|chunk| !chunk.valid().is_ascii()) => {
            return Err(resave("the file mixes UTF-8 with another encoding, or is cut short"));
        }
        // Western text has accents one or two at a time. Whole words of them are another alphabet.
        None if body.windows(4).any(|run| run.iter().all(|byte| *byte >= 0xc0)) => {
            return Err(resave("the file is in a code page other than Windows-1252"));
        }
        None => WINDOWS_1252.decode_without_bom_handling(body).0,
    })
}

/// `text` in the encoding of `original`, and with its byte order mark. It undoes [`exact_text`].
pub fn encode_like(original: &[u8], text: &str) -> Vec<u8> {
    let (marked, body) = marked(original);
    let mut bytes = original[..original.len() - body.len()].to_vec();
    match marked {
        Some(encoding) if encoding == UTF_16LE => {
            bytes.extend(text.encode_utf16().flat_map(u16::to_le_bytes));
        }
        Some(encoding) if encoding == UTF_16BE => {
            bytes.extend(text.encode_utf16().flat_map(u16::to_be_bytes));
        }
        None if guess(original).is_some() => bytes.extend_from_slice(&WINDOWS_1252.encode(text).0),
        _ => bytes.extend_from_slice(text.as_bytes()),
    }
    bytes
}

/// Reads what [`exact_text`] does, and ends every line with `\n`.
pub fn text(bytes: &[u8]) -> Result<Cow<'_, str>, Invalid> {
    let mut text = exact_text(bytes)?;
    if text.contains('\0') {
        return Err(Invalid::new(
            "the file holds NUL bytes",
            "it is binary, or a crash damaged it: restore it",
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

/// A warning for bytes that [`text`] can read only by guessing their encoding.
pub fn guess(bytes: &[u8]) -> Option<Invalid> {
    let help = "if it is in another encoding, such as Shift JIS, its text is garbled: save it again as UTF-8";
    (marked(bytes).0.is_none() && std::str::from_utf8(bytes).is_err())
        .then(|| Invalid::new("the file is not Unicode, and was read as Windows-1252", help))
}

/// The encoding that the first bytes tell, and the bytes after its mark.
fn marked(bytes: &[u8]) -> (Option<&'static Encoding>, &[u8]) {
    match (Encoding::for_bom(bytes), bytes) {
        (Some((encoding, mark)), _) => (Some(encoding), &bytes[mark..]),
        (None, [1..=255, 0, 1..=255, 0, ..]) => (Some(UTF_16LE), bytes),
        (None, [0, 1..=255, 0, 1..=255, ..]) => (Some(UTF_16BE), bytes),
        (None, _) => (None, bytes),
    }
}
