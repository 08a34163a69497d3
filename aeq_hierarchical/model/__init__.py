"""The model file, and the builders that turn it and a project into a problem."""
