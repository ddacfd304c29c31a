"""Every publisher's layouts, in the order in which they are tried."""

import pkgutil
from functools import cache
from importlib import import_module

from epivane.sources import publishers
from epivane.sources.layout import Layout


@cache
def layouts() -> tuple[Layout, ...]:
    names = sorted(module.name for module in pkgutil.iter_modules(publishers.__path__))
    modules = [import_module(f"{publishers.__name__}.{name}") for name in names]
    return tuple(layout for module in modules for layout in getattr(module, "LAYOUTS", ()))
