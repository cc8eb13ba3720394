"""Checks, wording, progress, compilation and workers. Nothing here knows of networks."""
