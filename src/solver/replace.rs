//! Replacing a file atomically.

use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU64, Ordering};

/// The most symbolic links to follow, as in Linux.
const MAX_LINKS: usize = 40;

/// Writes `chunks` beside the file that `path` leads to, and renames them over it.
pub(super) fn replace_file<C: AsRef<[u8]>>(
    path: &Path,
    mut chunks: impl Iterator<Item = C>,
) -> io::Result<()> {
    let target = follow_links(path)?;
    let (file, partial) = create_beside(&target)?;
    let write = || {
        if let Ok(existing) = fs::metadata(&target) {
            file.set_permissions(existing.permissions())?;
        }
        let mut writer = BufWriter::new(file);
        chunks.try_for_each(|chunk| writer.write_all(chunk.as_ref()))?;
        writer.into_inner()?.sync_all()?;
        fs::rename(&partial, &target)
    };
    // The first error is the one to report.
    write().inspect_err(|_| drop(fs::remove_file(&partial)))
}

/// The end of a chain of links, which need not exist yet.
fn follow_links(path: &Path) -> io::Result<PathBuf> {
    let mut path = path.to_owned();
    for _ in 0..MAX_LINKS {
        let Ok(next) = fs::read_link(&path) else { return Ok(path) };
        path = path.parent().unwrap_or(Path::new("")).join(next);
    }
    Err(io::Error::other("too many levels of symbolic links"))
}

/// A new file with a name that no other thread or process has.
fn create_beside(target: &Path) -> io::Result<(File, PathBuf)> {
    static FILES: AtomicU64 = AtomicU64::new(0);
    loop {
        let mut name = target.as_os_str().to_owned();
        name.push(format!(
            ".{}-{}.partial",
            std::process::id(),
            FILES.fetch_add(1, Ordering::Relaxed)
        ));
        match File::create_new(&name) {
            Err(error) if error.kind() == io::ErrorKind::AlreadyExists => {}
            file => return Ok((file?, name.into())),
        }
    }
}
