"""Plain models, as an engine draws them: the source in an export, and its mesh LODs."""
