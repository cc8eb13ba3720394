"""What the methods for the product form share: presolve, tables and starting points."""
