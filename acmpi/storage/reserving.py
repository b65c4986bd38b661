"""Reserve room for a file, where the file system can do that without writing it."""

import ctypes
import errno
import os

_UNSUPPORTED = (errno.EOPNOTSUPP, errno.EINVAL, errno.ENOSYS)
_LIBC = ctypes.CDLL(None, use_errno=True)

# Not os.posix_fallocate. Where the file system lacks it, as NFS before 4.2 does, glibc reads and
# writes every block instead, and all ranks would wait for that. Linux's own call just declines.
_fallocate = getattr(_LIBC, "fallocate64", None) or getattr(_LIBC, "fallocate", None)


def reserve(descriptor: int, size: int) -> bool:
    """Whether the first `size` bytes are now reserved. Raises OSError if there is no room."""
    if _fallocate is None:
        return False
    while _fallocate(descriptor, 0, ctypes.c_int64(0), ctypes.c_int64(size)) != 0:
        code = ctypes.get_errno()
        if code in _UNSUPPORTED:
            return False
        if code != errno.EINTR:
            raise OSError(code, os.strerror(code))
    return True
