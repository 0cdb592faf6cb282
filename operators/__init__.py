"""Private: thin operators. Their names and options are public."""
