"""Private: a set as the files that an engine loads."""
