"""Private: how far a relief is from its source: the scores, their report, and the source as samples."""
