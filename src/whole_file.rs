//! Writes a file so that a reader, also after a crash, finds all of the old content or all of the new.

use std::fs::{File, Permissions};
use std::io::{self, Write as _};
use std::os::unix::fs::PermissionsExt as _;
use std::path::Path;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Readers {
    Owner,
    /// Those of the file that is replaced. For a new file, the umask decides.
    Usual,
}

#[derive(Clone, Copy)]
pub enum IfExists {
    Replace,
    /// With [`io::ErrorKind::AlreadyExists`].
    Fail,
}

pub fn write(path: &Path, bytes: &[u8], readers: Readers, if_exists: IfExists) -> io::Result<()> {
    let path = std::path::absolute(path)?;
    let dir = path.parent().unwrap_or(&path);
    let mode = if readers == Readers::Owner { 0o600 } else { 0o666 };
    let mut draft = tempfile::Builder::new().permissions(Permissions::from_mode(mode)).tempfile_in(dir)?;
    if readers == Readers::Usual
        && let Ok(old) = path.metadata()
    {
        draft.as_file().set_permissions(old.permissions())?;
    }
    draft.write_all(bytes)?;
    draft.as_file().sync_all()?;
    match if_exists {
        IfExists::Replace => draft.persist(&path)?,
        IfExists::Fail => draft.persist_noclobber(&path)?,
    };
    // The file is in place by now, and some file systems cannot sync a directory.
    let _ = File::open(dir).and_then(|dir| dir.sync_all());
    Ok(())
}

#[test]
fn a_policy_keeps_its_mode_a_private_file_has_its_own_and_a_refusal_leaves_no_draft() {
    let dir = tempfile::tempdir().unwrap();
    let path = dir.path().join("file");
    let mode = || path.metadata().unwrap().permissions().mode() & 0o777;
    write(&path, b"first", Readers::Usual, IfExists::Fail).unwrap();
    std::fs::set_permissions(&path, Permissions::from_mode(0o664)).unwrap();
    write(&path, b"second", Readers::Usual, IfExists::Replace).unwrap();
    assert_eq!(mode(), 0o664);
    write(&path, b"third", Readers::Owner, IfExists::Replace).unwrap();
    assert_eq!(mode(), 0o600);
    let refusal = write(&path, b"fourth", Readers::Usual, IfExists::Fail).unwrap_err();
    assert_eq!(refusal.kind(), io::ErrorKind::AlreadyExists);
    assert_eq!(std::fs::read(&path).unwrap(), b"third");
    assert_eq!(dir.path().read_dir().unwrap().count(), 1);
}
