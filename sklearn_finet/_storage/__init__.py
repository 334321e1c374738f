"""A versioned file format that executes nothing on loading."""

from .files import VERSION, load, save, write, write_atomically
from .tree import CLASSES

__all__ = ["CLASSES", "VERSION", "load", "save", "write", "write_atomically"]
