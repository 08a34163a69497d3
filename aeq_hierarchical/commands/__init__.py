"""The commands that set a project up or describe it, one per module."""
