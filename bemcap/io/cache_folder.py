"""Where meshes that take long to make are kept for the next run."""

import os
from pathlib import Path

FOLDER_VARIABLE = "BEMCAP_CACHE_DIR"


def cache_folder() -> Path:
    from platformdirs import user_cache_path

    chosen = os.environ.get(FOLDER_VARIABLE)
    return (Path(chosen) if chosen else user_cache_path("bemcap", appauthor=False)) / "heads"
