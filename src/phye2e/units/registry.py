"""pint's registry, loaded only when a unit is read, and then from a cache on disk."""

import shutil
from functools import cache
from typing import Any


@cache
def registry() -> Any:
    """Parsing pint's definitions takes six times as long as loading them parsed."""
    import pint
    import platformdirs

    folder = platformdirs.user_cache_path("phye2e") / f"pint-{pint.__version__}"
    try:
        return pint.UnitRegistry(cache_folder=folder)
    except Exception:  # the folder is unwritable, or a damaged pickle raised whatever it liked
        shutil.rmtree(folder, ignore_errors=True)
        return pint.UnitRegistry()
