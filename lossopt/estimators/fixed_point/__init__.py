"""Fixed points that see each link through its own law."""
