"""Settings that every test shares."""

import os
import tempfile
from pathlib import Path

from hypothesis import settings

# Built models are kept between runs, but never in the user's own cache.
os.environ.setdefault("KOOPFLOW_CACHE", str(Path(tempfile.gettempdir()) / "koopflow-test-cache"))
os.environ.setdefault("MPLBACKEND", "Agg")

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")
