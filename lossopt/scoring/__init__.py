"""Score methods against the truth, on seeded test beds."""
