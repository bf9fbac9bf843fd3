//! Output that takes its final name only once it is whole, so a failed run damages nothing.

use std::ffi::OsStr;
use std::fs::{self, File, TryLockError};
use std::io::{self, Seek, Write};
use std::os::fd::AsFd;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::{FileTypeExt, MetadataExt, OpenOptionsExt, fchown};
use std::path::{Path, PathBuf};

use rustix::fs::{Access, OFlags, PROC_SUPER_MAGIC};

use super::{Error, Result};

/// As many as the kernel follows.
const MAX_LINKS: usize = 40;
const MAX_NAME_BYTES: usize = 255;
/// So many temporary names are always checked for abandoned files. Later ones are checked until one is unused.
const USUAL_WRITERS: usize = 8;
/// How many runs may write one file at once.
const MAX_WRITERS: usize = 1000;

/// A file written under a temporary name beside its destination. Dropping it removes it.
///
/// It is locked while it is open, which tells it from one that a killed run has left.
///
/// It writes through symbolic links, and a file that it replaces keeps its mode and owner.
#[derive(Debug)]
pub struct StagedFile {
    file: File,
    /// `None` once committed, and for what is written in place.
    staging: Option<PathBuf>,
    /// As the user spelt it.
    destination: PathBuf,
}

impl StagedFile {
    /// `-` is standard output.
    pub fn create(destination: &Path) -> Result<Self> {
        let (file, staging) = open(destination)
            .map_err(|cause| Error::BadInput(format!("cannot write {}: {cause}", destination.display())))?;
        Ok(Self { file, staging, destination: destination.to_owned() })
    }

    /// Replaces `destination` with `contents`, or leaves it as it was.
    pub fn replace(destination: &Path, contents: &[u8]) -> Result<()> {
        let mut staged = Self::create(destination)?;
        staged.write_all(contents)?;
        staged.commit()
    }

    /// False for standard output, a pipe or a device, which is written in place and can take nothing back.
    pub fn is_staged(&self) -> bool {
        self.staging.is_some()
    }

    pub fn write_all(&mut self, bytes: &[u8]) -> Result<()> {
        self.file.write_all(bytes).map_err(|cause| self.failure(&cause))
    }

    /// The open file, for writes that [`write_all`](Self::write_all) does not cover.
    pub fn file(&mut self) -> &mut File {
        &mut self.file
    }

    /// The error to report when writing to [`file`](Self::file) fails.
    pub fn failure(&self, cause: &io::Error) -> Error {
        Error::Failed(format!("cannot write {}: {cause}", self.destination.display()))
    }

    pub fn commit(self) -> Result<()> {
        let destination = self.destination.clone();
        self.commit_as(&destination)
    }

    /// Keeps the file under another name.
    pub fn commit_as(mut self, path: &Path) -> Result<()> {
        let Some(staging) = self.staging.clone() else { return Ok(()) };
        self.destination = path.to_owned();
        let renamed = match replaceable_target(path).map_err(|cause| self.failure(&cause))? {
            Some(target) => self.rename(&staging, &target),
            None => Err(io::ErrorKind::CrossesDevices.into()),
        };
        match renamed {
            // A link led the staging file to another disk than this name's, or the name is that of a pipe.
            Err(cause) if cause.kind() == io::ErrorKind::CrossesDevices => self.copy_to(path),
            other => other.map_err(|cause| self.failure(&cause)),
        }
    }

    fn rename(&mut self, staging: &Path, target: &Path) -> io::Result<()> {
        inherit_access(&self.file, target);
        // Otherwise a power cut could leave the name to an empty file, and the old one gone.
        self.file.sync_all()?;
        fs::rename(staging, target)?;
        self.staging = None;
        // A folder that may be written need not be readable, and not every file system can sync one.
        File::open(folder_of(target)).and_then(|folder| folder.sync_all()).ok();
        Ok(())
    }

    fn copy_to(mut self, path: &Path) -> Result<()> {
        let mut copy = Self::create(path)?;
        if copy.is_staged() {
            self.file.metadata().and_then(|about| copy.file.set_permissions(about.permissions())).ok();
        }
        self.file.rewind().and_then(|()| io::copy(&mut self.file, &mut copy.file)).map_err(|it| self.failure(&it))?;
        copy.commit()
    }
}

impl Drop for StagedFile {
    fn drop(&mut self) {
        if let Some(staging) = &self.staging {
            fs::remove_file(staging).ok();
        }
    }
}

