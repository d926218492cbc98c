"""Importing Pyomo without the parts of SciPy that it loads in case some user wants them.

They take longer than Pyomo itself, in every process that solves. Whoever asks for one later gets
it as usual.
"""

import sys
from importlib import import_module
from types import ModuleType

_UNUSED = ("scipy.stats", "scipy.integrate", "scipy.spatial")


def _import_pyomo() -> None:
    import_module("scipy")
    stand_ins = {name: ModuleType(name) for name in _UNUSED if name not in sys.modules}
    sys.modules.update(stand_ins)
    try:
        import_module("pyomo.common.dependencies")
    finally:
        for name in stand_ins:
            del sys.modules[name]


_import_pyomo()
