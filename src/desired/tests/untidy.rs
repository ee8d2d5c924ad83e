//! Files as people save them give the same result as clean ones.

use super::refusal;
use crate::testing::{load, try_load};

const CLEAN: &str = "\
resource: projects/p
mode: roles
bindings:
  - role: roles/a
    members:
      - user:ann@example.com
  - role: roles/b
    members: [user:ann@example.com]
    condition:
      title: café
      expression: |
        request.path == '/a' ||
        request.path == '/b'
";

fn utf16(text: &str, bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(bytes).collect()
}

#[test]
fn untidy_files_mean_what_clean_ones_do() {
    let marked = format!("\u{feff}{}", CLEAN.replace('\n', "\r\n"));
    let anchored = CLEAN
        .replace("  - role: roles/a\n", "  - &first\n    role: roles/a\n")
        .replace("    members: [user:ann@example.com]\n", "    <<: *first\n");
    let variants: [(&str, Vec<u8>); 12] = [
        ("BOM and CRLF", marked.clone().into()),
        ("CR", CLEAN.replace('\n', "\r").into()),
        ("UTF-16LE", utf16(&marked, u16::to_le_bytes)),
        ("UTF-16BE", utf16(&marked, u16::to_be_bytes)),
        ("joined files", format!("{marked}\u{feff}---\n{CLEAN}\u{1a}").into()),
        ("empty documents", format!("---\n# nothing\n---\n{CLEAN}---\n...\n").into()),
        ("a merge key", anchored.into()),
        (
            "an alias",
            CLEAN.replace("members:\n", "members: &all\n").replace("[user:ann@example.com]", "*all").into(),
        ),
        (
            "capitals",
            CLEAN
                .replace("user:ann@example", "User:Ann@Example")
                .replace("mode: roles", "mode: Roles")
                .into(),
        ),
        ("a member read as a map", CLEAN.replace("user:", "user: ").into()),
        (
            "stray spaces",
            CLEAN
                .replace("roles/a", "' roles/a '")
                .replace("- user:ann@example.com", "- ' user:ann@example.com '  ")
                .into(),
        ),
        (
            "another name",
            CLEAN.replace("projects/p", "//cloudresourcemanager.googleapis.com/projects/p").into(),
        ),
    ];
    let clean = load(CLEAN);
    for (name, bytes) in variants {
        let set = try_load(&[("a.yaml", &bytes), ("comments.yaml", b"# none\n")])
            .unwrap_or_else(|p| panic!("{name}: {p}"));
        assert!(set.resources.keys().eq(clean.resources.keys()), "{name}");
        assert!(
            set.resources.values().zip(clean.resources.values()).all(|(a, b)| a.means_the_same(b)),
            "{name}"
        );
    }
}

#[test]
fn damaged_files_are_refused_and_not_repaired() {
    let mixed = [CLEAN.as_bytes(), b"# caf\xe9"].concat();
    let zeroed = [CLEAN.as_bytes(), &[0; 64]].concat();
    for (bytes, cause) in [
        (&b""[..], "is empty"),
        (b"\xef\xbb\xbf", "is empty"),
        (b"\r\n", "is empty"),
        (b"\xff\xfer\0e", "not valid UTF-16LE"),
        (b"\xff\xfe\0\0r\0\0\0", "as UTF-8"),
        (&mixed, "not valid UTF-8"),
        (&utf16("resource: projects/p", u16::to_le_bytes), "as UTF-8"),
        (&zeroed, "NUL"),
        (b"# \xcc\xe5\xeb\xee", "as UTF-8"),
    ] {
        assert!(refusal(bytes).contains(cause), "{cause}");
    }
}
