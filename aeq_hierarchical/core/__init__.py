"""The mathematics. Knows nothing of AequilibraE, geometry or files."""
