//! The folder where the two ends find each other: a lock for each, and a socket on which `a` listens.

use std::fs::{self, DirBuilder, File, TryLockError};
use std::io;
use std::os::fd::OwnedFd;
use std::os::unix::fs::{DirBuilderExt, FileTypeExt, MetadataExt};
use std::os::unix::net::{SocketAddr, UnixListener, UnixStream};
use std::path::{Path, PathBuf};

use crate::base::{Error, Result};
use crate::link::Role;

pub struct Meeting {
    socket: SocketAddr,
    listener: Option<UnixListener>,
    /// The system lets go of this lock however the process ends.
    _claim: File,
}

impl Meeting {
    pub fn join(air: &str, role: Role) -> Result<Self> {
        let folder = folder_of(air)?;
        let path = folder.join("air.socket");
        let socket = SocketAddr::from_pathname(&path).map_err(unusable(&path))?;
        make_private_folder(&folder)?;
        let claim = claim(&folder, role)?;
        let listener = (role == Role::A).then(|| listen(&path)).transpose().map_err(unusable(&path))?;
        tracing::info!("the emulated air is in {}", folder.display());
        Ok(Self { socket, listener, _claim: claim })
    }

    /// A line to the other end, if it is there now.
    pub fn try_connect(&self) -> io::Result<UnixStream> {
        match &self.listener {
            Some(listener) => Ok(listener.accept()?.0),
            None => UnixStream::connect_addr(&self.socket),
        }
    }
}

fn folder_of(air: &str) -> Result<PathBuf> {
    match air {
        "" | "." | ".." => Err(Error::BadInput(format!("radio.air: `{air}` is neither a name nor a path with a /"))),
        _ if air.contains('/') => Ok(air.into()),
        _ => Ok(users_folder()?.join(air)),
    }
}

fn users_folder() -> Result<PathBuf> {
    let temporary = std::env::temp_dir();
    let user = user_id().map_err(unusable(&temporary))?;
    let folder = temporary.join(format!("tonefill-{user}"));
    make_private_folder(&folder)?;
    let found = fs::symlink_metadata(&folder).map_err(unusable(&folder))?;
    if !found.is_dir() || found.uid() != user {
        return Err(unusable(&folder)(io::Error::other("it is not a folder of this user's")));
    }
    Ok(folder)
}

/// The standard library has no `geteuid`, but a new pipe belongs to whoever made it.
fn user_id() -> io::Result<u32> {
    Ok(File::from(OwnedFd::from(io::pipe()?.0)).metadata()?.uid())
}

fn make_private_folder(path: &Path) -> Result<()> {
    DirBuilder::new().mode(0o700).recursive(true).create(path).map_err(unusable(path))
}

fn claim(folder: &Path, role: Role) -> Result<File> {
    let name: &str = role.into();
    let path = folder.join(format!("{name}.lock"));
    let file = File::options().create(true).append(true).open(&path).map_err(unusable(&path))?;
    match file.try_lock() {
        Ok(()) => Ok(file),
        Err(TryLockError::Error(cause)) => Err(unusable(&path)(cause)),
        Err(TryLockError::WouldBlock) => Err(Error::Failed(format!(
            "radio.air: another process is already role {name} on the air in {}. Stop it, take the other link.role, \
             or name another radio.air",
            folder.display()
        ))),
    }
}

fn listen(path: &Path) -> io::Result<UnixListener> {
    // We hold the lock, so a socket here was left by a process that has ended.
    if fs::symlink_metadata(path).is_ok_and(|found| found.file_type().is_socket()) {
        fs::remove_file(path)?;
    }
    let listener = UnixListener::bind(path)?;
    listener.set_nonblocking(true)?;
    Ok(listener)
}

fn unusable(path: &Path) -> impl Fn(io::Error) -> Error {
    move |cause| Error::BadInput(format!("radio.air: cannot use {}: {cause}. Name another folder", path.display()))
}
