"""The table of methods, and what chooses among them, compares them and differentiates them."""