/// The open file, with its temporary name unless it is written in place.
fn open(destination: &Path) -> io::Result<(File, Option<PathBuf>)> {
    if is_standard_output(destination) {
        // Our own descriptor keeps its place in a file, as `>>` needs, and may be a socket, which cannot be opened.
        return Ok((standard_output()?, None));
    }
    let Some(target) = replaceable_target(destination)? else {
        return Ok((File::options().write(true).append(destination.is_file()).open(destination)?, None));
    };
    // This also refuses a name that is too long, before any work is done.
    let replaces = target.try_exists()?;
    if target.as_os_str().as_bytes().ends_with(b"/") {
        return Err(io::ErrorKind::IsADirectory.into());
    }
    if replaces {
        // Renaming asks only for the folder's permission, and would get round a write-protected file.
        rustix::fs::access(&target, Access::WRITE_OK)?;
    }
    let names = || (0..MAX_WRITERS).map(|number| with_suffix(&target, &format!(".tonefill-{number}.tmp")));
    let left = names().enumerate().take_while(|(number, name)| *number < USUAL_WRITERS || name.is_file());
    left.for_each(|(_, name)| remove_if_abandoned(&name));
    let mode = if replaces { 0o600 } else { 0o666 };
    for staging in names() {
        match File::options().read(true).write(true).create_new(true).mode(mode).open(&staging) {
            Err(cause) if cause.kind() != io::ErrorKind::AlreadyExists => return Err(cause),
            // Some cluster file systems have no locks, and must still work.
            Ok(file) if !matches!(file.try_lock(), Err(TryLockError::WouldBlock)) && has_name(&file, &staging) => {
                inherit_access(&file, &target);
                return Ok((file, Some(staging)));
            }
            _ => {}
        }
    }
    Err(io::Error::other("too many of its temporary files, *.tonefill-N.tmp, are in the way"))
}

fn remove_if_abandoned(staging: &Path) {
    let opened =
        File::options().write(true).custom_flags((OFlags::NOFOLLOW | OFlags::NONBLOCK).bits() as i32).open(staging);
    if let Ok(file) = opened
        && file.try_lock().is_ok()
        && has_name(&file, staging)
    {
        fs::remove_file(staging).ok();
    }
}

/// Another run may have taken the name between its being opened and locked.
fn has_name(file: &File, path: &Path) -> bool {
    let inode = |about: io::Result<fs::Metadata>| about.ok().map(|about| about.ino());
    inode(file.metadata()) == inode(fs::symlink_metadata(path))
}

/// `path` with `suffix` after its name. A name that leaves no room for it is shortened, and ends in its own CRC.
pub fn with_suffix(path: &Path, suffix: &str) -> PathBuf {
    let name = path.file_name().unwrap_or_default().as_bytes();
    let mut ending = suffix.to_owned();
    let mut kept = name.len();
    if kept + suffix.len() > MAX_NAME_BYTES {
        ending = format!("-{:08x}{suffix}", crc32fast::hash(name));
        kept = (1..=MAX_NAME_BYTES - ending.len()).rfind(|&at| name[at] & 0xc0 != 0x80).unwrap_or(0);
    }
    path.with_file_name(OsStr::from_bytes(&[&name[..kept], ending.as_bytes()].concat()))
}

fn standard_output() -> io::Result<File> {
    io::stdout().as_fd().try_clone_to_owned().map(File::from)
}

/// Whether `path` is `-`, or any name of the file or pipe that standard output goes to.
pub fn is_standard_output(path: &Path) -> bool {
    // `/dev/null` as both says nothing of where the user wants either.
    let identity = |about: fs::Metadata| (!about.file_type().is_char_device()).then(|| (about.dev(), about.ino()));
    let own = standard_output().and_then(|file| file.metadata()).ok().and_then(identity);
    path == "-" || own.is_some() && own == fs::metadata(path).ok().and_then(identity)
}

/// Gives `file` the owner and mode of `target`, if that exists, as far as we may and the file system can.
fn inherit_access(file: &File, target: &Path) {
    if let Ok(about) = fs::metadata(target) {
        fchown(file, Some(about.uid()), Some(about.gid())).or_else(|_| fchown(file, None, Some(about.gid()))).ok();
        file.set_permissions(about.permissions()).ok();
    }
}

/// Where the links from `path` end, whether or not a file is there yet.
///
/// `None` if that is no regular file, or if the way leads through an open descriptor, as `/dev/stdout` does.
pub(super) fn replaceable_target(path: &Path) -> io::Result<Option<PathBuf>> {
    let mut path = path.to_owned();
    for _ in 0..MAX_LINKS {
        let Ok(next) = fs::read_link(&path) else {
            return Ok(fs::metadata(&path).map_or(true, |about| about.is_file()).then_some(path));
        };
        if rustix::fs::statfs(folder_of(&path))?.f_type == PROC_SUPER_MAGIC {
            return Ok(None);
        }
        path = folder_of(&path).join(next);
    }
    Err(rustix::io::Errno::LOOP.into())
}

pub(super) fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}
