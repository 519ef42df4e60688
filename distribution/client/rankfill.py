"""Stands in for the package `rankfill`, where only the client is installed.

Where the whole of it is installed too, Python prefers that: a package comes before a module.
"""

import sys
from importlib.util import module_from_spec, spec_from_file_location
from pathlib import Path

_carried = Path(__file__).with_name("rankfill_client")
# An editable install of the whole lies further along the path.
_folders = [*(Path(entry) for entry in sys.path if Path(entry) != _carried), _carried]
_start = next(file for each in _folders if (file := each / "rankfill/__init__.py").is_file())
_spec = spec_from_file_location("rankfill", _start)
sys.modules["rankfill"] = module_from_spec(_spec)
_spec.loader.exec_module(sys.modules["rankfill"])
