"""Read networks from the files that people have, and write models and results."""

from .model_file.writer import write
from .sources import bundled_models, read

__all__ = ["bundled_models", "read", "write"]
