"""Route sets, stored as one acyclic graph per origin, and the kernels that sweep them."""
