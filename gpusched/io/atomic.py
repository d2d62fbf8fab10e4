"""Atomic writing, which searches need too and so lives below them."""

from gpusched.atomic import AnyPath, check_writable, open_atomically, same_file, write_atomically

__all__ = ["AnyPath", "check_writable", "open_atomically", "same_file", "write_atomically"]
