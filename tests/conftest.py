import os
import tempfile

# Set before jatom is imported, and inherited by the processes that tests start.
_cache = tempfile.TemporaryDirectory(prefix="jatom-tests-")
os.environ.setdefault("JATOM_CACHE_DIR", _cache.name)

import jatom  # noqa: E402, F401
