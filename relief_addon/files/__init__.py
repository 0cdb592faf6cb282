"""Private: opening models, exporting, and measuring."""
