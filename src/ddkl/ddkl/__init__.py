"""Deep Koopman models of twin-thruster boats.

The names in `__all__` are this package's public interface; its modules are internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from ddkl.errors import InputError

if TYPE_CHECKING:
    from ddkl.learning.fitting import fit
    from ddkl.model import Model, load_model, save_model

__all__ = ["InputError", "Model", "fit", "load_model", "save_model"]


def __getattr__(name: str) -> object:
    """Load NumPy and the rest on first use, so that `ddkl --help` starts at once."""
    if name not in __all__:
        raise AttributeError(f"module 'ddkl' has no attribute {name!r}")
    return getattr(import_module("ddkl.learning.fitting" if name == "fit" else "ddkl.model"), name)
