"""One module for each fixed-routing method. Each has a `solve(network, **options)`."""
