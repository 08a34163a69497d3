"""The only code that knows the files of an AequilibraE project. It needs no SpatiaLite."""
