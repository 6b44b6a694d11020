"""Keeps fitted surrogates in the home. Each is filed under a digest of its inputs, so none goes stale."""

import json
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from esp_ops.workflows.home import Home

_KEPT = 500


@contextmanager
def surrogate_cache(home: Home) -> Iterator[dict[str, list[list[float]]]]:
    """A cache that can't be read or written only costs the time to fit again."""
    path, fitted = home.folder / "cache" / "surrogates.json", {}
    with suppress(OSError, ValueError, TypeError):
        fitted = dict(json.loads(path.read_bytes()))
    known = len(fitted)
    yield fitted
    if len(fitted) > known:
        with suppress(OSError):
            path.parent.mkdir(exist_ok=True)
            path.write_text(json.dumps(dict(list(fitted.items())[-_KEPT:])))
