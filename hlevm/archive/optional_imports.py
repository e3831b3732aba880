"""The libraries of `hlevm[archive]`. Each is loaded when it is first needed, so a plain file needs none."""

import importlib
from typing import Any

from hlevm.errors import Refused


def require(module: str) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        raise Refused(
            f"This needs {package}, which comes with the extra hlevm[archive] ({error}).",
            'Run pip install ".[archive]" in your clone of hlevm.',
            package=package,
        ) from error
